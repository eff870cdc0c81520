"""What every CP-SAT model shares: objectives from measures, hints, and one solve."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.part import Part, Placed
from cpbatch.exact.cpsat.solver import new_solver, run_solver
from cpbatch.exact.formulation import Answer, TooLargeError
from cpbatch.model import measures
from cpbatch.model.goal import Limit, Objective
from cpbatch.model.plan import Plan
from cpbatch.model.shop import UNTIL_MAKESPAN
from cpbatch.model.totals import batch_totals, family_finishes, price_until
from cpbatch.runtime.budget import Budget

log = logging.getLogger(__name__)

Expression = Any  # A linear expression of CP-SAT's, or an integer.
Decisions = Iterable[tuple[cp_model.IntVar, int]]

MOST_VARIABLES = 1_000_000


class BatchModel(ABC):
    """A subclass makes its variables and constraints, and states each measure of the free jobs."""

    def __init__(self, part: Part, budget: Budget) -> None:
        self.part, self.shop = part, part.shop
        self.model = cp_model.CpModel()
        self.frozen_totals = batch_totals(part.shop, part.frozen).tolist()
        self.frozen_finishes = family_finishes(part.shop, part.frozen)
        self._budget = budget
        self.build()
        self._totals = {measure: self._total(measure) for measure in sorted(part.uses)}

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def added_by_free_jobs(self, measure: int) -> Expression:
        """For a measure that adds up by batch. It may overstate, since all are minimised."""

    @abstractmethod
    def maximum(self, measure: int) -> Expression:
        """The family finish, makespan, maximum lateness or peak, frozen batches included."""

    @abstractmethod
    def price_until_makespan(self) -> Expression: ...

    @abstractmethod
    def decisions(self, batches: Sequence[Placed]) -> Decisions:
        """Values that fix these batches. Raises `KeyError` if the model cannot hold them."""

    @abstractmethod
    def read(self, solver: cp_model.CpSolver) -> Iterable[Placed]: ...

    @abstractmethod
    def tune(self, parameters: Any) -> None: ...

    def keep_within_budget(self) -> None:
        """Call this often while building."""
        if len(self.model.proto.variables) > MOST_VARIABLES:
            raise TooLargeError(f"The exact model would pass {MOST_VARIABLES:,} variables.")
        if self._budget.expired():
            raise TooLargeError("There was no time to build the exact model.")

    def minimise(
        self,
        objective: Objective,
        limits: Sequence[Limit],
        hint: Plan | None,
        budget: Budget,
        **settings: Any,
    ) -> Answer:
        """`settings` are parameters of the solver."""
        if budget.expired():
            return Answer()
        model = self.model.clone()
        for limited, at_most in limits:
            model.add(self._value(limited) <= at_most)
        solver = new_solver(budget)
        self.tune(solver.parameters)
        for name, setting in settings.items():
            setattr(solver.parameters, name, setting)
        try:
            if hint is not None and (values := self.complete(hint, budget)):
                model.proto.solution_hint.vars.extend(range(len(values)))
                model.proto.solution_hint.values.extend(values)
            model.minimize(self._value(objective))
            status = run_solver(solver, model, budget)
        except OverflowError:
            log.warning("The numbers in %s are too large for CP-SAT.", objective.name)
            return Answer()
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(proven=status == cp_model.INFEASIBLE)
        bound = solver.best_objective_bound
        plan = self.part.assemble(self.read(solver))
        return Answer(status == cp_model.OPTIMAL, plan, math.ceil(bound - 1e-6 - abs(bound) / 1e12))

    def complete(self, plan: Plan, budget: Budget) -> list[int]:
        """A value for every variable: those that the plan's decisions leave open are solved for."""
        model = self.model.clone()
        try:
            for variable, value in self.decisions(self.part.batches_of(plan)):
                model.add_hint(variable, value)
        except KeyError:
            return []
        model.minimize(sum(self._totals.values()))
        solver = new_solver(budget.alone(0))
        solver.parameters.fix_variables_to_their_hinted_value = True
        if run_solver(solver, model, budget) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return []
        return list(solver.response_proto.solution)

    def _value(self, objective: Objective) -> Expression:
        return sum(objective.factors[measure] * self._totals[measure] for measure in objective.uses)

    def _total(self, measure: int) -> Expression:
        if measures.FAMILY_FINISH <= measure <= measures.PEAK_POWER:
            return self.maximum(measure)
        total = self.added_by_free_jobs(measure) + self.frozen_totals[measure]
        total += self.shop.lead * (measure == measures.BUSY_TIME)
        shop, is_cost = self.shop, measure == measures.COST
        if not shop.idle_power or measure not in (measures.ENERGY, measures.COST):
            return total
        if shop.idle_end != UNTIL_MAKESPAN:
            idle = int(price_until(shop, shop.idle_end)) if is_cost else shop.idle_end
        else:
            idle = self.price_until_makespan() if is_cost else self.maximum(measures.MAKESPAN)
        return total + shop.idle_power * idle
