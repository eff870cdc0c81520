"""The steps that anneal a good solution again."""

from dataclasses import dataclass, replace

import numpy as np

from cpbatch.lns.operators import MOVES_A_SECOND, for_moves, seconds_in
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

HOT = Cooling(0.5, 0.01, packing=0.5, batch_scale=0.7)
GENTLE = Cooling(0.03, 0.003)
_MOVES_TO_RECOVER = 2000  # For each job. With fewer, the heat loses more than cooling wins back.


def first_cooling(subproblem: Subproblem, budget: Budget) -> Cooling:
    is_short = seconds_in(budget) * MOVES_A_SECOND < _MOVES_TO_RECOVER * len(
        subproblem.shop.operations
    )
    return GENTLE if is_short or subproblem.goal.is_replan else HOT


def moves_to_settle(subproblem: Subproblem) -> int:
    """Past this length, two runs from the heat do more than one."""
    return 400 * len(subproblem.shop.operations) ** 2


@dataclass(frozen=True)
class Reheat:
    cooling: Cooling
    moves_per_operation: int
    claim: float
    capped: float = 0.25  # On a front, the share of its runs that head into a gap.

    def prior(self, subproblem: Subproblem) -> float:
        is_wasted = (
            subproblem.follows_prices and self.cooling.batch_scale > 0
        )  # The heat undoes their work.
        return self.claim / 10 if is_wasted else self.claim

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        """A run that is cut short loses more in the heat than it wins back."""
        fits = 2 * self._moves(subproblem) / MOVES_A_SECOND < budget.remaining()
        return fits and (self.capped < 0.5 or subproblem.compass.has_front)

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return for_moves(budget, self._moves(subproblem))

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        choose = (
            subproblem.compass.into_gap
            if random.random() < self.capped
            else subproblem.compass.anywhere
        )
        start, scalarisation = choose(random)
        # No one kind of run suits all problems.
        packing = self.cooling.packing * int(random.integers(2))
        reach = self.cooling.batch_scale * random.uniform(0, 2)
        cooling = replace(self.cooling, packing=packing, batch_scale=reach)
        with subproblem.annealer() as annealer:
            return annealer.run(subproblem.archive, start.plan, scalarisation, cooling, budget)

    def _moves(self, subproblem: Subproblem) -> int:
        return min(
            moves_to_settle(subproblem), self.moves_per_operation * len(subproblem.shop.operations)
        )


REHEATS = {
    "fill": Reheat(replace(GENTLE, accepts_nondominated=True), 150, claim=4, capped=1),
    "roam": Reheat(Cooling(0.15, 0.06, accepts_nondominated=True), 1500, claim=4, capped=0.7),
    "polish": Reheat(GENTLE, 500, claim=3),
    "reheat": Reheat(Cooling(0.15, 0.007, packing=0.5, batch_scale=0.7), 3000, claim=4),
    "restart": Reheat(HOT, 10_000, claim=2),
}
