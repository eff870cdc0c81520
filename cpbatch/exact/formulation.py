"""The interface between the exact drivers and a CP-SAT or MILP model, with a check of claims."""

import logging
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Limit, Objective
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import log_and_continue

log = logging.getLogger(__name__)


class Answer(NamedTuple):
    """The result of one solve."""

    proven: bool = False  # Whether the plan is optimal; without a plan, that there is none.
    plan: Plan | None = None  # The best that was found.
    bound: int | None = None  # A lower bound under the solve's limits, in the objective's integers.
    note: str = ""  # For the user, if the solver made a claim that does not count as a proof.


class Formulation(Protocol):
    def minimise(
        self,
        objective: Objective,
        limits: Sequence[Limit],
        hint: Plan | None,
        budget: Budget,
        *,
        confirm: bool = False,
    ) -> Answer:
        """One solve. A hint must keep the limits. Several threads may call this at once.

        With `confirm`, a claim that there is no plan counts only if it holds without presolve.
        """


# The answer when a confirmation runs out of time.
UNCONFIRMED = Answer(
    note="The solver found that there is no schedule, but could not confirm it without presolve."
)


class TooLargeError(Exception):
    """The model would not fit in memory, or building it took all the time."""


def minimise_checked(
    shop: Shop,
    formulation: Formulation,
    objective: Objective,
    limits: Sequence[Limit],
    hint: Plan | None,
    budget: Budget,
    *,
    confirm: bool = True,
) -> Answer:
    """The model's answer, without any proof or bound that its own plan or the hint contradicts.

    Solvers have faults, so both plans are evaluated afresh. A solve that fails gives no answer.
    Nothing can contradict a claim that there is no plan at all, so that is confirmed without
    presolve. A caller that knows a schedule, and only looks for a better one, may skip that.
    """
    answer = Answer()
    with log_and_continue(f"A solve for {objective.name}"):
        answer = formulation.minimise(objective, limits, hint, budget, confirm=confirm)
    totals = [plan_totals(shop, plan) for plan in (answer.plan, hint) if plan is not None]
    if not totals:
        return answer
    # If the answer has a plan, its totals are the first.
    best = min(objective.value(totals) for totals in totals)
    is_consistent = answer.bound is None or answer.bound <= best
    if answer.plan is not None:
        is_consistent &= all(limited.value(totals[0]) <= at_most for limited, at_most in limits)
    if answer.proven:
        is_consistent &= answer.plan is not None and objective.value(totals[0]) == best
    if not is_consistent:
        log.warning("The solver's claim about %s is wrong, and is set aside.", objective.name)
        return Answer(plan=answer.plan)
    return answer._replace(bound=best) if answer.proven else answer
