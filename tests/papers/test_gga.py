"""The three GGAs as methods, on random problems."""

import pytest

import cpbatch
from tests.answers import every_score, true_front, values
from tests.problems import OBJECTIVES, random_problem

METHODS = ["gga-list", "gga-bd", "gga-hyb"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_every_schedule_passes_the_checker(method, seed):
    problem, names = random_problem(seed, 20, 3, 50), [OBJECTIVES[seed % 6], "energy_cost"]
    settings = {"population": 20, "mutation": 0.2, "local_search": seed % 3 > 0}
    result = cpbatch.front(problem, names, method=method, iterations=10, workers=1, param=settings)
    assert result.status == "feasible"
    for schedule in result.schedules:
        assert cpbatch.check(problem, schedule) == []


def test_hybrid_finds_most_of_small_fronts():
    names = ["weighted_tardiness", "energy_cost"]
    found_points = true_points = 0
    for seed in range(20):
        result = cpbatch.front(random_problem(seed), method="gga-hyb", iterations=20, workers=1)
        front = true_front(every_score(seed), names)
        found_points += len(set(front) & set(values(result, names)))
        true_points += len(front)
    assert found_points >= 0.7 * true_points
