"""What one run of the search heads for, and the single number that the kernel sees of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, shortest_durations
from cpbatch.instance.goal import Limit, Objective
from cpbatch.local_search.state import COLUMNS, END_EXCESS, LATENESS_EXCESS, PEAK_EXCESS
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

_SLOPES = {measures.MAKESPAN: END_EXCESS, measures.MAX_LATENESS: LATENESS_EXCESS}


@dataclass(frozen=True)
class Scalarisation:
    """Minimise a weighted sum of objectives under limits."""

    terms: Sequence[tuple[float, Objective]]
    limits: Sequence[Limit] = ()

    def weights(self) -> Array:
        """By measure."""
        return np.sum([weight * np.array(o.factors, float) for weight, o in self.terms], axis=0)

    @property
    def used_measures(self) -> set[int]:
        limited = (limit.objective.used_measures for limit in self.limits)
        return set(np.flatnonzero(self.weights()).tolist()).union(*limited)

    def cap(self, measure: int, otherwise: int) -> int:
        """The most that a measure may be, by the limits on it alone."""
        alone = (limit for limit in self.limits if limit.objective.used_measures == {measure})
        return min([otherwise, *(at_most // o.factors[measure] for o, at_most in alone)])


def measure_scales(shop: Shop) -> Array:
    """By how much each measure changes when a typical job or batch moves by one place."""
    duration = shortest_durations(shop).mean()
    machines = shop.machines
    draw = (
        np.abs(machines["added_power"]) + machines["power_per_job"] + machines["idle_power"]
    ).mean()
    steps = np.full(measures.MEASURES, duration)
    steps[[measures.TARDINESS, measures.COMPLETION]] *= shop.operations["weight"][
        shop.operations["next"] < 0
    ].mean()
    steps[[measures.MAKESPAN, measures.MAX_LATENESS]] *= 0.5
    steps[measures.LATE_JOBS] = 2
    steps[measures.ENERGY] *= draw
    steps[measures.COST] *= draw * np.abs(np.diff(shop.price_sum)).sum() / max(1, shop.horizon)
    steps[measures.PEAK_POWER] = draw
    steps[measures.SETUP_COST] = shop.setup_cost[1:].mean() if shop.setup_cost.any() else 0
    return np.maximum(steps, 1)


class Gauge(NamedTuple):
    weights: Array  # By column of the totals.
    rows: Array  # For each limit: its factors, its bound, and the price of a unit above it.


def build_gauge(scalarisation: Scalarisation, steps: Array, strictness: Array) -> Gauge:
    """`strictness` prices a typical step past the horizon, and then past each limit."""
    weights = np.zeros(COLUMNS)
    weights[: measures.MEASURES] = scalarisation.weights()
    step = step_of(scalarisation, steps)
    weights[measures.VIOLATION] = strictness[0] * step / steps[measures.VIOLATION]
    rows = np.zeros((len(scalarisation.limits), measures.MEASURES + 2))
    pressures = weights.copy()
    for row, (objective, at_most), strict in zip(rows, scalarisation.limits, strictness[1:]):
        price = strict * step / max(1.0, steps @ objective.factors)
        row[:] = (*objective.factors, at_most, price)
        if len(objective.used_measures) == 1:
            pressures[: measures.MEASURES] += price * row[: measures.MEASURES]
    for measure, slope in _SLOPES.items():
        weights[slope] = 0.5 * pressures[measure]
    weights[PEAK_EXCESS] = 0.5 * pressures[measures.PEAK_POWER] / steps[measures.BUSY_TIME]
    return Gauge(weights, rows)


def step_of(scalarisation: Scalarisation, steps: Array) -> float:
    return float(scalarisation.weights() @ steps) or 1.0


def step_range(scalarisation: Scalarisation, steps: Array, ops: float) -> tuple[float, float]:
    """A step of the whole sum that moves so many jobs, and one job's step of its least term."""
    whole = step_of(scalarisation, steps)
    others = (ops - 1) * float(
        scalarisation.weights()[measures.BY_OPERATION] @ steps[measures.BY_OPERATION]
    )
    least = min(weight * (steps @ objective.factors) for weight, objective in scalarisation.terms)
    return whole + others, max(float(least), whole / 100)  # A tie-break does not count.


@inner
def reading(gauge: Gauge, totals: Array) -> float:
    value = 0.0
    for column in range(COLUMNS):
        value += gauge.weights[column] * totals[column]
    for row in range(len(gauge.rows)):
        excess = -gauge.rows[row, measures.MEASURES]
        for measure in range(measures.MEASURES):
            excess += gauge.rows[row, measure] * totals[measure]
        value += gauge.rows[row, measures.MEASURES + 1] * max(0.0, excess)
    return value
