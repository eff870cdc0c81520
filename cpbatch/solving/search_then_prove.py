"""The hybrid methods `cpsat`, `dp` and `auto`: a short search, and then an exact method.

Simulated annealing runs first, until it stalls. Its solutions are the warm start of a prover
(CP-SAT or dynamic programming), which then has little to find and mostly has to prove.

`auto` picks the prover for each group by the size of its model. If one group is too large for any,
it runs `lns` (large neighbourhood search) instead. If the proof gives up, `lns` gets the time left.
"""

import itertools
from dataclasses import replace

from cpbatch.arrays.shop import Shop, max_batch_size
from cpbatch.exact.cpsat.method import CpsatParameters, best_model, cpsat_prover
from cpbatch.exact.dp.method import dp_refusal, dp_work, prove_by_dp
from cpbatch.exact.driver import Prover, prove
from cpbatch.instance.decomposition import decompose
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.special_cases import why_batches_vary
from cpbatch.lns.method import run_lns
from cpbatch.lns.parameters import LnsParameters
from cpbatch.lns.seeding import load_kernels
from cpbatch.model.fields import Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

# The most that the search before a proof may take.
_SEARCH_SHARE = 0.2  # Of the budget.
_SHORT_SEARCH_SECONDS = 0.3  # If the prover is itself good at finding schedules.
_LONG_SEARCH_SECONDS = 6  # Otherwise.
_SEARCH_OVER_DP = 0.7  # Between the two: as a share of the estimate for dynamic programming.

# The time slices of that search. The first is in proportion to the number of operations.
_FIRST_SLICE_SECONDS = 0.001  # For each operation.
_FIRST_SLICE_SECONDS_FOR_FRONT = 0.01  # Likewise.
_MAX_OPERATIONS_COUNTED = 20
_SLICE_GROWTH = 1.6  # Each slice is so many times as long as the one before.

# When `auto` tries a proof.
_DP_WORK_PER_SECOND = 1e8  # In the additions that `dp_work` counts.
_MAX_DP_SECONDS = 30
_MAX_VARIABLES = {
    "intervals": 120,
    "due-order": 1500,
    "patterns": 15_000,
    "slots": 4000,
    "flow": 60_000,
}


class DpParameters(Record):
    warm_start: bool = True  # Whether a search comes before the proof.


def run_cpsat(shop: Shop, goal: Goal, budget: Budget, parameters: CpsatParameters) -> Outcome:
    seconds = _search_seconds_before_cpsat(shop, goal) if parameters.warm_start else 0
    return _search_then_prove(shop, goal, budget, cpsat_prover(parameters.model), seconds)


def run_dp(shop: Shop, goal: Goal, budget: Budget, parameters: DpParameters) -> Outcome:
    seconds = _search_seconds_before_dp(shop, goal) if parameters.warm_start else 0
    return _search_then_prove(shop, goal, budget, prove_by_dp, seconds)


def dp_refusal_by_group(shop: Shop, goal: Goal, _: Record) -> str | None:
    """Groups are proven one by one, so the limits of `dp` hold for each and not for the shop."""
    for group in decompose(shop, goal):
        if cause := dp_refusal(group.shop, goal):
            return cause
    return None


def run_auto(shop: Shop, goal: Goal, budget: Budget, _: Record) -> Outcome:
    provers = set()
    # The largest group first, since it is the likeliest to have no prover.
    for group in sorted(decompose(shop, goal), key=lambda group: -len(group.ops)):
        prover = _choose_prover(group.shop, goal, budget)
        if prover is None:
            return replace(run_lns(shop, goal, budget, LnsParameters()), method="lns")
        provers.add(prover)

    def prove_group(group_shop: Shop, archive: Archive, group_budget: Budget) -> Outcome:
        prover = _choose_prover(group_shop, goal, budget)
        assert prover is not None
        return prover(group_shop, archive, group_budget)

    is_all_dp = provers == {prove_by_dp}
    seconds = (_search_seconds_before_dp if is_all_dp else _search_seconds_before_cpsat)(shop, goal)
    proof = _search_then_prove(shop, goal, budget, prove_group, seconds)
    if proof.complete or budget.expired():
        return replace(proof, method="dp" if is_all_dp else "cpsat")
    return _search_after(proof, shop, goal, budget)


def prove_if_small(shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    """CP-SAT from the known solutions, if its model of each group is small. Otherwise nothing."""
    sizes = (best_model(group.shop, goal) for group in decompose(shop, goal))
    if any(variables > _MAX_VARIABLES[model] for model, variables in sizes):
        return Outcome()
    return prove(shop, goal, budget, cpsat_prover("auto"))


def _search_after(proof: Outcome, shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    """Run `lns` from the solutions of an unfinished proof, and keep what that has proven."""
    search = run_lns(shop, goal.starting_from(proof.solutions), budget, LnsParameters())
    return replace(
        search.after(proof),
        proven=proof.proven,
        notes=[] if search.complete else proof.notes,  # They say why the proof gave up.
        method="lns",
    )


def _choose_prover(shop: Shop, goal: Goal, budget: Budget) -> Prover | None:
    """Dynamic programming if it should end in time, or else CP-SAT if its model is small."""
    max_work = _DP_WORK_PER_SECOND * min(budget.deadline, _MAX_DP_SECONDS)
    if not dp_refusal(shop, goal) and dp_work(shop) <= max_work:
        return prove_by_dp
    model, variables = best_model(shop, goal)
    if variables > _MAX_VARIABLES[model]:
        return None
    # A patient prover does not give up early. On the due-order model CP-SAT also searches better
    # than `lns` does, so it keeps all the time.
    return cpsat_prover(model, patient=model == "due-order")


def _search_seconds_before_dp(shop: Shop, goal: Goal) -> float:
    """A better warm start prunes more labels, which pays where there are many."""
    seconds = sum(dp_work(group.shop) for group in decompose(shop, goal)) / _DP_WORK_PER_SECOND
    return min(max(_SHORT_SEARCH_SECONDS, _SEARCH_OVER_DP * seconds), _LONG_SEARCH_SECONDS)


def _search_seconds_before_cpsat(shop: Shop, goal: Goal) -> float:
    """CP-SAT finds a front's missing points quickly if it need not decide what is batched."""
    if not goal.is_front and shop.has_side_constraints and best_model(shop, goal)[0] == "flow":
        return _SHORT_SEARCH_SECONDS
    runs_operations_singly = max_batch_size(shop) == 1 and not shop.has_side_constraints
    has_known_batches = runs_operations_singly or not why_batches_vary(shop, goal.used_measures)
    return _SHORT_SEARCH_SECONDS if has_known_batches and goal.is_front else _LONG_SEARCH_SECONDS


def _search_then_prove(
    shop: Shop, goal: Goal, budget: Budget, prover: Prover, search_seconds: float
) -> Outcome:
    """The search takes `search_seconds` at most. With 0 it is left out."""
    search = Outcome()
    if search_seconds:
        load_kernels(shop, goal)
        search = _anneal_until_stalled(shop, goal, budget.share(_SEARCH_SHARE, search_seconds))
    if search.complete:
        return search
    proof = prove(shop, goal.starting_from(search.solutions), budget, prover)
    return replace(proof, phases=search.phases)


def _anneal_until_stalled(shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    """Anneal in time slices of growing length, until one finds no new point.

    A budget without a deadline is spent in one call.
    """
    annealing_only = LnsParameters(gga=False, relaxation=False, neighbourhoods=False)
    per_operation = _FIRST_SLICE_SECONDS_FOR_FRONT if goal.is_front else _FIRST_SLICE_SECONDS
    seconds = per_operation * min(len(shop.operations), _MAX_OPERATIONS_COUNTED)
    best = Outcome()
    phases: list[Phase] = []
    for seed in itertools.count(budget.seed):
        time_slice = replace(budget.share(1, seconds), seed=seed)
        points_before = [solution.values for solution in best.solutions]
        best = run_lns(shop, goal.starting_from(best.solutions), time_slice, annealing_only)
        phases += best.phases
        has_stalled = [solution.values for solution in best.solutions] == points_before
        if has_stalled or best.complete or budget.expired() or not budget.timed:
            break
        seconds *= _SLICE_GROWTH
    return replace(best, phases=merge_phases(phases))
