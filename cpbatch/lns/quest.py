"""The search in one group of machines: its best solutions, and where to head next."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cpbatch.lns.relaxations import ADDING, Relaxations
from cpbatch.model.bounds import least_values
from cpbatch.model.goal import Goal, Limit, Outcome, Solution
from cpbatch.model.measures import MAKESPAN
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Shop
from cpbatch.pareto.archive import Archive, Gain, points_of
from cpbatch.pareto.fronts import distances_along
from cpbatch.search.aim import Aim, typical_steps
from cpbatch.search.annealer import Annealer

_MOST_POINTS = 2000
_MOST_PLACES = 10_000_000  # Jobs in all the plans of a front: 160 MB.
_TIE_BREAK = 1e-4
_ELITE = 12


class Quest:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal = shop, goal
        self.archive = Archive(goal, capacity=min(_MOST_POINTS, _MOST_PLACES // len(shop.jobs)))
        self.floors = least_values(shop, goal)
        self.is_hopeless = False  # Proven to have no schedule.
        self.level = 0  # The objective in hand, where they are taken in order.
        self.relaxations = Relaxations(shop)
        self.is_guided = False  # Whether relaxations by single periods suit the objective in hand.
        self.follows_prices = False  # Whether they have led to a better schedule than annealing.
        # On a front of the makespan and another objective: which of the two it is.
        is_makespan = [goal.is_front and o.uses == {MAKESPAN} for o in goal.objectives]
        self.makespan_at = is_makespan.index(True) if any(is_makespan) else None
        self._makespans: list[int] = []  # Those that `next_makespan` has given.
        self._elite: list[Solution] = []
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

    def consider_guidance(self, seconds: float) -> None:
        """Decide whether relaxations can guide the search, given so long for each."""
        start, aim = self.along(1.0) if self.goal.is_front else self.in_order()
        uses = aim.uses - {MAKESPAN} if self.makespan_at is not None else aim.uses
        suits = not self.shop.ruled and not self.level and not self.goal.limits and uses <= ADDING
        self.is_guided = suits and self.relaxations.grid(aim.weights(), start.plan, seconds) == 1
        self.follows_prices &= self.is_guided

    def offer(self, plan: Plan | None, aim: Aim) -> Gain:
        """Hand a solver's plan to the archive, as it is and with its best timing."""
        if plan is None:
            return Gain()
        with self.annealer() as annealer:
            plans = plan, annealer.time_well(plan, aim)
        return self.archive.add(self.goal.evaluate(self.shop, plan) for plan in plans)

    def remember(self, solution: Solution) -> None:
        """Keep the best few, for `others`."""
        distinct = {s.rank: s for s in [*self._elite, solution] if not s.excess}
        self._elite = [distinct[rank] for rank in sorted(distinct)[:_ELITE]]

    def others(self, start: Solution, random: np.random.Generator) -> list[Solution]:
        """Good solutions to combine with this one: on a front, its neighbours."""
        if self.goal.is_front:
            front = self.archive.feasible
            at = bisect_left(front, start.values, key=lambda solution: solution.values)
            return list(front[max(0, at - 1) : at + 2])
        elite = self._elite
        return [elite[at] for at in random.permutation(len(elite))[:3]]

    def next_makespan(self, random: np.random.Generator) -> tuple[Solution, Aim]:
        """Cap the makespan in the middle of the largest stretch of the front not yet tried."""
        at = self.makespan_at or 0
        makespan, other = self.goal.objectives[at], self.goal.objectives[1 - at]
        front = sorted(self.archive.feasible, key=lambda solution: solution.values[at])
        points = points_of(front)[:, [at, 1 - at]] // (makespan.factors[MAKESPAN], 1)
        tried = np.unique([points[0, 0] - 1, *self._makespans, self.shop.horizon + 1])
        areas = (np.diff(tried) - 1) * (1 - np.diff(np.interp(tried, *points.T)))
        cap = int(tried[areas.argmax()] + tried[areas.argmax() + 1]) // 2
        if not (areas.any() and self._makespans):
            cap = int(random.choice(points[:, 0])) if self._makespans else self.shop.horizon
        self._makespans.append(cap)
        start = front[max(0, np.searchsorted(points[:, 0], cap, side="right") - 1)]
        return start, Aim([(1, other)], [Limit(makespan, cap * makespan.factors[MAKESPAN])])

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

    def pick(self, random: np.random.Generator) -> tuple[Solution, Aim]:
        """A start and an aim. On a front, the aim is a weighted sum."""
        front = self.archive.feasible
        if not (self.goal.is_front and front):
            return self.in_order()
        points = points_of(front)
        if random.random() < 0.5:
            at = int(np.abs(distances_along(points) - random.uniform(-0.05, 1.05)).argmin())
            slope = self._slope_near(points, at, random)
        else:
            slope = self.mean_slope() * math.exp(random.normal(0, 2))
            at = int((points @ (1 / self._steps[0], slope / self._steps[1])).argmin())
        return front[at], self.along(slope)[1]

    def capped(self, start: Solution, random: np.random.Generator) -> Aim:
        """An aim that lowers one objective from a point of the front, and caps the other."""
        front = self.archive.feasible
        if not (self.goal.is_front and front):
            return self.in_order()[1]
        capped = int(random.integers(2))
        terms = [(1 / self._steps[1 - capped], self.goal.objectives[1 - capped])]
        most = start.values[capped]
        if random.random() < 0.5:  # Just short of the neighbour, so that any point between counts.
            higher = [
                solution.values[capped] for solution in front if solution.values[capped] > most
            ]
            if not higher:
                return Aim(terms, self.goal.limits)
            most = min(higher) - 1
        return Aim(terms, [*self.goal.limits, Limit(self.goal.objectives[capped], most)])

    def mean_slope(self) -> float:
        """That of the line between the ends of the front."""
        points = points_of(self.archive.feasible)
        return self._slope_between(points[0], points[-1]) if len(points) > 1 else 1.0

    def _slope_near(self, points: np.ndarray, at: int, random: np.random.Generator) -> float:
        if at in (0, len(points) - 1) and random.random() < 0.7:
            is_first = at == 0 if len(points) > 1 else random.random() < 0.5
            return _TIE_BREAK if is_first else math.inf
        reach = 1 + int(random.integers(1 + len(points) // 10))
        near = points[max(0, at - reach) : at + reach + 1]
        return self._slope_between(near[0], near[-1])

    def _slope_between(self, first: np.ndarray, second: np.ndarray) -> float:
        span = np.abs(first - second) + 1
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
