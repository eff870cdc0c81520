"""An exact method from a way to build its model: group by group, in order or for a front."""

from collections.abc import Callable, Sequence
from functools import partial

from cpbatch.exact.epsilon import prove_front
from cpbatch.exact.formulation import Formulation, TooLargeError
from cpbatch.exact.lexicographic import prove_in_order
from cpbatch.model.bounds import least_values
from cpbatch.model.goal import Goal, Outcome, Solution
from cpbatch.model.groups import split
from cpbatch.model.shop import Shop
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.combine import combine_outcomes, watch
from cpbatch.runtime.budget import Budget

Prover = Callable[[Shop, Archive, Budget], Outcome]
Builder = Callable[[Shop, Goal, Budget], Formulation]


def prove(
    shop: Shop, goal: Goal, budget: Budget, prover: Prover, known: Sequence[Solution] = ()
) -> Outcome:
    """Improve on the known solutions until they are proven, the smallest group first."""
    groups = sorted(split(shop, goal), key=lambda group: len(group.jobs))
    archives = [Archive(goal, group.parts_of(goal, [*known, *goal.known])) for group in groups]
    budget.report("proving", partial(watch, goal, archives))
    outcomes, left = [], len(shop.jobs)
    for group, archive in zip(groups, archives):
        outcomes.append(prover(group.shop, archive, budget.share(len(group.jobs) / left)))
        left -= len(group.jobs)
        if outcomes[-1].complete and not outcomes[-1].solutions:
            return outcomes[-1]
    return combine_outcomes(shop, goal, groups, outcomes)


def with_model(build: Builder, patient: bool = True) -> Prover:
    """Unless it is `patient`, the prover gives up early on a proof that seems out of reach."""

    def prover(shop: Shop, archive: Archive, budget: Budget) -> Outcome:
        try:
            formulation = build(shop, archive.goal, budget)
        except TooLargeError as error:
            floors = least_values(shop, archive.goal)
            return Outcome(archive.feasible, lower_bounds=floors, notes=[str(error)])
        if archive.goal.is_front:
            return prove_front(shop, formulation, archive, budget, patient)
        return prove_in_order(shop, formulation, archive, budget.share(1 if patient else 0.5))

    return prover
