"""Machine calendars in clock time: dated windows, and shifts that recur without end."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import tzinfo
from fractions import Fraction
from functools import lru_cache
from operator import itemgetter
from typing import Any

from cpbatch.io.cells.datetimes import DAY
from cpbatch.io.cells.recurring_windows import RecurringWindow
from cpbatch.io.cells.time_values import TimeValue
from cpbatch.io.tables.columns import WINDOW_FIELDS, WINDOW_ROUNDS_UP
from cpbatch.model.limits import MAX_PLAN_MINUTES
from cpbatch.model.windows import without_downtime

MachineFields = dict[str, Any]  # Its windows are pairs of `TimeValue`s, or `RecurringWindow`s.

_FIRST_SPAN = 16 * DAY  # How far a `Calendar` is laid out at first.


def recurs(machine: MachineFields, fields: Sequence[str] = WINDOW_FIELDS) -> bool:
    return any(isinstance(w, RecurringWindow) for field in fields for w in machine.get(field, ()))


def laid_out(machine: MachineFields, start: int, end: int, zone: tzinfo) -> MachineFields:
    """The machine with its recurring windows replaced by their occurrences within the plan."""
    dated = {}
    for field in machine.keys() & WINDOW_FIELDS:
        windows = machine[field]
        recurring = tuple(window for window in windows if isinstance(window, RecurringWindow))
        opens_up, closes_up = WINDOW_ROUNDS_UP[field]
        dated[field] = [window for window in windows if not isinstance(window, RecurringWindow)]
        dated[field] += [
            [
                TimeValue(opens, is_absolute=True, rounds_up=opens_up),
                TimeValue(closes, is_absolute=True, rounds_up=closes_up),
            ]
            for opens, closes in _merged_occurrences(recurring, start, end, zone)
        ]
    return machine | dated


@lru_cache(maxsize=16)  # Machines mostly share their shifts.
def _merged_occurrences(
    windows: tuple[RecurringWindow, ...], start: int, end: int, zone: tzinfo
) -> list[tuple[Fraction, Fraction]]:
    """Cut to the plan. Shifts that touch are merged, so that a batch may run across the change."""
    occurrences = (times for window in windows for times in window.occurrences(start, end, zone))
    merged: list[list[Fraction]] = []
    for opens, closes in sorted(occurrences):
        if merged and opens <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], closes)
        elif closes > start and opens < end:
            merged.append([opens, closes])
    return [(max(Fraction(start), opens), min(Fraction(end), closes)) for opens, closes in merged]


class Calendar:
    """When one machine can work, in minutes from the plan's start. It is laid out on demand."""

    def __init__(self, machine: MachineFields, start: int, zone: tzinfo, period: int) -> None:
        """Its times are rounded to `period` minutes, as those of the problem will be."""
        self._machine, self._start, self._zone, self._period = machine, start, zone, period
        self._lay_out(_FIRST_SPAN if recurs(machine) else MAX_PLAN_MINUTES)

    def earliest_end(self, ready: float, length: int, setup: int = 0) -> float:
        """Of a batch whose setup begins at `ready` or later. Infinite if it fits nowhere."""
        if setup + length <= self._longest and ready < math.inf:
            first = bisect_left(self._windows, ready + setup + length, key=itemgetter(1))
            for index in range(first, len(self._windows)):
                opens, closes = self._windows[index]
                end = self._next_loading(max(ready, opens) + setup) + length
                if end <= closes:
                    return end
        if self._span >= MAX_PLAN_MINUTES:
            return math.inf
        self._lay_out(min(MAX_PLAN_MINUTES, 4 * self._span))
        return self.earliest_end(ready, length, setup)

    def _next_loading(self, time: float) -> float:
        index = bisect_right(self._loading, time, key=itemgetter(1))
        return max(time, self._loading[index][0]) if index < len(self._loading) else math.inf

    def _lay_out(self, span: int) -> None:
        machine = laid_out(self._machine, self._start, self._start + span, self._zone)
        available, downtime, loading = (
            [[self._minutes(time) for time in pair] for pair in machine.get(field, ())]
            for field in ("available", "downtime", "loading")
        )
        last = span if recurs(self._machine) else math.inf  # Later downtime is not yet known.
        known = [(opens, min(closes, last)) for opens, closes in available]
        self._span = span
        self._windows = without_downtime(known if "available" in machine else [(0, last)], downtime)
        self._longest = max((closes - opens for opens, closes in self._windows), default=0)
        self._loading = without_downtime(loading if "loading" in machine else [(0, last)], ())

    def _minutes(self, time: TimeValue) -> int:
        return self._period * time.in_periods(self._start, self._period)
