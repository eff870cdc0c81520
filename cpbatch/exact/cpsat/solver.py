"""Running CP-SAT within a budget."""

from ortools.sat.python import cp_model

from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import stopped_on_expiry

_WORK_IN_ITERATION = 5.0  # In CP-SAT's deterministic seconds.

# For a time-indexed model whose LP is nearly whole. It finds the optimum several times sooner with
# these and no hint.
DIVING = {
    "search_branching": cp_model.LP_SEARCH,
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
        parameters.max_deterministic_time = _WORK_IN_ITERATION * budget.effort
    return solver


def run_solver(solver: cp_model.CpSolver, model: cp_model.CpModel, budget: Budget) -> int:
    if budget.expired():
        return cp_model.UNKNOWN
    if budget.timed:
        solver.parameters.max_time_in_seconds = budget.remaining()
    with stopped_on_expiry(budget, solver.stop_search):
        status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        fault = model.validate() or solver.solution_info()
        raise (OverflowError if "overflow" in fault else RuntimeError)(f"invalid model: {fault}")
    return status
