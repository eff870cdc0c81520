"""What a fab does today, to measure schedules against."""

from collections.abc import Sequence

from cpbatch.heuristics.seeds import dispatched
from cpbatch.model.checker import broken_rules
from cpbatch.model.goal import formulate
from cpbatch.model.plan import to_batches
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Schedule
from cpbatch.model.scoring import Scorer


def plain_dispatching(problem: Problem, objectives: Sequence[str]) -> dict[str, int | float] | None:
    """The objectives of ATC-BATC with a look-ahead of 2; None if its schedule breaks a rule."""
    instance, goal = formulate(problem, ["makespan"], {}, False)
    schedule = Schedule(to_batches(instance, dispatched(instance.shop, goal).plan))
    if broken_rules(problem, schedule):
        return None
    return Scorer(problem, objectives).scored(schedule).objectives
