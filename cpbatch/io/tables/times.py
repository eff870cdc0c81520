"""From clock times and lengths to whole periods."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Any, NamedTuple

from cpbatch.io.tables import cells
from cpbatch.io.tables.cells import MINUTES_IN, CellError
from cpbatch.io.tables.columns import FROM, LASTS, UNTIL

log = logging.getLogger(__name__)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Span(NamedTuple):
    """Minutes; or periods, where the tables have no clock."""

    amount: Fraction
    is_instant: bool  # Counted from 1970, and not from the plan's start.
    rounds_up: bool


def instant(moment: datetime, zone: tzinfo) -> Fraction:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    return Fraction((aware - _EPOCH) // timedelta(seconds=1), 60)


def local(minute: int | Fraction, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(minutes=float(minute))).astimezone(zone)


def without_needless_zone(time: datetime) -> datetime:
    """It stays only on a time that the clock shows twice."""
    is_clear = time.replace(fold=0).utcoffset() == time.replace(fold=1).utcoffset()
    return time.replace(tzinfo=None) if is_clear else time


def shown(minute: int | Fraction, zone: tzinfo) -> str:
    return f"{local(minute, zone):%Y-%m-%d %H:%M}"


@dataclass
class TimeReader:
    zone: tzinfo
    order: str | None
    has_clock: bool
    period_minutes: int | None
    has_local_times: bool = False

    def read(self, cell: Any, kind: str, unit: str = "", mark: str | None = ".") -> Span:
        rounds_up, is_point = kind in (LASTS, FROM), kind in (FROM, UNTIL)
        if is_point and cells.is_dated(cell):
            return self._at(cells.moment(cell, self.order), rounds_up)
        if (length := cells.minutes(cell, mark)) is not None:
            if (
                is_point
                and (not isinstance(cell, str) or ":" in cell)
                and not isinstance(cell, timedelta)
            ):
                raise CellError("needs a date as well")
            return Span(length, False, rounds_up)
        amount = cells.number(cell, mark)
        if unit.lower() in MINUTES_IN:
            return Span(amount * MINUTES_IN[unit.lower()], False, rounds_up)
        if self.has_clock and is_point and (moment := cells.excel_moment(amount)):
            return self._at(moment, rounds_up)
        if not self.has_clock or self.period_minutes:
            return Span(amount * (self.period_minutes or 1), False, rounds_up)
        raise CellError('has no unit; put one in the header, as in "Duration (min)"')

    def _at(self, moment: datetime, rounds_up: bool) -> Span:
        """A time that the clock shows twice, or never, is taken on the safe side."""
        self.has_local_times |= moment.tzinfo is None
        readings = {instant(moment.replace(fold=fold), self.zone) for fold in (0, 1)}
        if len(readings) > 1:
            side = "later" if rounds_up else "earlier"
            log.info("The clocks change at %s, so the %s reading is taken.", moment, side)
        return Span(max(readings) if rounds_up else min(readings), True, rounds_up)


def map_spans(value: Any, change: Callable[[Span], Any]) -> Any:
    if isinstance(value, Span):
        return change(value)
    if isinstance(value, dict):
        return {name: map_spans(entry, change) for name, entry in value.items()}
    return [map_spans(entry, change) for entry in value] if isinstance(value, list) else value


def spans_in(value: Any) -> list[Span]:
    spans: list[Span] = []
    map_spans(value, spans.append)
    return spans


def in_periods(span: Span, start: int, period: int) -> int:
    periods = (span.amount - start * span.is_instant) / period
    return math.ceil(periods) if span.rounds_up else math.floor(periods)
