"""MIN-POSP (Rocholl et al. 2020, section 4.5): more points, by shifting batches to the right."""

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.timing import own_costs
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.jit import by_reference, kernel


def postponements(shop: Shop, goal: Goal, plan: Plan, budget: Budget) -> list[Solution]:
    """The chain of schedules that MIN-POSP makes from one, each cheaper than the last."""
    timetable, chain = to_timetable(shop, plan), []
    weights = np.array([objective.factors for objective in goal.objectives], float)
    costs, moves = np.empty((2, shop.horizon + 1)), np.empty((len(timetable.start), 2))
    while not budget.expired() and _postpone(shop, timetable, weights, costs, moves):
        starts = timetable.by_operation(timetable.start, len(shop.operations))
        chain.append(goal.evaluate(shop, Plan(plan.machine.copy(), starts)))
    return chain


@kernel
def _postpone(shop: Shop, timetable: Timetable, weights: Array, costs: Array, moves: Array) -> bool:
    """Of the shifts that lower the second objective, make those that raise the first least."""
    shop, timetable = by_reference(shop), by_reference(timetable)
    least, batches = np.inf, len(timetable.start)
    for batch in range(batches):
        is_last = batch + 1 == batches or timetable.machine[batch + 1] != timetable.machine[batch]
        room = (shop.horizon if is_last else timetable.start[batch + 1]) - timetable.end[
            batch
        ]  # (26)
        for row in range(2):
            own_costs(
                shop, timetable, weights[row], batch, timetable.start[batch], room + 1, costs[row]
            )
        best, rise = 0, np.inf
        for shift in range(1, room + 1):
            if costs[1, shift] < costs[1, best] and costs[0, shift] - costs[0, 0] <= rise:
                best, rise = shift, costs[0, shift] - costs[0, 0]
        moves[batch, 0], moves[batch, 1], least = rise, best, min(least, rise)
    for batch in range(batches):
        if moves[batch, 0] == least:
            timetable.start[batch] += int(moves[batch, 1])
            timetable.end[batch] += int(moves[batch, 1])
    return least < np.inf
