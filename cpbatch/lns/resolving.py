"""The steps that CP-SAT makes."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.patterns import Patterns
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.lns.neighbourhoods import Neighbourhood
from cpbatch.lns.quest import Quest
from cpbatch.model.goal import Limit
from cpbatch.model.structure import why_batches_vary
from cpbatch.model.totals import plan_totals
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_MOST_TO_RESCUE = 150  # Jobs.
_MOST_TO_RESEQUENCE = 15_000  # Variables.
_DRAWS = 30  # For a cap that has not been tried.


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


class Resequence:
    """On a front whose best batches are known, let CP-SAT order and time them all under a cap."""

    def __init__(self) -> None:
        self.models: dict[Quest, Patterns] = {}
        self.tried: set[tuple] = set()
        self.exhausted: dict[Quest, object] = {}  # The front on which every cap was tried.
        self.is_small = cache(_has_few_known_batches)

    def prior(self, quest: Quest) -> float:
        return 40

    def suits(self, quest: Quest, budget: Budget) -> bool:
        if not (quest.compass.has_front and self.is_small(quest)):
            return False
        return self.exhausted.get(quest) != quest.archive.points()

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        return _short_solve(budget)

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain:
        try:
            if quest not in self.models:
                self.models[quest] = Patterns(Part.whole(quest.shop, quest.goal.uses), budget)
        except TooLargeError:
            return Gain()
        aims = (quest.compass.under_cap(random)[1] for _ in range(_DRAWS))
        if (aim := next((a for a in aims if (quest, *a.limits) not in self.tried), None)) is None:
            self.exhausted[quest] = quest.archive.points()
            return Gain()
        self.tried.add((quest, *aim.limits))
        answer = self.models[quest].minimise(aim.terms[0][1], aim.limits, None, budget, **DIVING)
        return quest.offer(answer.plan, aim)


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
        return _short_solve(budget)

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


def _short_solve(budget: Budget) -> Budget:
    return replace(budget.share(1, 0.3), iterations=1, effort=0.02)


def _has_few_known_batches(quest: Quest) -> bool:
    shop, uses = quest.shop, quest.goal.uses
    if why_batches_vary(shop, uses):
        return False
    return Patterns.size(Part.whole(shop, uses)) <= _MOST_TO_RESEQUENCE
