"""The search in one group of machines: its best solutions, and where to head next."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cpbatch.model.bounds import least_values
from cpbatch.model.goal import Goal, Limit, Outcome, Solution
from cpbatch.model.shop import Shop
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import distances_along
from cpbatch.search.aim import Aim, typical_steps
from cpbatch.search.annealer import Annealer

_MOST_POINTS = 2000
_MOST_PLACES = 10_000_000  # Jobs in all the plans of a front: 160 MB.
_TIE_BREAK = 1e-4


class Quest:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal = shop, goal
        self.archive = Archive(goal, capacity=min(_MOST_POINTS, _MOST_PLACES // len(shop.jobs)))
        self.floors = least_values(shop, goal)
        self.is_hopeless = False  # Proven to have no schedule.
        self.level = 0  # The objective in hand, where they are taken in order.
        steps = typical_steps(shop)
        self._steps = [max(1.0, float(steps @ objective.factors)) for objective in goal.objectives]
        self._annealers: list[Annealer] = []

    @contextmanager
    def annealer(self) -> Iterator[Annealer]:
        """Working memory that no other thread is using."""
        try:
            annealer = self._annealers.pop()
        except IndexError:
            annealer = Annealer(self.shop, self.goal)
        yield annealer
        self._annealers.append(annealer)

    def turn_to(self, level: int) -> None:
        """Work on this objective, until it meets its lower bound."""
        self.level, best = level, self.archive.solutions[0]
        self.archive.floor = (*best.values[:level], self.floors[self.goal.objectives[level].name])

    def in_order(self) -> tuple[Solution, Aim]:
        """The objective in hand, with the earlier ones held."""
        best, objectives = self.archive.solutions[0], self.goal.objectives
        level = 0 if best.excess else self.level
        held = map(Limit, objectives[:level], best.values)
        return best, Aim([(1, objectives[level])], [*self.goal.limits, *held])

    def along(self, slope: float) -> tuple[Solution, Aim]:
        """A weighted sum in which a typical step of the second objective counts `slope` times."""
        weights = 1 / self._steps[0], min(1 / _TIE_BREAK, slope) / self._steps[1]
        start = min(self.archive.solutions, key=lambda s: np.dot(weights, s.values))
        return start, Aim(list(zip(weights, self.goal.objectives)), self.goal.limits)

    def pick(self, random: np.random.Generator, bounded: bool) -> tuple[Solution, Aim]:
        """A start and an aim. On a front, a `bounded` aim caps one objective, not weighs it."""
        front = self.archive.feasible
        if not (self.goal.is_front and front):
            return self.in_order()
        points = points_of(front)
        if random.random() < 0.5:
            at = int(np.abs(distances_along(points) - random.uniform(-0.05, 1.05)).argmin())
            slope = self._slope_near(points, at, random)
        else:
            slope = math.exp(random.normal(0, 2))
            at = int((points @ (1 / self._steps[0], slope / self._steps[1])).argmin())
        aim = self.along(slope)[1]
        if not bounded:
            return front[at], aim
        # Capped just short of the neighbour's value, so that any point between them counts.
        capped = int(random.integers(2))
        neighbour = at + 1 - 2 * capped
        terms = [(1 / self._steps[1 - capped], self.goal.objectives[1 - capped])]
        most = int(points[at, capped])
        if random.random() < 0.5:
            if not 0 <= neighbour < len(front):
                return front[at], Aim(terms, aim.limits)
            most = int(points[neighbour, capped]) - 1
        return front[at], Aim(terms, [*aim.limits, Limit(self.goal.objectives[capped], most)])

    def _slope_near(self, points: np.ndarray, at: int, random: np.random.Generator) -> float:
        if at in (0, len(points) - 1) and random.random() < 0.7:
            is_first = at == 0 if len(points) > 1 else random.random() < 0.5
            return _TIE_BREAK if is_first else math.inf
        reach = 1 + int(random.integers(1 + len(points) // 10))
        span = np.abs(points[max(0, at - reach)] - points[min(len(points) - 1, at + reach)]) + 1
        return float(span[0] / self._steps[0] / (span[1] / self._steps[1]))

    def outcome(self) -> Outcome:
        """Only a solution that meets every lower bound is proven."""
        found = self.archive.feasible
        floors = tuple(self.floors[objective.name] for objective in self.goal.objectives)
        return Outcome(
            found,
            self.archive.points() == [floors] or (self.is_hopeless and not found),
            lower_bounds=self.floors,
        )
