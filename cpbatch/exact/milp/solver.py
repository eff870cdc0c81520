"""One run of SCIP or HiGHS within a budget, with its lower bound made safe against rounding."""

from __future__ import annotations

import math
from concurrent.futures import wait
from datetime import timedelta
from typing import NamedTuple

from cpbatch.exact.milp.sums import IntegerSum
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import mathopt
from cpbatch.runtime.threads import in_background

_SOLVERS = {"scip": "GSCIP", "highs": "HIGHS"}  # As `mathopt.SolverType`.
_NODE_LIMIT = 10_000  # Branch-and-bound nodes in one solve, when there is no time limit.
_MAX_SECONDS = 1e8  # The longest time limit that a solver is given.
_SEED_RANGE = 10**9  # The solvers take 32-bit seeds.
_POLL_SECONDS = 0.05  # How often the budget is checked during a solve.
_GRACE_SECONDS = 0.5  # How long a solver may overrun the budget before it is abandoned.

_GAP_TOLERANCE = 0.49  # Objective values are integers, so a smaller gap holds no better one.
# Up to this magnitude a solver's bound is good to half a unit. Larger objectives are scaled down.
_MAX_MAGNITUDE = 5_000_000
# The share of the magnitude that is taken off a bound: up to that size, and beyond it.
_NARROW_MARGIN, _WIDE_MARGIN = 1e-7, 1e-5
_MIN_MARGIN = 1e-3
# With its default, the last check of HiGHS can refuse its own optimum (HiGHS issue 2808).
_HIGHS_KKT_TOLERANCE = 1e-5

_FAILED = "The MILP solver failed on these numbers, so what it found on a second try is unproven."
_INFEASIBLE = ("INFEASIBLE", "INFEASIBLE_OR_UNBOUNDED")  # As `mathopt.TerminationReason`.


class Claim(NamedTuple):
    """What a solver says about a model."""

    is_finished: bool = False  # Whether it calls the values optimal; without any, impossible.
    values: dict[int, int] | None = None  # Its best solution, rounded, by the variable's id.
    bound: int | None = None  # A safe lower bound on the objective.
    note: str = ""  # For the user, if it failed.


def run_solver(
    solver: str,
    model: mathopt.Model,
    objective: IntegerSum,
    big_m: int,
    budget: Budget,
    presolve: bool,
) -> Claim:
    """Give the model this objective, and minimise it."""
    reduced, divisor = objective.reduced()
    largest_term = reduced.largest_term(model, big_m)
    scale = 1 << (largest_term // _MAX_MAGNITUDE).bit_length()  # A power of two loses no digits.
    model.minimize(reduced.expression(model) / scale)
    parameters = _parameters(solver, budget, presolve)
    parameters.absolute_gap_tolerance = _GAP_TOLERANCE / scale
    try:
        result = _solve(solver, model, parameters, budget)
    except (RuntimeError, AttributeError):  # OR-Tools 9.15 turns the first into the second.
        if not presolve:
            raise
        # HiGHS fails if undoing its presolve breaks a row. Without presolve it finds solutions, but
        # has given false bounds on such models.
        values = run_solver(solver, model, objective, big_m, budget, presolve=False).values
        return Claim(values=values, note=_FAILED)
    if result is None:
        return Claim()
    if not result.has_primal_feasible_solution():
        return Claim(result.termination.reason.name in _INFEASIBLE)
    values = {variable.id: round(value) for variable, value in result.variable_values().items()}
    is_finished = result.termination.reason == mathopt.TerminationReason.OPTIMAL
    dual_bound = result.termination.objective_bounds.dual_bound * scale
    if not math.isfinite(dual_bound):
        return Claim(is_finished, values)
    bound = _integer_bound(dual_bound, largest_term)
    return Claim(is_finished, values, objective.constant + divisor * bound)


def _integer_bound(dual_bound: float, largest_term: int) -> int:
    """The solver's bound, less a margin for its rounding errors, and then rounded up."""
    magnitude = max(abs(dual_bound), largest_term)
    share = _NARROW_MARGIN if magnitude <= _MAX_MAGNITUDE else _WIDE_MARGIN
    return math.ceil(dual_bound - max(_MIN_MARGIN, share * magnitude))


def _solve(
    solver: str, model: mathopt.Model, parameters: mathopt.SolveParameters, budget: Budget
) -> mathopt.SolveResult | None:
    """None if the solver is still running well after the budget has ended.

    HiGHS cannot be interrupted, and SCIP prints errors if it may be. So the solver runs in
    another thread, and if it is abandoned it goes on until its own limit.
    """
    solver_type = mathopt.SolverType[_SOLVERS[solver]]
    future = in_background(lambda: mathopt.solve(model, solver_type, params=parameters))
    while not wait([future], _POLL_SECONDS).done:
        if budget.expired() and not wait([future], _GRACE_SECONDS).done:
            return None
    return future.result()


def _parameters(solver: str, budget: Budget, presolve: bool) -> mathopt.SolveParameters:
    parameters = mathopt.SolveParameters(
        relative_gap_tolerance=0,
        random_seed=budget.seed % _SEED_RANGE,
        presolve=None if presolve else mathopt.Emphasis.OFF,
    )
    if budget.timed:
        parameters.time_limit = timedelta(seconds=min(budget.remaining(), _MAX_SECONDS))
    else:
        parameters.node_limit = _NODE_LIMIT
    if solver == "highs":
        parameters.highs.int_options["threads"] = 1
        parameters.highs.double_options["kkt_tolerance"] = _HIGHS_KKT_TOLERANCE
    else:
        parameters.gscip.bool_params["misc/catchctrlc"] = False
    return parameters
