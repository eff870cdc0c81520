import itertools

import numpy as np
import pytest

from cpbatch.pareto.bound_curve import bound_curve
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


def hyperbola(focus):
    """Lateness from 100 to 10,000, as the objective with that index."""
    late = np.arange(100, 10_001, 5)
    points = np.column_stack([late, 10**8 // late - late])
    return points[::-1, ::-1] if focus else points


@pytest.mark.parametrize("focus", [0, 1])
def test_thinning_with_a_focus_keeps_most_points_near_the_punctual_end_and_both_ends(focus):
    front = hyperbola(focus)
    kept = thin(front, 40, focus)
    assert (np.diff(kept) > 0).all() and kept[[0, -1]].tolist() == [0, len(front) - 1]
    assert 28 <= np.count_nonzero(front[kept, focus] <= 400) <= 34
    assert np.count_nonzero(front[thin(front, 40), focus] <= 400) < 20


@pytest.mark.parametrize("seed", range(20))
def test_bound_curve_is_the_edge_of_what_the_bounds_allow(seed):
    rng = np.random.default_rng(seed)
    sums = {rate: rng.uniform(0, 40) * (1 + rate) for rate in rng.lognormal(size=seed % 6)}
    curve = np.array(bound_curve(5, -3, sums))
    first = np.linspace(5, 500, 400)
    lowest = np.max([-3 + 0 * first, *((b - first) / rate for rate, b in sums.items())], axis=0)
    assert np.interp(first, *curve.T) == pytest.approx(lowest)
