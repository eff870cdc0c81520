"""What a method is asked for, and what it answers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.instance import Instance, build_instance
from cpbatch.model.objectives import parse_objective, tidy
from cpbatch.model.plan import Plan
from cpbatch.model.problem import Problem
from cpbatch.model.scaling import choose_scale
from cpbatch.model.schedule import Phase
from cpbatch.model.shop import NEVER, UNTIL_MAKESPAN, Array, Shop
from cpbatch.model.totals import plan_totals

LARGEST_VALUE = 1 << 60

_DEPEND_ON = {
    "weights": {measures.TARDINESS, measures.COMPLETION},
    "powers": {measures.ENERGY, measures.COST, measures.PEAK_POWER},
    "prices": {measures.COST},
    "setup costs": {measures.SETUP_COST},
}


class Objective(NamedTuple):
    """A sum of measures with whole factors, none negative. One integer is worth `unit`."""

    name: str
    factors: tuple[int, ...]
    unit: Fraction

    def value(self, totals: Array) -> int:
        return int(totals @ self.factors)

    @property
    def uses(self) -> set[int]:
        return {measure for measure, factor in enumerate(self.factors) if factor}


class Limit(NamedTuple):
    objective: Objective
    at_most: int


class Solution(NamedTuple):
    """A plan with its value for each objective. `excess` is 0 if it keeps every rule and limit."""

    excess: float
    values: tuple[int, ...]
    plan: Plan

    @property
    def rank(self) -> tuple[float, tuple[int, ...]]:
        return self.excess, self.values


@dataclass(frozen=True)
class Goal:
    """Minimise the objectives in order under the limits, or find the front of two."""

    objectives: tuple[Objective, ...]
    limits: tuple[Limit, ...] = ()
    is_front: bool = False
    rounded: tuple[str, ...] = ()  # The numbers that lost digits and matter to this goal.
    known: tuple[Solution, ...] = field(default=(), compare=False)  # Where to start from.
    is_revision: bool = False  # Whether `known` is an earlier plan, which is good as it is.

    @cached_property
    def uses(self) -> set[int]:
        named = [*self.objectives, *(limit.objective for limit in self.limits)]
        return set().union(*(objective.uses for objective in named))

    @cached_property
    def _factors(self) -> Array:
        return np.array([objective.factors for objective in self.objectives])

    def starting_from(self, solutions: Iterable[Solution]) -> "Goal":
        return replace(self, known=(*solutions, *self.known))

    def judge(self, plan: Plan, totals: Array) -> Solution:
        excess = float(totals[measures.VIOLATION])
        for objective, at_most in self.limits:
            excess += max(0, objective.value(totals) - at_most) / (1 + abs(at_most))
        return Solution(excess, tuple((self._factors @ totals).tolist()), plan)

    def evaluate(self, shop: Shop, plan: Plan) -> Solution:
        return self.judge(plan, plan_totals(shop, plan))


@dataclass
class Outcome:
    """What a method found. `complete` means proven: optimal, or with no solutions infeasible."""

    solutions: Sequence[Solution] = ()
    complete: bool = False
    proven: set[tuple[int, ...]] = field(default_factory=set)  # Points of an incomplete front.
    lower_bounds: dict[str, int] = field(default_factory=dict)
    phases: Sequence[Phase] = ()
    notes: Sequence[str] = ()
    method: str = ""  # Set where `auto` chose.


def follows_makespan(shop: Shop, uses: set[int]) -> bool:
    """Whether these measures depend on the makespan, directly or through idle power."""
    idles = shop.idle_end == UNTIL_MAKESPAN and shop.idle_power > 0
    return measures.MAKESPAN in uses or (idles and bool(uses & {measures.ENERGY, measures.COST}))


def waiting_can_pay(shop: Shop, uses: set[int]) -> bool:
    """Whether starting a batch later than it could may lower a measure, or keep a rule."""
    if shop.ruled and (shop.power_limit < NEVER or (shop.jobs["max_wait"] < NEVER).any()):
        return True
    if measures.COST not in uses:
        return False
    prices = np.diff(shop.price_sum)
    paid_to_idle = follows_makespan(shop, {measures.COST}) and (prices < 0).any()
    return bool(paid_to_idle or np.diff(prices).any())


def formulate(
    problem: Problem, names: Sequence[str], bounds: Mapping[str, Fraction], is_front: bool
) -> tuple[Instance, Goal]:
    """A request in integers."""
    watches_peak = any("peak_power" in parse_objective(name, problem) for name in [*names, *bounds])
    instance = build_instance(problem, watches_peak)
    built = {name: _build_objective(instance, name) for name in [*names, *bounds]}
    limits = []
    for name, bound in bounds.items():
        objective = built[name][0]
        # Bounds are often copied from a result, whose floats may lie just under the true value.
        at_most = math.floor((bound + abs(bound) / 10**15) / objective.unit)
        limits.append(Limit(objective, max(-LARGEST_VALUE, min(LARGEST_VALUE, at_most))))
    uses = set().union(*(objective.uses for objective, _ in built.values()))
    if problem.power_limit is not None:
        uses.add(measures.PEAK_POWER)
    rounded = sorted(kind for kind in instance.rounded if uses & _DEPEND_ON.get(kind, uses))
    rounded += [f'factors of "{name}"' for name, (_, lost) in built.items() if lost]
    objectives = tuple(built[name][0] for name in names)
    return instance, Goal(objectives, tuple(limits), is_front, tuple(rounded))


def _build_objective(instance: Instance, text: str) -> tuple[Objective, bool]:
    """The objective in integers, and whether its factors had to be rounded."""
    worths = [Fraction(0)] * measures.MEASURES
    for name, factor in parse_objective(text, instance.problem).items():
        measure = measures.MEASURE_OF[name]
        worths[measure] = factor * instance.units[measure]
    scale = choose_scale(worths)
    reach = sum(worth * ceiling for worth, ceiling in zip(worths, instance.ceilings))
    if reach / scale.unit > LARGEST_VALUE:
        scale = choose_scale(worths, int(LARGEST_VALUE * max(worths) / reach))
    factors = tuple(round(worth / scale.unit) for worth in worths)
    return Objective(tidy(text), factors, scale.unit), scale.rounded
