"""The driver of every exact method: decomposition into groups, and a proof for each.

A prover improves one group's archive until that is proven optimal. `with_model` makes one from any
formulation, with the lexicographic method or, for a front, the epsilon-constraint method.
"""

from collections.abc import Callable

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.exact.epsilon import prove_front
from cpbatch.exact.formulation import Formulation, TooLargeError
from cpbatch.exact.lexicographic import prove_lexicographic
from cpbatch.instance.decomposition import decompose
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.combine import CombinedArchive, combine_outcomes
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import log_and_continue

Prover = Callable[[Shop, Archive, Budget], Outcome]
Builder = Callable[[Shop, Goal, Budget], Formulation]  # It may raise `TooLargeError`.

_IMPATIENT_SHARE = 0.5  # Of the time, for a lexicographic proof that is not patient.


def prove(shop: Shop, goal: Goal, budget: Budget, prover: Prover) -> Outcome:
    """Improve on the known solutions until they are proven, the smallest group first."""
    groups = sorted(decompose(shop, goal), key=lambda group: len(group.ops))
    goals = [group.goal_within(goal) for group in groups]
    archives = [Archive(group_goal, group_goal.known) for group_goal in goals]
    budget.report("proving", CombinedArchive(shop, goal, groups, archives))
    outcomes, remaining = [], len(shop.operations)
    for group, archive in zip(groups, archives):
        outcome = None
        with log_and_continue("A proof"):
            outcome = prover(group.shop, archive, budget.share(len(group.ops) / remaining))
        outcomes.append(outcome or _unproven(group.shop, archive))
        remaining -= len(group.ops)
        if outcomes[-1].complete and not outcomes[-1].solutions:
            return outcomes[-1]  # If one group is infeasible, so is the whole.
    return combine_outcomes(shop, goal, groups, outcomes)


def _unproven(shop: Shop, archive: Archive, *notes: str) -> Outcome:
    return Outcome(archive.feasible, lower_bounds=objective_bounds(shop, archive.goal), notes=notes)


def with_model(build: Builder, patient: bool = True) -> Prover:
    """Unless it is `patient`, the prover gives up early, to leave time for a search."""

    def prover(shop: Shop, archive: Archive, budget: Budget) -> Outcome:
        try:
            formulation = build(shop, archive.goal, budget)
        except TooLargeError as error:
            return _unproven(shop, archive, str(error))
        if archive.goal.is_front:
            return prove_front(shop, formulation, archive, budget, patient)
        return prove_lexicographic(
            shop, formulation, archive, budget.share(1 if patient else _IMPATIENT_SHARE)
        )

    return prover
