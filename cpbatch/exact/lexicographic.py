"""One objective after another, each held at its best value for those that follow."""

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.exact.formulation import Formulation, minimise_checked
from cpbatch.instance.goal import Limit, Outcome
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

_SHARE_OF_EARLIER = 0.85  # An objective that cannot be proven leaves some time for the next.


def prove_in_order(
    shop: Shop, formulation: Formulation, archive: Archive, budget: Budget
) -> Outcome:
    goal = archive.goal
    floors, complete = objective_bounds(shop, goal), True
    for level, objective in enumerate(goal.objectives):
        best = archive.feasible[0] if archive.feasible else None
        if best and best.values[level] <= floors[objective.name]:
            continue
        held = map(Limit, goal.objectives[: level + 1], best.values) if best else ()
        is_last = best is None or level + 1 == len(goal.objectives)
        turn = budget.share(1 if is_last else _SHARE_OF_EARLIER)
        hint = best.plan if best else None
        answer = minimise_checked(shop, formulation, objective, [*goal.limits, *held], hint, turn)
        if answer.plan is not None:
            archive.add([goal.evaluate(shop, answer.plan)])
        # Later bounds hold only among the schedules that are best in the earlier objectives.
        if level == 0 and answer.bound is not None:
            floors[objective.name] = max(floors[objective.name], answer.bound)
        complete &= answer.proven
        if not archive.feasible:
            break
    return Outcome(archive.feasible, complete, lower_bounds=floors)
