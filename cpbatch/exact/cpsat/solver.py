"""CP-SAT's parameters and time limit: one solve within a budget, stopped on Ctrl-C."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cpbatch.runtime.budget import Budget
from cpbatch.runtime.solvers import cp_model
from cpbatch.runtime.threads import stopped_on_expiry

_WORK_PER_SOLVE = 5.0  # Without a deadline, in CP-SAT's deterministic seconds.
_WORKERS_FOR_PORTFOLIO = 8  # From so many on, CP-SAT's own choice of subsolvers is kept.

# Parameters for LP-guided diving. Where a time-indexed model's LP is nearly integral, CP-SAT finds
# the optimum several times sooner with these and no hint.
DIVING: dict[str, Any] = {
    "search_branching": "LP_SEARCH",
    "add_lp_constraints_lazily": False,
    "max_num_cuts": 0,
    "symmetry_level": 0,
}


def new_solver(budget: Budget) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = budget.workers
    parameters.random_seed = budget.seed % (1 << 31)
    parameters.catch_sigint_signal = False  # Its handler would replace Python's for good.
    parameters.absolute_gap_limit = 0  # The gap is taken in floats, which large values outgrow.
    if not budget.timed:
        parameters.max_deterministic_time = _WORK_PER_SOLVE * budget.effort
    return solver


def set_parameters(parameters: Any, values: Mapping[str, Any]) -> None:
    """A string names a constant of `cp_model`."""
    for name, value in values.items():
        setattr(parameters, name, getattr(cp_model, value) if isinstance(value, str) else value)


def choose_subsolvers(parameters: Any, names: Sequence[str]) -> None:
    """With few workers CP-SAT runs little of its portfolio, so name the best of it, in order."""
    if 1 < parameters.num_workers < _WORKERS_FOR_PORTFOLIO:
        parameters.subsolvers.extend(names)
        parameters.num_full_subsolvers = min(len(names), parameters.num_workers)


def run_solver(solver: cp_model.CpSolver, model: cp_model.CpModel, budget: Budget) -> int:
    """CP-SAT's status. Raises `OverflowError` if the model's numbers are too large for it."""
    if budget.expired():
        return cp_model.UNKNOWN
    if budget.timed:
        solver.parameters.max_time_in_seconds = budget.remaining()
    with stopped_on_expiry(budget, solver.stop_search):
        try:
            status = solver.solve(model)
        except IndexError:  # Presolve can fail on a valid hint, in OR-Tools 9.15 (its issue 5288).
            model.clear_hints()
            status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        fault = model.validate() or solver.solution_info()
        raise (OverflowError if "overflow" in fault else RuntimeError)(f"invalid model: {fault}")
    return status
