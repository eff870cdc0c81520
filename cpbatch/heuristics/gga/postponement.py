"""MIN-POSP (Rocholl et al. 2020, section 4.5): more points, by shifting batches to the right."""

import numpy as np

from cpbatch.model.goal import Goal, Solution
from cpbatch.model.plan import Layout, Plan, lay_out
from cpbatch.model.shop import Array, Shop
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.jit import kernel
from cpbatch.runtime.references import by_reference
from cpbatch.search.timing import own_costs


def postponements(shop: Shop, goal: Goal, plan: Plan, budget: Budget) -> list[Solution]:
    """The chain of schedules that MIN-POSP makes from one, each cheaper than the last."""
    layout, chain = lay_out(shop, plan), []
    weights = np.array([objective.factors for objective in goal.objectives], float)
    costs, moves = np.empty((2, shop.horizon + 1)), np.empty((len(layout.start), 2))
    while not budget.expired() and _postpone(shop, layout, weights, costs, moves):
        starts = layout.by_job(layout.start, len(shop.jobs))
        chain.append(goal.evaluate(shop, Plan(plan.machine.copy(), starts)))
    return chain


@kernel
def _postpone(shop: Shop, layout: Layout, weights: Array, costs: Array, moves: Array) -> bool:
    """Of the shifts that lower the second objective, make those that raise the first least."""
    shop, layout = by_reference(shop), by_reference(layout)
    least, batches = np.inf, len(layout.start)
    for batch in range(batches):
        is_last = batch + 1 == batches or layout.machine[batch + 1] != layout.machine[batch]
        room = (shop.horizon if is_last else layout.start[batch + 1]) - layout.end[batch]  # (26)
        for row in range(2):
            own_costs(shop, layout, weights[row], batch, layout.start[batch], room + 1, costs[row])
        best, rise = 0, np.inf
        for shift in range(1, room + 1):
            if costs[1, shift] < costs[1, best] and costs[0, shift] - costs[0, 0] <= rise:
                best, rise = shift, costs[0, shift] - costs[0, 0]
        moves[batch, 0], moves[batch, 1], least = rise, best, min(least, rise)
    for batch in range(batches):
        if moves[batch, 0] == least:
            layout.start[batch] += int(moves[batch, 1])
            layout.end[batch] += int(moves[batch, 1])
    return least < np.inf
