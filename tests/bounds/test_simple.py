import pytest

from cpbatch.bounds.simple import is_infeasible, objective_bounds
from tests.answers import every_score
from tests.problems import OBJECTIVES, arrays, random_problem


@pytest.mark.parametrize("seed", range(20))
def test_no_schedule_is_under_a_lower_bound(seed):
    instance, goal = arrays(random_problem(seed), OBJECTIVES)
    bounds, scores = objective_bounds(instance.shop, goal), every_score(seed)
    assert not (scores and is_infeasible(instance.shop, goal))
    for name, _, unit in goal.objectives:
        assert all(float(bounds[name] * unit) <= score[name] for score in scores)
