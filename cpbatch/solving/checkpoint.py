"""Checkpointing: checking and saving a run's result without breaking its time limit.

A result is saved now and then during a run, at its end, and at once after Ctrl-C. Every schedule
in it passes the checker first, which takes seconds for a large front. So the `Checkpointer`
estimates that time and has the run keep it in reserve. Where time is still short, it thins the
front to as many points as can be checked.
"""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import has_routes, has_standby
from cpbatch.dispatch.method import expected_seconds
from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.model.errors import InputError
from cpbatch.model.result import Result
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Incumbents, Stopwatch
from cpbatch.runtime.faults import failure_note, log_and_continue
from cpbatch.solving.baseline import baseline_plan, with_baseline
from cpbatch.solving.final_rests import rested
from cpbatch.solving.options import Options
from cpbatch.solving.recommendation import with_recommendation
from cpbatch.solving.result_builder import build_result

log = logging.getLogger(__name__)

# Estimates of the time that a result takes.
_SECONDS_TO_CHECK = 10e-6  # For each operation of each schedule.
_SECONDS_TO_SAVE = 15e-6  # Likewise.
_SECONDS_FOR_REASON = 100e-6  # For each job that a schedule leaves out.
_REPORT_IN_SCHEDULES = 10  # The page and the workbook take as long as saving so many schedules.
_SHARING_STEP_SIZE = 1.5  # With routes, an operation counts as so many,
_SINGLE_STEP_SIZE = 4.0  # or as so many if it always has a batch to itself.
_USUAL_POINTS = 400  # In a front that is not thinned.

# Interim saves. The interval is the time that has passed, so it doubles from one to the next.
_MIN_INTERVAL = 2.0  # Seconds.
_MAX_INTERVAL = 60.0  # Seconds.
_INTERIM_SHARE = 0.02  # Of the interval, for checking.
_MIN_SECONDS_LEFT = 1  # With less, the final save is near enough.

# The final save.
_MAX_RESERVED_SHARE = 0.5  # Of the time limit.
_SLOW_RESERVED_SHARE = 0.3  # With routes, whose search has more need of the time.
_QUICK_SECONDS = 0.4  # A front that takes no longer is never thinned for time.
_SAMPLE_POINTS = 3  # Whose checks are timed.
_MIN_SLOWNESS = 0.7
_MAX_SAMPLE_SECONDS = 0.1  # For one check. With more, the estimates are taken as they are.
_OVERRUN_SECONDS = 0.5  # The search is stopped if the run would end so long after its time limit.
_SECONDS_AFTER_INTERRUPT = 0.45  # For checking, and as many for the report.

# Dispatching, for the baseline.
_BASELINE_SHARE = 0.15  # Of the time limit: the most that is reserved.
_OVERRUN_SHARE = 0.03  # Of the time limit. It may overrun by this, and by _OVERRUN_SECONDS.

_FROM_DISPATCHING = (
    "The search did not match dispatching, whose schedule is used. Give it more time."
)

_MIN_POINTS = 2  # Thinning to save time keeps at least so many.


class ResultWriter(Protocol):
    """Where results are saved."""

    def save_interim(self, result: Result) -> None:
        """Raises `InputError` if it cannot write."""

    def save(self, result: Result, with_report: bool) -> Result:
        """The result with any notes on its files. Raises `SaveError` if one cannot be written."""


@dataclass
class Checkpointer:
    instance: Instance
    goal: Goal  # The run replaces it once the warm start is known.
    bounds: Mapping[str, Fraction]  # The user's upper bounds, by objective.
    options: Options
    writer: ResultWriter | None  # None if results are only returned.
    stopwatch: Stopwatch  # The run's.
    needs_baseline: bool = False
    warm_start_notes: Sequence[str] = ()  # The run sets them with the goal.
    failures: dict[str, str] = field(default_factory=dict)  # By step, as the run collects them.
    _next_save: float = field(default=_MIN_INTERVAL, init=False)  # Seconds on the stopwatch.
    _saved_points: object = ()  # Those of the last interim save.
    _interim_result: Result | None = None  # The last one.
    _final_result: Result | None = None  # Kept in case Ctrl-C comes while it is being saved.

    def reserved_seconds(self, points: int = 0) -> float:
        """The time that `finish` needs for so many schedules; by default, for as many as usual."""
        seconds = self._seconds_for_result(points)
        if self.needs_baseline:
            at_most = _BASELINE_SHARE * self.options.deadline
            seconds += min(expected_seconds(self.instance.shop), at_most)
        return seconds

    def poll(self, budget: Budget) -> None:
        """Stop the method or save an interim result, if either is due. Call this often."""
        incumbents = budget.status.incumbents
        if incumbents is None:
            return
        now = self.stopwatch.seconds()
        # A front that is not thinned may grow until checking it needs all the time that is left.
        if self.goal.is_front and not self.options.points:
            expected_end = now + self.reserved_seconds(len(incumbents.points()))
            if expected_end > self.options.deadline + _OVERRUN_SECONDS:
                budget.interrupt.set()
        has_time = budget.remaining() >= _MIN_SECONDS_LEFT + 2 * self._seconds_to_check(1)
        if (self.writer or self._checks_slowly) and now >= self._next_save and has_time:
            self._save_interim(incumbents, now)

    def finish(self, outcome: Outcome) -> Result:
        """Check and save the final result."""
        baseline = None
        if self.needs_baseline and (outcome.solutions or not outcome.complete):
            with log_and_continue("The comparison with dispatching"):
                baseline = self._baseline(outcome)
        if baseline is not None and self.options.method == "auto" and not outcome.complete:
            outcome = self._no_worse_than(outcome, baseline)
        result = self._checked(outcome)
        if self.needs_baseline and result.schedules:
            result = with_baseline(self.instance, self.goal, result, baseline)
        self._final_result = result
        return self._saved(result, with_report=True)

    def finish_interrupted(self, outcome: Outcome) -> Result:
        """Check and save as much as takes a moment, after Ctrl-C."""
        result = self._final_result
        if result is None and self._checks_slowly:
            result = self._last_checked()
        result = result or self._result_within(_SECONDS_AFTER_INTERRUPT, outcome)
        if not result.schedules:
            return result
        is_quick = self._seconds_to_save(len(result.schedules)) < _SECONDS_AFTER_INTERRUPT
        return self._saved(result, with_report=is_quick)

    def _last_checked(self) -> Result:
        if last := self._interim_result:
            note = f"A new check would take too long, so this is the plan of {last.seconds:.0f} s."
            return replace(last, notes=(*last.notes, note))
        return Result(
            minimised=tuple(objective.name for objective in self.goal.objectives),
            method=self.options.method,
            seconds=round(self.stopwatch.seconds(), 3),
            notes=("The run was stopped before any schedule had been checked.",),
        )

    def _no_worse_than(self, outcome: Outcome, baseline: Plan) -> Outcome:
        """With very little time, the search may not have caught up with dispatching."""
        shop, archive = self.instance.shop, Archive(self.goal, outcome.solutions)
        solution = self.goal.evaluate(shop, baseline)
        if solution.excess or not archive.add([solution]).improved:
            return outcome
        if has_standby(shop):
            no_time = Budget(self.stopwatch.seconds(), stopwatch=self.stopwatch)
            others = [other for other in archive.feasible if other is not solution]
            archive = Archive(
                self.goal, [*rested(self.instance, self.goal, [solution], no_time), *others]
            )
        notes = outcome.notes if outcome.solutions else []  # Those say why there is no schedule.
        return replace(outcome, solutions=archive.feasible, notes=[*notes, _FROM_DISPATCHING])

    def _checked(self, outcome: Outcome) -> Result:
        """A proven front is not thinned, however large."""
        wanted = min(len(outcome.solutions), self.options.points or len(outcome.solutions))
        seconds = self._seconds_to_check(wanted) + self._seconds_to_save(wanted)
        if outcome.complete or wanted <= _MIN_POINTS or seconds < _QUICK_SECONDS:
            return self._result_within(math.inf, outcome)
        slowness = self._slowness(outcome)
        end = (1 + _OVERRUN_SHARE) * self.options.deadline + _OVERRUN_SECONDS
        left = max(
            _QUICK_SECONDS, (end - self.stopwatch.seconds()) / slowness - self._seconds_to_save(0)
        )
        for_saving = self._seconds_to_save(1) - self._seconds_to_save(0)
        return self._result_within(left / (1 + for_saving / self._seconds_to_check(1)), outcome)

    def _slowness(self, outcome: Outcome) -> float:
        """The time that a further check takes on this computer, over its estimate."""
        if self._seconds_to_check(1) > _MAX_SAMPLE_SECONDS:
            return 1.0
        sample = outcome.solutions[:_SAMPLE_POINTS]
        one, more = (
            min(self._time_of(outcome, some) for _ in range(2)) for some in (sample[:1], sample)
        )
        return max(_MIN_SLOWNESS, (more - one) / self._seconds_to_check(len(sample) - 1))

    def _time_of(self, outcome: Outcome, solutions: Sequence[Solution]) -> float:
        began = time.perf_counter()
        self._result(replace(outcome, solutions=solutions), 0)
        return time.perf_counter() - began

    def _baseline(self, outcome: Outcome) -> Plan | None:
        limit = self.options.deadline
        end = max(limit - self._seconds_for_result(), self.stopwatch.seconds())
        budget = Budget(end + _OVERRUN_SECONDS + _OVERRUN_SHARE * limit, stopwatch=self.stopwatch)
        is_run = [solution.plan.machine != LEFT_OUT for solution in outcome.solutions]
        return baseline_plan(self.instance.shop, self.goal, is_run, budget)

    def _save_interim(self, incumbents: Incumbents, now: float) -> None:
        points = incumbents.points()
        if not points or points == self._saved_points:
            return
        interval = min(max(now, _MIN_INTERVAL), _MAX_INTERVAL)
        self._saved_points = points
        self._next_save = now + interval
        solutions = Archive(self.goal, [*incumbents.feasible, *self.goal.known]).feasible
        outcome = Outcome(solutions, notes=["This was saved before the run had ended."])
        self._interim_result = self._result_within(_INTERIM_SHARE * interval, outcome)
        try:
            if self.writer:
                self.writer.save_interim(self._interim_result)
        except InputError as error:
            log.warning("%s The run goes on.", error)

    def _result_within(self, seconds: float, outcome: Outcome) -> Result:
        """The result, with a front thinned to what can be checked in that time."""
        found = wanted = len(outcome.solutions)
        affordable = max(_MIN_POINTS, int(min(seconds / self._seconds_to_check(1), found)))
        if self.options.points and not outcome.complete:
            wanted = min(found, self.options.points)
            affordable = min(affordable, self._points_with_reasons(outcome))
        if wanted <= affordable:
            return self._result(outcome, self.options.points)
        # A proven front is no longer complete once thinned, but each of its points stays proven.
        proven = {s.values for s in outcome.solutions} if outcome.complete else outcome.proven
        notes = [*outcome.notes, f"The front was thinned to {affordable} points to save time."]
        incomplete = replace(outcome, complete=False, proven=proven, notes=notes)
        return self._result(incomplete, affordable)

    def _points_with_reasons(self, outcome: Outcome) -> int:
        """How many schedules can be given the reasons for the jobs that they leave out."""
        is_first = self.instance.shop.operations["previous"] < 0
        left_out = sum(
            np.count_nonzero(s.plan.machine[is_first] == LEFT_OUT) for s in outcome.solutions
        )
        seconds = _OVERRUN_SECONDS + _OVERRUN_SHARE * self.options.deadline  # None is reserved.
        share = min(1.0, seconds / _SECONDS_FOR_REASON / max(1, left_out))
        return max(_MIN_POINTS, int(share * len(outcome.solutions)))

    def _result(self, outcome: Outcome, max_points: int) -> Result:
        result = build_result(self.instance, self.goal, outcome, self.bounds, max_points)
        seconds = round(self.stopwatch.seconds(), 3)
        causes = self.failures.copy()  # Other threads may be adding to it.
        notes = (*map(failure_note, causes, causes.values()), *result.notes, *self.warm_start_notes)
        method = result.method or self.options.method
        return replace(result, method=method, seconds=seconds, notes=notes)

    def _saved(self, result: Result, with_report: bool) -> Result:
        result = with_recommendation(result)
        return self.writer.save(result, with_report) if self.writer else result

    @cached_property
    def _schedule_size(self) -> float:
        """In operations. Most of the time goes by batch, and routes have many batches of one."""
        shop = self.instance.shop
        if not has_routes(shop):
            return len(shop.operations)
        may_share = shop.duration[:, shop.machines["max_jobs"] > 1].any(axis=1)
        return float(np.where(may_share, _SHARING_STEP_SIZE, _SINGLE_STEP_SIZE).sum())

    @property
    def _checks_slowly(self) -> bool:
        """Whether even one schedule takes too long after Ctrl-C."""
        return self._seconds_to_check(1) > _SECONDS_AFTER_INTERRUPT

    @property
    def _max_reserved_seconds(self) -> float:
        is_slow = has_routes(self.instance.shop)
        return self.options.deadline * (_SLOW_RESERVED_SHARE if is_slow else _MAX_RESERVED_SHARE)

    def _seconds_for_result(self, points: int = 0) -> float:
        if not points:
            points = (self.options.points or _USUAL_POINTS) if self.goal.is_front else 1
        seconds = self._seconds_to_check(points) + self._seconds_to_save(points)
        return min(seconds, self._max_reserved_seconds)

    def _seconds_to_check(self, points: int) -> float:
        return _SECONDS_TO_CHECK * self._schedule_size * points

    def _seconds_to_save(self, points: int) -> float:
        if not self.writer:
            return 0.0
        return _SECONDS_TO_SAVE * self._schedule_size * (points + _REPORT_IN_SCHEDULES)
