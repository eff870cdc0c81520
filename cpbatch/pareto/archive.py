"""The archive: the best solution so far, or the non-dominated ones, shared between threads.

Each addition returns its gain, by which the adaptive search credits its operators.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import moocore
import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.instance.goal import Goal, Solution
from cpbatch.pareto.fronts import in_focus, non_dominated, thin

_KEPT_PERCENT = 90  # Of the capacity, after thinning, so that the next addition need not thin.
_REFERENCE_MARGIN = 0.1  # The hypervolume's reference point lies this share of the range outside.


@dataclass(frozen=True)
class Gain:
    """What an addition to the archive was worth."""

    improved: bool = False  # Whether the archive changed.
    # The relative fall in the first objective that changed; on a front, the new share of the
    # hypervolume. It is 0 until there is a feasible solution to compare with.
    share: float = 0.0

    def __add__(self, other: "Gain") -> "Gain":
        return Gain(self.improved or other.improved, self.share + other.share)


class Archive:
    """Keeps a front, or the one best solution. Until one is feasible, the least infeasible.

    A front is thinned to `capacity` points when it outgrows that; 0 sets no limit.
    """

    def __init__(self, goal: Goal, solutions: Iterable[Solution] = (), capacity: int = 0) -> None:
        self.goal = goal
        self.capacity = capacity
        self.lower_bounds: tuple[int, ...] = ()  # On the first objectives, if any are known.
        self.solutions: Sequence[Solution] = ()  # Replaced whole, so readers need no lock.
        self._lock = threading.Lock()
        self.add(solutions)

    @property
    def feasible(self) -> Sequence[Solution]:
        solutions = self.solutions
        return () if not solutions or solutions[0].excess else solutions

    @property
    def finished(self) -> bool:
        """Whether a solution meets the lower bounds, so that searching on cannot pay."""
        best = self.feasible
        return (
            bool(best and self.lower_bounds)
            and best[0].values[: len(self.lower_bounds)] == self.lower_bounds
        )

    def points(self) -> list[tuple[int, ...]]:
        return [solution.values for solution in self.feasible]

    def add(self, solutions: Iterable[Solution]) -> Gain:
        """Keep those that improve the archive, and drop what they beat."""
        offered = list(solutions)
        with self._lock:
            before = self.solutions
            solutions_so_far = [*before, *offered]
            feasible = [solution for solution in solutions_so_far if not solution.excess]
            if self.goal.is_front and feasible:
                least = min(solution.left_out for solution in feasible)
                feasible = [solution for solution in feasible if solution.left_out == least]
                after = [feasible[index] for index in non_dominated(points_of(feasible))]
            else:
                after = sorted(solutions_so_far, key=lambda solution: solution.rank)[:1]
            if len(after) == len(before) and all(new is old for new, old in zip(after, before)):
                return Gain()
            gain = self._gain(before, after)
            if self.capacity and len(after) > self.capacity:
                count = self.capacity * _KEPT_PERCENT // 100
                after = [after[index] for index in thin(points_of(after), count, self.goal.focus)]
            self.solutions = after
            return Gain(True, gain)

    def _gain(self, before: Sequence[Solution], after: Sequence[Solution]) -> float:
        if not before or before[0].excess:
            return 0.0
        if before[0].left_out != after[0].left_out:
            return 1 - after[0].left_out / before[0].left_out
        if not self.goal.is_front:
            old, new = next(p for p in zip(before[0].values, after[0].values) if p[0] != p[1])
            return (old - new) / max(abs(old), abs(new))
        front = points_of(after)
        old_points, new_points = (
            in_focus(p, front, self.goal.focus) for p in (points_of(before), front)
        )
        both = np.concatenate([old_points, new_points])
        reference = both.max(axis=0) + _REFERENCE_MARGIN * np.ptp(both, axis=0) + 1
        volumes = [moocore.hypervolume(p - reference, ref=[0, 0]) for p in (old_points, new_points)]
        return float(max(0.0, 1 - volumes[0] / volumes[1]))


def points_of(solutions: Sequence[Solution]) -> Array:
    """A row for each solution of a two-objective goal."""
    return np.array([solution.values for solution in solutions], np.int64).reshape(-1, 2)
