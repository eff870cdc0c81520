"""Verifying a schedule, and the objectives that it states."""

import math

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.model.numbers import as_number
from cpbatch.model.schedule import Schedule
from cpbatch.problem import Problem

_TOLERANCE = 1e-6  # Relative and absolute, between a stated objective and the true one.


def check(problem: Problem, schedule: Schedule) -> list[str]:
    """Verify a schedule, with a checker that shares no code with the solvers.

    Args:
        problem: The problem that the schedule is for.
        schedule: From a result, from an edited plan, or built by hand.

    Returns:
        A sentence for each rule that the schedule breaks or, if it breaks none, for each of its
        `objectives` that the batches do not bear out. The list is empty if all is well.
    """
    if faults := broken_rules(problem, schedule):
        return faults
    values = Scorer(problem, schedule.objectives).objectives(schedule)
    return [
        f"{name} is given as {given}, but the batches give {as_number(values[name])}."
        for name, given in schedule.objectives.items()
        if name in values
        and not math.isclose(given, values[name], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    ]
