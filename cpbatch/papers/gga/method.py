"""The grouping genetic algorithms of Rocholl, Mönch and Fowler (2020), as methods."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from cpbatch.arrays.shop import Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.instance.goal import Goal, Outcome, waiting_can_pay
from cpbatch.local_search.rng import new_rng
from cpbatch.local_search.scope import scope_for
from cpbatch.local_search.solution_buffer import catch_up, collect, new_buffer
from cpbatch.local_search.state import new_state
from cpbatch.model.fields import Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.gga.evolution import evolve
from cpbatch.papers.gga.population import BD, HYB, LIST, Rules, new_bench, new_population
from cpbatch.papers.gga.postponement import postponements
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

_REPRESENTATIONS = {"list": LIST, "bd": BD, "hyb": HYB}
_MOVES = ("balance", "insert", "swap", "postpone", "pull")
_MAX_GENES = 12_000_000  # In parents and children together: about 600 MB.


class GgaParameters(Record):
    """The defaults are the paper's (section 5.2)."""

    population: Annotated[int, Field(ge=2, le=100_000)] = 300
    mutation: Proportion = 0.01
    non_delay: Proportion = 0.1
    local_search: bool = True  # Off, it switches off the next five.
    balance: bool = True
    insert: bool = True
    swap: bool = True
    postpone: bool = True
    pull: bool = True
    population_search: bool = True
    min_posp: bool = False


def gga_refusal(shop: Shop, goal: Goal, _: GgaParameters) -> str | None:
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    return "take more than two objectives" if len(goal.objectives) > 2 else None


def run_gga(
    shop: Shop, goal: Goal, budget: Budget, parameters: GgaParameters, representation: str
) -> Outcome:
    """One population for each worker, and the best of them all."""
    archive, notes = Archive(goal), []
    most = max(2, _MAX_GENES // (2 * len(shop.operations) * budget.workers))
    if parameters.population > most:
        parameters = parameters.model_copy(update={"population": most})
        notes.append(f"The population was cut to {most} to save memory.")
    budget.report("evolving", archive)
    postpones = (
        parameters.min_posp
        and len(goal.objectives) == 2
        and waiting_can_pay(shop, goal.used_measures)
    )
    turn = budget.share(0.9) if postpones and not budget.iterations else budget
    phases = in_parallel(
        lambda seed: evolve_population(
            shop, archive, turn.for_worker(seed), parameters, representation
        ),
        budget.seeds(),
        budget.workers,
    )
    for solution in archive.feasible if postpones else ():
        began = budget.stopwatch.seconds()
        gain = archive.add(postponements(shop, goal, solution.plan, budget))
        seconds = budget.stopwatch.seconds() - began
        phases.append(Phase("min-posp", 1, gain.improved, seconds, gain.share))
    return Outcome(archive.feasible, phases=merge_phases(phases), notes=notes)


def evolve_population(
    shop: Shop, archive: Archive, budget: Budget, parameters: GgaParameters, representation: str
) -> Phase:
    """Evolve one population into the archive. An iteration is a generation."""
    goal, size = archive.goal, parameters.population
    rules = Rules(
        _REPRESENTATIONS[representation],
        float(parameters.mutation),
        float(parameters.non_delay),
        parameters.population_search,
        **{move: parameters.local_search and getattr(parameters, move) for move in _MOVES},
    )
    state, scope, buffer = (
        new_state(shop),
        scope_for(shop, goal.used_measures),
        new_buffer(shop, goal),
    )
    bench, people = new_bench(shop, goal, size), new_population(shop, size)
    rng = new_rng(np.random.default_rng(budget.seed))
    phase, pace, began = Phase("gga"), CallSizer(budget, 20), budget.stopwatch.seconds()
    while budget.allows(phase.calls // size) and not archive.finished:
        buffer = catch_up(buffer, archive)
        births = pace.steps(0.05) if budget.timed else size - phase.calls % size
        if budget.iterations:
            births = min(births, budget.iterations * size - phase.calls)
        born = pace.count(evolve(shop, state, scope, buffer, bench, people, rules, rng, births))
        gain = archive.add(collect(buffer, goal))
        phase += Phase("gga", born, gain.improved, gain=gain.share)
    return replace(phase, seconds=budget.stopwatch.seconds() - began)
