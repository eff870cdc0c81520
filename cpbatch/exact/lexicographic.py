"""Lexicographic optimisation: each objective in turn, with the earlier ones held at their best."""

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.exact.formulation import Formulation, minimise_checked
from cpbatch.instance.goal import Limit, Outcome
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

_SHARE_BEFORE_LAST = (
    0.85  # Of the time left, so that an unproven objective leaves some to the next.
)


def prove_lexicographic(
    shop: Shop, formulation: Formulation, archive: Archive, budget: Budget
) -> Outcome:
    """Improve the archive's best solution. The outcome is complete if every level is proven.

    A complete outcome without a solution proves that there is none.
    """
    goal = archive.goal
    bounds, complete = objective_bounds(shop, goal), True
    notes: set[str] = set()
    for level, objective in enumerate(goal.objectives):
        best = archive.feasible[0] if archive.feasible else None
        if best and best.values[level] <= bounds[objective.name]:
            continue  # It meets its lower bound.
        # The objective of this level is limited too, since nothing worse is of use.
        held = map(Limit, goal.objectives[: level + 1], best.values) if best else ()
        # Until there is a solution, later objectives could make no use of the time.
        takes_all = best is None or level + 1 == len(goal.objectives)
        time_slice = budget.share(1 if takes_all else _SHARE_BEFORE_LAST)
        hint = best.plan if best else None
        answer = minimise_checked(
            shop, formulation, objective, [*goal.limits, *held], hint, time_slice, confirm=not best
        )
        if answer.note:
            notes.add(answer.note)
        if answer.plan is not None:
            archive.add([goal.evaluate(shop, answer.plan)])
        # Later bounds hold only among the schedules that are best in the earlier objectives.
        if level == 0 and answer.bound is not None:
            bounds[objective.name] = max(bounds[objective.name], answer.bound)
        complete &= answer.proven
        if not archive.feasible:
            break
    return Outcome(archive.feasible, complete, lower_bounds=bounds, notes=sorted(notes))
