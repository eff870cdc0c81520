"""The methods that join a search to a proof: `cpsat`, `dp` and `auto`."""

import itertools
from dataclasses import replace

from cpbatch.exact.cpsat.method import CpsatParameters, best_model, cpsat_prover
from cpbatch.exact.dp.method import dp_refusal, dp_work, prove_by_dp
from cpbatch.exact.driver import Prover, prove
from cpbatch.lns.method import run_lns
from cpbatch.lns.phases import LnsParameters
from cpbatch.model.fields import Record
from cpbatch.model.goal import Goal, Outcome
from cpbatch.model.groups import split
from cpbatch.model.schedule import Phase, merged
from cpbatch.model.shop import Shop, largest_batch
from cpbatch.model.structure import why_batches_vary
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget

_DP_WORK_A_SECOND = 1e8
# By model: the most variables with which a proof is worth trying.
_IN_REACH = {"intervals": 120, "due-order": 1500, "patterns": 15_000, "slots": 4000}


class DpParameters(Record):
    warm_start: bool = True


def run_cpsat(shop: Shop, goal: Goal, budget: Budget, parameters: CpsatParameters) -> Outcome:
    return _search_and_prove(
        shop, goal, budget, cpsat_prover(parameters.model), parameters.warm_start
    )


def run_dp(shop: Shop, goal: Goal, budget: Budget, parameters: DpParameters) -> Outcome:
    return _search_and_prove(shop, goal, budget, prove_by_dp, parameters.warm_start)


def refuse_dp(shop: Shop, goal: Goal, _: Record) -> str | None:
    return next(filter(None, (dp_refusal(group.shop, goal) for group in split(shop, goal))), None)


def run_auto(shop: Shop, goal: Goal, budget: Budget, _: Record) -> Outcome:
    """Try a proof where one is in reach, and give the time that it leaves to the search."""
    ways = set()
    for group in sorted(split(shop, goal), key=lambda group: -len(group.jobs)):
        ways.add(_quickest_proof(group.shop, goal, budget))
        if None in ways:
            return replace(run_lns(shop, goal, budget, LnsParameters()), method="lns")

    def prover(shop: Shop, archive: Archive, turn: Budget) -> Outcome:
        if _quickest_proof(shop, goal, budget) == "dp":
            return prove_by_dp(shop, archive, turn)
        model = best_model(shop, goal)[0]
        # On the due-order model CP-SAT also searches better than `lns` does.
        return cpsat_prover(model, patient=model == "due-order")(shop, archive, turn)

    proof = _search_and_prove(shop, goal, budget, prove_by_dp if ways == {"dp"} else prover, True)
    if proof.complete or budget.expired():
        return replace(proof, method="dp" if ways == {"dp"} else "cpsat")
    search = run_lns(shop, goal, budget, LnsParameters(), proof.solutions)
    phases = merged([*proof.phases, *search.phases])
    return replace(
        proof, solutions=search.solutions, complete=search.complete, phases=phases, method="lns"
    )


def _quickest_proof(shop: Shop, goal: Goal, budget: Budget) -> str | None:
    if not dp_refusal(shop, goal) and dp_work(shop) <= _DP_WORK_A_SECOND * min(budget.deadline, 30):
        return "dp"
    model, size = best_model(shop, goal)
    return "cpsat" if size <= _IN_REACH[model] else None


def _search_and_prove(
    shop: Shop, goal: Goal, budget: Budget, prover: Prover, warm_start: bool
) -> Outcome:
    """A short search comes first, so that the exact method mostly has to prove."""
    start = Outcome()
    if warm_start:
        # Missing points come quickly by the dynamic program, or where batches need no forming.
        is_single = largest_batch(shop) == 1 and not shop.ruled
        is_formed = is_single or not why_batches_vary(shop, goal.uses)
        longest = 0.3 if prover is prove_by_dp or (is_formed and goal.is_front) else 6
        start = _search_while_it_pays(shop, goal, budget.share(0.2, longest))
    if start.complete:
        return start
    return replace(prove(shop, goal, budget, prover, start.solutions), phases=start.phases)


def _search_while_it_pays(shop: Shop, goal: Goal, budget: Budget) -> Outcome:
    """Rounds of growing length, until one finds nothing new."""
    annealing, best = LnsParameters(gga=False, relaxation=False, neighbourhoods=False), Outcome()
    seconds = (0.01 if goal.is_front else 0.001) * min(len(shop.jobs), 20)
    phases: list[Phase] = []
    for number in itertools.count():
        turn = replace(budget.share(1, seconds), seed=budget.seed + number)
        before, best = best, run_lns(shop, goal, turn, annealing, best.solutions)
        phases, seconds = [*phases, *best.phases], 1.6 * seconds
        stalled = [s.values for s in before.solutions] == [s.values for s in best.solutions]
        if stalled or best.complete or budget.expired() or not budget.timed:
            break
    return replace(best, phases=merged(phases))
