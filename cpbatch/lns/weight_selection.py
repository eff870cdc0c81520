"""Weight selection for the LNS: the start solution and the scalarisation of each operator call.

An operator minimises one weighted sum under limits. For a lexicographic goal that is the current
objective, with the earlier ones held. For a front of two objectives it varies from call to call, so
that the whole front improves. Weighted sums reach the front's convex hull, and limits on one
objective (epsilon constraints) reach the points between.

A weighted sum is given by its slope: the weight of the second objective over that of the first,
after each is divided by its scale, which is the change that a typical move makes in it. The
archive's front is in order of rising first objective.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.goal import Limit, Solution
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales
from cpbatch.model.measures import MAKESPAN
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import distances_along, near_part

END_SLOPES = (1e-4, 1e4)  # For the two ends of a front: the other objective only breaks ties.
_RANDOM_SLOPE_PROBABILITY = 0.5  # That a weighted sum is drawn by its slope, and not by a point.
_SLOPE_SPREAD = 2  # The standard deviation of the logarithm of such a slope.
_END_SLOPE_PROBABILITY = 0.7  # That a call from an end of the front tries to extend it.
_POINTS_PER_REACH = 10  # A local slope spans up to one more point each way for every so many.
_NEAR_REACH_DIVISOR = 10  # The slope at a given point spans so many times fewer.
_LIMITED_WEIGHT = 0.3  # The share of its weight that an objective keeps when it has a limit.
_UNIFORM_POINT_PROBABILITY = 0.5  # That a point is drawn by index, and not by distance.
_DISTANCE_RANGE = (-0.05, 1.05)  # Along a front of length 1. The overhang favours its ends.
_GOLDEN_RATIO = 0.618034
_SLOPES_IN_CYCLE = 55
# By the goal's focus: a range of slopes, as multiples of the mean one.
_SLOPE_RANGES = {None: (1 / 16, 8), 0: (1 / 16, 2), 1: (1 / 2, 16)}


class SearchDirection(NamedTuple):
    start: Solution  # From the archive.
    scalarisation: Scalarisation  # What to minimise from there.


def even_multiples(focus: int | None, count: int) -> list[float]:
    """Of the mean slope. By the golden ratio, any first few cover their range evenly."""
    low, high = _SLOPE_RANGES[focus]
    return [low * (high / low) ** ((0.4 + n * _GOLDEN_RATIO) % 1) for n in range(count)]


class WeightSelection:
    """Without a feasible front, the random directions fall back on `lexicographic`."""

    def __init__(self, shop: Shop, archive: Archive) -> None:
        self.shop = shop
        self.archive = archive
        self.goal = archive.goal
        self.level = 0  # The index of the current objective of a lexicographic goal.
        scales, objectives = measure_scales(shop), self.goal.objectives
        self._scales = np.array([max(1.0, scales @ objective.factors) for objective in objectives])
        # On a front of the makespan and another objective: which of the two is the makespan.
        self.makespan_index: int | None = None
        is_makespan = [objective.used_measures == {MAKESPAN} for objective in objectives]
        if self.goal.is_front and any(is_makespan):
            self.makespan_index = is_makespan.index(True)
        self._tried_makespans: list[int] = []
        self._multiples = itertools.cycle(even_multiples(self.goal.focus, _SLOPES_IN_CYCLE))

    @property
    def has_front(self) -> bool:
        return self.goal.is_front and bool(self.archive.feasible)

    def lexicographic(self) -> SearchDirection:
        """The current objective, with the earlier ones held. Until it is feasible, the first."""
        best, objectives = self.archive.solutions[0], self.goal.objectives
        level = 0 if best.excess else self.level
        limits = [*self.goal.limits, *map(Limit, objectives[:level], best.values)]
        return SearchDirection(best, Scalarisation([(1, objectives[level])], limits))

    def weighted_sum(self, slope: float) -> SearchDirection:
        """The weighted sum of that slope, from the solution that is best in it."""
        weights = self._weights(slope)
        start = min(self.archive.solutions, key=lambda solution: np.dot(weights, solution.values))
        terms = list(zip(weights, self.goal.objectives))
        return SearchDirection(start, Scalarisation(terms, self.goal.limits))

    def direction(self, slope: float | None) -> SearchDirection:
        """The weighted sum of that slope, or without one the current objective."""
        return self.lexicographic() if slope is None else self.weighted_sum(slope)

    def around_point(self, index: int) -> SearchDirection:
        """From a point of the front, the weighted sum with the slope near it."""
        front = self.archive.feasible
        reach = 1 + len(front) // (_POINTS_PER_REACH * _NEAR_REACH_DIVISOR)
        ends = points_of([front[max(0, index - reach)], front[min(len(front) - 1, index + reach)]])
        terms = list(zip(self._weights(self._slope_between(*ends)), self.goal.objectives))
        return SearchDirection(front[index], Scalarisation(terms, self.goal.limits))

    def random_weighted_sum(self, rng: np.random.Generator) -> SearchDirection:
        """Either a random slope around the mean one, or a random point with the slope near it."""
        if not self.has_front:
            return self.lexicographic()
        if rng.random() < _RANDOM_SLOPE_PROBABILITY:
            return self.weighted_sum(self.mean_slope() * math.exp(rng.normal(0, _SLOPE_SPREAD)))
        front = self.archive.feasible
        points = points_of(front)
        index = self._random_point(points, rng)
        if index in (0, len(points) - 1) and rng.random() < _END_SLOPE_PROBABILITY:
            # A front of one point is both ends, each as likely.
            is_last_end = index > 0 if len(points) > 1 else rng.random() < 0.5
            slope = END_SLOPES[is_last_end]
        else:
            slope = self._local_slope(points, index, rng)
        return SearchDirection(front[index], self.weighted_sum(slope).scalarisation)

    def next_weighted_sum(self) -> SearchDirection:
        """From one call to the next, slopes that cover their range evenly."""
        if not self.has_front:
            return self.lexicographic()
        return self.weighted_sum(self.mean_slope() * next(self._multiples))

    def random_gap(self, rng: np.random.Generator) -> SearchDirection:
        """From a random point, a weighted sum with one objective limited between its neighbours."""
        if not self.has_front:
            return self.lexicographic()
        front, objectives = self.archive.feasible, self.goal.objectives
        points = points_of(front)
        limited = int(rng.integers(2))
        index = self._random_point(points, rng)
        weights = self._weights(self._local_slope(points, index, rng))
        weights[limited] *= _LIMITED_WEIGHT
        neighbours = [max(0, index - 1), min(len(points) - 1, index + 1)]
        low, high = np.sort(points[neighbours, limited])
        limit = Limit(objectives[limited], int(rng.integers(low, max(low + 1, high))))
        terms = [(weights[side], objectives[side]) for side in (1 - limited, limited)]
        return SearchDirection(front[index], Scalarisation(terms, [*self.goal.limits, limit]))

    def random_epsilon_constraint(self, rng: np.random.Generator) -> SearchDirection:
        """From a random point, one objective alone, as CP-SAT needs it.

        The other must stay below its value at the neighbouring point on its worse side, if any.
        """
        if not self.has_front:
            return self.lexicographic()
        front, objectives = self.archive.feasible, self.goal.objectives
        index = self._random_point(points_of(front), rng)
        limited = int(rng.integers(2))
        limits = list(self.goal.limits)
        neighbour = index - 1 if limited else index + 1
        if 0 <= neighbour < len(front):
            limits.append(Limit(objectives[limited], front[neighbour].values[limited] - 1))
        terms = [(1 / self._scales[1 - limited], objectives[1 - limited])]
        return SearchDirection(front[index], Scalarisation(terms, limits))

    def next_makespan_limit(self, rng: np.random.Generator) -> SearchDirection:
        """On a front against the makespan: the other objective, under a new limit on the makespan.

        The limit bisects the interval between tried limits that has the largest area: its untried
        periods times the fall of the front across it. Once all are tried, it is random.
        """
        index = self.makespan_index or 0
        makespan, other = self.goal.objectives[index], self.goal.objectives[1 - index]
        factor = makespan.factors[MAKESPAN]
        front = sorted(self.archive.feasible, key=lambda solution: solution.values[index])
        points = points_of(front)
        makespans = points[:, index] // factor  # In periods.
        other_values = points[:, 1 - index]

        tried = np.unique([makespans[0] - 1, *self._tried_makespans, self.shop.horizon + 1])
        falls = -np.diff(np.interp(tried, makespans, other_values))
        areas = (np.diff(tried) - 1) * (1 + falls)
        if areas.any():
            largest = areas.argmax()
            finish_by = int(tried[largest] + tried[largest + 1]) // 2
        else:
            finish_by = int(rng.integers(makespans[0], makespans[-1] + 1))
        self._tried_makespans.append(finish_by)

        last_within_limit = max(0, int(np.searchsorted(makespans, finish_by, side="right")) - 1)
        scalarisation = Scalarisation([(1, other)], [Limit(makespan, finish_by * factor)])
        return SearchDirection(front[last_within_limit], scalarisation)

    def mean_slope(self) -> float:
        """The slope at which the two ends of the front, or of its near part, are equally good."""
        points = points_of(self.archive.feasible)
        return self._slope_between(*near_part(points, self.goal.focus)) if len(points) > 1 else 1.0

    def slope_of(self, rate: float) -> float:
        """That of the sum first + rate x second. A rate means the same in all groups."""
        return float(rate * self._scales[1] / self._scales[0])

    def _weights(self, slope: float) -> Array:
        return np.array([1, np.clip(slope, *END_SLOPES)]) / self._scales

    def _local_slope(self, points: Array, index: int, rng: np.random.Generator) -> float:
        """The slope between the points a random reach before and after this one."""
        reach = 1 + int(rng.integers(1 + len(points) // _POINTS_PER_REACH))
        nearby = points[max(0, index - reach) : index + reach + 1]
        return self._slope_between(nearby[0], nearby[-1])

    def _slope_between(self, first: Array, second: Array) -> float:
        span = (np.abs(first - second) + 1) / self._scales
        return float(span[0] / span[1])

    def _random_point(self, points: Array, rng: np.random.Generator) -> int:
        """An index: uniform, or by distance along the front, which favours wide gaps."""
        if self.goal.focus is None and rng.random() < _UNIFORM_POINT_PROBABILITY:
            return int(rng.integers(len(points)))
        distances = distances_along(points, self.goal.focus)
        return int(np.abs(distances - rng.uniform(*_DISTANCE_RANGE)).argmin())
