"""Scalarisation: a weighted sum of objectives under epsilon constraints, as one penalised cost.

A `Scalarisation` says what one run of the search minimises. `cost_weights` turns it into arrays
for the kernel, in which broken rules and limits are penalties.

Measures come in very different units. So temperatures and penalties are stated relative to a
scale: an estimate of how much a typical move changes a measure, or the cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import batch_pieces
from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import (
    Array,
    Shop,
    has_curves,
    has_routes,
    last_operations,
    shortest_durations,
)
from cpbatch.instance.goal import Goal, Limit, Objective, Solution
from cpbatch.local_search.state import COLUMNS, LATENESS_EXCESS, MAKESPAN_EXCESS
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

_MAXIMUM_SCALE = 0.5  # Of the makespan and the maximum lateness, in mean durations.
_LATE_JOBS_SCALE = 2  # Jobs.
_CHANGES_SCALE = 2  # Operations.
_ROOM_SHARE = 0.5  # Of leaving out a job: the most that the time of its batches costs.
_EXCESS_SHARE = 0.5  # The weight of an excess over a threshold, as a share of its maximum's.
_WORKLOAD_SHARE = 0.5  # That of the machines' mean workload, as a share of the makespan's.
_TIE_BREAK_RATIO = 100  # A term that is so many times smaller than the whole sum only breaks ties.

# The columns of `CostWeights.limits` that follow the factors.
_AT_MOST = measures.MEASURES
_PENALTY = measures.MEASURES + 1


@dataclass(frozen=True)
class Scalarisation:
    """Minimise a weighted sum of objectives under limits."""

    terms: Sequence[tuple[float, Objective]]  # Each objective with its weight.
    limits: Sequence[Limit] = ()  # The goal's own, and any that steer this run.

    def weights(self) -> Array:
        """By measure: its weight in the sum."""
        by_term = [weight * np.array(objective.factors, float) for weight, objective in self.terms]
        return np.sum(by_term, axis=0)

    @property
    def used_measures(self) -> set[int]:
        """The measures in the sum or in any limit."""
        limited = (limit.objective.used_measures for limit in self.limits)
        return set(np.flatnonzero(self.weights()).tolist()).union(*limited)

    def by_objective(self, goal: Goal) -> Array:
        """The weights of the goal's objectives."""
        return np.array(
            [sum(w for w, own in self.terms if own == each) for each in goal.objectives], float
        )

    def ranked(self, solutions: Sequence[Solution], goal: Goal) -> list[Solution]:
        """The goal's solutions by rising weighted sum."""
        sums = np.array([solution.values for solution in solutions], float) @ self.by_objective(
            goal
        )
        return [solutions[index] for index in np.argsort(sums, kind="stable")]

    def cap(self, measure: int, otherwise: int) -> int:
        """The most that a measure may be by the limits on it alone, and at most `otherwise`."""
        caps = [
            at_most // objective.factors[measure]
            for objective, at_most in self.limits
            if objective.used_measures == {measure}
        ]
        return min([otherwise, *caps])


class CostWeights(NamedTuple):
    """A scalarisation and its penalties, for the kernel."""

    by_column: Array  # By column of the totals: the cost of one unit.
    limits: Array  # By limit: its factors by measure, its bound, and the cost of a unit above it.


def measure_scales(shop: Shop) -> Array:
    """By measure: how much it changes when a typical operation or batch moves by one place."""
    operations, meter, power = shop.operations, shop.meter, _typical_power(shop)
    job_weight = operations["weight"][operations["next"] < 0].mean()
    total_price = np.abs(np.diff(shop.price_sum)).sum()

    scales = np.full(measures.MEASURES, shortest_durations(shop).mean())
    scales[[measures.TARDINESS, measures.COMPLETION]] *= job_weight
    scales[[measures.MAKESPAN, measures.MAX_LATENESS]] *= _MAXIMUM_SCALE
    scales[measures.LATE_JOBS] = _LATE_JOBS_SCALE
    scales[measures.LEFT_OUT] = job_weight
    scales[measures.CHANGES] = _CHANGES_SCALE
    scales[measures.ENERGY] *= power
    scales[measures.COST] *= power * total_price / max(1, shop.horizon)
    scales[measures.EMISSIONS] *= power * meter.carbon_sum[-1] / max(1, len(meter.carbon_sum) - 1)
    scales[measures.PEAK_POWER] = power * meter.span
    # A peak that has been shaved is wide, and a batch meets only a part of it.
    share_of_peak = min(1.0, scales[measures.BUSY_TIME] / max(1, shop.horizon))
    scales[measures.DEMAND_COST] = share_of_peak * power * meter.span * meter.charges["rate"].sum()
    scales[measures.SETUP_COST] = shop.setup_cost[1:].mean() if shop.setup_cost.any() else 0
    return np.maximum(scales, 1)


def _typical_power(shop: Shop) -> float:
    machines = shop.machines
    if not has_curves(shop):
        powers = (
            np.abs(machines["added_power"]) + machines["power_per_job"] + machines["idle_power"]
        )
        return float(powers.mean())
    ops, machine = np.arange(len(shop.operations)), shop.duration.argmax(axis=1)
    alone = Timetable(ops, np.arange(len(ops) + 1), machine, 0 * ops, shop.duration[ops, machine])
    _, start, end, power = batch_pieces(shop, alone)
    return float(
        np.abs(power) @ (end - start) / max(1, alone.end.sum()) + machines["idle_power"].mean()
    )


def cost_scale(scalarisation: Scalarisation, scales: Array) -> float:
    """The scale of the weighted sum, given those of the measures. It is never 0."""
    return float(scalarisation.weights() @ scales) or 1.0


def temperature_scales(
    scalarisation: Scalarisation, scales: Array, ops_per_move: float, last_ops_per_move: float
) -> tuple[float, float]:
    """The scales of a run's first and last temperature.

    The first is that of the whole sum when so many operations move together. The last is that of
    its smallest term when fewer do, so that the run ends cold enough for every term.
    """
    whole = cost_scale(scalarisation, scales)
    by_operation = measures.BY_OPERATION
    per_operation = float(scalarisation.weights()[by_operation] @ scales[by_operation])
    smallest = min(
        weight * (scales @ objective.factors) for weight, objective in scalarisation.terms
    )
    first = whole + (ops_per_move - 1) * per_operation
    return first, last_ops_per_move * max(float(smallest), whole / _TIE_BREAK_RATIO)


def cost_weights(
    shop: Shop, scalarisation: Scalarisation, scales: Array, penalty_weights: Array
) -> CostWeights:
    """The first penalty weight is that of the violation, and the others are those of the limits.

    With a weight of 1, breaking something by its own scale costs one scale of the weighted sum.
    """
    scale = cost_scale(scalarisation, scales)
    by_column = np.zeros(COLUMNS)
    by_column[: measures.MEASURES] = scalarisation.weights()
    by_column[measures.VIOLATION] = penalty_weights[0] * scale / scales[measures.VIOLATION]

    limits = np.zeros((len(scalarisation.limits), _PENALTY + 1))
    marginal = by_column.copy()  # The cost of a unit of each measure, if limits on it are broken.
    for row, (objective, at_most), weight in zip(limits, scalarisation.limits, penalty_weights[1:]):
        penalty = weight * scale / max(1.0, scales @ objective.factors)
        row[:] = (*objective.factors, at_most, penalty)
        if len(objective.used_measures) == 1:
            marginal[: measures.MEASURES] += penalty * row[: measures.MEASURES]

    if has_routes(shop):  # Critical paths guide the search there, and less work leaves more room.
        mean_workload = by_column[measures.MAKESPAN] / len(shop.machines)
        by_column[measures.BUSY_TIME] += _WORKLOAD_SHARE * mean_workload
    else:
        by_column[MAKESPAN_EXCESS] = _EXCESS_SHARE * marginal[measures.MAKESPAN]
    if scalarisation.used_measures == {measures.LEFT_OUT}:  # Less busy time leaves more room.
        by_column[measures.BUSY_TIME] += by_column[measures.LEFT_OUT] * _weight_of_time(shop)
    by_column[LATENESS_EXCESS] = _EXCESS_SHARE * marginal[measures.MAX_LATENESS]
    return CostWeights(by_column, limits)


def marginal_weights(weights: CostWeights, totals: Array) -> Array:
    """By measure: the cost of one more unit, with the penalties of the limits that are reached."""
    factors, limits = weights.limits[:, : measures.MEASURES], weights.limits
    is_reached = factors @ totals >= limits[:, _AT_MOST]
    return weights.by_column[: measures.MEASURES] + (is_reached * limits[:, _PENALTY]) @ factors


def _weight_of_time(shop: Shop) -> float:
    """For a period of busy time: so little that every optional job is worth its own batches."""
    operations = shop.operations
    work = np.bincount(last_operations(shop), shop.duration.max(axis=1))
    is_weighed = (operations["optional"] > 0) & (operations["weight"] > 0)
    ratios = operations["weight"][is_weighed] / work[is_weighed]
    return _ROOM_SHARE * float(ratios.min()) if len(ratios) else 0.0


@inner
def penalised_cost(weights: CostWeights, totals: Array) -> float:
    """The weighted totals, plus a penalty for the excess over each limit."""
    cost = 0.0
    for column in range(COLUMNS):
        cost += weights.by_column[column] * totals[column]
    for limit in range(len(weights.limits)):
        excess = -weights.limits[limit, _AT_MOST]
        for measure in range(measures.MEASURES):
            excess += weights.limits[limit, measure] * totals[measure]
        cost += weights.limits[limit, _PENALTY] * max(0.0, excess)
    return cost
