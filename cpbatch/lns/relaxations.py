"""A group's relaxations: how fine they can be in the time given, and the prizes learnt so far."""

import math
from functools import cached_property

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.lagrangian.network import Menu, build_menu
from cpbatch.bounds.lagrangian.subgradient import Relaxation, last_start
from cpbatch.bounds.simple import remainder_bound
from cpbatch.instance.goal import Objective
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.model.measures import BY_BATCH, BY_OPERATION, MAKESPAN
from cpbatch.runtime.budget import Budget

ADDING = {*BY_OPERATION, *BY_BATCH}
_MAX_GUESTS = 50_000
_MAX_WORK = 2_000_000  # Guests x cells.
_WORK_A_SECOND = 4e8  # Nominal.
_COLD, _WARM = (1000, 0.1), (200, 0.03)  # The steps of a climb, and its first stride.
_FEWEST_STEPS = 300


class Relaxations:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self._prizes: dict[tuple[bytes, int], Array] = {}  # By weights and latest end.

    @cached_property
    def menu(self) -> Menu | None:
        return build_menu(self.shop, _MAX_GUESTS)

    def grid(self, weights: Array, plan: Plan, seconds: float) -> int | None:
        """The finest grid on which a climb fits in that time, if there is one."""
        if self.menu is None or not weights[list(ADDING)].any():
            return None
        work = len(self.menu.sorts) * last_start(self.shop, weights, plan, self.shop.horizon)
        grid = math.ceil(work / min(_MAX_WORK, 1 + seconds * _WORK_A_SECOND / _FEWEST_STEPS))
        return grid if 0 < grid <= self.menu.recipes["duration"].min() else None

    def lower_bound(
        self, objective: Objective, plan: Plan, seconds: float, budget: Budget
    ) -> float:
        weights = np.array(objective.factors, float)
        if (grid := self.grid(weights, plan, seconds)) is None:
            return -math.inf
        bound = self._climb(weights, plan, self.shop.horizon, grid, budget).bound
        return remainder_bound(self.shop, np.array(objective.factors)) + math.ceil(bound)

    def towards(self, scalarisation: Scalarisation, plan: Plan, budget: Budget) -> Relaxation:
        """By single periods. Of the aim's limits it knows only one on the makespan."""
        return self._climb(
            scalarisation.weights(), plan, scalarisation.cap(MAKESPAN, self.shop.horizon), 1, budget
        )

    def _climb(
        self, weights: Array, plan: Plan, finish_by: int, grid: int, budget: Budget
    ) -> Relaxation:
        assert self.menu is not None
        relaxation = Relaxation(self.shop, self.menu, weights, plan, finish_by, grid)
        name = weights.tobytes()
        ends = [end for other, end in list(self._prizes) if other == name]
        nearest = min(ends, key=lambda end: abs(end - finish_by), default=-1)
        if is_warm := nearest >= 0 and abs(nearest - finish_by) <= finish_by // 8:
            relaxation.prizes = self._prizes[name, nearest]
        relaxation.climb(budget, *(_WARM if is_warm else _COLD))
        self._prizes[name, finish_by] = relaxation.prizes
        return relaxation
