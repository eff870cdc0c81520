"""The MILPs on large times and fine numbers, where floating point could fake a proof."""

import itertools

import pytest
from ortools.math_opt.python import mathopt

import cpbatch
from cpbatch.exact.milp import base
from cpbatch.exact.milp.sums import IntegerSum, add_at_most
from tests.agreement import makes_false_claim, milp_claims
from tests.answers import values

solvers = pytest.mark.parametrize("solver", ["scip", "highs"])


def by_milp(run, problem, names, solver, **options):
    return run(problem, names, method="milp", param={"solver": solver}, workers=1, **options)


def flow_line(releases=(0, 0, 0), scale=1, extra=0):
    """By Johnson's rule the order is J1, J2, J0, and the makespan 15 times the scale."""
    return cpbatch.Problem(
        stages=["wet", "hot"],
        machines=[{"name": name, "stage": name, "max_jobs": 1} for name in ("wet", "hot")],
        jobs=[
            {"name": f"J{number}", "release": release}
            | {"duration": {"wet": wet * scale + extra, "hot": hot * scale}}
            for number, (release, wet, hot) in enumerate(zip(releases, (6, 2, 4), (1, 5, 7)))
        ],
    )


@solvers
@pytest.mark.parametrize(
    ("problem", "makespan"),
    [
        (flow_line([29_500_000] * 3), 29_500_015),
        (flow_line([0, 29_500_000, 29_500_000]), 29_500_014),
        (flow_line(scale=10**6), 15 * 10**6),
    ],
    ids=["late", "far apart", "long"],
)
def test_large_times_are_proven_on_a_small_grid(problem, makespan, solver):
    result = by_milp(cpbatch.solve, problem, "makespan", solver)
    assert (result.status, values(result, ["makespan"])) == ("optimal", [(makespan,)])
    assert result.lower_bounds == {"makespan": makespan}


@solvers
def test_times_that_fit_no_grid_give_a_safe_bound_and_no_proof(solver):
    result = by_milp(cpbatch.solve, flow_line(scale=10**6, extra=1), "makespan", solver)
    assert (result.status, values(result, ["makespan"])) == ("feasible", [(15_000_001,)])
    assert 14_990_000 < result.lower_bounds["makespan"] <= 15_000_001
    assert "cannot prove" in result.notes[1]


@solvers
def test_front_goes_on_past_a_limit_that_the_grid_blurs(solver):
    machines = [{"name": "fast", "power": 9}, {"name": "slow", "power": 1}]
    problem = cpbatch.Problem(
        machines=[machine | {"max_jobs": 1} for machine in machines],
        jobs=[{"name": "J", "duration": {"fast": 1_000_003, "slow": 2_000_011}}],
    )
    result = by_milp(cpbatch.front, problem, ["makespan", "energy"], solver)
    assert result.status == "feasible"
    assert values(result, result.minimised) == [(1_000_003, 9_000_027), (2_000_011, 2_000_011)]


@solvers
@pytest.mark.parametrize("releases", [(0, 0), (0, 1)], ids=["special", "general"])
def test_prices_that_differ_in_their_last_digit_give_the_whole_front(releases, solver):
    problem = cpbatch.Problem(
        machines=[{"name": "F", "max_jobs": 2, "power": 1}],
        jobs=[
            {"name": f"J{n}", "duration": 1, "release": release + 1000, "due": 0, "weight": 0.5}
            for n, release in enumerate(releases)
        ],
        prices=[0.3] * 1001 + [0.200000003, 0.200000002, 0.200000004, 0.200000001],
    )
    result = by_milp(cpbatch.front, problem, None, solver)
    front = [(1002, 0.200000003), (1003, 0.200000002), (1005, 0.200000001)]
    first = (1001.5, 0.500000003) if any(releases) else (1001, 0.3)
    assert (result.status, values(result, result.minimised)) == ("optimal", [first, *front])


@solvers
def test_batch_that_is_just_too_full_is_not_formed(solver):
    sizes = [0.500000001, 0.5, 0.700000003]
    jobs = [{"name": f"J{n}", "duration": 1, "size": size} for n, size in enumerate(sizes)]
    problem = cpbatch.Problem(machines=[{"name": "F", "capacity": 1}], jobs=jobs)
    result = by_milp(cpbatch.solve, problem, "busy_time", solver)
    assert (result.status, values(result, ["busy_time"])) == ("optimal", [(3,)])


def test_digits_allow_just_what_the_row_does():
    coefficients = [10**17 + 1, 10**17, -(10**9) - 7]
    for choice, excess in itertools.product(itertools.product((0, 1), repeat=3), (0, 1)):
        model = mathopt.Model()
        variables = [model.add_integer_variable(lb=x, ub=x) for x in choice]
        at_most = sum(c * x for c, x in zip(coefficients, choice)) + 5 - excess
        add_at_most(model, IntegerSum.of(zip(coefficients, variables), 5), at_most, big_m=1)
        result = mathopt.solve(model, mathopt.SolverType.HIGHS)
        assert result.has_primal_feasible_solution() == (not excess)


def test_optimum_that_is_under_its_plans_value_is_no_proof(monkeypatch):
    run_solver, claims = base.run_solver, []

    def too_hopeful(*arguments, presolve):
        """It repeats its first solution whatever the limits, with a bound that is too low."""
        claims.append(run_solver(*arguments, presolve))
        return claims[0]._replace(bound=14)

    monkeypatch.setattr(base, "run_solver", too_hopeful)
    result = by_milp(cpbatch.solve, flow_line(), "makespan", "highs")
    assert result.status == "feasible" and "cannot prove" in result.notes[1]


def test_solver_that_fails_with_presolve_still_gives_a_schedule_but_no_proof(monkeypatch):
    solve = mathopt.solve

    def fragile(model, solver, params):
        if params.presolve is None:
            raise RuntimeError("solve error")
        return solve(model, solver, params=params)

    monkeypatch.setattr(mathopt, "solve", fragile)
    result = by_milp(cpbatch.solve, flow_line(), "makespan", "highs")
    assert (result.status, values(result, ["makespan"])) == ("feasible", [(15,)])
    assert "solver failed" in result.notes[1]


@pytest.mark.parametrize("seed", [0, 3, 26, 70, 114, 117])
def test_no_false_claim(seed):
    found = milp_claims(seed)
    assert found and not makes_false_claim(found), found
