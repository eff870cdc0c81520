"""What a method is asked for (a `Goal`) and what it returns (an `Outcome`), in integers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import UNTIL_MAKESPAN, Array, Shop, has_standby
from cpbatch.constraints.registry import constraint_properties
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.rests.best import best_rests, rest_cells, with_peak_limit
from cpbatch.instance.rests.gaps import whole_gap_rests
from cpbatch.model import measures
from cpbatch.model.result import Phase, merge_phases

_MAX_REST_CELLS = 5_000_000  # With more, the best rests take too long to find for every solution.


class Objective(NamedTuple):
    """A weighted sum of measures."""

    name: str  # As the user wrote it.
    factors: tuple[int, ...]  # By measure. None is negative.
    unit: Fraction  # What one integer of the sum is worth in the user's units.

    def value(self, totals: Array) -> int:
        return int(totals @ self.factors)

    @property
    def used_measures(self) -> set[int]:
        return {measure for measure, factor in enumerate(self.factors) if factor}


class Limit(NamedTuple):
    """An epsilon constraint: an upper limit on an objective."""

    objective: Objective
    at_most: int  # In the objective's integers.


class Solution(NamedTuple):
    """A plan, evaluated for a goal."""

    excess: float  # Its VIOLATION plus its relative excess over each limit; 0 if it is feasible.
    values: tuple[int, ...]  # By objective.
    plan: Plan
    left_out: int = 0  # Its LEFT_OUT if the goal `leaves_out_least`, and otherwise 0.

    @property
    def rank(self) -> tuple[float, int, tuple[int, ...]]:
        """A sort key: feasibility, what is left out, and then the objectives in order."""
        return self.excess, self.left_out, self.values


@dataclass(frozen=True)
class Goal:
    """Minimise the objectives lexicographically, or find the front of two, under the limits."""

    objectives: tuple[Objective, ...]
    limits: tuple[Limit, ...] = ()
    is_front: bool = False
    rounded: tuple[str, ...] = ()  # The kinds of number that lost digits and matter to this goal.
    known: tuple[Solution, ...] = field(default=(), compare=False)  # The warm start.
    is_replan: bool = False  # Whether `known` comes from an earlier result, and so is good already.
    leaves_out_least: bool = False  # Whether LEFT_OUT comes before the objectives, on a front too.
    focus: int | None = None  # On a front, as in `pareto.fronts`. With None it is covered evenly.
    # If set, the limits are this plan's values, and each independent group may keep its own part.
    held_at: Plan | None = field(default=None, compare=False)

    @cached_property
    def used_measures(self) -> set[int]:
        """The measures in any objective or limit."""
        objectives = [*self.objectives, *(limit.objective for limit in self.limits)]
        return set().union(*(objective.used_measures for objective in objectives))

    @cached_property
    def _factors(self) -> Array:
        return np.array([objective.factors for objective in self.objectives])

    def focused(self) -> "Goal":
        """If it is a front of lateness and something else: with its focus on the punctual end."""
        is_late = [
            objective.used_measures <= {*measures.OF_LATENESS} for objective in self.objectives
        ]
        return (
            replace(self, focus=is_late.index(True))
            if self.is_front and sum(is_late) == 1
            else self
        )

    def starting_from(self, solutions: Iterable[Solution]) -> "Goal":
        return replace(self, known=(*solutions, *self.known))

    def holding(self, objectives: Iterable[Objective], shop: Shop, plan: Plan) -> "Goal":
        """The goal with limits that keep these objectives no worse than in the plan."""
        totals = plan_totals(shop, plan)
        held = (Limit(objective, objective.value(totals)) for objective in objectives)
        return replace(self, limits=(*self.limits, *held), held_at=None if self.limits else plan)

    def solution_of(self, plan: Plan, totals: Array) -> Solution:
        """For a plan whose totals are known."""
        excess = float(totals[measures.VIOLATION])
        for objective, at_most in self.limits:
            excess += max(0, objective.value(totals) - at_most) / (1 + abs(at_most))
        left_out = int(totals[measures.LEFT_OUT]) if self.leaves_out_least else 0
        return Solution(excess, tuple((self._factors @ totals).tolist()), plan, left_out)

    def evaluate(self, shop: Shop, plan: Plan, weights: Array | None = None) -> Solution:
        """Rests that are not yet chosen become the best for the objectives, in order.

        `weights` by measure take their place, if given. The limits come first if one would be
        broken otherwise.
        """
        if plan.rests is not None or not (shop.has_side_constraints and has_standby(shop)):
            return self.solution_of(plan, plan_totals(shop, plan))
        own = self._factors if weights is None else [weights]
        limited = [limit.objective.factors for limit in self.limits]
        solution = self._rested(shop, plan, [*own, *limited])
        if solution.excess and len(power_levels(own)) and len(power_levels(limited)):
            within = self._rested(shop, plan, [*limited, *own])
            return within if within.excess < solution.excess else solution
        return solution

    def _rested(self, shop: Shop, plan: Plan, weights: Sequence[Any]) -> Solution:
        """If rests matter to nothing, they are left for the end of the run."""
        if len(levels := power_levels(weights)) or shop.is_metered:
            if rest_cells(shop) > _MAX_REST_CELLS:
                rests = whole_gap_rests(shop, plan, levels.sum(axis=0))
            else:
                rests = best_rests(self.within_peak_limit(shop), plan, levels)
            plan = plan._replace(rests=rests)
        return self.solution_of(plan, plan_totals(shop, plan))

    def within_peak_limit(self, shop: Shop) -> Shop:
        """The shop whose power limit keeps any limit on the peak alone."""
        for objective, at_most in self.limits:
            if objective.used_measures == {measures.PEAK_POWER}:
                shop = with_peak_limit(shop, at_most // objective.factors[measures.PEAK_POWER])
        return shop


def power_levels(weights: Iterable[Any]) -> Array:
    """Of these rows of weights by measure, the distinct ones in which rests can change anything."""
    of_power = np.isin(np.arange(measures.MEASURES), measures.OF_POWER)
    rows = dict.fromkeys(tuple(row * of_power) for row in weights)
    return np.reshape([row for row in rows if any(row)], (-1, measures.MEASURES))


@dataclass
class Outcome:
    """What a method found."""

    solutions: Sequence[Solution] = ()  # Feasible: the best one, or a front.
    complete: bool = False  # Whether they are proven optimal; with none, that there are none.
    proven: set[tuple[int, ...]] = field(default_factory=set)  # Points of an incomplete front.
    lower_bounds: dict[str, int] = field(default_factory=dict)  # By objective, in its integers.
    phases: Sequence[Phase] = ()
    notes: Sequence[str] = ()  # Sentences for the user.
    method: str = ""  # The one that `auto` chose.
    # On a front, by rate: a lower bound on the first objective + rate x the second.
    sum_bounds: dict[float, float] = field(default_factory=dict)

    def after(self, earlier: "Outcome") -> "Outcome":
        """With the lower bounds and the phases of an earlier search for the same goal."""
        lower_bounds = dict(self.lower_bounds)
        for name, bound in earlier.lower_bounds.items():
            lower_bounds[name] = max(bound, lower_bounds.get(name, bound))
        phases = merge_phases([*earlier.phases, *self.phases])
        sum_bounds = earlier.sum_bounds | self.sum_bounds
        return replace(self, lower_bounds=lower_bounds, sum_bounds=sum_bounds, phases=phases)


def follows_makespan(shop: Shop, used_measures: set[int]) -> bool:
    """Whether these measures depend on the makespan, directly or through idle power."""
    idles_until_makespan = shop.idle_end == UNTIL_MAKESPAN and shop.idle_power > 0
    uses_power = bool(used_measures & {*measures.OF_ENERGY})
    return measures.MAKESPAN in used_measures or (idles_until_makespan and uses_power)


def waiting_can_pay(shop: Shop, used_measures: set[int]) -> bool:
    """Whether inserted idle time may lower one of these measures, or be needed to keep a rule."""
    if any(properties.rewards_waiting for properties in constraint_properties(shop)):
        return True
    if has_standby(shop) and used_measures & {*measures.OF_ENERGY}:
        return True  # One long gap may save more than two short ones.
    if measures.EMISSIONS in used_measures and np.diff(shop.meter.carbon_sum, 2).any():
        return True
    if measures.COST not in used_measures:
        return False
    prices = np.diff(shop.price_sum)
    paid_to_idle = follows_makespan(shop, {measures.COST}) and (prices < 0).any()
    return bool(paid_to_idle or np.diff(prices).any())
