"""Quality indicators of a front. The numbers are equations of Rocholl, Mönch and Fowler (2020)."""

import math

import moocore
import numpy as np
from numpy.typing import ArrayLike

from cpbatch.arrays.shop import Array
from cpbatch.pareto.fronts import non_dominated


def front_of(*point_sets: ArrayLike) -> Array:
    """The non-dominated points of all the sets together."""
    points = np.concatenate([np.asarray(points, float).reshape(-1, 2) for points in point_sets])
    return points[non_dominated(points)]


def indicators(points: ArrayLike, reference: ArrayLike) -> dict[str, float]:
    """Score a front of two minimised objectives against the true or the best known one.

    Dominated points are dropped from both first. Distances are taken with each objective scaled to
    the range 0 to 1.

    Args:
        points: The front to score, as pairs of objective values.
        reference: The true or best known front, likewise.

    Returns:
        The indicators by name. If either set is empty, only the first five are given.

        - `onvg`, `onvgr`: the number of points, and its ratio to that of the reference.
        - `hypervolume`, `hvr`: the area that the front dominates, up to the worst values of both
          sets, and its ratio to that of the reference. If the latter is 0, `hvr` is `found`.
        - `found`: the share of the reference's points that the front equals or dominates.
        - `coverage`: the share of the front's points that the reference dominates.
        - `dist`: the generational distance from the front to the reference.
        - `igd`: the inverted generational distance, from the reference to the front.
        - `spread`: Deb's delta, which is 0 for evenly spaced points that reach both ends.
        - `first_ratio`, `second_ratio`: each objective at the last point over that at the first.

    Raises:
        ValueError: If the values are not numbers in pairs.
    """
    front, best = front_of(points), front_of(reference)
    if not (len(front) and len(best)):
        return {"onvg": len(front), "onvgr": 0.0, "hypervolume": 0.0, "hvr": 0.0, "found": 0.0}
    both = np.concatenate([front, best])
    low, worst = both.min(axis=0), both.max(axis=0)
    span = np.where(worst > low, worst - low, 1)
    scaled, scaled_best = (front - low) / span, (best - low) / span
    distances = np.linalg.norm(scaled[:, None] - scaled_best[None], axis=2)  # (30)
    volume, best_volume = (moocore.hypervolume(side, ref=worst) for side in (front, best))  # (33)
    found = float(covered(best, front).mean())
    return {
        "onvg": len(front),  # (28)
        "onvgr": len(front) / len(best),  # (29)
        "dist": float(np.linalg.norm(distances.min(axis=1))) / len(front),  # (31)
        "coverage": float(covered(front, best, strictly=True).mean()),  # (32)
        "hypervolume": volume,
        "hvr": volume / best_volume if best_volume else found,
        "found": found,
        "first_ratio": _ratio(front[-1, 0], front[0, 0]),  # (34)
        "second_ratio": _ratio(front[-1, 1], front[0, 1]),  # (35)
        "igd": moocore.igd(scaled, ref=scaled_best),
        "spread": _spread(scaled, scaled_best),
    }


def covered(points: Array, front: Array, strictly: bool = False) -> Array:
    """For each point, whether one on the front dominates it or, unless `strictly`, equals it."""
    at = np.searchsorted(front[:, 0], points[:, 0], side="right") - 1
    weakly = (at >= 0) & (front[at, 1] <= points[:, 1])
    return weakly & (front[at] != points).any(axis=1) if strictly else weakly


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan


def _spread(front: Array, best: Array) -> float:
    """Deb's delta: 0 for evenly spaced points that reach both ends of the reference."""
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    ends = np.linalg.norm(front[[0, -1]] - best[[0, -1]], axis=1).sum()
    unevenness = np.abs(gaps - gaps.sum() / max(1, len(gaps))).sum()
    return float((ends + unevenness) / (ends + gaps.sum())) if ends + gaps.sum() else 0.0
