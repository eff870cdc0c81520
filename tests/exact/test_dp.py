import random

import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.answers import best_in_order, every_score, scores_of, true_front, values
from tests.problems import random_problem

ADDITIVE = ["weighted_tardiness", "weighted_completion", "late_jobs", "energy", "busy_time"]


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_dp_equals_brute_force(seed, warm_start):
    problem, scores = random_problem(seed), every_score(seed)
    names = random.Random(seed).sample([ADDITIVE[seed % 5], "energy_cost"], 2)
    options = {"method": "dp", "param": {"warm_start": warm_start}}
    if problem.idle_until and any(machine.idle_power for machine in problem.machines):
        with pytest.raises(InputError, match="idle_power"):
            cpbatch.front(problem, names, **options)
        return
    front, result = true_front(scores, names), cpbatch.front(problem, names, **options)
    assert (values(result, names), result.status) == (front, "optimal" if front else "infeasible")
    assert values(cpbatch.solve(problem, names, **options), names) == front[:1]
    for first, second in front:
        result = cpbatch.solve(problem, names[0], bound={names[1]: second}, **options)
        assert values(result, names[:1]) == [(first,)]


@pytest.mark.parametrize("seed", range(6))
def test_dp_equals_cpsat_beyond_the_reach_of_brute_force(seed):
    problem = Problem(**random_problem(seed, 7, 3, 9).to_dict() | {"idle_until": None})
    fronts = [cpbatch.front(problem, method=method) for method in ("dp", "cpsat")]
    assert fronts[0].status == fronts[1].status != "feasible"
    assert values(fronts[0], fronts[0].minimised) == values(fronts[1], fronts[0].minimised)


def test_dp_refuses_a_large_problem():
    with pytest.raises(InputError, match="more than 20 jobs"):
        cpbatch.solve(random_problem(0, 40, 1, 90), "late_jobs", method="dp")


@pytest.mark.parametrize("seed", range(10))
def test_due_order_model_equals_brute_force(seed):
    fields = random_problem(seed, 4, 1, 9).to_dict()
    problem = Problem(**fields | {"jobs": [job | {"release": 0} for job in fields["jobs"]]})
    names, param = ["max_lateness", "makespan"], {"model": "due-order", "warm_start": False}
    result = cpbatch.solve(problem, names, method="cpsat", param=param)
    assert values(result, names) == best_in_order(scores_of(problem), names)
