"""The `lns` method: seed, anneal from the heat, then reheat and re-solve wherever it pays."""

from dataclasses import replace

from cpbatch.lns.compass import ENDS
from cpbatch.lns.crew import Crew
from cpbatch.lns.phases import LnsParameters, Phases
from cpbatch.lns.quest import Quest
from cpbatch.model.goal import Goal, Outcome
from cpbatch.model.groups import split
from cpbatch.model.shop import Shop
from cpbatch.pareto.combine import Combined, combine_outcomes
from cpbatch.runtime.budget import Budget

_BETWEEN = (1.0, 0.25, 4.0, 1 / 16)  # Slopes between a front's ends, as multiples of its mean one.
_SECONDS_TO_COMBINE = 0.05  # For each group.


def run_lns(shop: Shop, goal: Goal, budget: Budget, parameters: LnsParameters) -> Outcome:
    groups = split(shop, goal)
    quests = [Quest(group.shop, goal) for group in groups]
    for group, quest in zip(groups, quests):
        quest.archive.add(group.parts_of(goal, goal.known))
    budget.report("seeding", Combined(shop, goal, groups, [quest.archive for quest in quests]))
    if goal.is_front and len(groups) > 1:
        reserve = min(0.1 * budget.remaining(), _SECONDS_TO_COMBINE * len(groups))
        budget = replace(budget, deadline=budget.deadline - reserve)

    crew = Crew(quests, budget.seed)
    phases = Phases(crew, parameters)
    phases.seed(budget)
    if goal.is_front:
        _find_front(phases, budget)
    else:
        _solve_in_order(phases, shop, len(goal.objectives), budget)
    outcome = combine_outcomes(shop, goal, groups, [quest.outcome() for quest in quests])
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
        for quest in phases.crew.quests:
            quest.turn_to(level)
        if level == 0:
            phases.anneal(turn.share(0.04))
            phases.bound(turn.share(0.04 if shop.ruled else 0.15))
        phases.guide(turn.share(0.3))
        phases.anneal(turn.share(0.3 if level else 0.9))
        phases.adapt(turn.share(1 if budget.timed else 0.2))
