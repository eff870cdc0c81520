"""What the papers' MILPs share: checking that a model fits, building it, and solving it.

A subclass of `Milp` writes one paper's variables and constraints with OR-Tools' MathOpt. The model
is built once, with no objective. The lexicographic and epsilon-constraint drivers in `exact/` then
call `minimise` many times, perhaps from several threads, and each call solves its own copy.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.exact.formulation import UNCONFIRMED, Answer, TooLargeError
from cpbatch.exact.milp.proof import minimise_exactly
from cpbatch.exact.milp.solver import run_solver
from cpbatch.exact.milp.sums import MAX_TERM, IntegerSum, add_at_most
from cpbatch.exact.milp.time_grid import TimeGrid
from cpbatch.instance.goal import Limit, Objective
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import mathopt

Expression = Any  # A linear expression of MathOpt, or a number.
ValueOf = Callable[["mathopt.Variable"], int]  # A variable's value in a solution, rounded.


def total(terms: Iterable[Any]) -> Any:
    return mathopt.fast_sum(terms)


COEFFICIENTS_PER_VARIABLE = 30  # A variable takes as much memory as so many coefficients.
_MAX_COEFFICIENTS = 10_000_000


class Milp(ABC):
    """One paper's model of a shop. Raises `TooLargeError` if the budget ends while it is built."""

    MEASURES: ClassVar[set[int]]  # The measures that it can state.
    SIDE_CONSTRAINTS: ClassVar[set[str]] = set()  # Those that it keeps, as messages name them.

    def __init__(self, shop: Shop, used_measures: set[int], solver: str, budget: Budget) -> None:
        self.shop = shop
        self.grid = self.time_grid(shop)
        self._solver = solver
        self._build_budget = budget
        self._model = mathopt.Model(name=type(self).__name__)
        totals = self.build()
        self._totals = {measure: totals[measure] for measure in used_measures}
        self._proto = self._model.export_model()

    @classmethod
    def obstacle(cls, shop: Shop, used_measures: set[int]) -> str | None:
        """The first thing that the model cannot take, in words for the user; None if it fits."""
        for name, measure in measures.MEASURE_OF.items():
            if measure in used_measures - cls.MEASURES:
                return f"the objective {name}"
        for rule in constraint_names(shop):
            if rule not in cls.SIDE_CONSTRAINTS:
                return rule
        if feature := cls.unsupported_feature(shop, used_measures):
            return feature
        if (size := cls.estimated_size(shop)) > _MAX_COEFFICIENTS:
            return f"this size (about {size:,} coefficients; the limit is {_MAX_COEFFICIENTS:,})"
        return None

    @staticmethod
    @abstractmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
        """What in the shop's data breaks the paper's assumptions, if anything."""

    @staticmethod
    @abstractmethod
    def estimated_size(shop: Shop) -> int:
        """About how much memory the model takes, counted in coefficients."""

    @staticmethod
    @abstractmethod
    def time_grid(shop: Shop) -> TimeGrid:
        """How the model counts time. Its `steps` are the big M."""

    @abstractmethod
    def build(self) -> dict[int, IntegerSum]:
        """Add the variables and constraints, and return each of `MEASURES` in the shop's integers.

        Every plan must have a solution in integers whose sums do not exceed its true measures.
        """

    @abstractmethod
    def read_plan(self, value_of: ValueOf) -> Plan:
        """The plan that a solution of the model stands for."""

    def binary(self, symbol: str, *indices: int) -> mathopt.Variable:
        return self.variable(symbol, *indices, at_most=1, is_integer=True)

    def variable(
        self, symbol: str, *indices: int, at_most: float = math.inf, is_integer: bool = False
    ) -> mathopt.Variable:
        """A new variable that is at least 0. In a written file it is named like `x_3_0`."""
        name = "_".join(map(str, [symbol, *indices]))
        variable = self._model.add_variable(lb=0, ub=at_most, is_integer=is_integer, name=name)
        self._check_build_time()
        return variable

    def add(self, constraint: Any) -> None:
        self._model.add_linear_constraint(constraint)
        self._check_build_time()

    def add_all(self, constraints: Iterable[Any]) -> None:
        for constraint in constraints:
            self.add(constraint)

    def add_at_most(self, value: IntegerSum, at_most: int) -> None:
        """For a row whose coefficients may have many digits, as sizes do."""
        add_at_most(self._model, value, at_most, self.grid.steps, is_strict=at_most > MAX_TERM)
        self._check_build_time()

    def _check_build_time(self) -> None:
        if self._build_budget.expired():
            raise TooLargeError("There was no time to build the MILP.")

    def weighted_tardiness(self, tardiness: Sequence[mathopt.Variable]) -> IntegerSum:
        """From each operation's tardiness in steps, which counts from the grid's origin on."""
        weights, due = (self.shop.operations[field].tolist() for field in ("weight", "due"))
        before_origin = sum(w * max(0, self.grid.origin - d) for w, d in zip(weights, due))
        return self.grid.unit * IntegerSum.of(zip(weights, tardiness)) + before_origin

    def with_objective(self, objective: Objective, limits: Sequence[Limit]) -> mathopt.Model:
        """A copy of the model that minimises this objective under these limits."""
        model = self._with_limits(limits, is_strict=False)
        value = self._value(objective)
        model.minimize(value.expression(model) + value.constant)
        return model

    def _with_limits(self, limits: Sequence[Limit], is_strict: bool) -> mathopt.Model:
        model = mathopt.Model.from_model_proto(self._proto)
        for limited, at_most in limits:
            add_at_most(model, self._value(limited), at_most, self.grid.steps, is_strict)
        return model

    def _value(self, objective: Objective) -> IntegerSum:
        parts = (objective.factors[m] * self._totals[m] for m in sorted(objective.used_measures))
        return sum(parts, IntegerSum())

    def minimise(
        self,
        objective: Objective,
        limits: Sequence[Limit],
        hint: Plan | None,
        budget: Budget,
        *,
        confirm: bool = False,
    ) -> Answer:
        """As `Formulation.minimise`. The hint is not used: the papers have no warm start."""
        value = self._value(objective)

        def solve(asked: Sequence[Limit], is_strict: bool) -> Answer:
            if budget.expired():
                return Answer()
            model = self._with_limits(asked, is_strict)
            run = partial(run_solver, self._solver, model, value, self.grid.steps, budget)
            claim = run(presolve=True)
            if confirm and asked == limits and claim.is_finished and claim.values is None:
                claim = run(presolve=False)
                if not claim.is_finished and claim.values is None:
                    return UNCONFIRMED
            values = claim.values
            plan = self.read_plan(lambda variable: values[variable.id]) if values else None
            return Answer(claim.is_finished, plan, claim.bound, claim.note)

        return minimise_exactly(self.shop, solve, objective, limits, self._resolution)

    def _resolution(self, objective: Objective) -> int:
        """The most that one step of one variable adds to the objective."""
        return max(map(abs, self._value(objective).coefficients.values()), default=1)
