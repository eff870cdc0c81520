"""The state of the search in one group of machines."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.special_cases import suits_single_periods
from cpbatch.lns.relaxations import ADDING, Relaxations
from cpbatch.lns.weight_selection import WeightSelection
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Archive, Gain

_MAX_POINTS = 2000
_MAX_PLACES = 10_000_000  # Jobs in all the plans of a front: 160 MB.


class Subproblem:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal = shop, goal
        self.archive = Archive(goal, capacity=min(_MAX_POINTS, _MAX_PLACES // len(shop.operations)))
        self.compass, self.relaxations = WeightSelection(shop, self.archive), Relaxations(shop)
        self.floors = objective_bounds(shop, goal)
        self.is_infeasible = False  # Proven to have no schedule.
        self.is_guided = False  # Whether relaxations by single periods suit the objective in hand.
        self.follows_prices = False  # Whether they lead further than annealing from the heat.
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
        self.compass.level, best = level, self.archive.solutions[0]
        self.archive.lower_bounds = (
            *best.values[:level],
            self.floors[self.goal.objectives[level].name],
        )

    def consider_guidance(self, seconds: float) -> None:
        """Decide whether relaxations can guide the search, given so long for each.

        They take one objective that adds up by batch, and no limit but one on the makespan.
        """
        goal, at = self.goal, self.compass.makespan_at
        objective = goal.objectives[0 if at is None else 1 - at]
        is_alone = at is not None if goal.is_front else self.compass.level == 0
        suits = (
            is_alone
            and suits_single_periods(self.shop)
            and not goal.limits
            and objective.used_measures <= ADDING
        )
        weights, plan = np.array(objective.factors, float), self.archive.solutions[0].plan
        self.is_guided = suits and self.relaxations.grid(weights, plan, seconds) == 1
        self.follows_prices = False

    def offer(self, plan: Plan | None, scalarisation: Scalarisation) -> Gain:
        """Hand a solver's plan to the archive, as it is and with its best timing."""
        if plan is None:
            return Gain()
        with self.annealer() as annealer:
            plans = plan, annealer.optimise_timing(plan, scalarisation)
        return self.archive.add(self.goal.evaluate(self.shop, plan) for plan in plans)

    def outcome(self) -> Outcome:
        """Only a solution that meets every lower bound is proven."""
        found = self.archive.feasible
        floors = tuple(self.floors[objective.name] for objective in self.goal.objectives)
        return Outcome(
            found,
            self.archive.points() == [floors] or (self.is_infeasible and not found),
            lower_bounds=self.floors,
        )
