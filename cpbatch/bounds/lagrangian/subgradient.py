"""Prizes that make the machines' paths run each job once, by subgradient steps with momentum.

For any prizes, their sum plus the cost of the cheapest paths is a lower bound.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import Array, Shop, shortest_durations
from cpbatch.bounds.lagrangian.network import Menu, build_network
from cpbatch.bounds.lagrangian.pricing import find_paths, new_paths
from cpbatch.instance.evaluation import batch_totals, operation_terms
from cpbatch.model.measures import BY_BATCH, BY_OPERATION
from cpbatch.runtime.budget import Budget

_MOMENTUM = 0.9
_LAST_STRIDE = 0.001
_SETTLED = 0.5  # From this share of a climb on, its paths count as those of the optimum.


def last_start(shop: Shop, weights: Array, plan: Plan, finish_by: int) -> int:
    """How far the network must reach. Where waiting only costs, a good plan shows that."""
    if weights[BY_BATCH].any():
        return finish_by
    return min(finish_by, int(1.2 * to_timetable(shop, plan).end.max()) + 1)


class Relaxation:
    """Bounds a weighted sum of the measures that add up by batch, without the idle draw."""

    def __init__(
        self, shop: Shop, menu: Menu, weights: Array, plan: Plan, finish_by: int, grid: int
    ) -> None:
        """The plan gives the first prizes."""
        until = -(-last_start(shop, weights, plan, finish_by) // grid) * grid
        self.menu, self.network = menu, build_network(shop, menu, weights, until, finish_by, grid)
        self.paths, self._counts = new_paths(self.network, len(menu.samples)), menu.counts
        # A job may also start after the network ends, on no machine, so no prize exceeds that.
        self._ceiling = np.full(len(menu.samples), np.inf)
        if until < finish_by:
            self._ceiling = _operation_costs(shop, weights, until + shortest_durations(shop))[
                menu.samples
            ]
        timetable = to_timetable(shop, plan)
        prizes = _operation_costs(
            shop, weights, timetable.by_operation(timetable.end, len(shop.operations))
        )
        bulk = shortest_durations(shop) * np.maximum(1.0, shop.operations["size"])
        prizes += weights[BY_BATCH] @ batch_totals(shop, timetable)[BY_BATCH] * bulk / bulk.sum()
        self.bound, delays = -np.inf, _delays_caused(shop, weights, timetable)
        guesses = [
            np.minimum(self._ceiling, np.add.reduceat(own[menu.ops], menu.edges[:-1]) / menu.counts)
            for own in (prizes + share * delays for share in (0, 0.3, 1))
        ]
        self.prizes = max(guesses, key=self._bound_by)

    def climb(self, budget: Budget, steps: int, stride: float) -> None:
        """Steps shrink from `stride`, as a share of the prizes. `paths` ends up at their mean."""
        prizes = mean = np.minimum(self.prizes, self._ceiling)
        direction, seconds, is_settled = np.zeros(len(prizes)), budget.remaining(), False
        for step in range(steps):
            if budget.expired():
                break
            progress = max(step / steps, 1 - budget.remaining() / seconds if budget.timed else 0)
            if not is_settled and progress >= _SETTLED:
                is_settled, self.paths.taken[:] = True, 0
            direction += (1 - _MOMENTUM) * (self._try(prizes) - direction)
            size = np.abs(prizes)
            length = stride * (_LAST_STRIDE / stride) ** progress * (0.7 * size + 0.3 * size.mean())
            prizes = np.minimum(prizes + length * np.maximum(-3, direction), self._ceiling)
            mean = mean + (prizes - mean) * min(1.0, 20 / (step + 1))
        self.prizes = mean
        self._try(mean)

    def _try(self, prizes: Array) -> Array:
        """By how much each job falls short of running once."""
        self.bound = max(self.bound, self._bound_by(prizes))
        return 1 - self.paths.runs / self._counts

    def _bound_by(self, prizes: Array) -> float:
        paths = find_paths(self.network, prizes, self.paths)
        rounding = 1e-9 * (np.abs(prizes) @ self._counts + abs(paths))
        return float(prizes @ self._counts + paths - rounding)


def _delays_caused(shop: Shop, weights: Array, timetable: Timetable) -> Array:
    """Each job's share of what the later batches on its machine would save without its batch."""
    end, ops = timetable.by_operation(timetable.end, len(shop.operations)), len(shop.operations)
    hurry = _operation_costs(shop, weights, end) - _operation_costs(shop, weights, end - 1)
    so_far = np.cumsum(np.add.reduceat(hurry[timetable.ops], timetable.offsets[:-1]))
    later = so_far[np.searchsorted(timetable.machine, timetable.machine, side="right") - 1] - so_far
    return timetable.by_operation(
        later * (timetable.end - timetable.start) / np.diff(timetable.offsets), ops
    )


def _operation_costs(shop: Shop, weights: Array, end: Array) -> Array:
    return np.sum(
        [weights[m] * operation_terms(m, shop.operations, end) for m in BY_OPERATION],
        axis=0,
        dtype=float,
    )
