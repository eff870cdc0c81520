"""The whole shop's solutions from those of its independent groups."""

from collections.abc import Sequence

import numpy as np

from cpbatch.model.goal import Goal, Solution
from cpbatch.model.groups import Group, join
from cpbatch.model.shop import Array, Shop
from cpbatch.pareto.archive import points_of
from cpbatch.pareto.fronts import add_fronts

Parts = Sequence[Sequence[Solution]]


def combined_points(goal: Goal, parts: Parts, most: int = 0) -> tuple[Array, Array]:
    """The best sums of one solution from each part, and which solutions make each."""
    if not all(parts):
        return np.empty((0, len(goal.objectives)), np.int64), np.empty((0, len(parts)), np.int64)
    if goal.is_front:
        return add_fronts([points_of(part) for part in parts], most)
    total = np.sum([part[0].values for part in parts], axis=0)
    return total[None, :], np.zeros((1, len(parts)), np.int64)


def combine(
    shop: Shop, goal: Goal, groups: Sequence[Group], parts: Parts, most: int = 0
) -> Sequence[Solution]:
    if len(groups) == 1:
        return parts[0]
    points, choices = combined_points(goal, parts, most)
    return [
        Solution(0.0, tuple(point), join(shop, groups, [p[at].plan for p, at in zip(parts, row)]))
        for point, row in zip(points.tolist(), choices.tolist())
    ]
