"""The methods that join a search to a proof: `cpsat`, `dp` and `auto`."""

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
from cpbatch.lns.phases import LnsParameters
from cpbatch.model.fields import Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

_BRIEF = 0.3  # Seconds of search before a proof that finds schedules well itself.
_DP_WORK_A_SECOND = 1e8
# By model: the most variables with which a proof is worth trying.
_IN_REACH = {"intervals": 120, "due-order": 1500, "patterns": 15_000, "slots": 4000}


class DpParameters(Record):
    warm_start: bool = True


def run_cpsat(shop: Shop, goal: Goal, budget: Budget, parameters: CpsatParameters) -> Outcome:
    seconds = _seconds_to_search(shop, goal) * parameters.warm_start
    return _search_and_prove(shop, goal, budget, cpsat_prover(parameters.model), seconds)


def run_dp(shop: Shop, goal: Goal, budget: Budget, parameters: DpParameters) -> Outcome:
    return _search_and_prove(shop, goal, budget, prove_by_dp, _BRIEF * parameters.warm_start)


def refuse_dp(shop: Shop, goal: Goal, _: Record) -> str | None:
    return next(
        filter(None, (dp_refusal(group.shop, goal) for group in decompose(shop, goal))), None
    )


def run_auto(shop: Shop, goal: Goal, budget: Budget, _: Record) -> Outcome:
    """Try a proof where one is in reach, and give the time that it leaves to the search."""
    provers = []
    for group in sorted(decompose(shop, goal), key=lambda group: -len(group.ops)):
        provers.append(_quickest_proof(group.shop, goal, budget))
        if provers[-1] is None:
            return replace(run_lns(shop, goal, budget, LnsParameters()), method="lns")

    def prover(shop: Shop, archive: Archive, turn: Budget) -> Outcome:
        chosen = _quickest_proof(shop, goal, budget)
        assert chosen is not None
        return chosen(shop, archive, turn)

    is_dp = set(provers) == {prove_by_dp}
    seconds = _BRIEF if is_dp else _seconds_to_search(shop, goal)
    proof = _search_and_prove(shop, goal, budget, prover, seconds)
    if proof.complete or budget.expired():
        return replace(proof, method="dp" if is_dp else "cpsat")
    search = run_lns(shop, goal.starting_from(proof.solutions), budget, LnsParameters())
    bounds = {n: max(b, search.lower_bounds.get(n, b)) for n, b in proof.lower_bounds.items()}
    phases = merge_phases([*proof.phases, *search.phases])
    return replace(
        search,
        proven=proof.proven,
        lower_bounds=search.lower_bounds | bounds,
        phases=phases,
        notes=proof.notes,
        method="lns",
    )


def _quickest_proof(shop: Shop, goal: Goal, budget: Budget) -> Prover | None:
    if not dp_refusal(shop, goal) and dp_work(shop) <= _DP_WORK_A_SECOND * min(budget.deadline, 30):
        return prove_by_dp
    model, size = best_model(shop, goal)
    # On the due-order model CP-SAT also searches better than `lns` does.
    return cpsat_prover(model, patient=model == "due-order") if size <= _IN_REACH[model] else None


def _seconds_to_search(shop: Shop, goal: Goal) -> float:
    """CP-SAT finds a front's missing points quickly where batches need no forming."""
    is_single = max_batch_size(shop) == 1 and not shop.has_side_constraints
    is_formed = is_single or not why_batches_vary(shop, goal.used_measures)
    return _BRIEF if is_formed and goal.is_front else 6


def _search_and_prove(
    shop: Shop, goal: Goal, budget: Budget, prover: Prover, seconds: float
) -> Outcome:
    """A search of at most so long comes first, so that the exact method mostly has to prove."""
    start = _search_while_it_pays(shop, goal, budget.share(0.2, seconds)) if seconds else Outcome()
    if start.complete:
        return start
    proof = prove(shop, goal.starting_from(start.solutions), budget, prover)
    return replace(proof, phases=start.phases)


def _search_while_it_pays(shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    """Rounds of growing length, until one finds nothing new."""
    annealing, best = LnsParameters(gga=False, relaxation=False, neighbourhoods=False), Outcome()
    seconds = (0.01 if goal.is_front else 0.001) * min(len(shop.operations), 20)
    phases: list[Phase] = []
    for number in itertools.count():
        turn = replace(budget.share(1, seconds), seed=budget.seed + number)
        before, best = best, run_lns(shop, goal.starting_from(best.solutions), turn, annealing)
        phases, seconds = [*phases, *best.phases], 1.6 * seconds
        stalled = [s.values for s in before.solutions] == [s.values for s in best.solutions]
        if stalled or best.complete or budget.expired() or not budget.timed:
            break
    return replace(best, phases=merge_phases(phases))
