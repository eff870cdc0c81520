"""Operations on arrays of two-objective points."""

from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.shop import Array

_SUMS_AT_ONCE = 1 << 20


def non_dominated(points: Array) -> Array:
    """The indices of the front by rising first objective. Of equal points the first is kept."""
    order = np.lexsort((points[:, 1], points[:, 0]))
    second = points[order, 1]
    keep = np.ones(len(order), bool)
    keep[1:] = second[1:] < np.minimum.accumulate(second)[:-1]
    return order[keep]


def boxes_under(front: Sequence[Sequence[int]]) -> list[tuple[float, float]]:
    """Where a whole point that the front does not cover may lie: the most of each value."""
    firsts = [*(point[0] - 1 for point in front), np.inf]
    return list(zip(firsts, [np.inf, *(point[1] - 1 for point in front)]))


def distances_along(front: Array) -> Array:
    """How far along the front each point lies, from 0 to 1, with both objectives scaled alike."""
    if len(front) < 2:
        return np.zeros(len(front))
    steps = np.diff(front, axis=0) / np.ptp(front, axis=0)
    travelled = np.concatenate([[0], np.cumsum(np.hypot(steps[:, 0], steps[:, 1]))])
    return travelled / travelled[-1]


def thin(front: Array, most: int) -> Array:
    """The indices of `most` evenly spaced points with both ends among them; 0 keeps all."""
    if most == 0 or len(front) <= most:
        return np.arange(len(front))
    along = distances_along(front)
    # A gap wider than the spacing counts as one step, so that it takes no points from the rest.
    steps = np.diff(along)
    for _ in range(8):
        steps = np.minimum(steps, steps.sum() / max(1, most - 1))
    along = np.concatenate([[0], np.cumsum(steps)])
    nearest = np.rint(np.interp(np.linspace(0, along[-1], most), along, np.arange(len(front))))
    shift = np.maximum.accumulate(nearest.astype(np.int64) - np.arange(most))
    return np.minimum(shift, len(front) - most) + np.arange(most)


def add_fronts(fronts: Sequence[Array], most: int = 0) -> tuple[Array, Array]:
    """The front of sums of one point from each front, and which points make each sum.

    With `most`, fronts are thinned to that size along the way.
    """
    sums, choices = fronts[0], np.arange(len(fronts[0]))[:, None]
    for front in fronts[1:]:
        left, right = thin(sums, most), thin(front, most)
        pairs = np.empty((0, 2), np.int64)
        for block in np.array_split(left, -(-len(left) * len(right) // _SUMS_AT_ONCE)):
            grid = np.column_stack([np.repeat(block, len(right)), np.tile(right, len(block))])
            pairs = np.concatenate([pairs, grid])
            pairs = pairs[non_dominated(sums[pairs[:, 0]] + front[pairs[:, 1]])]
        sums = sums[pairs[:, 0]] + front[pairs[:, 1]]
        choices = np.column_stack([choices[pairs[:, 0]], pairs[:, 1]])
    return sums, choices
