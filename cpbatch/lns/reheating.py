"""The steps that anneal a good solution again."""

from dataclasses import dataclass, replace

import numpy as np

from cpbatch.lns.operators import MOVES_A_SECOND, for_moves, seconds_in
from cpbatch.lns.quest import Quest
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.search.annealer import Cooling

HOT = Cooling(0.5, 0.01, packing=0.5, reach=0.7)
GENTLE = Cooling(0.03, 0.003)
_MOVES_TO_RECOVER = 2000  # For each job. With fewer, the heat loses more than cooling wins back.


def first_cooling(quest: Quest, budget: Budget) -> Cooling:
    is_short = seconds_in(budget) * MOVES_A_SECOND < _MOVES_TO_RECOVER * len(quest.shop.jobs)
    return GENTLE if is_short or quest.goal.is_revision else HOT


def moves_to_settle(quest: Quest) -> int:
    """Past this length, two runs from the heat do more than one."""
    return 400 * len(quest.shop.jobs) ** 2


@dataclass(frozen=True)
class Reheat:
    cooling: Cooling
    moves_per_job: int
    claim: float
    capped: float = 0.25  # On a front, the share of its runs that head into a gap.

    def prior(self, quest: Quest) -> float:
        is_wasted = quest.follows_prices and self.cooling.reach > 0  # The heat undoes their work.
        return self.claim / 10 if is_wasted else self.claim

    def suits(self, quest: Quest, budget: Budget) -> bool:
        """A run that is cut short loses more in the heat than it wins back."""
        fits = 2 * self._moves(quest) / MOVES_A_SECOND < budget.remaining()
        return fits and (self.capped < 0.5 or quest.compass.has_front)

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return for_moves(budget, self._moves(quest))

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        choose = quest.compass.into_gap if random.random() < self.capped else quest.compass.anywhere
        start, aim = choose(random)
        # No one kind of run suits all problems.
        packing = self.cooling.packing * int(random.integers(2))
        reach = self.cooling.reach * random.uniform(0, 2)
        cooling = replace(self.cooling, packing=packing, reach=reach)
        with quest.annealer() as annealer:
            return annealer.run(quest.archive, start.plan, aim, cooling, budget)

    def _moves(self, quest: Quest) -> int:
        return min(moves_to_settle(quest), self.moves_per_job * len(quest.shop.jobs))


REHEATS = {
    "fill": Reheat(replace(GENTLE, strays=True), 150, claim=4, capped=1),
    "roam": Reheat(Cooling(0.15, 0.06, strays=True), 1500, claim=4, capped=0.7),
    "polish": Reheat(GENTLE, 500, claim=3),
    "reheat": Reheat(Cooling(0.15, 0.007, packing=0.5, reach=0.7), 3000, claim=4),
    "restart": Reheat(HOT, 10_000, claim=2),
}
