"""The steps that CP-SAT makes."""

from collections import Counter, defaultdict
from dataclasses import replace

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

_MOST_TO_RESCUE = 150  # Jobs.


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
