"""The whole shop's solutions from those of its independent groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.decomposition import Group, merge_plans
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import add_fronts, thin

_MAX_COMBINED = 400  # Points of a combined front that is not proven.


@dataclass(frozen=True)
class CombinedArchive:
    """A quick, coarse view of the groups' archives together, while they are being filled."""

    shop: Shop
    goal: Goal
    groups: Sequence[Group]
    archives: Sequence[Archive]

    @property
    def feasible(self) -> Sequence[Solution]:
        parts = [archive.feasible for archive in self.archives]
        return (
            parts[0] if len(parts) == 1 else _joined(self.shop, self.goal, self.groups, parts, 100)
        )

    def points(self) -> list[list[int]]:
        return _sums(self.goal, [archive.feasible for archive in self.archives], 30)[0].tolist()


def combine_outcomes(
    shop: Shop, goal: Goal, groups: Sequence[Group], outcomes: Sequence[Outcome]
) -> Outcome:
    if len(groups) == 1:
        return outcomes[0]
    if any(outcome.complete and not outcome.solutions for outcome in outcomes):
        return Outcome(complete=True)
    parts = [outcome.solutions for outcome in outcomes]
    complete = all(outcome.complete for outcome in outcomes)
    solutions = _joined(shop, goal, groups, parts, 0 if complete else _MAX_COMBINED)
    names = outcomes[0].lower_bounds
    bounds = {name: sum(outcome.lower_bounds[name] for outcome in outcomes) for name in names}
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))
    return Outcome(solutions, complete, lower_bounds=bounds, notes=notes)


def _joined(
    shop: Shop, goal: Goal, groups: Sequence[Group], parts: Sequence[Sequence[Solution]], most: int
) -> list[Solution]:
    (points, choices), solutions = _sums(goal, parts, most), []
    for at in thin(points, most):
        plans = [part[choice].plan for part, choice in zip(parts, choices[at])]
        solutions.append(
            Solution(0.0, tuple(points[at].tolist()), merge_plans(shop, groups, plans))
        )
    return solutions


def _sums(goal: Goal, parts: Sequence[Sequence[Solution]], most: int) -> tuple[Array, Array]:
    """The best sums of one solution from each part, and which solutions make each."""
    if not all(parts):
        return np.empty((0, len(goal.objectives)), np.int64), np.empty((0, len(parts)), np.int64)
    if goal.is_front:
        return add_fronts([points_of(part) for part in parts], most)
    total = np.sum([part[0].values for part in parts], axis=0)
    return total[None, :], np.zeros((1, len(parts)), np.int64)
