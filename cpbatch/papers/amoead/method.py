"""The `amoead` method. The defaults are the paper's (section V.B)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from cpbatch.arrays.plan import empty_plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.local_search.rng import new_rng
from cpbatch.model import measures
from cpbatch.model.fields import Count, Proportion, Record
from cpbatch.model.result import Phase, merge_phases
from cpbatch.papers.amoead.evolution import EFFORTS, People, Settings, chebyshev, evolve, measure
from cpbatch.papers.amoead.graph import JOB, MACHINE, new_graph
from cpbatch.papers.amoead.initial import RANDOM, RULES, build_chart, clustered_order
from cpbatch.papers.amoead.neighbours import Desk
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.fronts import non_dominated
from cpbatch.runtime.budget import Budget, CallSizer
from cpbatch.runtime.threads import in_parallel

_MAX_BIRTHS = 1024  # In one call of the kernel.
_MAX_EFFORT = 50_000  # Jobs x machines: one child's search cannot be stopped.


class AmoeadParameters(Record):
    """Switching off one of the last three gives AMOEA/D1, D2 or D3."""

    population: Annotated[int, Field(ge=2, le=10_000)] = 40
    neighbours: Count = 5
    patience: Count = 2
    learning_rate: Proportion = 0.1
    discount: Proportion = 0.9
    hybrid_start: bool = True
    critical_path: bool = True
    matching: bool = True


def amoead_refusal(shop: Shop, goal: Goal, _: AmoeadParameters) -> str | None:
    if rules := [rule for rule in constraint_names(shop) if rule != '"stages"']:
        return f"honour {rules[0]}"
    if not goal.used_measures <= {measures.MAKESPAN, measures.ENERGY}:
        return "minimise anything but makespan and energy"
    if shop.duration.size > _MAX_EFFORT:
        return f"take this size: jobs x stages x machines passes {_MAX_EFFORT:,}"
    return None


def new_desk(shop: Shop) -> Desk:
    chart, trial = np.zeros((2, 3, len(shop.operations)), np.int64)
    return Desk(chart, new_graph(shop), trial, new_graph(shop))


def run_amoead(shop: Shop, goal: Goal, budget: Budget, parameters: AmoeadParameters) -> Outcome:
    """One population for each worker. An iteration is a generation."""
    archive = Archive(goal)
    budget.report("evolving", archive)
    phases = in_parallel(
        lambda seed: _search(shop, archive, budget.for_worker(seed), parameters),
        budget.seeds(),
        budget.workers,
    )
    return Outcome(archive.feasible, phases=merge_phases(phases))


def _search(shop: Shop, archive: Archive, budget: Budget, given: AmoeadParameters) -> Phase:
    random, desk, began = (
        np.random.default_rng(budget.seed),
        new_desk(shop),
        budget.stopwatch.seconds(),
    )
    charts, values = _first_generation(shop, desk, given, random, budget)
    phase, size = Phase("amoead"), len(charts)
    archive.add(_solution(shop, archive.goal, desk, charts[at]) for at in non_dominated(values))
    people, rng = _match(charts, values), new_rng(random)
    rates = float(given.learning_rate), float(given.discount)
    settings = Settings(
        min(size, given.neighbours), given.patience, *rates, given.critical_path, given.matching
    )
    pace, seconds = CallSizer(budget, 20), budget.remaining()
    while budget.allows(phase.calls // size):
        births = min(
            len(people.children),
            size - phase.calls % size if budget.iterations else pace.steps(0.05),
        )
        done = (
            phase.calls / size / budget.iterations
            if budget.iterations
            else 1 - budget.remaining() / seconds
        )
        evolve(shop, desk, people, settings, rng, 1 - (1 / 3) ** done, births)  # (15)
        best = non_dominated(people.child_values[: pace.count(births)])
        gain = archive.add(_solution(shop, archive.goal, desk, people.children[at]) for at in best)
        phase += Phase("amoead", births, gain.improved, gain=gain.share)
        people.box[1] = np.maximum(1, people.values.max(axis=0) - people.box[0])
    return phase + Phase("amoead", seconds=budget.stopwatch.seconds() - began)


def _first_generation(
    shop: Shop, desk: Desk, given: AmoeadParameters, random: np.random.Generator, budget: Budget
) -> tuple[Array, Array]:
    charts, values = [], []
    for at in range(given.population):
        is_clustered = given.hybrid_start and at // len(RULES) % 2
        priority = (
            clustered_order(shop, random) if is_clustered else random.random(len(shop.operations))
        )
        rule = RULES[at % len(RULES)] if given.hybrid_start else RANDOM
        charts.append(build_chart(shop, priority, rule, random))
        desk.chart[:] = charts[-1]
        measure(shop, desk)
        values.append(desk.graph.values[:2].copy())
        if budget.expired():
            break
    return np.array(charts), np.array(values)


def _match(charts: Array, values: Array) -> People:
    """Each weight vector in turn takes the remaining individual that suits it best."""
    size, shares = len(charts), np.linspace(0, 1, len(charts))
    room = max(1, min(_MAX_BIRTHS, 1_000_000 // charts[0].size))
    people = People(
        charts.copy(),
        values.copy(),
        angle=np.arctan2(shares, 1 - shares),
        drift=np.zeros(size, np.int64),
        box=np.array([values.min(axis=0), np.maximum(1, np.ptp(values, axis=0))], float),
        quality=np.zeros((4, len(EFFORTS))),
        turn=np.zeros(2, np.int64),
        children=np.zeros((room, *charts[0].shape), np.int64),
        child_values=np.zeros((room, 2), np.int64),
    )
    left = list(range(size))
    for who in range(size):
        left.remove(best := min(left, key=lambda at: chebyshev(people, who, values[at])))
        people.charts[who], people.values[who] = charts[best], values[best]
    return people


def _solution(shop: Shop, goal: Goal, desk: Desk, chart: Array) -> Solution:
    desk.chart[:] = chart
    measure(shop, desk)
    plan = empty_plan(shop)
    plan.machine[chart[JOB]], plan.start[:] = chart[MACHINE], desk.graph.start
    return goal.evaluate(shop, plan)
