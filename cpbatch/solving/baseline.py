"""What a fab does today, to measure schedules against."""

from collections.abc import Sequence

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.instance.builder import to_batches
from cpbatch.instance.request import formulate
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.model.problem import ProblemData
from cpbatch.model.schedule import Schedule


def plain_dispatching(
    problem: ProblemData, objectives: Sequence[str]
) -> dict[str, int | float] | None:
    """The objectives of ATC-BATC with a look-ahead of 2; None if its schedule breaks a rule."""
    instance, goal = formulate(problem, ["makespan"], {}, False)
    schedule = Schedule(to_batches(instance, dispatch_solution(instance.shop, goal).plan))
    if broken_rules(problem, schedule):
        return None
    return Scorer(problem, objectives).scored(schedule).objectives
