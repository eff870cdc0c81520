"""From a MILP solver's claims to an answer that holds in exact integers, by solving again.

Every plan is evaluated afresh. It is optimal once its true value meets the solver's safe bound, and
on ordinary numbers the first plan does. Otherwise the solver is asked for a better one, until it
finds that there is none. If it returns a plan that in truth breaks a limit, it can prove no more.
The limit is then tightened until some plan keeps it, so that a front does not end at that point.
"""

from collections.abc import Callable, Sequence

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.exact.formulation import Answer
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Limit, Objective
from cpbatch.model.measures import VIOLATION

# One run of the solver, under these limits and with the `is_strict` of `sums.add_at_most`.
Solve = Callable[[Sequence[Limit], bool], Answer]

_MAX_SOLVES = 30  # In each of the two loops.
_NO_PROOF = (
    "The problem's numbers have more digits than a MILP solver can tell apart, so it cannot prove "
    'its answer. The method "cpsat" computes in exact integers.'
)


def minimise_exactly(
    shop: Shop,
    solve: Solve,
    objective: Objective,
    limits: Sequence[Limit],
    resolution: Callable[[Objective], int],
) -> Answer:
    """The best plan that keeps the limits, with only such a proof and bound as are safe.

    `resolution` gives about how much of an objective the model may overlook.
    """
    claim = solve(limits, False)
    best, bound, asked = None, claim.bound, limits
    for attempt in range(_MAX_SOLVES):
        if claim.plan is None:
            return claim._replace(plan=best, bound=bound)
        totals = plan_totals(shop, claim.plan)
        is_better = _keeps(totals, asked)
        if is_better:
            best, value = claim.plan, objective.value(totals)
            if bound is not None and value <= bound:
                return Answer(True, best, bound)
            asked = [*limits, Limit(objective, value - 1)]
        if not claim.proven:  # The solver ran out of time or nodes, or failed.
            return Answer(False, best, bound, claim.note)
        if attempt and not is_better:
            break
        claim = solve(asked, True)
    if best is None and claim.plan is not None:
        best = _plan_by_tightening(shop, solve, limits, claim.plan, resolution)
    if best is not None and objective.value(plan_totals(shop, best)) == bound:
        return Answer(True, best, bound)
    return Answer(False, best, bound, _NO_PROOF)


def _plan_by_tightening(
    shop: Shop,
    solve: Solve,
    limits: Sequence[Limit],
    breaking: Plan,
    resolution: Callable[[Objective], int],
) -> Plan | None:
    """A plan that keeps the limits, if one turns up as the margins of the broken ones double."""
    margins, totals = dict.fromkeys(limits, 0), plan_totals(shop, breaking)
    for _ in range(_MAX_SOLVES):
        broken = [limit for limit in margins if limit.objective.value(totals) > limit.at_most]
        if not broken:
            return None  # It is the horizon that the plan breaks.
        for limit in broken:
            margins[limit] = 2 * margins[limit] or resolution(limit.objective)
        tighter = [Limit(limited, most - margin) for (limited, most), margin in margins.items()]
        plan = solve(tighter, True).plan
        if plan is None or _keeps(totals := plan_totals(shop, plan), limits):
            return plan
    return None


def _keeps(totals: Array, limits: Sequence[Limit]) -> bool:
    return not totals[VIOLATION] and all(limited.value(totals) <= most for limited, most in limits)
