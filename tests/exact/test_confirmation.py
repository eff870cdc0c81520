"""A problem is called infeasible only once a solver says so without presolve."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from ortools.sat.python import cp_model

import cpbatch
from cpbatch.exact.cpsat.method import MODELS
from cpbatch.exact.milp import base
from cpbatch.exact.milp.solver import Claim
from tests.answers import values

COLD = {"warm_start": False}
ONLY_CPSAT = {"gga": False, "annealing": False, "relaxation": False}  # For `lns`.
NAMES = ["makespan", "busy_time"]
each_run = pytest.mark.parametrize("run", [cpbatch.solve, cpbatch.front])


def furnaces(families="a", **job_fields):
    """A furnace for each family, with lots of 2 and 3 periods that cannot share a batch."""
    return cpbatch.Problem(
        machines=[{"name": name, "max_jobs": 1, "families": [name]} for name in families],
        jobs=[
            {"name": f"{name}{time}", "family": name, "duration": time, "due": 0} | job_fields
            for name in families
            for time in (2, 3)
        ],
    )


def fake_solver(monkeypatch, with_presolve=None, without=None):
    """Make CP-SAT give these statuses; None is the true one. Returns each solve's presolve flag."""
    solve, presolves = cp_model.CpSolver.solve, []

    def fake(solver, model):
        presolves.append(solver.parameters.cp_model_presolve)
        status = with_presolve if presolves[-1] else without
        return solve(solver, model) if status is None else status

    monkeypatch.setattr(cp_model.CpSolver, "solve", fake)
    return presolves


@each_run
@pytest.mark.parametrize("model", MODELS)
def test_schedule_that_presolve_denies_is_found(run, model, monkeypatch):
    fake_solver(monkeypatch, with_presolve=cp_model.INFEASIBLE)
    result = run(furnaces(), NAMES, method="cpsat", param=COLD | {"model": model}, workers=1)
    assert (result.status, values(result, NAMES)) == ("optimal", [(5, 5)])


def test_rescue_uses_the_schedule_that_presolve_denies(monkeypatch):
    fake_solver(monkeypatch, with_presolve=cp_model.INFEASIBLE)
    # Only starting both lots in the last two periods is so cheap, which dispatching does not do.
    problem = cpbatch.Problem(**furnaces().to_dict(), prices=[9] * 4 + [1] * 5)
    options = {"param": ONLY_CPSAT, "iterations": 3, "workers": 1}
    result = cpbatch.solve(problem, "makespan", bound={"energy_cost": 5}, method="lns", **options)
    assert values(result, ["makespan"]) == [(9,)]
    assert "rescue" in [phase.name for phase in result.phases]


# None has a schedule, and the quick tests do not see that.
IMPOSSIBLE = {
    "bound": (furnaces(), {"bound": {"weighted_completion": 6}}),
    "groups": (furnaces("ab", start_by=1), {}),
}


@each_run
@pytest.mark.parametrize("method", ["auto", "cpsat", "lns", "cluster"])
@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_infeasible_needs_the_confirmation_to_end(case, method, run, monkeypatch):
    problem, options = IMPOSSIBLE[case]
    names = NAMES if case == "bound" else ["weighted_completion", "busy_time"]
    with ThreadPoolExecutor(1) as pool:
        by_method = {
            "auto": {"iterations": 1},
            "cpsat": {"method": "cpsat", "iterations": 1},
            "lns": {"method": "lns", "iterations": 2, "param": ONLY_CPSAT},
            "cluster": {"method": "cpsat", "iterations": 2, "param": COLD, "executor": pool},
        }
        options = options | by_method[method] | {"workers": 1}
        assert run(problem, names, **options).status == "infeasible"
        fake_solver(monkeypatch, without=cp_model.UNKNOWN)
        result = run(problem, names, **options)
    assert result.status == "unknown"
    assert method == "lns" or "could not confirm" in result.notes[0]


@each_run
def test_solves_that_improve_on_a_schedule_are_not_repeated(run, monkeypatch):
    presolves = fake_solver(monkeypatch)
    problem = cpbatch.Problem(**furnaces().to_dict(), prices=[9, 7, 5, 3, 1, 1, 8])
    param = COLD | {"model": "intervals"}
    assert run(problem, method="cpsat", param=param, workers=1).status == "optimal"
    assert len(presolves) > 1 and all(presolves)


@pytest.mark.parametrize(("can_confirm", "status"), [(True, "optimal"), (False, "unknown")])
def test_milp_solver_is_held_to_the_same(can_confirm, status, monkeypatch):
    run_solver = base.run_solver

    def fake(*arguments, presolve):
        is_true = can_confirm and not presolve
        return run_solver(*arguments, presolve) if is_true else Claim(is_finished=presolve)

    monkeypatch.setattr(base, "run_solver", fake)
    assert cpbatch.solve(furnaces(), "makespan", method="milp").status == status
