"""Handing results over in time: now and then during a run, at its end, or at once after Ctrl-C."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.model.errors import InputError
from cpbatch.model.result import Result
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Stopwatch
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Unsaved
from cpbatch.solving.result_builder import to_result

log = logging.getLogger(__name__)

_SECONDS_TO_CHECK = 10e-6  # For each job of each schedule, as is the next.
_SECONDS_TO_SAVE = 15e-6
_REPORT_IN_SCHEDULES = 10  # The page and the workbook take as long as so many more.
_USUAL_POINTS = 150
_FIRST_SAVE, _LONGEST_GAP = 2.0, 60.0  # In seconds. The gaps between saves double up to that.
_SHARE_FOR_SAVING = 0.02
_MAX_RESERVED = 0.5  # Of the time limit.
_LEAST_TO_FINISH = 2.0  # Seconds. A front that can be checked in these is never thinned for time.
_HASTE = 0.45  # Seconds after Ctrl-C for checking, and as many for the report.


class Outlet(Protocol):
    """Where results are saved. Each raises `InputError` if it cannot."""

    def save_interim(self, result: Result) -> None: ...

    def save(self, result: Result, with_report: bool) -> None: ...


@dataclass
class Checkpointer:
    instance: Instance
    goal: Goal
    bounds: Mapping[str, Fraction]
    options: Options
    outlet: Outlet | None
    stopwatch: Stopwatch
    _next_save: float = _FIRST_SAVE
    _saved: object = ()  # The points at the last interim save.
    _checked: Result | None = None

    def reserve(self, points: int = 0) -> float:
        """The seconds to keep for `finish`."""
        points = points or (self.options.points or _USUAL_POINTS if self.goal.is_front else 1)
        seconds = self._seconds(_SECONDS_TO_CHECK, points) + self._seconds_to_save(points)
        return min(seconds, self.options.deadline * _MAX_RESERVED)

    def keep_up(self, budget: Budget) -> None:
        """Call this often while the method runs."""
        incumbents, now = budget.status.incumbents, self.stopwatch.seconds()
        if incumbents is None:
            return
        # A front that is not thinned may grow until checking it needs the time that is left.
        is_whole = self.goal.is_front and not self.options.points
        if is_whole and now + self.reserve(len(incumbents.points())) > self.options.deadline + 0.5:
            budget.interrupt.set()
        if not self.outlet or now < self._next_save or budget.remaining() < 1:
            return
        if (points := incumbents.points()) and points != self._saved:
            gap = min(max(now, _FIRST_SAVE), _LONGEST_GAP)
            self._saved, self._next_save = points, now + gap
            solutions = Archive(self.goal, [*incumbents.feasible, *self.goal.known]).feasible
            outcome = Outcome(solutions, notes=["This was saved before the run had ended."])
            try:
                self.outlet.save_interim(self._within(_SHARE_FOR_SAVING * gap, outcome))
            except InputError as error:
                log.warning("%s The run goes on.", error)

    def finish(self, outcome: Outcome) -> Result:
        if self.options.points and not outcome.complete:
            seconds = max(_LEAST_TO_FINISH, self.options.deadline * _MAX_RESERVED)
            self._checked = self._within(seconds, outcome)
        else:
            self._checked = self._result(outcome, self.options.points)
        return self._save(self._checked, with_report=True)

    def in_haste(self, outcome: Outcome) -> Result:
        result = self._checked or self._within(_HASTE, outcome)
        if not result.schedules:  # Nothing is no reason to lose an earlier result.
            return result
        is_quick = self._seconds_to_save(len(result.schedules)) < _HASTE
        return self._save(result, with_report=is_quick and not self.stopwatch.paused)

    def _within(self, seconds: float, outcome: Outcome) -> Result:
        """The result, with a front thinned to what can be checked in that time."""
        affordable = min(seconds / self._seconds(_SECONDS_TO_CHECK, 1), len(outcome.solutions))
        most = max(2, int(affordable))
        wanted = len(outcome.solutions) if outcome.complete else self.options.points
        if min(wanted or most + 1, len(outcome.solutions)) <= most:
            return self._result(outcome, self.options.points)
        proven = {s.values for s in outcome.solutions} if outcome.complete else outcome.proven
        notes = [*outcome.notes, f"The front was thinned to {most} points to save time."]
        return self._result(replace(outcome, complete=False, proven=proven, notes=notes), most)

    def _result(self, outcome: Outcome, points: int) -> Result:
        result = to_result(self.instance, self.goal, outcome, self.bounds, points)
        seconds = round(self.stopwatch.seconds(), 3)
        return replace(result, method=result.method or self.options.method, seconds=seconds)

    def _save(self, result: Result, with_report: bool) -> Result:
        try:
            if self.outlet:
                self.outlet.save(result, with_report)
        except InputError as error:
            raise Unsaved(str(error), result) from None
        return result

    def _seconds_to_save(self, points: int) -> float:
        return self._seconds(_SECONDS_TO_SAVE, points + _REPORT_IN_SCHEDULES) * bool(self.outlet)

    def _seconds(self, each: float, points: int) -> float:
        return each * len(self.instance.operations) * points
