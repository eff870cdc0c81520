"""The steps that CP-SAT makes."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Limit
from cpbatch.instance.special_cases import why_batches_vary
from cpbatch.lns.neighbourhoods import Neighbourhood
from cpbatch.lns.subproblem import Subproblem
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_MAX_TO_RESCUE = 150  # Jobs.
_MAX_TO_RESEQUENCE = 15_000  # Variables.
_DRAWS = 30  # For a cap that has not been tried.


class Rescue:
    """While no schedule keeps the rules, ask CP-SAT for any that does, for ever longer."""

    def __init__(self) -> None:
        self.calls: Counter[Subproblem] = Counter()

    def prior(self, subproblem: Subproblem) -> float:
        return 3

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        seconds = 0.5 * 2 ** min(10, self.calls[subproblem])
        return replace(budget.share(1, seconds), iterations=1, effort=seconds / 10)

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return not subproblem.archive.feasible and len(subproblem.shop.operations) <= _MAX_TO_RESCUE

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        self.calls[subproblem] += 1
        shop, goal = subproblem.shop, subproblem.goal
        nothing = goal.objectives[0]._replace(factors=(0,) * len(goal.objectives[0].factors))
        try:
            answer = IntervalModel(Fragment.whole(shop, goal.used_measures), budget).minimise(
                nothing, goal.limits, None, budget
            )
        except TooLargeError:
            return Gain()
        subproblem.is_infeasible |= (
            answer.proven and answer.plan is None and not subproblem.archive.feasible
        )
        return subproblem.archive.add([goal.evaluate(shop, answer.plan)] if answer.plan else [])


class Resequence:
    """On a front whose best batches are known, let CP-SAT order and time them all under a cap."""

    def __init__(self) -> None:
        self.models: dict[Subproblem, PatternModel] = {}
        self.tried: set[tuple] = set()
        self.exhausted: dict[Subproblem, object] = {}  # The front on which every cap was tried.
        self.is_small = cache(_has_few_known_batches)

    def prior(self, subproblem: Subproblem) -> float:
        return 40

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        if not (subproblem.compass.has_front and self.is_small(subproblem)):
            return False
        return self.exhausted.get(subproblem) != subproblem.archive.points()

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return _short_solve(budget)

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        try:
            if subproblem not in self.models:
                self.models[subproblem] = PatternModel(
                    Fragment.whole(subproblem.shop, subproblem.goal.used_measures), budget
                )
        except TooLargeError:
            return Gain()
        aims = (subproblem.compass.under_cap(random)[1] for _ in range(_DRAWS))
        if (
            scalarisation := next(
                (a for a in aims if (subproblem, *a.limits) not in self.tried), None
            )
        ) is None:
            self.exhausted[subproblem] = subproblem.archive.points()
            return Gain()
        self.tried.add((subproblem, *scalarisation.limits))
        answer = self.models[subproblem].minimise(
            scalarisation.terms[0][1], scalarisation.limits, None, budget, **DIVING
        )
        return subproblem.offer(answer.plan, scalarisation)


class Resolve:
    """Free a neighbourhood, and let CP-SAT solve it. It grows while CP-SAT can prove it."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self.neighbourhood = neighbourhood
        self.sizes: dict[Subproblem, float] = defaultdict(lambda: neighbourhood.first_size)

    def prior(self, subproblem: Subproblem) -> float:
        return self.neighbourhood.prior

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return bool(subproblem.archive.feasible) and self.neighbourhood.suits(subproblem.shop)

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return _short_solve(budget)

    def __call__(self, subproblem: Subproblem, random: np.random.Generator, budget: Budget) -> Gain:
        shop, (start, scalarisation) = subproblem.shop, subproblem.compass.under_cap(random)
        objective = scalarisation.terms[0][1]
        limits = [
            *scalarisation.limits,
            Limit(objective, objective.value(plan_totals(shop, start.plan))),
        ]
        fragment = self.neighbourhood.choose(
            shop, scalarisation.used_measures, start.plan, random, int(self.sizes[subproblem])
        )
        try:
            model = self.neighbourhood.model(fragment, budget)
        except TooLargeError:
            self.sizes[subproblem] = max(2.0, self.sizes[subproblem] / 2)
            return Gain()
        if fragment.keeps_batches:
            answer = model.minimise(objective, scalarisation.limits, None, budget, **DIVING)
        else:
            answer = model.minimise(objective, limits, start.plan, budget)
        size = self.sizes[subproblem] * (1.15 if answer.proven else 0.8)
        self.sizes[subproblem] = float(np.clip(size, 2, len(shop.operations) + 1))
        return subproblem.offer(answer.plan, scalarisation)


def _short_solve(budget: Budget) -> Budget:
    return replace(budget.share(1, 0.3), iterations=1, effort=0.02)


def _has_few_known_batches(subproblem: Subproblem) -> bool:
    shop, used_measures = subproblem.shop, subproblem.goal.used_measures
    if why_batches_vary(shop, used_measures):
        return False
    return PatternModel.size(Fragment.whole(shop, used_measures)) <= _MAX_TO_RESEQUENCE
