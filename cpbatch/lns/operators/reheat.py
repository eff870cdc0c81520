"""The LNS operators that run simulated annealing again, from a solution in the archive.

They differ in temperature and length: from `polish`, which is short and stays near its start, to
`restart`, which is long and forgets it. `fill` and `roam` serve only fronts, and also accept any
move that gives a new non-dominated point. The long runs of the annealing phase take their cooling
and length from here too. A `Cooling` begins with its first and last temperature, as shares of the
change in cost that a typical move makes.
"""

from dataclasses import dataclass, replace

import numpy as np

from cpbatch.arrays.shop import Shop, has_routes
from cpbatch.lns.operators.base import budget_for_moves, nominal_seconds
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_HOT = Cooling(0.5, 0.01, packing=0.5, batch_scale=0.7)
_WARM = Cooling(0.15, 0.007, packing=0.5, batch_scale=0.7)
_MILD = Cooling(0.2, 0.01)  # For routes, whose first plans are too poor for a cool run to mend.
COOL = Cooling(0.03, 0.003)
_MIN_HOT_MOVES = 2000  # Per operation. With fewer, a hot run ends worse than it began.
_MIN_MILD_MOVES = 60  # Likewise for a mild one.
_MIN_COOL_MOVES = 10  # Likewise: with fewer, loading the plan takes too much of the time.
_MAX_MOVES_PER_PAIR = 400  # Per pair of operations. Past that, two runs do more than one.
_MAX_MOVES_PER_PAIR_ON_ROUTES = 50
_TIME_MARGIN = 2  # A run begins only if this many times its nominal length remains.
_GUIDED_PRIOR_DIVISOR = 10  # For runs that are hot enough to undo what guided search has built.
_BATCH_SCALE_RANGE = (0, 2)  # Of the random factor on a cooling's `batch_scale`.


@dataclass(frozen=True)
class Reheat:
    cooling: Cooling  # Each call varies its packing and batch scale.
    moves_per_operation: int  # The length of a run.
    base_prior: float  # Its weight in operator selection while no operator gains.
    gap_probability: float = 0.25  # On a front: that a run aims at a gap between points.
    route_factor: float = 1  # On the prior. With routes, local optima lie far apart.
    needs_front: bool = False  # Whether it runs only on a feasible front.

    def prior(self, subproblem: Subproblem) -> float:
        if subproblem.prefers_guidance and self.cooling.batch_scale > 0:
            return self.base_prior / _GUIDED_PRIOR_DIVISOR
        return self.base_prior * (self.route_factor if has_routes(subproblem.shop) else 1)

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        """A run that is cut short loses more while it is hot than it wins back."""
        moves = self._moves(subproblem)
        if self._is_cool:
            moves = min(moves, _MIN_COOL_MOVES * len(subproblem.shop.operations))
        fits = _TIME_MARGIN * moves / subproblem.moves_per_second < budget.remaining()
        return fits and (not self.needs_front or subproblem.weight_selection.has_front)

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        if self._is_cool:
            budget = budget.share(1, budget.remaining() / _TIME_MARGIN)
        return budget_for_moves(subproblem, budget, self._moves(subproblem))

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        if rng.random() < self.gap_probability:
            start, scalarisation = subproblem.weight_selection.random_gap(rng)
        else:
            start, scalarisation = subproblem.weight_selection.random_weighted_sum(rng)
        # No one setting suits all problems, so packing is on or off and the batch scale varies.
        packing = self.cooling.packing * int(rng.integers(2))
        batch_scale = self.cooling.batch_scale * rng.uniform(*_BATCH_SCALE_RANGE)
        cooling = replace(self.cooling, packing=packing, batch_scale=batch_scale)
        return subproblem.anneal(start.plan, scalarisation, cooling, budget)

    @property
    def _is_cool(self) -> bool:
        """Such a run gains at any length, so it is shortened to fit the time."""
        return self.cooling.first <= COOL.first

    def _moves(self, subproblem: Subproblem) -> int:
        moves = self.moves_per_operation * len(subproblem.shop.operations)
        return min(max_useful_moves(subproblem), moves)


REHEATS = {
    "fill": Reheat(
        replace(COOL, accepts_nondominated=True),
        moves_per_operation=150,
        base_prior=4,
        gap_probability=1,
        needs_front=True,
    ),
    "roam": Reheat(
        Cooling(0.15, 0.06, accepts_nondominated=True),
        moves_per_operation=1500,
        base_prior=4,
        gap_probability=0.7,
        needs_front=True,
    ),
    "polish": Reheat(COOL, moves_per_operation=500, base_prior=3),
    "reheat": Reheat(_WARM, moves_per_operation=3000, base_prior=4),
    "restart": Reheat(_HOT, moves_per_operation=10_000, base_prior=2, route_factor=10),
}


def initial_cooling(subproblem: Subproblem, budget: Budget) -> Cooling:
    """For the annealing phase: hot, unless time is short or the start is a good earlier plan."""
    if subproblem.goal.is_replan:
        return COOL
    return cooling_for(subproblem.shop, subproblem.moves_per_second, budget)


def cooling_for(shop: Shop, moves_per_second: float, budget: Budget) -> Cooling:
    moves = nominal_seconds(budget) * moves_per_second / len(shop.operations)
    if moves >= _MIN_HOT_MOVES:
        return _HOT
    return _MILD if moves >= _MIN_MILD_MOVES and has_routes(shop) else COOL


def max_useful_moves(subproblem: Subproblem) -> int:
    """The length of the longest run that pays."""
    per_pair = _MAX_MOVES_PER_PAIR_ON_ROUTES if has_routes(subproblem.shop) else _MAX_MOVES_PER_PAIR
    return per_pair * len(subproblem.shop.operations) ** 2
