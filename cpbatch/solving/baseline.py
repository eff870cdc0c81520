"""Plain dispatching: the baseline against which reports measure a schedule.

It stands for what a fab does without an optimiser: the ATC-BATC rule (batched apparent tardiness
cost) gives each machine that comes free the most urgent batch, whatever electricity costs.
"""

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
    """The dispatched schedule's objectives by name, or None if it breaks a rule.

    All named objectives are scored. `objectives` adds any weighted sums.
    """
    instance, goal = formulate(problem, ["makespan"], bounds={}, is_front=False)
    schedule = Schedule(to_batches(instance, dispatch_solution(instance.shop, goal).plan))
    if broken_rules(problem, schedule):
        return None
    return Scorer(problem, objectives).scored(schedule).objectives
