"""Where a step of the search starts, and what it heads for."""

import math

import numpy as np

from cpbatch.arrays.shop import Shop
from cpbatch.instance.goal import Limit, Solution
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales
from cpbatch.model.measures import MAKESPAN
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import distances_along

# A slope is what a typical step of the second objective counts, in steps of the first.
ENDS = (1e-4, 1e4)
_UNDER_CAP = 0.3  # The share of its weight that a capped objective keeps below the cap.

Course = tuple[Solution, Scalarisation]


class WeightSelection:
    def __init__(self, shop: Shop, archive: Archive) -> None:
        self.shop, self.archive, self.goal = shop, archive, archive.goal
        self.level = 0  # The objective in hand, where they are taken in order.
        steps, objectives = measure_scales(shop), self.goal.objectives
        self._steps = np.array([max(1.0, steps @ objective.factors) for objective in objectives])
        # On a front of the makespan and another objective: which of the two it is.
        is_makespan = [self.goal.is_front and o.used_measures == {MAKESPAN} for o in objectives]
        self.makespan_at = is_makespan.index(True) if any(is_makespan) else None
        self._makespans: list[int] = []  # Those that `next_makespan` has given.

    @property
    def has_front(self) -> bool:
        return self.goal.is_front and bool(self.archive.feasible)

    def in_order(self) -> Course:
        """The objective in hand, with the earlier ones held."""
        best, objectives = self.archive.solutions[0], self.goal.objectives
        level = 0 if best.excess else self.level
        held = map(Limit, objectives[:level], best.values)
        return best, Scalarisation([(1, objectives[level])], [*self.goal.limits, *held])

    def along(self, slope: float) -> Course:
        """A weighted sum, from the solution that is best in it."""
        weights = self._weights(slope)
        start = min(self.archive.solutions, key=lambda s: np.dot(weights, s.values))
        return start, Scalarisation(list(zip(weights, self.goal.objectives)), self.goal.limits)

    def anywhere(self, random: np.random.Generator) -> Course:
        """On a front, a weighted sum: by the slope at some point, or by some slope."""
        if not self.has_front:
            return self.in_order()
        if random.random() < 0.5:
            return self.along(self.mean_slope() * math.exp(random.normal(0, 2)))
        front = self.archive.feasible
        points = points_of(front)
        at = _somewhere_on(points, random)
        if at in (0, len(points) - 1) and random.random() < 0.7:
            slope = ENDS[at > 0 if len(points) > 1 else random.random() < 0.5]
        else:
            slope = self._slope_near(points, at, random)
        return front[at], self.along(slope)[1]

    def into_gap(self, random: np.random.Generator) -> Course:
        """On a front, a cap between a point and its neighbour. The other objective comes first."""
        if not self.has_front:
            return self.in_order()
        front, objectives = self.archive.feasible, self.goal.objectives
        points, capped = points_of(front), int(random.integers(2))
        at = _somewhere_on(points, random)
        weights = self._weights(self._slope_near(points, at, random))
        weights[capped] *= _UNDER_CAP
        low, high = np.sort(points[[max(0, at - 1), min(len(points) - 1, at + 1)], capped])
        most = int(random.integers(low, max(low + 1, high)))
        terms = [(weights[side], objectives[side]) for side in (1 - capped, capped)]
        return front[at], Scalarisation(terms, [*self.goal.limits, Limit(objectives[capped], most)])

    def under_cap(self, random: np.random.Generator) -> Course:
        """One objective alone. On a front, the other stays under its value at the next point."""
        if not self.has_front:
            return self.in_order()
        front, objectives = self.archive.feasible, self.goal.objectives
        at, capped = _somewhere_on(points_of(front), random), int(random.integers(2))
        beside = at - 1 if capped else at + 1
        caps = [
            Limit(objectives[capped], neighbour.values[capped] - 1)
            for neighbour in front[max(0, beside) : beside + 1]
        ]
        weight = 1 / self._steps[1 - capped]
        return front[at], Scalarisation(
            [(weight, objectives[1 - capped])], [*self.goal.limits, *caps]
        )

    def next_makespan(self, random: np.random.Generator) -> Course:
        """Cap the makespan in the middle of the largest stretch of the front not yet tried."""
        at = self.makespan_at or 0
        makespan, other = self.goal.objectives[at], self.goal.objectives[1 - at]
        front = sorted(self.archive.feasible, key=lambda solution: solution.values[at])
        points = points_of(front)[:, [at, 1 - at]] // (makespan.factors[MAKESPAN], 1)
        tried = np.unique([points[0, 0] - 1, *self._makespans, self.shop.horizon + 1])
        areas = (np.diff(tried) - 1) * (1 - np.diff(np.interp(tried, *points.T)))
        cap = int(tried[areas.argmax()] + tried[areas.argmax() + 1]) // 2
        if not areas.any():
            cap = int(random.integers(points[0, 0], points[-1, 0] + 1))
        self._makespans.append(cap)
        start = front[max(0, int(np.searchsorted(points[:, 0], cap, side="right")) - 1)]
        return start, Scalarisation(
            [(1, other)], [Limit(makespan, cap * makespan.factors[MAKESPAN])]
        )

    def mean_slope(self) -> float:
        """That of the line between the ends of the front."""
        points = points_of(self.archive.feasible)
        return self._slope_between(points[0], points[-1]) if len(points) > 1 else 1.0

    def _weights(self, slope: float) -> np.ndarray:
        return np.array([1, np.clip(slope, *ENDS)]) / self._steps

    def _slope_near(self, points: np.ndarray, at: int, random: np.random.Generator) -> float:
        reach = 1 + int(random.integers(1 + len(points) // 10))
        near = points[max(0, at - reach) : at + reach + 1]
        return self._slope_between(near[0], near[-1])

    def _slope_between(self, first: np.ndarray, second: np.ndarray) -> float:
        span = (np.abs(first - second) + 1) / self._steps
        return float(span[0] / span[1])


def _somewhere_on(points: np.ndarray, random: np.random.Generator) -> int:
    """Half of the time each point is as likely; otherwise those beside wide gaps are likelier."""
    if random.random() < 0.5:
        return int(random.integers(len(points)))
    return int(np.abs(distances_along(points) - random.uniform(-0.05, 1.05)).argmin())
