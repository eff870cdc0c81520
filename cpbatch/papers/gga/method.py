"""The grouping genetic algorithms of Rocholl, Mönch and Fowler (2020), as methods.

`gga-list`, `gga-bd` and `gga-hyb` are NSGA-II on individuals whose genes are batches, and differ in
how they decode one. LIST is list scheduling; BD ("batch delayed") reads each batch's machine and
the idle time before it from random keys; and in HYB each individual carries its choice of the two.

Each worker evolves its own population, in short kernel calls, and all feed one archive. So the
result is the best of all individuals ever evaluated. The paper's MIN-POSP procedure may then add
points to the front, by postponing batches.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from cpbatch.arrays.shop import Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.instance.goal import Goal, Outcome, waiting_can_pay
from cpbatch.local_search.rng import new_rng
from cpbatch.local_search.solution_buffer import buffered_solutions, new_buffer, reset_buffer
from cpbatch.local_search.state import new_state, scope_for
from cpbatch.model.fields import Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.gga.evolution import BD, HYB, LIST, GgaSettings, evolve
from cpbatch.papers.gga.population import new_population, new_workspace
from cpbatch.papers.gga.postponement import postponements
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

_MAX_GENES = 12_000_000  # In all workers' parents and children together: about 600 MB.
_EVOLUTION_SHARE = 0.9  # Of the time, if MIN-POSP follows.
_CALL_SECONDS = 0.05  # Of one kernel call.
_ASSUMED_CHILDREN_PER_SECOND = 20  # Until the rate has been measured.

_REPRESENTATIONS = {"list": LIST, "bd": BD, "hyb": HYB}
_LOCAL_SEARCH_PARTS = ("balance", "insert", "swap", "postpone", "pull")


class GgaParameters(Record):
    """The defaults are the paper's (section 5.2)."""

    population: Annotated[int, Field(ge=2, le=100_000)] = 300  # Parents, for each worker.
    mutation: Proportion = 0.01  # The probability that a child mutates.
    non_delay: Proportion = 0.1  # The probability that BD decodes a child without idle time.
    local_search: bool = True  # False switches off all of `_LOCAL_SEARCH_PARTS`.
    balance: bool = True  # Move last batches to the machine that ends first.
    insert: bool = True  # Move operations to earlier batches that have room.
    swap: bool = True  # Swap operations between batches.
    postpone: bool = True  # Shift batches to the right.
    pull: bool = True  # Shift batches to the left.
    population_search: bool = True  # LS-NSGA-II: retime every parent after each generation.
    min_posp: bool = False  # Extend the final front by postponing batches.


def gga_refusal(shop: Shop, goal: Goal, _: GgaParameters) -> str | None:
    """What the GGAs cannot do here, as the end of "it cannot ..."; or None."""
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    return "take more than two objectives" if len(goal.objectives) > 2 else None


def run_gga(
    shop: Shop, goal: Goal, budget: Budget, parameters: GgaParameters, representation: str
) -> Outcome:
    """One population for each worker, and the best of them all."""
    archive, notes = Archive(goal), []
    max_size = max(2, _MAX_GENES // (2 * len(shop.operations) * budget.workers))
    if parameters.population > max_size:
        parameters = parameters.model_copy(update={"population": max_size})
        notes.append(f"The population was cut to {max_size} to save memory.")
    budget.report("evolving", archive)
    uses_min_posp = (
        parameters.min_posp
        and len(goal.objectives) == 2
        and waiting_can_pay(shop, goal.used_measures)
    )
    evolution_budget = budget
    if uses_min_posp and not budget.iterations:
        evolution_budget = budget.share(_EVOLUTION_SHARE)
    phases = in_parallel(
        lambda seed: evolve_population(
            shop, archive, evolution_budget.for_worker(seed), parameters, representation
        ),
        budget.seeds(),
        budget.workers,
    )
    if uses_min_posp:
        for solution in archive.feasible:
            began = budget.stopwatch.seconds()
            gain = archive.add(postponements(shop, goal, solution.plan, budget))
            seconds = budget.stopwatch.seconds() - began
            phases.append(Phase("min-posp", 1, gain.improved, seconds, gain.share))
    return Outcome(archive.feasible, phases=merge_phases(phases), notes=notes)


def evolve_population(
    shop: Shop, archive: Archive, budget: Budget, parameters: GgaParameters, representation: str
) -> Phase:
    """Evolve one population into the archive.

    An iteration of the budget is a generation, and the phase counts each child as a call.
    """
    goal, size = archive.goal, parameters.population
    settings = GgaSettings(
        _REPRESENTATIONS[representation],
        float(parameters.mutation),
        float(parameters.non_delay),
        parameters.population_search,
        **{
            part: parameters.local_search and getattr(parameters, part)
            for part in _LOCAL_SEARCH_PARTS
        },
    )
    scope = scope_for(shop, goal.used_measures)
    state = new_state(shop)
    buffer = new_buffer(shop, goal)
    work = new_workspace(shop, goal)
    population = new_population(shop, size)
    rng = new_rng(np.random.default_rng(budget.seed))
    sizer = CallSizer(budget, _ASSUMED_CHILDREN_PER_SECOND)
    phase, began = Phase("gga"), budget.stopwatch.seconds()
    while budget.allows(phase.calls // size) and not archive.finished:
        buffer = reset_buffer(buffer, archive)
        # Without a deadline, a call runs to the end of the generation.
        children = sizer.start(_CALL_SECONDS) if budget.timed else size - phase.calls % size
        if budget.iterations:
            children = min(children, budget.iterations * size - phase.calls)
        made = evolve(scope, shop, state, buffer, work, population, settings, rng, children)
        sizer.finish(made)
        gain = archive.add(buffered_solutions(buffer, goal))
        phase += Phase("gga", made, gain.improved, gain=gain.share)
    return replace(phase, seconds=budget.stopwatch.seconds() - began)
