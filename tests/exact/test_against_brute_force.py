import random

import pytest

import cpbatch
from tests.answers import best_in_order, every_score, true_front, values
from tests.problems import OBJECTIVES, random_problem

EXACT = {
    "intervals": {"method": "cpsat", "param": {"model": "intervals", "warm_start": False}},
    "slots": {"method": "cpsat", "param": {"model": "slots", "warm_start": False}},
    "patterns": {"method": "cpsat", "param": {"model": "patterns", "warm_start": False}},
    "auto": {},
    "warm": {"method": "cpsat"},
}
exact_methods = pytest.mark.parametrize("options", EXACT.values(), ids=EXACT)
SEEDS = range(20)


@exact_methods
@pytest.mark.parametrize("first", OBJECTIVES)
def test_objectives_in_order(options, first):
    for seed in SEEDS[OBJECTIVES.index(first) % 2 :: 2]:
        names = [first, random.Random(seed).choice([o for o in OBJECTIVES if o != first])]
        result = cpbatch.solve(random_problem(seed), names, workers=1, **options)
        expected = best_in_order(every_score(seed), names)
        assert values(result, names) == expected, seed
        assert result.status == ("optimal" if expected else "infeasible")
        if expected:
            assert result.lower_bounds[first] == expected[0][0]
            assert result.lower_bounds[names[1]] <= min(s[names[1]] for s in every_score(seed))


@exact_methods
@pytest.mark.parametrize("seed", SEEDS)
def test_whole_front(options, seed):
    names = [random.Random(seed).choice(OBJECTIVES[:5]), random.Random(seed).choice(OBJECTIVES[5:])]
    names[1] = "energy_cost" if seed % 2 else names[1]
    result = cpbatch.front(random_problem(seed), names, points=2, workers=2, **options)
    assert values(result, names) == true_front(every_score(seed), names)
    assert result.status in ("optimal", "infeasible")
    assert all(schedule.proven for schedule in result.schedules)


@exact_methods
@pytest.mark.parametrize("seed", SEEDS[:10])
def test_bounds(options, seed):
    costs = sorted({score["energy_cost"] for score in every_score(seed)}) or [0]
    for most in (costs[0] - 0.001, costs[0], costs[len(costs) // 3]):
        allowed = [score for score in every_score(seed) if score["energy_cost"] <= most]
        names = ["weighted_completion"]
        result = cpbatch.solve(random_problem(seed), names, bound={"energy_cost": most}, **options)
        assert values(result, names) == best_in_order(allowed, names)
        assert result.status == ("optimal" if allowed else "infeasible")


@exact_methods
@pytest.mark.parametrize("seed", SEEDS[:8])
def test_horizon_just_enough_and_just_too_short(options, seed):
    fields = random_problem(seed).to_dict() | {"clock": None}
    period = 3 if random_problem(seed).clock else 1
    least = min((round(score["makespan"] * period) for score in every_score(seed)), default=8)
    for horizon, status in ((least, "optimal"), (least - 1, "infeasible")):
        if horizon <= 7:
            problem = cpbatch.Problem(**fields | {"horizon": horizon})
            assert cpbatch.solve(problem, "energy_cost", **options).status == status
