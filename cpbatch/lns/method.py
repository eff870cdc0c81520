"""The `lns` method: seed, anneal from the heat, then reheat and re-solve wherever it pays."""

from dataclasses import replace

from cpbatch.arrays.shop import Shop
from cpbatch.instance.decomposition import decompose
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.lns.phases import LnsParameters, Phases
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.weight_selection import ENDS
from cpbatch.lns.worker_pool import WorkerPool
from cpbatch.pareto.combine import CombinedArchive, combine_outcomes
from cpbatch.runtime.budget import Budget

_BETWEEN = (1.0, 0.25, 4.0, 1 / 16)  # Slopes between a front's ends, as multiples of its mean one.
_SECONDS_TO_COMBINE = 0.05  # For each group.


def run_lns(shop: Shop, goal: Goal, budget: Budget, parameters: LnsParameters) -> Outcome:
    groups = decompose(shop, goal)
    subproblems = [Subproblem(group.shop, goal) for group in groups]
    for group, subproblem in zip(groups, subproblems):
        subproblem.archive.add(group.project(goal, goal.known))
    budget.report(
        "seeding",
        CombinedArchive(shop, goal, groups, [subproblem.archive for subproblem in subproblems]),
    )
    if goal.is_front and len(groups) > 1:
        reserve = min(0.1 * budget.remaining(), _SECONDS_TO_COMBINE * len(groups))
        budget = replace(budget, deadline=budget.deadline - reserve)

    crew = WorkerPool(subproblems, budget.seed)
    phases = Phases(crew, parameters)
    phases.seed(budget)
    if goal.is_front:
        _find_front(phases, budget)
    else:
        _solve_in_order(phases, shop, len(goal.objectives), budget)
    outcome = combine_outcomes(
        shop, goal, groups, [subproblem.outcome() for subproblem in subproblems]
    )
    return replace(outcome, phases=list(crew.ledger.phases.values()))


def _find_front(phases: Phases, budget: Budget) -> None:
    phases.anneal(budget.share(0.12), lambda _: ENDS)
    phases.bound(budget.share(0.04))
    phases.guide(budget.share(0.85))
    phases.anneal(budget.share(0.2), lambda q: [q.compass.mean_slope() * s for s in _BETWEEN])
    phases.adapt(budget.share(1 if budget.timed else 0.5))


def _solve_in_order(phases: Phases, shop: Shop, objectives: int, budget: Budget) -> None:
    for level in range(objectives):
        turn = budget.share(1 if level + 1 == objectives and budget.timed else 0.85)
        for subproblem in phases.crew.subproblems:
            subproblem.turn_to(level)
        if level == 0:
            phases.anneal(turn.share(0.04))
            phases.bound(turn.share(0.04 if shop.has_side_constraints else 0.15))
        phases.guide(turn.share(0.3))
        phases.anneal(turn.share(0.3 if level else 0.9))
        phases.adapt(turn.share(1 if budget.timed else 0.2))
