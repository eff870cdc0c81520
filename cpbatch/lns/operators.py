"""The steps of the search. Each starts from a good solution and offers what it finds."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Protocol

import numpy as np

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.formulation import TooLargeError
from cpbatch.lns.neighbourhoods import Neighbourhood
from cpbatch.lns.quest import Quest
from cpbatch.model.goal import Limit
from cpbatch.model.totals import plan_totals
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.search.annealer import MOVES_IN_ITERATION, Cooling

HOT = Cooling(1.0, 0.02)
WARM = Cooling(0.3, 0.015)
GENTLE = Cooling(0.06, 0.006)
_MOST_TO_RESCUE = 150  # Jobs.
_MOVES_A_SECOND = 1_500_000  # Nominal: it only turns a length in moves into one in seconds.


class Operator(Protocol):
    prior: float

    def suits(self, quest: Quest, budget: Budget) -> bool: ...

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        """The part of the budget that one call takes."""

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain: ...


def for_moves(budget: Budget, moves: float) -> Budget:
    """About as much of the budget as so many moves take."""
    stint = budget.share(1, moves / _MOVES_A_SECOND)
    if stint.iterations is None:
        return stint
    return replace(stint, iterations=min(stint.iterations, int(moves // MOVES_IN_ITERATION) + 1))


def moves_to_settle(quest: Quest) -> int:
    """Past this length, two runs from the heat do more than one."""
    return 400 * len(quest.shop.jobs) ** 2


class Reheat:
    """Anneal for a number of moves for each job."""

    def __init__(self, cooling: Cooling, moves_per_job: int, prior: float) -> None:
        self.cooling, self.moves_per_job, self.prior = cooling, moves_per_job, prior

    def suits(self, quest: Quest, budget: Budget) -> bool:
        """A run that is cut short loses more in the heat than it wins back."""
        return 2 * self._moves(quest) / _MOVES_A_SECOND < budget.remaining()

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return for_moves(budget, self._moves(quest))

    def _moves(self, quest: Quest) -> int:
        return min(moves_to_settle(quest), self.moves_per_job * len(quest.shop.jobs))

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        start, aim = quest.pick(random, bounded=random.random() < 0.25)
        with quest.annealer() as annealer:
            return annealer.run(quest.archive, start.plan, aim, self.cooling, budget)[1]


class Rescue:
    """While no schedule keeps the rules, ask CP-SAT for any that does, for ever longer."""

    prior = 3.0

    def __init__(self) -> None:
        self.calls: Counter[Quest] = Counter()

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        seconds = 0.5 * 2 ** min(10, self.calls[quest])
        return replace(budget.share(1, seconds), iterations=1, effort=seconds / 10)

    def suits(self, quest: Quest, budget: Budget) -> bool:
        return not quest.archive.feasible and len(quest.shop.jobs) <= _MOST_TO_RESCUE

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        self.calls[quest] += 1
        shop, goal = quest.shop, quest.goal
        nothing = goal.objectives[0]._replace(factors=(0,) * len(goal.objectives[0].factors))
        try:
            answer = Intervals(Part.whole(shop, goal.uses), budget).minimise(
                nothing, goal.limits, None, budget
            )
        except TooLargeError:
            return Gain()
        quest.is_hopeless |= answer.proven and answer.plan is None and not quest.archive.feasible
        return quest.archive.add([goal.evaluate(shop, answer.plan)] if answer.plan else [])


class Resolve:
    """Free a neighbourhood, and let CP-SAT solve it. It grows while CP-SAT can prove it."""

    prior = 0.3

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self.neighbourhood = neighbourhood
        self.sizes: dict[Quest, float] = defaultdict(lambda: neighbourhood.first_size)

    def suits(self, quest: Quest, budget: Budget) -> bool:
        return bool(quest.archive.feasible) and self.neighbourhood.suits(quest.shop)

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return replace(budget.share(1, 0.3), iterations=1, effort=0.02)

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, aim) = quest.shop, quest.pick(random, bounded=True)
        if start.excess:
            return Gain()
        objective = aim.terms[0][1]
        limits = [*aim.limits, Limit(objective, objective.value(plan_totals(shop, start.plan)))]
        part = self.neighbourhood.choose(shop, aim.uses, start.plan, random, int(self.sizes[quest]))
        try:
            model = self.neighbourhood.model(part, budget)
        except TooLargeError:
            self.sizes[quest] = max(2.0, self.sizes[quest] / 2)
            return Gain()
        answer = model.minimise(objective, limits, start.plan, budget)
        size = self.sizes[quest] * (1.15 if answer.proven else 0.8)
        self.sizes[quest] = float(np.clip(size, 2, len(shop.jobs) + 1))
        if answer.plan is None:
            return Gain()
        with quest.annealer() as annealer:
            plans = answer.plan, annealer.time_well(answer.plan, aim)
        return quest.archive.add(quest.goal.evaluate(shop, plan) for plan in plans)
