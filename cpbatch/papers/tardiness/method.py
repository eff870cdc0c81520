"""`atc`, `atc-ga`, `acs` and `mmas`. The defaults are the paper's where it gives them."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.special_cases import why_not_full_batches
from cpbatch.local_search.dispatching import dispatch
from cpbatch.local_search.rng import new_rng
from cpbatch.model import measures
from cpbatch.model.fields import Count, Positive, Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.tardiness import ants, genetic
from cpbatch.papers.tardiness.improvement import Polish, new_polish, polish_once
from cpbatch.papers.tardiness.lanes import Lanes, lanes_of, new_plan
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

_LOOK_AHEADS = [step / 2 for step in range(1, 11)]
_MAX_ANT_JOBS = 5000  # The trails take 8 bytes for each pair of jobs.
_UPDATES = {
    "global-best": ants.GLOBAL_BEST,
    "iteration-best": ants.ITERATION_BEST,
    "mixed": ants.MIXED,
}

Stepper = Callable[[Array, Plan, int, int], int]


class AtcParameters(Record):
    """`window`, `fixed` and `rounds` are the lambda, alpha and iter of DH."""

    look_ahead: Positive | None = None
    dh: bool = False
    swap: bool = False
    window: Annotated[int, Field(ge=2, le=12)] = 5
    fixed: Count = 2
    rounds: Count = 15

    def polish(self) -> Polish:
        return new_polish(self.window, self.fixed, self.rounds * self.dh, self.swap)


class GaParameters(AtcParameters):
    dh: bool = True
    swap: bool = True
    population: Annotated[int, Field(ge=2, le=10_000)] = 200
    replacement: Proportion = 0.6
    crossover: Proportion = 0.8
    mutation: Proportion = 0.01


class _AntParameters(AtcParameters):
    dh: bool = True
    swap: bool = True
    ants: Count = 5
    evaporation: Annotated[float, Field(gt=0, lt=1)] = 0.01
    update: Literal["global-best", "iteration-best", "mixed"] = "global-best"


class AcsParameters(_AntParameters):
    greed: Proportion = 0.9
    local_evaporation: Proportion = 0.1
    beta: Positive = 1


class MmasParameters(_AntParameters):
    update: Literal["global-best", "iteration-best", "mixed"] = "iteration-best"
    beta: Positive | None = None
    p_best: Annotated[float, Field(gt=0, lt=1)] = 0.005


def refusal(shop: Shop, goal: Goal, parameters: AtcParameters) -> str | None:
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    is_plain = type(parameters) is AtcParameters
    if is_plain and not (parameters.dh or parameters.swap):
        return None
    if goal.is_front or goal.limits:
        return "find a front" if goal.is_front else "honour a bound"
    # Full batches have the least busy time and energy already.
    later = {measures.TARDINESS, measures.BUSY_TIME, measures.ENERGY}
    if goal.objectives[0].used_measures != {measures.TARDINESS} or not goal.used_measures <= later:
        return "minimise anything but weighted_tardiness"
    if cause := why_not_full_batches(shop):
        return f"honour {cause}" + " with dh or swap" * is_plain
    if isinstance(parameters, _AntParameters) and len(shop.operations) > _MAX_ANT_JOBS:
        return f"take more than {_MAX_ANT_JOBS:,} jobs"
    return None


def run_atc(shop: Shop, goal: Goal, budget: Budget, parameters: AtcParameters) -> Outcome:
    archive, _ = _dispatch_best(shop, goal, budget, parameters)
    if parameters.dh or parameters.swap:
        lanes = lanes_of(shop, archive.solutions[0].plan)
        polish_once(shop, lanes, parameters.polish())
        archive.add([goal.evaluate(shop, new_plan(shop, lanes))])
    return Outcome(archive.feasible)


def run_ga(shop: Shop, goal: Goal, budget: Budget, parameters: GaParameters) -> Outcome:
    def start(lanes: Lanes) -> Stepper:
        rates = parameters.replacement, parameters.crossover, parameters.mutation
        herd = genetic.new_herd(lanes, parameters.population, *map(float, rates))
        return partial(genetic.evolve_population, shop, lanes, parameters.polish(), herd)

    archive, _ = _dispatch_best(shop, goal, budget, parameters)
    return _iterate("ga", shop, archive, budget, start, parameters.population)


def run_ants(
    shop: Shop, goal: Goal, budget: Budget, parameters: AcsParameters | MmasParameters
) -> Outcome:
    archive, look_ahead = _dispatch_best(shop, goal, budget, parameters)
    first, objective = archive.solutions[0], goal.objectives[0]
    tardiness = float(max(1, first.values[0]) * objective.unit)
    own: tuple[float, ...]
    if isinstance(parameters, AcsParameters):
        own = parameters.greed, parameters.local_evaporation, parameters.beta, 1 / tardiness, 0
    else:
        own = 0, 0, parameters.beta or (5 if tardiness > 1000 else 2), 10_000, parameters.p_best
    greed, local, beta, trail, p_best = map(float, own)
    unit, update = float(objective.unit * sum(objective.factors)), _UPDATES[parameters.update]
    rates = greed, local, parameters.evaporation, beta, trail, look_ahead
    rules = ants.Rules(parameters.ants, *rates, update, p_best, unit)

    def start(lanes: Lanes) -> Stepper:
        colony = ants.new_colony(shop, lanes, first.plan, rules)
        return partial(ants.forage, shop, lanes, parameters.polish(), colony)

    return _iterate("ants", shop, archive, budget, start, parameters.ants)


def _dispatch_best(
    shop: Shop, goal: Goal, budget: Budget, parameters: AtcParameters
) -> tuple[Archive, float]:
    """ATC-BATC with each look-ahead, and the one that did best."""
    archive, best = Archive(goal), 0.0
    budget.report("dispatching", archive)
    for look_ahead in [float(parameters.look_ahead)] if parameters.look_ahead else _LOOK_AHEADS:
        if archive.add([goal.evaluate(shop, dispatch(shop, look_ahead))]).improved:
            best = look_ahead
        if budget.expired():
            break
    return archive, best


def _iterate(
    name: str,
    shop: Shop,
    archive: Archive,
    budget: Budget,
    start: Callable[[Lanes], Stepper],
    width: int,
) -> Outcome:
    """A search of its own on each worker. An iteration is `width` schedules."""
    first, objective = archive.solutions[0], archive.goal.objectives[0]

    def search(seed: int) -> Phase:
        step, best = start(lanes_of(shop, first.plan)), first.plan.copy()
        rng, least = (
            new_rng(np.random.default_rng(seed)),
            first.values[0] // sum(objective.factors),
        )
        phase, pace, began = Phase(name), CallSizer(budget, 100), budget.stopwatch.seconds()
        while least and budget.allows(phase.calls // width):
            count = width - phase.calls % width if budget.iterations else pace.steps(0.05)
            before, least = least, step(rng, best, least, count)
            phase += Phase(name, pace.count(count))
            if least < before:
                gain = archive.add([archive.goal.evaluate(shop, best.copy())])
                phase += Phase(name, 0, gain.improved, gain=gain.share)
        return phase + Phase(name, seconds=budget.stopwatch.seconds() - began)

    budget.report("searching")
    phases = in_parallel(search, budget.seeds(), budget.workers)
    return Outcome(archive.feasible, phases=merge_phases(phases))
