"""Times that have been read from cells, but are not yet in periods.

The plan's start and the length of a period may depend on all the times in the tables. So each time
is first read as an exact `TimeValue`, which remembers the safe way to round it, and all are
converted at the end. Rounding safely means that a schedule that is feasible in whole periods is
also feasible in clock time: releases and durations go up, and due dates go down.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from fractions import Fraction
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, is_number, parse_number, parse_text
from cpbatch.io.cells.datetimes import (
    DAY,
    HOUR,
    MINUTES_IN,
    from_excel_serial,
    looks_like_date,
    parse_datetime,
    parse_minutes,
    to_epoch_minutes,
)
from cpbatch.io.notes import note
from cpbatch.io.tables.columns import POINTS_IN_TIME, CellType
from cpbatch.io.workbooks.grid import Number1904

NO_UNIT = 'has no unit; put one in the header, as in "Duration (min)"'

_MILLISECONDS_IN_MINUTE = 60_000
_DAYS_FROM_1900_TO_1904 = 1462  # Between the origins of a spreadsheet's two date systems.
_COMPACT_DATE = re.compile(r"20\d\d[01]\d[0-3]\d")  # 20260302, as ERP systems export it.
_COMPACT_TIME = re.compile(r"([0-2]\d)([0-5]\d)([0-5]\d)?")  # 0630 or 063000.
_NO_TIME = re.compile(r"(?:[^:]*|[^:]*[ T]0?0:00(?::00)?)(?<!T\d{4})(?<!T\d{6})")


class TimeValue(NamedTuple):
    """A point in time, or a length of time."""

    amount: Fraction  # Minutes; or periods, if the problem has no clock.
    is_absolute: bool  # Counted from 1970. Otherwise a length, or counted from the plan's start.
    rounds_up: bool  # The safe way to reach a whole period.

    def since(self, plan_start: int) -> Fraction:
        """The exact minutes since the plan's start, which is in epoch minutes."""
        return self.amount - plan_start if self.is_absolute else self.amount

    def in_periods(self, plan_start: int, period_minutes: int) -> int:
        periods = self.since(plan_start) / period_minutes
        return math.ceil(periods) if self.rounds_up else math.floor(periods)

    def in_whole_minutes(self, plan_start: int) -> int:
        return self.in_periods(plan_start, period_minutes=1)


class Instant(NamedTuple):
    """A point in time from which both shortest and longest waits count."""

    rounded_up: TimeValue
    rounded_down: TimeValue

    def after(self, wait: TimeValue) -> TimeValue:
        """The end of the wait, which is rounded as the wait is."""
        start = self.rounded_up if wait.rounds_up else self.rounded_down
        return start._replace(amount=start.amount + wait.amount)


@dataclass
class TimeParser:
    """Parses the time cells of one problem."""

    zone: tzinfo  # Of the dates that name none.
    date_order: str | None  # "dmy" or "mdy", if it is known.
    has_clock: bool  # Whether the problem is in clock time. If not, all times are periods.
    period_minutes: int | None  # The length of a period, if the user gave it.
    has_seen_zoneless_date: bool = False  # Whether `zone` has been needed so far.
    has_foreign_zone: bool = False  # Whether `zone` is a column's own, and not the plan's.

    def in_zone(self, zone: tzinfo | None) -> "TimeParser":
        """For a column whose title may name a zone."""
        if zone is None or str(zone) == str(self.zone):
            return self
        return replace(self, zone=zone, has_foreign_zone=True)

    def parse(
        self, cell: Any, cell_type: CellType, unit: str = "", decimal_mark: str | None = "."
    ) -> TimeValue:
        """Take the first reading that fits.

        In order: a date; a length that shows its unit; a number in the header's `unit`; a number
        that is a date, such as Excel's serial one; a number of periods.
        """
        rounds_up = cell_type in (CellType.DURATION, CellType.EARLIEST_TIME)
        is_point = cell_type in POINTS_IN_TIME

        def relative(amount: Fraction) -> TimeValue:
            return TimeValue(amount, is_absolute=False, rounds_up=rounds_up)

        if is_point and looks_like_date(cell):
            return self._absolute(self._date_in(cell), rounds_up)
        if (minutes := parse_minutes(cell, decimal_mark)) is not None:
            # As a due date, "6h" is six hours after the start, but "06:00" could be on any day.
            if is_point and _could_be_time_of_day(cell):
                raise CellError("needs a date as well")
            return relative(minutes)
        amount = parse_number(cell, decimal_mark)
        if unit.lower() in MINUTES_IN:
            # To the millisecond, or a formula's 2.0000000001 h would be rounded up by a minute.
            milliseconds = round(amount * MINUTES_IN[unit.lower()] * _MILLISECONDS_IN_MINUTE)
            return relative(Fraction(milliseconds, _MILLISECONDS_IN_MINUTE))
        if self.has_clock and is_point and _is_numeric_date(cell, amount):
            return self._absolute(self._date_in(cell, decimal_mark), rounds_up)
        if not self.has_clock or self.period_minutes:
            return relative(amount * (self.period_minutes or 1))
        raise CellError(NO_UNIT)

    def on_date(self, date_cell: Any, time_cell: Any) -> datetime:
        """A date and a time of day from two cells."""
        if (minutes := time_of_day(time_cell)) is None:
            raise CellError("must be a date and a time of day, such as 06:00")
        if date_cell is None or not is_date_only(date_cell):
            raise CellError("must be a date without a time, and a time of day")
        return self._date_in(date_cell) + timedelta(seconds=round(60 * minutes))

    def _date_in(self, cell: Any, decimal_mark: str | None = ".") -> datetime:
        if is_number(cell):
            serial = serial_date(cell, parse_number(cell, decimal_mark))
            return serial or parse_datetime(f"{parse_text(cell)}T0000", None)
        return parse_datetime(cell, self.date_order)

    def _absolute(self, clock_time: datetime, rounds_up: bool) -> TimeValue:
        """A time that the clock shows twice, or skips, has two readings. The safe one is taken."""
        self.has_seen_zoneless_date |= clock_time.tzinfo is None
        readings = {to_epoch_minutes(clock_time.replace(fold=fold), self.zone) for fold in (0, 1)}
        if len(readings) > 1:
            side = "later" if rounds_up else "earlier"
            note(f"The clocks change at {clock_time}, so the {side} reading is taken.")
        safest = max(readings) if rounds_up else min(readings)
        return TimeValue(safest, is_absolute=True, rounds_up=rounds_up)


def serial_date(cell: Any, number: Fraction) -> datetime | None:
    """The date that a spreadsheet stores as this cell's number, in its workbook's date system."""
    return from_excel_serial(number + _DAYS_FROM_1900_TO_1904 * isinstance(cell, Number1904))


def _is_numeric_date(cell: Any, number: Fraction) -> bool:
    return bool(serial_date(cell, number) or _COMPACT_DATE.fullmatch(parse_text(cell)))


def is_date_only(cell: Any) -> bool:
    """A date without a time. A spreadsheet cannot tell that from one at midnight."""
    if is_number(cell):
        number = parse_number(cell, ".")
        return number.denominator == 1 and _is_numeric_date(cell, number)
    if not looks_like_date(cell):
        return False
    if isinstance(cell, date):
        return not isinstance(cell, datetime) or cell.time() == time()
    return bool(_NO_TIME.fullmatch(cell))


def time_of_day(cell: Any) -> Fraction | None:
    """The minutes since midnight, from 06:30, 0630 or a spreadsheet's fraction of a day."""
    if isinstance(cell, str) and (match := _COMPACT_TIME.fullmatch(cell)):
        minutes: Fraction | None = (
            HOUR * int(match[1]) + int(match[2]) + Fraction(int(match[3] or 0), 60)
        )
    elif isinstance(cell, float) and 0 <= cell < 1:
        minutes = DAY * Fraction(cell)
    elif isinstance(cell, time | timedelta) or (isinstance(cell, str) and ":" in cell):
        minutes = parse_minutes(cell, ".")
    else:
        minutes = None
    return minutes if minutes is not None and 0 <= minutes <= DAY else None


def _could_be_time_of_day(cell: Any) -> bool:
    return ":" in cell if isinstance(cell, str) else not isinstance(cell, timedelta)


def map_time_values(nested: Any, convert: Callable[[TimeValue], Any]) -> Any:
    """A copy of nested dicts and lists, with each `TimeValue` converted."""
    if isinstance(nested, TimeValue):
        return convert(nested)
    if isinstance(nested, dict):
        return {key: map_time_values(value, convert) for key, value in nested.items()}
    if isinstance(nested, list):
        return [map_time_values(value, convert) for value in nested]
    return nested


def time_values_in(nested: Any) -> list[TimeValue]:
    values: list[TimeValue] = []
    map_time_values(nested, values.append)
    return values
