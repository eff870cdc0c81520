"""Pareto fronts of two minimised objectives, as arrays with a row for each point.

This has dominance filtering, thinning, and Minkowski sums. A front is ordered by rising first
objective, so its second objective falls.

A `focus` is the index of an objective of lateness. Planners choose among the schedules that are at
most a few times as late as they have to be: the near part. The rest counts as a short stretch.
"""

from collections.abc import Sequence

import numpy as np

from cpbatch.arrays.shop import Array

_SUMS_AT_ONCE = 1 << 20  # Pairs of points held in memory while two fronts are added.
_CAPPING_ROUNDS = 8  # Capping the wide gaps lowers the spacing, so it is repeated.
_NEAR_MULTIPLE = 4  # The near part reaches to so many times the least lateness,
_NEAR_SHARE = 0.03  # and over at least this share of its range.
_FAR_LENGTH = 0.25  # Of the rest, in each objective, if the near part has a length of 1.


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


def near_part(front: Array, focus: int | None) -> Array:
    """Its two ends, in the order of the front. The inner one may lie between two points."""
    ends = front[[0, -1]].astype(float)
    if focus is not None:
        late, other = (front[::-1] if focus else front).T[[focus, 1 - focus]].astype(float)
        reach = max((_NEAR_MULTIPLE - 1) * late[0], _NEAR_SHARE * (late[-1] - late[0]))
        limit = min(late[-1], late[0] + reach)
        ends[1 - focus, [focus, 1 - focus]] = limit, np.interp(limit, late, other)
    return ends


def in_focus(points: Array, front: Array, focus: int | None) -> Array:
    """The points on axes that shrink the far part of this front."""
    if focus is None:
        return points
    near, far_end = near_part(front, focus), front[0 if focus else -1]
    near_end, inner_end = near[focus], near[1 - focus]
    axes = []
    for values, first, inner, last in zip(points.T, near_end, inner_end, far_end):
        beyond = (values - inner) * np.sign(inner - first) > 0
        is_shrunk = abs(last - inner) > _FAR_LENGTH * abs(inner - first)
        factor = _FAR_LENGTH * (inner - first) / (last - inner) if is_shrunk else 1
        axes.append(np.where(beyond, inner + factor * (values - inner), values))
    return np.column_stack(axes)


def distances_along(front: Array, focus: int | None) -> Array:
    """How far along the front each point lies, from 0 to 1, with both objectives scaled alike."""
    if len(front) < 2:
        return np.zeros(len(front))
    front = in_focus(front, front, focus)
    gaps = np.diff(front, axis=0) / np.ptp(front, axis=0)
    travelled = np.concatenate([[0], np.cumsum(np.hypot(gaps[:, 0], gaps[:, 1]))])
    return travelled / travelled[-1]


def thin(front: Array, max_points: int, focus: int | None = None) -> Array:
    """The indices of `max_points` evenly spaced points, with both ends; 0 keeps all."""
    if max_points == 0 or len(front) <= max_points:
        return np.arange(len(front))
    along = distances_along(front, focus)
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
    kept = np.minimum(shift, len(front) - max_points) + np.arange(max_points)
    return kept if focus is None else _best_nearby(front, kept)


def _best_nearby(front: Array, kept: Array) -> Array:
    """Move each inner point, up to halfway to the next, to the one furthest under their chord."""
    if len(kept) < 3:
        return kept
    edges = (kept[:-1] + kept[1:]) // 2 + 1
    indices = np.arange(edges[0], edges[-1])
    owner = np.repeat(np.arange(len(kept) - 2), np.diff(edges))
    normals = np.abs(front[kept[2:]] - front[kept[:-2]])[:, ::-1].astype(float)
    heights = (normals[owner] * (front[indices] - front[kept[1:-1]][owner])).sum(axis=1)
    best = indices[np.lexsort((heights, owner))][edges[:-1] - edges[0]]
    return np.concatenate([kept[:1], best, kept[-1:]])


def add_fronts(
    fronts: Sequence[Array], max_points: int = 0, focus: int | None = None
) -> tuple[Array, Array]:
    """The front of sums of one point from each front, and which points make each sum.

    With `max_points`, fronts are thinned to that size along the way.
    """
    sums, choices = fronts[0], np.arange(len(fronts[0]))[:, None]
    for front in fronts[1:]:
        left, right = thin(sums, max_points, focus), thin(front, max_points, focus)
        pairs = np.empty((0, 2), np.int64)
        for block in np.array_split(left, -(-len(left) * len(right) // _SUMS_AT_ONCE)):
            grid = np.column_stack([np.repeat(block, len(right)), np.tile(right, len(block))])
            pairs = np.concatenate([pairs, grid])
            pairs = pairs[non_dominated(sums[pairs[:, 0]] + front[pairs[:, 1]])]
        sums = sums[pairs[:, 0]] + front[pairs[:, 1]]
        choices = np.column_stack([choices[pairs[:, 0]], pairs[:, 1]])
    return sums, choices
