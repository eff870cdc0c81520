"""Combining the solutions of independent groups into solutions of the whole shop.

Each objective is a sum over the groups. So the best solution joins the groups' best ones, and the
front is the non-dominated part of the Minkowski sum of their fronts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.decomposition import Group, merge_plans
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.bound_curve import bound_curve
from cpbatch.pareto.fronts import add_fronts, thin

# The most points of a combined front. One that is proven has no limit.
_MAX_FINAL_POINTS = 400
_MAX_INTERIM_POINTS = 100  # For a save during the run.
_MAX_PROGRESS_POINTS = 30  # For a progress report.


@dataclass(frozen=True)
class CombinedArchive:
    """A quick, coarse view of the groups' archives together, while they are being filled."""

    shop: Shop
    goal: Goal
    groups: Sequence[Group]
    archives: Sequence[Archive]  # By group.

    @property
    def feasible(self) -> Sequence[Solution]:
        by_group = [archive.feasible for archive in self.archives]
        if len(by_group) == 1:
            return by_group[0]
        return _joined(self.shop, self.goal, self.groups, by_group, _MAX_INTERIM_POINTS)

    def points(self) -> list[list[int]]:
        by_group = [archive.feasible for archive in self.archives]
        return _sums(self.goal, by_group, _MAX_PROGRESS_POINTS)[0].tolist()


def combine_outcomes(
    shop: Shop, goal: Goal, groups: Sequence[Group], outcomes: Sequence[Outcome]
) -> Outcome:
    """From an outcome for each group. It is complete if all are, or if one is infeasible."""
    if len(groups) == 1:
        return outcomes[0]
    if any(outcome.complete and not outcome.solutions for outcome in outcomes):
        return Outcome(complete=True)
    by_group = [outcome.solutions for outcome in outcomes]
    complete = all(outcome.complete for outcome in outcomes)
    solutions = _joined(shop, goal, groups, by_group, 0 if complete else _MAX_FINAL_POINTS)
    names = outcomes[0].lower_bounds
    bounds = {name: sum(outcome.lower_bounds[name] for outcome in outcomes) for name in names}
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))
    sums = {}
    if rates := sorted(set().union(*(outcome.sum_bounds for outcome in outcomes))):
        first, second = (objective.name for objective in goal.objectives)
        curves = [
            bound_curve(o.lower_bounds[first], o.lower_bounds[second], o.sum_bounds)
            for o in outcomes
        ]
        sums = {r: sum(min(x + r * y for x, y in curve) for curve in curves) for r in rates}
    return Outcome(solutions, complete, lower_bounds=bounds, sum_bounds=sums, notes=notes)


def _joined(
    shop: Shop,
    goal: Goal,
    groups: Sequence[Group],
    by_group: Sequence[Sequence[Solution]],
    max_points: int,
) -> list[Solution]:
    (points, choices), solutions = _sums(goal, by_group, max_points), []
    for index in thin(points, max_points, goal.focus):
        parts = [options[choice] for options, choice in zip(by_group, choices[index])]
        plan = merge_plans(shop, groups, [part.plan for part in parts])
        left_out = sum(part.left_out for part in parts)
        solutions.append(Solution(0.0, tuple(points[index].tolist()), plan, left_out))
    return solutions


def _sums(
    goal: Goal, by_group: Sequence[Sequence[Solution]], max_points: int
) -> tuple[Array, Array]:
    """The best sums of one solution from each group, and which solutions make each."""
    if not all(by_group):
        return np.empty((0, len(goal.objectives)), np.int64), np.empty((0, len(by_group)), np.int64)
    if goal.is_front:
        return add_fronts([points_of(options) for options in by_group], max_points, goal.focus)
    total = np.sum([options[0].values for options in by_group], axis=0)
    return total[None, :], np.zeros((1, len(by_group)), np.int64)
