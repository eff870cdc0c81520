"""What the MILPs share: objectives from measures, one solve, and the model as a file."""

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

Expression = Any
Values = Callable[[mathopt.Variable], int]
total = mathopt.fast_sum

SOLVERS = {"scip": mathopt.SolverType.GSCIP, "highs": mathopt.SolverType.HIGHS}
_MAX_COEFFICIENTS = 10_000_000
_NODES_IN_ITERATION = 10_000
VARIABLE_WEIGHT = 30  # A variable takes as much memory as so many coefficients.
_GRACE_SECONDS = 0.5
_Ended = mathopt.TerminationReason


class Program(ABC):
    """A subclass builds `model`, and states in `totals` each measure of `MEASURES`."""

    MEASURES: ClassVar[set[int]]
    RULES: ClassVar[set[str]] = set()

    def __init__(self, shop: Shop, used_measures: set[int], solver: str, budget: Budget) -> None:
        self.shop, self.used_measures, self.solver, self._budget = (
            shop,
            used_measures,
            solver,
            budget,
        )
        self.model = mathopt.Model(name=type(self).__name__)
        self.totals: dict[int, Expression] = {}
        self.build()
        self.totals = {m: mathopt.as_flat_linear_expression(self.totals[m]) for m in used_measures}
        self._proto = self.model.export_model()

    @classmethod
    def obstacle(cls, shop: Shop, used_measures: set[int]) -> str | None:
        """What the paper's model has no place for."""
        for name, measure in measures.MEASURE_OF.items():
            if measure in used_measures - cls.MEASURES:
                return f"the objective {name}"
        for rule in constraint_names(shop):
            if rule not in cls.RULES:
                return rule
        if cause := cls.foreign_feature(shop, used_measures):
            return cause
        if (size := cls.size(shop)) > _MAX_COEFFICIENTS:
            return f"this size (about {size:,} coefficients; the limit is {_MAX_COEFFICIENTS:,})"
        return None

    @staticmethod
    @abstractmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None: ...

    @staticmethod
    @abstractmethod
    def size(shop: Shop) -> int:
        """About how many coefficients the model has."""

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def read(self, value: Values) -> Plan: ...

    def binary(self, name: str, *indices: int) -> mathopt.Variable:
        return self.number(name, *indices, most=1, whole=True)

    def number(
        self, name: str, *indices: int, most: float = math.inf, whole: bool = False
    ) -> mathopt.Variable:
        label = "_".join(map(str, [name, *indices]))
        variable = self.model.add_variable(lb=0, ub=most, is_integer=whole, name=label)
        self._watch_time()
        return variable

    def require(self, constraints: Iterable[Any]) -> None:
        for constraint in constraints:
            self.model.add_linear_constraint(constraint)
            self._watch_time()

    def _watch_time(self) -> None:
        if self._budget.expired():
            raise TooLargeError("There was no time to build the MILP.")

    def posed(self, objective: Objective, limits: Sequence[Limit]) -> mathopt.Model:
        """A copy of the model with this objective and these limits."""
        model = mathopt.Model.from_model_proto(self._proto)

        def value(objective: Objective) -> Expression:
            parts = [(objective.factors[m], self.totals[m]) for m in objective.used_measures]
            return total(
                factor * weight * model.get_variable(variable.id)
                for factor, part in parts
                for variable, weight in part.terms.items()
            ) + sum(factor * part.offset for factor, part in parts)

        for limited, at_most in limits:
            # Values are whole, so half a unit absorbs the solver's tolerances.
            model.add_linear_constraint(value(limited) <= at_most + 0.5)
        model.minimize(value(objective))
        return model

    def minimise(
        self, objective: Objective, limits: Sequence[Limit], hint: Plan | None, budget: Budget
    ) -> Answer:
        if budget.expired():
            return Answer()
        model = self.posed(objective, limits)
        result = self._solve(model, budget)
        if result is None or not result.has_primal_feasible_solution():
            reason = result and result.termination.reason
            return Answer(proven=reason in (_Ended.INFEASIBLE, _Ended.INFEASIBLE_OR_UNBOUNDED))
        values = {variable.id: value for variable, value in result.variable_values().items()}
        bound = result.termination.objective_bounds.dual_bound
        return Answer(
            result.termination.reason == _Ended.OPTIMAL,
            self.read(lambda variable: round(values[variable.id])),
            math.ceil(bound - 1e-3 - abs(bound) / 1e7) if math.isfinite(bound) else None,
        )

    def _solve(self, model: mathopt.Model, budget: Budget) -> mathopt.SolveResult | None:
        parameters = mathopt.SolveParameters(
            relative_gap_tolerance=0, absolute_gap_tolerance=0.49, random_seed=budget.seed % 10**9
        )
        if budget.timed:
            parameters.time_limit = timedelta(seconds=min(budget.remaining(), 1e8))
        else:
            parameters.node_limit = _NODES_IN_ITERATION
        if self.solver == "highs":
            parameters.highs.int_options["threads"] = 1
            # By default its last check can refuse its own optimum (HiGHS issue 2808).
            parameters.highs.double_options["kkt_tolerance"] = 1e-5
        else:
            parameters.gscip.bool_params["misc/catchctrlc"] = False
        work = in_background(lambda: mathopt.solve(model, SOLVERS[self.solver], params=parameters))
        while not wait([work], 0.05).done:
            # HiGHS cannot be interrupted, and SCIP prints errors if it may be. Each has its limit.
            if budget.expired() and not wait([work], _GRACE_SECONDS).done:
                return None
        return work.result()
