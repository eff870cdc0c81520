"""The base of the CP-SAT models: objectives from measures, complete hints, and one solve.

A model is built once for a fragment. Each solve works on a copy with its own objective and limits,
so that the drivers can ask many times, and from several threads.
"""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from cpbatch.arrays.draw import rate_until
from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import UNTIL_MAKESPAN
from cpbatch.constraints.variables import Expression
from cpbatch.exact.cpsat.fragment import Fragment, PoolBatch
from cpbatch.exact.cpsat.solver import new_solver, run_solver, set_parameters
from cpbatch.exact.formulation import UNCONFIRMED, Answer, TooLargeError
from cpbatch.instance.evaluation import batch_totals, family_finishes, with_left_out
from cpbatch.instance.goal import Limit, Objective
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import cp_model

log = logging.getLogger(__name__)

Assignments = Iterable[tuple["cp_model.IntVar", int]]  # Variables with their values.

MAX_VARIABLES = 1_000_000
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 1e-6, 1e-12  # CP-SAT gives its bound as a float.


class BatchModel(ABC):
    """A subclass makes its variables and constraints, and states each measure."""

    def __init__(self, fragment: Fragment, budget: Budget) -> None:
        self.fragment, self.shop = fragment, fragment.shop
        self.model = cp_model.CpModel()
        totals = batch_totals(fragment.shop, fragment.frozen)
        self.frozen_totals = with_left_out(fragment.shop, totals, fragment.frozen_left_out).tolist()
        self.frozen_finishes = family_finishes(fragment.shop, fragment.frozen)
        self._budget = budget
        self.build()
        self._totals = {measure: self._total(measure) for measure in sorted(fragment.used_measures)}

    @abstractmethod
    def build(self) -> None:
        """Add the variables and the constraints to `self.model`."""

    @abstractmethod
    def additive_measure(self, measure: int) -> Expression:
        """What the free operations add to a measure that is a sum.

        It may exceed the true value in a solution that is not optimal, since all are minimised.
        """

    @abstractmethod
    def maximum_measure(self, measure: int) -> Expression:
        """One of `measures.MAXIMUM_MEASURES`, with the frozen batches included."""

    @abstractmethod
    def rate_until_makespan(self, measure: int) -> Expression:
        """The cost or the emissions of a unit of idle power that ends at the makespan."""

    @abstractmethod
    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        """Values that fix these batches. Raises `KeyError` if the model cannot hold them."""

    @abstractmethod
    def read_batches(self, solver: cp_model.CpSolver) -> Iterable[PoolBatch]:
        """The free operations' batches in the solver's solution."""

    @abstractmethod
    def tune(self, parameters: Any) -> None:
        """Set the solver's parameters that suit this model."""

    def check_budget(self) -> None:
        """Call this often while building. Raises `TooLargeError`."""
        if len(self.model.proto.variables) > MAX_VARIABLES:
            raise TooLargeError(f"The exact model would pass {MAX_VARIABLES:,} variables.")
        if self._budget.expired():
            raise TooLargeError("There was no time to build the exact model.")

    def minimise(
        self,
        objective: Objective,
        limits: Sequence[Limit],
        hint: Plan | None,
        budget: Budget,
        *,
        confirm: bool = False,
        **solver_parameters: Any,
    ) -> Answer:
        """As `Formulation.minimise`. `solver_parameters` override those of `tune`."""
        if budget.expired():
            return Answer()
        model = self.model.clone()
        for limited, at_most in limits:
            model.add(self._value(limited) <= at_most)
        solver = new_solver(budget)
        self.tune(solver.parameters)
        set_parameters(solver.parameters, solver_parameters)
        try:
            if hint is not None and (values := self.complete_hint(hint, budget)):
                model.proto.solution_hint.vars.extend(range(len(values)))
                model.proto.solution_hint.values.extend(values)
            model.minimize(self._value(objective))
            status = run_solver(solver, model, budget)
        except OverflowError:
            log.warning("The numbers in %s are too large for CP-SAT.", objective.name)
            return Answer()
        if confirm and status == cp_model.INFEASIBLE and solver.parameters.cp_model_presolve:
            # Presolve has called feasible models infeasible, in OR-Tools 9.15.
            solver.parameters.cp_model_presolve = False
            solver.parameters.use_lns = False  # It presolves its neighbourhoods in any case.
            status = run_solver(solver, model, budget)
            if status == cp_model.UNKNOWN:
                return UNCONFIRMED
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(proven=status == cp_model.INFEASIBLE)
        bound = solver.best_objective_bound
        bound -= _ABSOLUTE_TOLERANCE + abs(bound) * _RELATIVE_TOLERANCE
        return Answer(status == cp_model.OPTIMAL, self.read_plan(solver), math.ceil(bound))

    def read_plan(self, solver: cp_model.CpSolver) -> Plan:
        return self.fragment.assemble(self.read_batches(solver))

    def plan_assignments(self, plan: Plan) -> Assignments:
        return self.assignments(self.fragment.batches_of(plan))

    def complete_hint(self, plan: Plan, budget: Budget) -> list[int]:
        """A value for every variable, or nothing if the model cannot hold the plan.

        CP-SAT makes little use of a partial hint, so a first solve fills in the other variables.
        """
        model = self.model.clone()
        try:
            for variable, value in self.plan_assignments(plan):
                model.add_hint(variable, value)
        except KeyError:
            return []
        model.minimize(sum(self._totals.values()))
        solver = new_solver(budget.for_worker(0))
        solver.parameters.fix_variables_to_their_hinted_value = True
        if run_solver(solver, model, budget) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return []
        return list(solver.response_proto.solution)

    def _value(self, objective: Objective) -> Expression:
        return sum(
            objective.factors[measure] * self._totals[measure]
            for measure in objective.used_measures
        )

    def _total(self, measure: int) -> Expression:
        if measure in (measures.PEAK_POWER, measures.DEMAND_COST) and not self.shop.is_metered:
            return 0
        if measure in measures.MAXIMUM_MEASURES:
            return self.maximum_measure(measure)
        if measure in measures.OF_SIDE_CONSTRAINTS and not self.shop.has_side_constraints:
            return 0  # Only another group of machines adds to it.
        total = self.additive_measure(measure) + self.frozen_totals[measure]
        if measure == measures.BUSY_TIME:
            return total + self.shop.elapsed
        if measure in measures.OF_ENERGY and self.shop.idle_power:
            return total + self.shop.idle_power * self._per_idle_power(measure)
        return total

    def _per_idle_power(self, measure: int) -> Expression:
        """What one unit adds to the measure, if it is drawn for as long as idle power is."""
        if self.shop.idle_end != UNTIL_MAKESPAN:
            return int(rate_until(self.shop, measure, self.shop.idle_end))
        if measure == measures.ENERGY:
            return self.maximum_measure(measures.MAKESPAN)
        return self.rate_until_makespan(measure)
