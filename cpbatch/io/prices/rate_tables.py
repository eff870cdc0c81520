"""Parsing a time-of-use tariff: a row for each rate, with its hours, days and season.

The first row that applies counts. So a condition that is not understood would let one row hide
another in silence, and every hidden row is reported.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce
from operator import and_
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, parse_text, recording_fault
from cpbatch.io.cells.datetimes import DAY, HOUR, detect_date_order
from cpbatch.io.cells.recurring_windows import RecurringWindow, Season
from cpbatch.io.notes import listed, note, warn
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.amounts import AmountReader
from cpbatch.io.prices.currencies import common_currency
from cpbatch.io.prices.demand_rates import DemandRate, has_rate_unit, parse_demand_rate
from cpbatch.io.prices.exchanges import identify_exchange
from cpbatch.io.prices.holidays import Days, given_holidays, on_days, parse_days
from cpbatch.io.prices.long_table import Column, LongTable, cell_in, is_missing
from cpbatch.io.prices.quantities import PRICES
from cpbatch.io.prices.rate_columns import RateColumns
from cpbatch.io.prices.rate_coverage import has_gaps, hidden_windows, within_calendar_days
from cpbatch.io.prices.readings import Charge, Reading
from cpbatch.io.prices.seasons import parse_season, season_between, season_date_order
from cpbatch.io.prices.selection import select_prices
from cpbatch.io.prices.summary import describe_selection, is_remark, note_unused
from cpbatch.io.prices.tariffs import TimeOfUseTariff, describe_range, mean_power
from cpbatch.io.prices.time_cells import split_times
from cpbatch.io.prices.time_zones import choose_zone
from cpbatch.io.tables.columns import split_unit
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults
from cpbatch.model.limits import MAX_WINDOWS

_ALL_DAY = re.compile(r"(?i)all(?: day| hours| times| other (?:hours|times))?|any ?time|other")


class _Rate(NamedTuple):
    row: int
    window: RecurringWindow
    has_one_time: bool  # Just a start or an end, so that the next row gives the other.


def parse_rates(table: LongTable, columns: RateColumns, settings: Settings) -> Reading:
    if len(table.row_numbers) > MAX_WINDOWS:
        raise InputError(
            f"{table.place}: it has over {MAX_WINDOWS:,} rates, and no column of dates; "
            f"{table.describe_columns()}."
        )
    exchange = identify_exchange(table)
    selection = select_prices(table, columns.used, columns.used, "", settings)
    skipped = [row for row in selection.rows if is_remark(table, selection, row)]
    if table.quantity is not PRICES:  # Beside the prices, a row need not have a value.
        skipped += [row for row in selection.rows if selection.column.cells[row] is None]
    if not (rows := sorted(set(selection.rows) - set(skipped))):
        raise InputError(f"{table.place}: it holds no {table.quantity.noun}.")
    amounts = AmountReader(table, selection, exchange, settings)
    price_by_row = dict(zip(rows, amounts.read(rows)))
    rates = _RateParser(table, columns, settings).parse(rows)
    if amounts.are_energies:
        lengths = {row: (window.end - window.start) % DAY or DAY for row, window, _ in rates}
        price_by_row = {row: mean_power(price_by_row[row], lengths[row]) for row in lengths}
    rates = _with_overnight_rule(table, columns, rates)
    used = [*columns.used, *amounts.unit_columns, *selection.labels, selection.column]
    demand = [c for c in table.columns if has_rate_unit(c.title) and c not in used]
    used += demand
    unused = [c for c in table.columns if c not in used and c.title not in table.read_apart]
    _report_hidden(table, rates, price_by_row, unused)

    titles = [column.title for column in (columns.start, columns.end) if column]
    zone = choose_zone(table, titles, exchange, settings)
    by = listed(f'"{column.title}"' for column in columns.used)
    note(
        f"{table.place}: {describe_selection(table, selection)}, in {amounts.description}; "
        + (f"a tariff by {by}, in {zone.zone} ({zone.source})," if by else "a flat rate")
        + f" at {describe_range(list(price_by_row.values()))} {table.quantity.unit}."
    )
    note_unused(table, selection, used, skipped)
    priced = [(rate.window, price_by_row[rate.row]) for rate in rates]
    tariff = TimeOfUseTariff(table.place, settings.zone, table.quantity, priced, zone.zone)
    found = [each for column in demand for each in _charges(table, column, rates, settings)]
    currencies = [amounts.currency, *(currency for _, currency in found)]
    currency = common_currency((f"a part of {table.place}", each) for each in currencies)
    charges = tuple(replace(charge, zone=zone.zone) for charge, _ in found)
    return Reading(table.place, tariff, currency, charges if table.quantity is PRICES else ())


def _charges(
    table: LongTable, column: Column, rates: Sequence[_Rate], settings: Settings
) -> list[tuple[Charge, str]]:
    """From a column such as "Demand ($/kW)", with their currency. Rows with one rate are one."""
    windows: dict[DemandRate, list[RecurringWindow]] = defaultdict(list)
    mark, faults = settings.decimal or table.decimal_mark(column), list[str]()
    for row, window, _ in rates:
        if not is_missing(cell := column.cells[row]):
            with recording_fault(faults, table.cell_place(row, column), cell):
                windows[
                    parse_demand_rate(cell, split_unit(column.title)[1] or column.title, mark)
                ].append(window)
    if faults:
        raise InputError(list_faults(faults))
    note(f'{table.place}: demand charges from "{column.title}", each in all hours of its rows.')
    return [
        (Charge(rate.amount, tuple(own), per=rate.per or "month"), rate.currency)
        for rate, own in windows.items()
        if rate.amount
    ]


class _RateParser:
    def __init__(self, table: LongTable, columns: RateColumns, settings: Settings) -> None:
        self._table, self._columns, self._given_stamps = table, columns, settings.price_stamps
        dated = [*columns.seasons, columns.season_start, columns.season_end, *columns.days]
        cells = [cell for column in dated if column for cell in column.values]
        order = detect_date_order(cells) or season_date_order(cells) or settings.date_order
        self._order, self._holidays = order, given_holidays(settings)
        self._season = cache(lambda cell: parse_season(cell, order))
        self._season_between = cache(lambda first, last: season_between(first, last, order))

    def parse(self, rows: Sequence[int]) -> list[_Rate]:
        rates, faults = [], list[str]()
        days_by_row: dict[int, Days] = {}
        for row in rows:
            cells = (column.cells[row] for column in self._table.columns)
            text = " ".join(str(cell) for cell in cells if cell is not None)
            place = f"{self._table.place} row {self._table.row_numbers[row]}"
            with recording_fault(faults, place, text):
                days_by_row[row] = self._days_of(row)
                rates += self._rates_of(row, days_by_row[row].weekdays)
        if faults:
            raise InputError(list_faults(faults))
        rates = self._with_implied_times(rates, days_by_row)
        windows = [(rate.window, days_by_row[rate.row]) for rate in rates]
        placed = on_days(self._table.place, windows, self._holidays)
        return [rates[index]._replace(window=window) for index, window in placed]

    def _days_of(self, row: int) -> Days:
        cells = filter(None, (column.cells[row] for column in self._columns.days))
        days = reduce(and_, (parse_days(parse_text(c), self._order) for c in cells), Days())
        if not (days.weekdays or days.dates or days.on_holidays):
            raise CellError("applies on no day")
        return days

    def _rates_of(self, row: int, weekdays: frozenset[int]) -> list[_Rate]:
        """One for each range of hours: "06:00-09:00, 17:00-20:00"."""
        columns = self._columns
        season = Season()
        for cell in filter(None, (column.cells[row] for column in columns.seasons)):
            season &= self._season(cell)
        season &= self._season_between(
            cell_in(columns.season_start, row), cell_in(columns.season_end, row)
        )

        start, end = cell_in(columns.start, row), cell_in(columns.end, row)
        if columns.start is None:
            start, end = end, None
        if isinstance(start, str) and _ALL_DAY.fullmatch(start):
            start = None
        ranges = [[start, end]]
        if isinstance(start, str) and end is None:
            ranges = [split_times(part.strip()) for part in re.split(r"[,;&]| and ", start)[:48]]
        rates = []
        for opens, closes, *_ in ([*times, None] for times in ranges):
            window = RecurringWindow.parse(opens, closes)
            last_minute = window.end % 30 == 29  # As in 06:00 to 21:59.
            window = replace(window, end=window.end + last_minute, weekdays=weekdays, season=season)
            rates.append(_Rate(row, window, opens is not None and closes is None))
        return rates

    def _with_implied_times(self, rates: Sequence[_Rate], days: dict[int, Days]) -> list[_Rate]:
        """A rate with only a start holds until the next for the same days, the last overnight."""
        times_by_days: dict[Any, set[int]] = defaultdict(set)
        for row, window, _ in rates:
            times_by_days[days[row], window.season].add(window.start % DAY)
        sorted_times = {key: sorted(times) for key, times in times_by_days.items()}
        are_ends = self._are_ends({rate.window.start for rate in rates if rate.has_one_time})
        completed = []
        for rate in rates:
            window, time = rate.window, rate.window.start % DAY
            times = sorted_times[days[rate.row], window.season]
            after = bisect_right(times, time)
            if rate.has_one_time and are_ends:
                window = replace(window, start=times[(after - 2) % len(times)], end=time)
            elif rate.has_one_time:
                window = replace(window, start=time, end=times[after % len(times)])
            completed.append(rate._replace(window=window))
        return completed

    def _are_ends(self, times: set[int]) -> bool:
        """As hours that are numbered 1 to 24 are."""
        if self._given_stamps:
            return self._given_stamps == "end"
        if self._columns.start is None:
            return True
        if vocabulary.START.search(self._columns.start.words):
            return False
        return DAY in times and 0 not in times and min(times) <= HOUR


def _with_overnight_rule(table: LongTable, columns: RateColumns, rates: list[_Rate]) -> list[_Rate]:
    """Whether Friday's night rate reaches into Saturday, as a shift does.

    It does not if rates go by the type of day, or if that would leave Monday morning without one.
    """
    split = [rate._replace(window=w) for rate in rates for w in within_calendar_days(rate.window)]
    if len(split) == len(rates):
        return rates
    by_type = any("type" in column.words for column in columns.days)
    windows, split_windows = ([rate.window for rate in each] for each in (rates, split))
    if by_type or (has_gaps(windows) and not has_gaps(split_windows)):
        note(f"{table.place}: hours after midnight have the rate of the day that they fall on.")
        return split
    return rates


def _report_hidden(
    table: LongTable,
    rates: Sequence[_Rate],
    price_by_row: dict[int, Fraction],
    unused: Sequence[Column],
) -> None:
    """Two prices for the very same times are an error. Other hidden rows draw a warning."""
    first_rows: dict[RecurringWindow, int] = {}
    for row, window, _ in rates:
        first = first_rows.setdefault(window, row)
        differing = [column for column in unused if column.cells[first] != column.cells[row]]
        if price_by_row[first] != price_by_row[row] and differing:
            raise InputError(
                f"{table.place}: rows {table.row_numbers[first]} and {table.row_numbers[row]} "
                f'have prices for the same times, and differ in "{differing[0].title}"; choose '
                f"with --price-zone from: {listed(differing[0].values)}."
            )
    hidden = hidden_windows([rate.window for rate in rates])
    applying = {rate.row for index, rate in enumerate(rates) if index not in hidden}
    if numbers := sorted({table.row_numbers[r.row] for r in rates if r.row not in applying}):
        warn(
            f"{table.place}: rows {listed(numbers)} never apply, since the first row that fits "
            "counts. Put the exceptions first."
        )
    for column in unused:
        if len(set(column.cells)) > 1 and not vocabulary.REMARK.fullmatch(column.words):
            warn(f'{table.place}: "{column.title}" is not read, and so restricts no rate.')
