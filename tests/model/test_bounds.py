import pytest

from cpbatch.model.bounds import is_hopeless, least_values
from tests.problems import OBJECTIVES, arrays, every_score, random_problem


@pytest.mark.parametrize("seed", range(20))
def test_no_schedule_is_under_a_lower_bound(seed):
    instance, goal = arrays(random_problem(seed), OBJECTIVES)
    floors, scores = least_values(instance.shop, goal), every_score(seed)
    assert not (scores and is_hopeless(instance.shop, goal))
    for name, _, unit in goal.objectives:
        assert all(float(floors[name] * unit) <= score[name] for score in scores)
