import itertools

import numpy as np
import pytest

from cpbatch.pareto.fronts import add_fronts, non_dominated, thin


def plain_front(points):
    points = set(map(tuple, points))
    return sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    )


@pytest.mark.parametrize("seed", range(5))
def test_sum_of_fronts_equals_the_front_of_all_sums(seed):
    clouds = np.random.default_rng(seed).integers(-20, 20, (3, 25, 2))
    fronts = [cloud[non_dominated(cloud)] for cloud in clouds]
    assert [*map(tuple, fronts[0])] == plain_front(clouds[0])
    sums, choices = add_fronts(fronts)
    assert [*map(tuple, sums)] == plain_front(map(sum, itertools.product(*fronts)))
    assert (sum(front[choices[:, index]] for index, front in enumerate(fronts)) == sums).all()


def test_thinning_is_even_and_keeps_both_ends():
    line = np.column_stack([np.arange(101), -np.arange(101)])
    assert thin(line, 5).tolist() == [0, 25, 50, 75, 100]
    assert len(thin(line, 0)) == 101
