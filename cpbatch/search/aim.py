"""What one run of the search heads for, and the single number that the kernel sees of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.goal import Limit, Objective
from cpbatch.model.shop import Array, Shop, shortest_durations
from cpbatch.runtime.jit import inner
from cpbatch.search.state import COLUMNS, END_EXCESS, LATENESS_EXCESS, PEAK_EXCESS

_SLOPES = {measures.MAKESPAN: END_EXCESS, measures.MAX_LATENESS: LATENESS_EXCESS}


@dataclass(frozen=True)
class Aim:
    """Minimise a weighted sum of objectives under limits."""

    terms: Sequence[tuple[float, Objective]]
    limits: Sequence[Limit] = ()

    def weights(self) -> Array:
        """By measure."""
        return np.sum([weight * np.array(o.factors, float) for weight, o in self.terms], axis=0)

    @property
    def uses(self) -> set[int]:
        limited = (limit.objective.uses for limit in self.limits)
        return set(np.flatnonzero(self.weights()).tolist()).union(*limited)

    def cap(self, measure: int, otherwise: int) -> int:
        """The most that a measure may be, by the limits on it alone."""
        alone = (limit for limit in self.limits if limit.objective.uses == {measure})
        return min([otherwise, *(at_most // o.factors[measure] for o, at_most in alone)])


def typical_steps(shop: Shop) -> Array:
    """By how much each measure changes when a typical job or batch moves by one place."""
    duration = shortest_durations(shop).mean()
    machines = shop.machines
    draw = (np.abs(machines["power"]) + machines["power_per_job"] + machines["idle_power"]).mean()
    steps = np.full(measures.MEASURES, duration)
    steps[[measures.TARDINESS, measures.COMPLETION]] *= shop.jobs["weight"][
        shop.jobs["after"] < 0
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


def build_gauge(aim: Aim, steps: Array, strictness: Array) -> Gauge:
    """`strictness` prices a typical step past the horizon, and then past each limit."""
    weights = np.zeros(COLUMNS)
    weights[: measures.MEASURES] = aim.weights()
    step = step_of(aim, steps)
    weights[measures.VIOLATION] = strictness[0] * step / steps[measures.VIOLATION]
    rows = np.zeros((len(aim.limits), measures.MEASURES + 2))
    pressures = weights.copy()
    for row, (objective, at_most), strict in zip(rows, aim.limits, strictness[1:]):
        price = strict * step / max(1.0, steps @ objective.factors)
        row[:] = (*objective.factors, at_most, price)
        if len(objective.uses) == 1:
            pressures[: measures.MEASURES] += price * row[: measures.MEASURES]
    for measure, slope in _SLOPES.items():
        weights[slope] = 0.5 * pressures[measure]
    weights[PEAK_EXCESS] = 0.5 * pressures[measures.PEAK_POWER] / steps[measures.BUSY_TIME]
    return Gauge(weights, rows)


def step_of(aim: Aim, steps: Array) -> float:
    return float(aim.weights() @ steps) or 1.0


def step_range(aim: Aim, steps: Array, jobs: float) -> tuple[float, float]:
    """A step of the whole sum that moves so many jobs, and one job's step of its least term."""
    whole = step_of(aim, steps)
    others = (jobs - 1) * float(aim.weights()[measures.BY_JOB] @ steps[measures.BY_JOB])
    least = min(weight * (steps @ objective.factors) for weight, objective in aim.terms)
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
