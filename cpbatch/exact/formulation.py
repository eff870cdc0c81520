"""What the exact drivers need of a model, whether CP-SAT or a MILP solver runs it."""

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
    """`proven` means that the plan is optimal, or that there is none."""

    proven: bool = False
    plan: Plan | None = None
    bound: int | None = None


class Formulation(Protocol):
    def minimise(
        self, objective: Objective, limits: Sequence[Limit], hint: Plan | None, budget: Budget
    ) -> Answer:
        """The hint keeps the limits. Several threads may ask at once."""


class TooLargeError(Exception):
    """The model would not fit in memory, or building it took all the time."""


def minimise_checked(
    shop: Shop,
    formulation: Formulation,
    objective: Objective,
    limits: Sequence[Limit],
    hint: Plan | None,
    budget: Budget,
) -> Answer:
    """The model's answer, without any claim that a known schedule contradicts."""
    answer = Answer()
    with log_and_continue(f"A solve for {objective.name}"):
        answer = formulation.minimise(objective, limits, hint, budget)
    known = [plan_totals(shop, plan) for plan in (answer.plan, hint) if plan is not None]
    if not known:
        return answer
    least = min(objective.value(totals) for totals in known)
    sound = answer.bound is None or answer.bound <= least
    if answer.plan is not None:
        sound &= all(limited.value(known[0]) <= at_most for limited, at_most in limits)
    if answer.proven:
        sound &= answer.plan is not None and objective.value(known[0]) == least
    if not sound:
        log.warning("The solver's claim about %s is wrong, and is set aside.", objective.name)
        return Answer(plan=answer.plan)
    return answer._replace(bound=least) if answer.proven else answer
