"""The steps of the search. Each starts from a good solution and offers what it finds."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Protocol

import numpy as np

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.lns.neighbourhoods import Neighbourhood
from cpbatch.lns.quest import Quest
from cpbatch.model.goal import Limit
from cpbatch.model.totals import plan_totals
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.search.annealer import MOVES_IN_ITERATION, Cooling

import os

HOT = Cooling(0.5, 0.01, packing=0.5, reach=0.7)
WARM = Cooling(0.15, 0.007, packing=0.5, reach=0.7)
MILD = Cooling(0.15, 0.06)
GENTLE = Cooling(0.03, 0.003)
_MOST_TO_RESCUE = 150  # Jobs.
MOVES_A_SECOND = 1_500_000  # Nominal: it only turns a length in moves into one in seconds.


class Operator(Protocol):
    def prior(self, quest: Quest) -> float:
        """Its claim on the time while nothing gains."""

    def suits(self, quest: Quest, budget: Budget) -> bool: ...

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        """The part of the budget that one call takes."""

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain: ...


def for_moves(budget: Budget, moves: float) -> Budget:
    """About as much of the budget as so many moves take."""
    stint = budget.share(1, moves / MOVES_A_SECOND)
    if stint.iterations is None:
        return stint
    return replace(stint, iterations=min(stint.iterations, int(moves // MOVES_IN_ITERATION) + 1))


def seconds_in(budget: Budget) -> float:
    """Nominal, if the budget is in iterations."""
    return min(
        budget.remaining(), (budget.iterations or math.inf) * MOVES_IN_ITERATION / MOVES_A_SECOND
    )


def moves_to_settle(quest: Quest) -> int:
    """Past this length, two runs from the heat do more than one."""
    return 400 * len(quest.shop.jobs) ** 2


class Reheat:
    """Anneal for a number of moves for each job."""

    def __init__(self, cooling: Cooling, moves_per_job: int, prior: float, capped: float = 0.25) -> None:
        """On a front, the share `capped` of its runs head into a gap."""
        self.capped = capped
        self.cooling, self.moves_per_job, self._prior = cooling, moves_per_job, prior

    def prior(self, quest: Quest) -> float:
        is_wasted = quest.follows_prices and self.cooling.reach > 0  # The heat undoes their work.
        return self._prior / 10 if is_wasted else self._prior

    def suits(self, quest: Quest, budget: Budget) -> bool:
        """A run that is cut short loses more in the heat than it wins back."""
        fits = 2 * self._moves(quest) / MOVES_A_SECOND < budget.remaining()
        return fits and (self.capped < 0.5 or quest.compass.has_front)

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return for_moves(budget, self._moves(quest))

    def _moves(self, quest: Quest) -> int:
        return min(moves_to_settle(quest), self.moves_per_job * len(quest.shop.jobs))

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        choose = quest.compass.into_gap if random.random() < self.capped else quest.compass.anywhere
        start, aim = choose(random)
        # No one run suits all problems.
        packing, reach = self.cooling.packing * random.integers(2), self.cooling.reach * random.uniform(0, 2)
        cooling = replace(self.cooling, packing=float(packing), reach=reach)
        with quest.annealer() as annealer:
            last, gain = annealer.run(quest.archive, start.plan, aim, cooling, budget)
        quest.remember(last)
        return gain


class Rescue:
    """While no schedule keeps the rules, ask CP-SAT for any that does, for ever longer."""

    def __init__(self) -> None:
        self.calls: Counter[Quest] = Counter()

    def prior(self, quest: Quest) -> float:
        return 3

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

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self.neighbourhood = neighbourhood
        self.sizes: dict[Quest, float] = defaultdict(lambda: neighbourhood.first_size)

    def prior(self, quest: Quest) -> float:
        return self.neighbourhood.prior

    def suits(self, quest: Quest, budget: Budget) -> bool:
        return bool(quest.archive.feasible) and self.neighbourhood.suits(quest.shop)

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return replace(budget.share(1, 0.3), iterations=1, effort=0.02)

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, aim) = quest.shop, quest.compass.under_cap(random)
        objective = aim.terms[0][1]
        limits = [*aim.limits, Limit(objective, objective.value(plan_totals(shop, start.plan)))]
        part = self.neighbourhood.choose(shop, aim.uses, start.plan, random, int(self.sizes[quest]))
        try:
            model = self.neighbourhood.model(part, budget)
        except TooLargeError:
            self.sizes[quest] = max(2.0, self.sizes[quest] / 2)
            return Gain()
        if part.keeps_batches:
            answer = model.minimise(objective, aim.limits, None, budget, **DIVING)
        else:
            answer = model.minimise(objective, limits, start.plan, budget)
        size = self.sizes[quest] * (1.15 if answer.proven else 0.8)
        self.sizes[quest] = float(np.clip(size, 2, len(shop.jobs) + 1))
        return quest.offer(answer.plan, aim)
