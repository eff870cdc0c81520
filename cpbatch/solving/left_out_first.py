"""Preemptive priority for `left_out`: first leave out least, then solve the goal within that.

Two stages serve fronts too, and keep the independent groups of machines apart, since each has its
own part of the limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from cpbatch.arrays.plan import LEFT_OUT
from cpbatch.arrays.shop import Shop, last_operations
from cpbatch.dispatch.method import run_dispatch
from cpbatch.instance.decomposition import with_summary
from cpbatch.instance.goal import Goal, Objective, Outcome, Solution
from cpbatch.model.result import merge_phases
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, Status
from cpbatch.solving.baseline import baseline_plan

Method = Callable[[Shop, Goal, Budget], Outcome]

_FIRST_SHARE = 0.5  # Of the budget. The first stage ends sooner if it meets its lower bound.
_DISPATCHING_SHARE = 0.2  # Of each stage, at most.


def leave_out_least(
    method: Method, left_out: Objective, shop: Shop, goal: Goal, budget: Budget
) -> Outcome:
    """The only lower bound is that on `left_out`. The others hold only within its limit."""
    first_goal = Goal((left_out,), goal.limits, is_replan=goal.is_replan)
    first_goal = first_goal.starting_from(first_goal.evaluate(shop, s.plan) for s in goal.known)
    status = Status()
    budget.report("choosing the lots", _Reevaluated(status, shop, goal))
    time_slice = replace(budget.share(_FIRST_SHARE), status=status)
    # Unlike the search's own first plans, this dispatching keeps minimum loads.
    dispatched = run_dispatch(shop, first_goal, time_slice.share(_DISPATCHING_SHARE))
    first_goal = first_goal.starting_from(dispatched.solutions)
    first = method(shop, first_goal, time_slice)
    if not (first.solutions or first.complete or budget.expired()):
        first = method(shop, first_goal, replace(budget, status=status, seed=budget.seed + 1))
    found = Archive(first_goal, [*first.solutions, *first_goal.known]).feasible
    if not found:
        return first

    (least,), plan = found[0].values, found[0].plan
    # The first stage has ignored the objectives, so dispatching its jobs is often a better start.
    is_run = [plan.machine != LEFT_OUT]
    starts = [plan, baseline_plan(shop, goal, is_run, budget.share(_DISPATCHING_SHARE))]
    known = [*(goal.evaluate(shop, start) for start in starts if start is not None), *goal.known]
    known = [solution for solution in known if solution.left_out <= least]
    second_goal = replace(goal, known=tuple(known))
    if least:
        second = method(shop, second_goal.holding([left_out], shop, plan), budget)
    else:  # The usual case, in which the quicker methods for required jobs apply.
        second = method(_without_choice(shop), second_goal, budget)
    solutions = Archive(goal, [*second.solutions, *known]).feasible
    is_least = first.complete and bool(first.solutions) and first.solutions[0].values == (least,)
    return Outcome(
        solutions,
        complete=is_least and second.complete and bool(second.solutions),
        proven=second.proven if is_least else set(),
        lower_bounds={left_out.name: least} if is_least else first.lower_bounds,
        phases=merge_phases([*first.phases, *second.phases]),
        notes=list(dict.fromkeys([*first.notes, *second.notes])),
        method=second.method,
    )


def _without_choice(shop: Shop) -> Shop:
    """Only the jobs of weight 0 stay optional."""
    operations = shop.operations.copy()
    operations["optional"] *= operations["weight"][last_operations(shop)] == 0
    return with_summary(shop._replace(operations=operations))


@dataclass(frozen=True)
class _Reevaluated:
    """The first stage's best solution in terms of the user's goal, for progress and checkpoints."""

    status: Status
    shop: Shop
    goal: Goal

    @property
    def feasible(self) -> Sequence[Solution]:
        found = self.status.incumbents.feasible if self.status.incumbents else ()
        return [self.goal.evaluate(self.shop, solution.plan) for solution in found]

    def points(self) -> list[tuple[int, ...]]:
        return [solution.values for solution in self.feasible]
