"""Reading each row's stamp, and deciding whether stamps start or end their intervals."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from fractions import Fraction
from itertools import pairwise
from typing import Any

from cpbatch.io.cells.basic import CellError, parse_text, recording_fault
from cpbatch.io.cells.datetimes import DAY, HOUR, detect_date_order, to_local_time
from cpbatch.io.notes import note
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.exchanges import Exchange
from cpbatch.io.prices.intervals import MAX_RESOLUTION, StampedPrice, epoch_minute
from cpbatch.io.prices.long_table import LongTable, cell_in
from cpbatch.io.prices.time_cells import (
    Stamp,
    consecutive_date_order,
    parse_stamp,
    parse_time_of_day,
    split_stamps,
    split_times,
)
from cpbatch.io.prices.time_columns import TimeColumns, is_end
from cpbatch.io.prices.time_zones import ASK_FOR_ZONE, parse_zone
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults

_YES = ("y", "yes", "true", "1", "x")
_ENDS_IN_CAPTION = ("hour ending", "hours ending", "interval ending", "period ending")
_ONE_DAY = timedelta(days=1)


class StampReader:
    def __init__(
        self, table: LongTable, columns: TimeColumns, exchange: Exchange, settings: Settings
    ) -> None:
        self._table, self._columns, self._exchange = table, columns, exchange
        self._given_stamps, self._plan_zone = settings.price_stamps, settings.zone
        self._has_given_zone = bool(settings.price_timezone)
        self._date_order = self._find_date_order(settings)

    def _find_date_order(self, settings: Settings) -> str | None:
        dates = self._columns.stamp.values
        if order := detect_date_order(dates) or self._exchange.date_order or settings.date_order:
            return order
        # One price for each day could as well be one for each month.
        if 2 * len({str(cell)[:6] for cell in dates}) > len(self._table.row_numbers):
            return None
        if order := consecutive_date_order(dates):
            note(f"{self._table.place}: dates are read as {order}, which makes them consecutive.")
        return order

    def read(self, price_by_row: dict[int, Fraction | None]) -> list[StampedPrice]:
        """Oldest first, if the file is in any order. An empty date is the one above it."""
        columns, faults = self._columns, list[str]()
        may_omit_date = columns.time or columns.hour or columns.slot
        dates = _filled_down(columns.stamp.cells) if may_omit_date else columns.stamp.cells
        prices = []
        for row, price in price_by_row.items():
            cells = [dates[row], *(column.cells[row] for column in columns.used[1:])]
            text = " ".join(str(cell) for cell in cells if cell is not None)
            with recording_fault(faults, self._table.cell_place(row, columns.stamp), text):
                is_repeat = parse_text(cell_in(columns.repeat_flag, row)).lower() in _YES
                prices.append(StampedPrice(row, *self._stamps(dates[row], row), price, is_repeat))
        if faults:
            raise InputError(list_faults(faults))
        steps = [later.stamp.clock - earlier.stamp.clock for earlier, later in pairwise(prices)]
        if columns.hour or columns.slot:
            return prices[::-1] if self._counts_down(list(price_by_row)) else prices
        if sum(step < timedelta() for step in steps) > sum(step > timedelta() for step in steps):
            prices.reverse()
        return _with_last_days(_with_closing_midnights(prices))

    def _counts_down(self, rows: Sequence[int]) -> bool:
        column = self._columns.hour or self._columns.slot
        numbers = [parse_text(cell_in(column, row)).zfill(9) for row in rows]
        return sum((a > b) - (a < b) for a, b in pairwise(numbers)) > 0

    def _stamps(self, date_cell: Any, row: int) -> tuple[Stamp, Stamp | None]:
        """The row's stamp, and its end if it has one."""
        columns = self._columns
        start_cell, end_cell, *_ = *split_stamps(date_cell), cell_in(columns.end, row)
        start = parse_stamp(start_cell, self._date_order, self._plan_zone)
        end = None if end_cell is None else parse_stamp(end_cell, self._date_order, self._plan_zone)
        if columns.time:
            times = [*split_times(columns.time.cells[row]), cell_in(columns.end_time, row)]
            opens = parse_time_of_day(times[0])
            if times[1] is not None:
                closes = parse_time_of_day(times[1])
                is_overnight = closes < opens and end in (None, start)
                # Where the clocks go back, 02:45 to 02:00 is not most of a day.
                is_overnight &= opens - closes >= HOUR or closes == 0
                end = (end or start).shifted(closes + DAY * (is_overnight or closes == opens == 0))
            else:
                end = None
            start = start.shifted(opens)
        if (zone_cell := cell_in(columns.zone, row)) is not None:
            zone = self._row_zone(zone_cell)
            start, end = _in_zone(start, zone), end and _in_zone(end, zone)
        return start, end

    def _row_zone(self, cell: Any) -> tzinfo | None:
        """None if the column has one name throughout: that is read like a title."""
        assert self._columns.zone
        if len(self._columns.zone.values) == 1 and str(cell).isalpha():
            return None
        text = parse_text(cell)
        signed = f"+{text}" if text.isdecimal() else text
        may_be_minutes = re.fullmatch(r"[-+]\d{3}", signed)  # 120, or 530 for 5:30.
        zone = None if may_be_minutes else parse_zone(signed, self._plan_zone)
        if zone is None and not self._has_given_zone:
            raise CellError(f"names a time zone that is not known; {ASK_FOR_ZONE}")
        return zone

    def stamps_end(self, prices: Sequence[StampedPrice], zone: tzinfo) -> bool:
        """The user's word, else the file's, else the exchange's. A real doubt is an error."""
        if any(price.end for price in prices):
            return False
        if self._given_stamps:
            return self._given_stamps == "end"
        column = self._columns.time or self._columns.stamp
        if vocabulary.START.search(column.words):
            return False
        captions = " ".join(map(vocabulary.words_of, self._table.captions))
        if is_end(column) or any(phrase in captions for phrase in _ENDS_IN_CAPTION):
            return True
        times = [f" {cell}".replace("T", " ") for cell in column.values]
        if any(" 24:00" in text or text == " 1 day, 0:00:00" for text in times) and (
            min(price.stamp.clock for price in prices).time() != time()
        ):
            return True
        if self._exchange.stamps:
            return self._exchange.stamps == "end"
        if first := _first_if_like_ends(prices, zone, self._plan_zone):
            raise InputError(
                f'{self._table.place}: its days in "{column.title}" run from {first:%H:%M} to '
                "midnight, so a time may be the end of its interval; give --price-stamps start "
                "or end."
            )
        return False


def _first_if_like_ends(
    prices: Sequence[StampedPrice], zone: tzinfo, plan_zone: tzinfo
) -> datetime | None:
    """The first stamp, if whole days run from one step after midnight until midnight.

    A series that begins at midnight on another likely clock, UTC or the plan's, raises no doubt.
    """
    by_instant = {epoch_minute(price.stamp, zone): price.stamp for price in prices}
    instants = sorted(by_instant)
    if len(instants) < DAY // HOUR - 2:
        return None
    step, first, last = instants[1] - instants[0], by_instant[instants[0]], by_instant[instants[-1]]
    in_plan = [to_local_time(instant, plan_zone) for instant in (instants[0], instants[-1])]
    in_utc = to_local_time(instants[0], UTC)
    if step > MAX_RESOLUTION or (first.zone and in_utc.time() == time()):
        return None
    if in_plan[0].time() == time() and plan_zone is not UTC:
        return None
    # Whole hours on another clock may merely be another zone's day.
    for opening, closing in [(first.clock, last.clock), *[in_plan] * (step < HOUR)]:
        if HOUR * opening.hour + opening.minute == step and closing.time() == time():
            return opening
    return None


def _with_closing_midnights(prices: list[StampedPrice]) -> list[StampedPrice]:
    """Some files write the midnight that ends a day as 00:00 of that same day."""
    dates_with_midnight = set()
    for index, price in enumerate(prices):
        clock = price.stamp.clock
        if clock.time() != time() or price.end:
            continue
        if index >= 2 and clock not in dates_with_midnight:
            before, last = (earlier.stamp.clock for earlier in prices[index - 2 : index])
            if last + (last - before) == clock + _ONE_DAY and last.date() == clock.date():
                prices[index] = price._replace(stamp=price.stamp.shifted(DAY))
        dates_with_midnight.add(clock)
    return prices


def _with_last_days(prices: list[StampedPrice]) -> list[StampedPrice]:
    """A contract's price from 1 May to 31 May includes that day, if the next is from 1 June."""
    if len(prices) < 2 or not all(p.end and p.end.clock.time() == time() for p in prices):
        return prices
    longer = [price._replace(end=price.end and price.end.shifted(DAY)) for price in prices]
    return longer if all(one.end == next_.stamp for one, next_ in pairwise(longer)) else prices


def _filled_down(cells: Sequence[Any]) -> list[Any]:
    filled: list[Any] = []
    for cell in cells:
        filled.append(filled[-1] if cell is None and filled else cell)
    return filled


def _in_zone(stamp: Stamp, zone: tzinfo | None) -> Stamp:
    return Stamp(stamp.clock, stamp.zone or zone)
