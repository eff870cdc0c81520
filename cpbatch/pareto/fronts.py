"""Pareto fronts of two minimised objectives, as arrays with a row for each point.

This has dominance filtering, even thinning, and Minkowski sums. A front is ordered by rising first
objective, so its second objective falls.
"""

from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.shop import Array

_SUMS_AT_ONCE = 1 << 20  # Pairs of points held in memory while two fronts are added.
_CAPPING_ROUNDS = 8  # Capping the wide gaps lowers the spacing, so it is repeated.


def non_dominated(points: Array) -> Array:
    """The indices of the front by rising first objective. Of equal points the first is kept."""
    order = np.lexsort((points[:, 1], points[:, 0]))
    second = points[order, 1]
    keep = np.ones(len(order), bool)
    keep[1:] = second[1:] < np.minimum.accumulate(second)[:-1]
    return order[keep]


def boxes_under(front: Sequence[Sequence[int]]) -> list[tuple[float, float]]:
    """The boxes that hold every integer point that the front neither equals nor dominates.

    Each is given by its upper corner. There is one between each two points, and one at each end.
    """
    firsts = [*(point[0] - 1 for point in front), np.inf]
    return list(zip(firsts, [np.inf, *(point[1] - 1 for point in front)]))


def distances_along(front: Array) -> Array:
    """How far along the front each point lies, from 0 to 1, with both objectives scaled alike."""
    if len(front) < 2:
        return np.zeros(len(front))
    gaps = np.diff(front, axis=0) / np.ptp(front, axis=0)
    travelled = np.concatenate([[0], np.cumsum(np.hypot(gaps[:, 0], gaps[:, 1]))])
    return travelled / travelled[-1]


def thin(front: Array, max_points: int) -> Array:
    """The indices of `max_points` evenly spaced points, with both ends; 0 keeps all."""
    if max_points == 0 or len(front) <= max_points:
        return np.arange(len(front))
    along = distances_along(front)
    # A gap wider than the spacing is capped at it, so that it takes no points from the rest.
    gaps = np.diff(along)
    for _ in range(_CAPPING_ROUNDS):
        gaps = np.minimum(gaps, gaps.sum() / max(1, max_points - 1))
    along = np.concatenate([[0], np.cumsum(gaps)])
    nearest = np.rint(
        np.interp(np.linspace(0, along[-1], max_points), along, np.arange(len(front)))
    )
    # Two targets may be nearest to the same point. Make the indices rise strictly, within range.
    shift = np.maximum.accumulate(nearest.astype(np.int64) - np.arange(max_points))
    return np.minimum(shift, len(front) - max_points) + np.arange(max_points)


def add_fronts(fronts: Sequence[Array], max_points: int = 0) -> tuple[Array, Array]:
    """The front of sums of one point from each front, and which points make each sum.

    With `max_points`, fronts are thinned to that size along the way.
    """
    sums, choices = fronts[0], np.arange(len(fronts[0]))[:, None]
    for front in fronts[1:]:
        left, right = thin(sums, max_points), thin(front, max_points)
        pairs = np.empty((0, 2), np.int64)
        for block in np.array_split(left, -(-len(left) * len(right) // _SUMS_AT_ONCE)):
            grid = np.column_stack([np.repeat(block, len(right)), np.tile(right, len(block))])
            pairs = np.concatenate([pairs, grid])
            pairs = pairs[non_dominated(sums[pairs[:, 0]] + front[pairs[:, 1]])]
        sums = sums[pairs[:, 0]] + front[pairs[:, 1]]
        choices = np.column_stack([choices[pairs[:, 0]], pairs[:, 1]])
    return sums, choices
