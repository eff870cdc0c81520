"""Dividing a round's work among a cluster's tasks, and merging what they find.

Each group gets at least one task. If it gets several and a front is wanted, the front is cut into
slices by epsilon constraints at evenly spaced known points, and each task searches one slice.
Otherwise its tasks all get the same goal, and differ only in their seeds.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.decomposition import Group, decompose
from cpbatch.instance.goal import Goal, Limit, Outcome
from cpbatch.pareto.archive import Archive, points_of
from cpbatch.pareto.fronts import thin
from cpbatch.solving.methods import PreparedMethod

_MAX_KNOWN_SOLUTIONS = 300  # Sent with a task, as its warm start.


class GroupState:
    """What the rounds so far have found and proven for one group."""

    def __init__(self, group: Group, goal: Goal) -> None:
        self.shop = group.shop
        self.goal = group.goal_within(goal)
        self.archive = Archive(self.goal, self.goal.known)
        self.outcome = Outcome(lower_bounds=objective_bounds(group.shop, goal))

    def task_goals(self, tasks: int, method: PreparedMethod) -> list[Goal]:
        """A goal for each of so many tasks. Slices leave out only what known points dominate."""
        front = self.archive.feasible
        has_points_to_cut_at = self.goal.is_front and 1 < tasks < len(front)
        # A slice's limits would keep the method from decomposing a bundle of several groups.
        if has_points_to_cut_at and len(decompose(self.shop, self.goal)) == 1:
            cuts = [front[index].values for index in thin(points_of(front), tasks + 1)[1:-1]]
            slices = [self._slice(left, right) for left, right in pairwise([None, *cuts, None])]
            if not any(method.refusal(self.shop, goal) for goal in slices):
                return slices
        return [self._slice(None, None)] * tasks

    def _slice(self, left: Sequence[int] | None, right: Sequence[int] | None) -> Goal:
        """The goal for the part of the front between two of its points. None leaves an end open."""
        at_most = {}  # By the index of the objective.
        if right:
            at_most[0] = right[0]
        if left:
            at_most[1] = left[1]
        limits = [Limit(self.goal.objectives[index], value) for index, value in at_most.items()]
        inside = [
            solution
            for solution in self.archive.solutions
            if all(solution.values[index] <= value for index, value in at_most.items())
        ]
        if len(inside) > _MAX_KNOWN_SOLUTIONS:
            inside = [inside[index] for index in thin(points_of(inside), _MAX_KNOWN_SOLUTIONS)]
        goal = replace(self.goal, known=tuple(inside))
        return replace(goal, limits=(*goal.limits, *limits), held_at=None) if limits else goal

    def merge(self, goals: Sequence[Goal], outcomes: Sequence[Outcome | None]) -> None:
        """Take in the outcomes of the tasks that had these goals. None stands for a lost task."""
        merged = self.outcome
        is_sliced = goals[0].limits != self.goal.limits
        for outcome in filter(None, outcomes):
            self.archive.add(outcome.solutions)
            merged.proven |= outcome.proven
            if outcome.complete:
                merged.proven |= {solution.values for solution in outcome.solutions}
            merged.notes = list(dict.fromkeys([*merged.notes, *outcome.notes]))
            if not is_sliced:  # A slice's lower bounds hold only inside it.
                merged.sum_bounds |= outcome.sum_bounds
                for name, bound in outcome.lower_bounds.items():
                    merged.lower_bounds[name] = max(merged.lower_bounds[name], bound)
        merged.solutions = self.archive.feasible
        is_complete = [bool(outcome and outcome.complete) for outcome in outcomes]
        merged.complete = all(is_complete) if is_sliced else any(is_complete)
        if merged.complete:  # The notes of earlier rounds say why those proved nothing.
            merged.notes = [
                note for each in outcomes if each and each.complete for note in each.notes
            ]


def allocate_tasks(states: Sequence[GroupState], slots: int) -> list[int]:
    """How many tasks each group gets: one, and spare slots by the most operations for each task."""
    tasks = [1] * len(states)
    for _ in range(slots - len(states)):
        loads = [len(state.shop.operations) / count for state, count in zip(states, tasks)]
        tasks[loads.index(max(loads))] += 1
    return tasks
