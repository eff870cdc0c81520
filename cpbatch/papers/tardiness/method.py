"""The methods `atc`, `atc-ga`, `acs` and `mmas` of Mönch and Almeder, for weighted tardiness.

All begin with the dispatching rule ATC-BATC (apparent tardiness cost, summed over a batch). `atc`
stops there, or after the local searches DH and Swap. The others go on with a genetic algorithm, an
ant colony system or a MAX-MIN ant system, of which each worker runs its own in short kernel calls.
The defaults are the paper's where it gives them.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.instance.goal import Goal, Objective, Outcome
from cpbatch.instance.special_cases import why_not_full_batches
from cpbatch.local_search.dispatching import dispatch
from cpbatch.local_search.rng import new_rng
from cpbatch.model import measures
from cpbatch.model.fields import Count, Positive, Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.tardiness import ant_colony, genetic
from cpbatch.papers.tardiness.local_search import LocalSearch, new_local_search, run_local_search
from cpbatch.papers.tardiness.sequences import Sequences, to_plan, to_sequences
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

_LOOK_AHEADS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0)  # The kappas that ATC tries.
_MAX_ANT_OPERATIONS = 5000  # The pheromone takes 8 bytes for each pair of operations.
_CALL_SECONDS = 0.05  # How long one call of a kernel should take.
_SCHEDULES_PER_SECOND = 100  # A first guess, until the rate is measured.

_MMAS_INITIAL_PHEROMONE = 10_000.0  # So high that the first update cuts it to the upper bound.
_MMAS_HIGH_TARDINESS = 1000  # Of the ATC-BATC schedule, in the user's units.
_MMAS_HIGH_BETA = 5  # The default beta above that tardiness.
_MMAS_LOW_BETA = 2  # The default beta otherwise.

_UPDATES = {
    "global-best": ant_colony.GLOBAL_BEST,
    "iteration-best": ant_colony.ITERATION_BEST,
    "mixed": ant_colony.MIXED,
}

# A kernel bound to one worker's state: (rng, best plan, best tardiness, schedules to build). It
# overwrites the plan if it finds a better one, and returns the best tardiness.
_SearchKernel = Callable[[Array, Plan, int, int], int]


class AtcParameters(Record):
    look_ahead: Positive | None = None  # Kappa of the ATC index. None tries ten values.
    dh: bool = False  # Whether to reorder batches by the decomposition heuristic.
    swap: bool = False  # Whether to exchange jobs between batches.
    window: Annotated[int, Field(ge=2, le=12)] = 5  # Lambda: batches that DH reorders at once.
    fixed: Count = 2  # Alpha: batches by which that window moves on.
    rounds: Count = 15  # Iter: the most passes of DH along a machine.

    def local_search(self) -> LocalSearch:
        return new_local_search(self.window, self.fixed, self.rounds if self.dh else 0, self.swap)


class GaParameters(AtcParameters):
    dh: bool = True
    swap: bool = True
    population: Annotated[int, Field(ge=2, le=10_000)] = 200  # Individuals.
    replacement: Proportion = 0.6  # Children in a generation, as a share of the population.
    crossover: Proportion = 0.8  # Probability for each child.
    mutation: Proportion = 0.01  # Probability for each gene.


class _AntParameters(AtcParameters):
    dh: bool = True
    swap: bool = True
    ants: Count = 5  # In each iteration.
    evaporation: Annotated[float, Field(gt=0, lt=1)] = 0.01  # Rho of the global update.
    # Which schedule lays pheromone after an iteration; "mixed" alternates.
    update: Literal["global-best", "iteration-best", "mixed"] = "global-best"


class AcsParameters(_AntParameters):
    greed: Proportion = 0.9  # The probability q of choosing a batch without a random draw.
    local_evaporation: Proportion = 0.1  # Theta of the local update.
    beta: Positive = 1  # The exponent of the ATC index.


class MmasParameters(_AntParameters):
    update: Literal["global-best", "iteration-best", "mixed"] = "iteration-best"
    beta: Positive | None = None  # The exponent of the ATC index. None chooses by the tardiness.
    p_best: Annotated[float, Field(gt=0, lt=1)] = 0.005  # Less raises the pheromone's lower bound.


def refusal(shop: Shop, goal: Goal, parameters: AtcParameters) -> str | None:
    """What the method cannot do here, worded to follow "cannot"; None if it can run."""
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    is_atc = type(parameters) is AtcParameters
    if is_atc and not (parameters.dh or parameters.swap):
        return None  # Dispatching alone needs none of the paper's assumptions.
    if goal.is_front:
        return "find a front"
    if goal.limits:
        return "honour a bound"
    # Busy time and energy may be later objectives, since full batches minimise them already.
    allowed = {measures.TARDINESS, measures.BUSY_TIME, measures.ENERGY}
    if goal.objectives[0].used_measures != {measures.TARDINESS} or goal.used_measures - allowed:
        return "minimise anything but weighted_tardiness"
    if cause := why_not_full_batches(shop):
        return f"honour {cause} with dh or swap" if is_atc else f"honour {cause}"
    if isinstance(parameters, _AntParameters) and len(shop.operations) > _MAX_ANT_OPERATIONS:
        return f"take more than {_MAX_ANT_OPERATIONS:,} jobs"
    return None


def run_atc(shop: Shop, goal: Goal, budget: Budget, parameters: AtcParameters) -> Outcome:
    archive, _ = _dispatch_best(shop, goal, budget, parameters)
    if parameters.dh or parameters.swap:
        sequences = to_sequences(shop, archive.solutions[0].plan)
        run_local_search(shop, sequences, parameters.local_search())
        archive.add([goal.evaluate(shop, to_plan(shop, sequences))])
    return Outcome(archive.feasible)


def run_ga(shop: Shop, goal: Goal, budget: Budget, parameters: GaParameters) -> Outcome:
    def bind_kernel(sequences: Sequences) -> _SearchKernel:
        population = genetic.new_population(
            sequences,
            parameters.population,
            parameters.replacement,
            parameters.crossover,
            parameters.mutation,
        )
        return partial(genetic.evolve, shop, sequences, parameters.local_search(), population)

    archive, _ = _dispatch_best(shop, goal, budget, parameters)
    return _search_in_parallel("ga", shop, archive, budget, bind_kernel, parameters.population)


def run_ants(
    shop: Shop, goal: Goal, budget: Budget, parameters: AcsParameters | MmasParameters
) -> Outcome:
    archive, look_ahead = _dispatch_best(shop, goal, budget, parameters)
    dispatched = archive.solutions[0]
    settings = _ant_settings(parameters, goal.objectives[0], dispatched.values[0], look_ahead)

    def bind_kernel(sequences: Sequences) -> _SearchKernel:
        colony = ant_colony.new_colony(shop, sequences, dispatched.plan, settings)
        return partial(ant_colony.send_ants, shop, sequences, parameters.local_search(), colony)

    return _search_in_parallel("ants", shop, archive, budget, bind_kernel, parameters.ants)


def _ant_settings(
    parameters: AcsParameters | MmasParameters,
    objective: Objective,
    dispatched_value: int,
    look_ahead: float,
) -> ant_colony.Settings:
    """MMAS is ACS with no greedy choice and no local update, but with bounds on the pheromone."""
    tardiness = float(max(1, dispatched_value) * objective.unit)
    if isinstance(parameters, AcsParameters):
        greed, local_evaporation = float(parameters.greed), float(parameters.local_evaporation)
        beta = parameters.beta
        initial_pheromone = 1 / tardiness
        p_best = 0.0
    else:
        greed = local_evaporation = 0.0
        default_beta = _MMAS_HIGH_BETA if tardiness > _MMAS_HIGH_TARDINESS else _MMAS_LOW_BETA
        beta = parameters.beta or default_beta
        initial_pheromone = _MMAS_INITIAL_PHEROMONE
        p_best = parameters.p_best
    return ant_colony.Settings(
        ants=parameters.ants,
        greed=greed,
        local_evaporation=local_evaporation,
        evaporation=parameters.evaporation,
        beta=float(beta),
        initial_pheromone=initial_pheromone,
        look_ahead=look_ahead,
        update=_UPDATES[parameters.update],
        p_best=p_best,
        tardiness_unit=float(objective.unit * objective.factors[measures.TARDINESS]),
    )


def _dispatch_best(
    shop: Shop, goal: Goal, budget: Budget, parameters: AtcParameters
) -> tuple[Archive, float]:
    """Run ATC-BATC with each look-ahead. Returns the archive, and the look-ahead that did best."""
    archive = Archive(goal)
    budget.report("dispatching", archive)
    look_aheads = [float(parameters.look_ahead)] if parameters.look_ahead else _LOOK_AHEADS
    best_look_ahead = 0.0
    for look_ahead in look_aheads:
        if archive.add([goal.evaluate(shop, dispatch(shop, look_ahead))]).improved:
            best_look_ahead = look_ahead
        if budget.expired():
            break
    return archive, best_look_ahead


def _search_in_parallel(
    phase_name: str,
    shop: Shop,
    archive: Archive,
    budget: Budget,
    bind_kernel: Callable[[Sequences], _SearchKernel],
    iteration_size: int,
) -> Outcome:
    """Search from the archive's schedule on each worker, until the budget ends or no job is late.

    An iteration of the budget is `iteration_size` schedules.
    """
    dispatched, objective = archive.solutions[0], archive.goal.objectives[0]

    def run_worker(seed: int) -> Phase:
        search = bind_kernel(to_sequences(shop, dispatched.plan))
        rng = new_rng(np.random.default_rng(seed))
        best_plan = dispatched.plan.copy()
        best_tardiness = dispatched.values[0] // objective.factors[measures.TARDINESS]
        sizer = CallSizer(budget, _SCHEDULES_PER_SECOND)
        began = budget.stopwatch.seconds()
        phase = Phase(phase_name)  # Its `calls` count the schedules.
        while best_tardiness > 0 and budget.allows(phase.calls // iteration_size):
            if budget.iterations:
                count = iteration_size - phase.calls % iteration_size
            else:
                count = sizer.start(_CALL_SECONDS)
            tardiness = search(rng, best_plan, best_tardiness, count)
            sizer.finish(count)
            phase += Phase(phase_name, count)
            if tardiness < best_tardiness:
                best_tardiness = tardiness
                gain = archive.add([archive.goal.evaluate(shop, best_plan.copy())])
                phase += Phase(phase_name, 0, gain.improved, gain=gain.share)
        return phase + Phase(phase_name, seconds=budget.stopwatch.seconds() - began)

    budget.report("searching")
    phases = in_parallel(run_worker, budget.seeds(), budget.workers)
    return Outcome(archive.feasible, phases=merge_phases(phases))
