"""Verifying schedules, and the objectives that they state."""

import math
from dataclasses import replace

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.model.numbers import as_number
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.problem import Problem
from cpbatch.replanning.recorded import rederived
from cpbatch.solving.clock_conversion import convert

_TOLERANCE = 1e-6  # Relative and absolute, between a stated objective and the true one.
# In these, a job that is left out ends at the horizon.
_BY_COMPLETION = ("weighted_tardiness", "weighted_completion", "max_lateness", "late_jobs")


def check(problem: Problem, schedule: Schedule | Result, *, partial: bool = False) -> list[str]:
    """Verify a schedule, with a checker that shares no code with the solvers.

    Args:
        problem: The problem that the schedule is for.
        schedule: From a result, from an edited plan, or built by hand. Or a whole result, whose
            schedules are all checked at their clock times. After `advance`, give the result: only
            that records what was finished.
        partial: Whether every job is optional. Otherwise a job that is not optional and is in no
            batch is a fault, even if the schedule lists it as left out.

    Returns:
        A sentence for each rule that the schedule breaks or, if it breaks none, for each of its
        `objectives` that the batches do not bear out. The list is empty if all is well.

    Raises:
        InputError: If a result's batches do not fall on the problem's periods.
    """
    if isinstance(schedule, Result):
        derived, _ = rederived(problem, schedule, partial=partial)
        return result_faults(derived, convert(derived, schedule, exactly=True).result)
    if not partial:
        return _schedule_faults(problem, schedule)
    if problem.end is None and schedule.left_out:  # Only its result knows the horizon that it had.
        stated = schedule.objectives.items()
        others = {name: v for name, v in stated if not any(n in name for n in _BY_COMPLETION)}
        schedule = replace(schedule, objectives=others)
    derived, _ = rederived(problem, Result(schedules=(schedule,)), partial=True)
    return _schedule_faults(derived, schedule)


def result_faults(problem: Problem, result: Result) -> list[str]:
    """Of a result in this problem's periods. It is not public."""
    return [
        f"schedule {index}: {fault}"
        for index, schedule in enumerate(result.schedules)
        for fault in _schedule_faults(problem, schedule)
    ]


def _schedule_faults(problem: Problem, schedule: Schedule) -> list[str]:
    if faults := broken_rules(problem, schedule):
        return faults
    values = Scorer(problem, schedule.objectives).objectives(schedule)
    return [
        f"{name} is given as {given}, but the batches give {as_number(values[name])}."
        for name, given in schedule.objectives.items()
        if name in values
        and not math.isclose(given, values[name], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    ]
