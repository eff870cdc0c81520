"""What the papers' MILPs share: checking that a model fits, building it, and solving it.

A subclass of `Milp` writes one paper's variables and constraints with OR-Tools' MathOpt. The model
is built once, with no objective. The lexicographic and epsilon-constraint drivers in `exact/` then
call `minimise` many times, perhaps from several threads, and each call solves its own copy.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import wait
from datetime import timedelta
from typing import Any, ClassVar

from ortools.math_opt.python import mathopt

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.constraints.registry import constraint_names
from cpbatch.exact.formulation import Answer, TooLargeError
from cpbatch.instance.goal import Limit, Objective
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_background

Expression = Any  # A linear expression of MathOpt, or a number.
ValueOf = Callable[[mathopt.Variable], int]  # A variable's value in a solution, rounded.
total = mathopt.fast_sum

COEFFICIENTS_PER_VARIABLE = 30  # A variable takes as much memory as so many coefficients.
_MAX_COEFFICIENTS = 10_000_000

_SOLVERS = {"scip": mathopt.SolverType.GSCIP, "highs": mathopt.SolverType.HIGHS}
_NODE_LIMIT = 10_000  # Branch-and-bound nodes in one solve, when there is no time limit.
_MAX_SECONDS = 1e8  # The longest time limit that a solver is given.
_SEED_RANGE = 10**9  # The solvers take 32-bit seeds.
_POLL_SECONDS = 0.05  # How often the budget is checked during a solve.
_GRACE_SECONDS = 0.5  # How long a solver may overrun the budget before it is abandoned.

# Objective values are integers, so half a unit can absorb the solver's tolerances.
_LIMIT_TOLERANCE = 0.5
_GAP_TOLERANCE = 0.49
# How far a solver's lower bound is lowered before it is rounded up.
_BOUND_TOLERANCE = 1e-3
_BOUND_PRECISION = 1e7  # And by one part in so many.
# With its default, the last check of HiGHS can refuse its own optimum (HiGHS issue 2808).
_HIGHS_KKT_TOLERANCE = 1e-5

_INFEASIBLE = (
    mathopt.TerminationReason.INFEASIBLE,
    mathopt.TerminationReason.INFEASIBLE_OR_UNBOUNDED,
)


class Milp(ABC):
    """One paper's model of a shop. Raises `TooLargeError` if the budget ends while it is built."""

    MEASURES: ClassVar[set[int]]  # The measures that it can state.
    SIDE_CONSTRAINTS: ClassVar[set[str]] = set()  # Those that it keeps, as messages name them.

    def __init__(self, shop: Shop, used_measures: set[int], solver: str, budget: Budget) -> None:
        self.shop = shop
        self._solver = solver
        self._build_budget = budget
        self._model = mathopt.Model(name=type(self).__name__)
        totals = self.build()
        self._totals = {
            measure: mathopt.as_flat_linear_expression(totals[measure]) for measure in used_measures
        }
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

    @abstractmethod
    def build(self) -> dict[int, Expression]:
        """Add the variables and constraints, and return an expression for each of `MEASURES`."""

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

    def _check_build_time(self) -> None:
        if self._build_budget.expired():
            raise TooLargeError("There was no time to build the MILP.")

    def with_objective(self, objective: Objective, limits: Sequence[Limit]) -> mathopt.Model:
        """A copy of the model that minimises this objective under these limits."""
        model = mathopt.Model.from_model_proto(self._proto)
        for limit in limits:
            expression = self._expression(model, limit.objective)
            model.add_linear_constraint(expression <= limit.at_most + _LIMIT_TOLERANCE)
        model.minimize(self._expression(model, objective))
        return model

    def _expression(self, copy: mathopt.Model, objective: Objective) -> Expression:
        """The objective in the variables of a copy, which have the same ids as the original's."""
        parts = [
            (objective.factors[measure], self._totals[measure])
            for measure in objective.used_measures
        ]
        terms = total(
            factor * coefficient * copy.get_variable(variable.id)
            for factor, part in parts
            for variable, coefficient in part.terms.items()
        )
        return terms + sum(factor * part.offset for factor, part in parts)

    def minimise(
        self, objective: Objective, limits: Sequence[Limit], hint: Plan | None, budget: Budget
    ) -> Answer:
        """One solve. The hint is not used, since the papers' models have no warm start."""
        if budget.expired():
            return Answer()
        result = self._solve(self.with_objective(objective, limits), budget)
        if result is None:
            return Answer()
        if not result.has_primal_feasible_solution():
            return Answer(proven=result.termination.reason in _INFEASIBLE)
        values = {variable.id: value for variable, value in result.variable_values().items()}
        plan = self.read_plan(lambda variable: round(values[variable.id]))
        is_optimal = result.termination.reason == mathopt.TerminationReason.OPTIMAL
        lower_bound = _integer_bound(result.termination.objective_bounds.dual_bound)
        return Answer(is_optimal, plan, lower_bound)

    def _solve(self, model: mathopt.Model, budget: Budget) -> mathopt.SolveResult | None:
        """None if the solver is still running well after the budget has ended.

        HiGHS cannot be interrupted, and SCIP prints errors if it may be. So the solver runs in
        another thread, and if it is abandoned it goes on until its own limit.
        """
        parameters = self._solver_parameters(budget)
        solver_type = _SOLVERS[self._solver]
        future = in_background(lambda: mathopt.solve(model, solver_type, params=parameters))
        while not wait([future], _POLL_SECONDS).done:
            if budget.expired() and not wait([future], _GRACE_SECONDS).done:
                return None
        return future.result()

    def _solver_parameters(self, budget: Budget) -> mathopt.SolveParameters:
        parameters = mathopt.SolveParameters(
            relative_gap_tolerance=0,
            absolute_gap_tolerance=_GAP_TOLERANCE,
            random_seed=budget.seed % _SEED_RANGE,
        )
        if budget.timed:
            parameters.time_limit = timedelta(seconds=min(budget.remaining(), _MAX_SECONDS))
        else:
            parameters.node_limit = _NODE_LIMIT
        if self._solver == "highs":
            parameters.highs.int_options["threads"] = 1
            parameters.highs.double_options["kkt_tolerance"] = _HIGHS_KKT_TOLERANCE
        else:
            parameters.gscip.bool_params["misc/catchctrlc"] = False
        return parameters


def _integer_bound(dual_bound: float) -> int | None:
    if not math.isfinite(dual_bound):
        return None
    return math.ceil(dual_bound - _BOUND_TOLERANCE - abs(dual_bound) / _BOUND_PRECISION)
