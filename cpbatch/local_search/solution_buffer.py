"""Where a kernel puts the schedules that would improve the archive."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.instance.goal import Goal, Solution
from cpbatch.model.measures import MEASURES, VIOLATION
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.jit import inner

# A point counts only if it beats one that is known, or lies `gap` away from all that are.
HEAD = record_type(
    is_front=int,
    objectives=int,
    count=int,
    free=int,
    first_gap=int,
    second_gap=int,
)
_KNOWN = -1


class SolutionBuffer(NamedTuple):
    head: Array
    rows: Array  # The factors of each objective and then of each limit, and last its bound.
    values: Array  # The objectives of the schedule last looked at.
    points: Array  # By rising first objective: the values, and last the slot or _KNOWN.
    free: Array  # A stack of unused slots.
    machine: Array  # By slot, as are the next two.
    start: Array
    totals: Array


def new_buffer(shop: Shop, goal: Goal) -> SolutionBuffer:
    slots = int(np.clip(500_000 // len(shop.operations), 8, 1024)) if goal.is_front else 2
    head = np.zeros(1, HEAD)
    head["is_front"], head["objectives"] = goal.is_front, len(goal.objectives)
    rows = [(*objective.factors, np.iinfo(np.int64).max) for objective in goal.objectives]
    rows += [(*objective.factors, at_most) for objective, at_most in goal.limits]
    machine, start = np.zeros((2, slots, len(shop.operations)), np.int64)
    values = np.zeros(len(goal.objectives), np.int64)
    points, totals = np.zeros((0, len(values) + 1), np.int64), np.zeros((slots, MEASURES), np.int64)
    return SolutionBuffer(
        head, np.array(rows), values, points, np.arange(slots), machine, start, totals
    )


def catch_up(buffer: SolutionBuffer, archive: Archive) -> SolutionBuffer:
    """Forget what was found, and learn which points the archive has."""
    known = np.array(archive.points(), np.int64).reshape(-1, len(buffer.values))
    points = np.full((len(known) + len(buffer.free), len(buffer.values) + 1), _KNOWN)
    points[: len(known), :-1] = known
    buffer.head["count"], buffer.head["free"] = len(known), len(buffer.free)
    buffer.free[:] = np.arange(len(buffer.free))
    gaps = (0, 0)
    if archive.goal.is_front and archive.capacity and len(known) > archive.capacity // 2:
        gaps = np.ptp(known, axis=0) // archive.capacity
    buffer.head["first_gap"], buffer.head["second_gap"] = gaps
    return buffer._replace(points=points)


def collect(buffer: SolutionBuffer, goal: Goal) -> list[Solution]:
    slots = buffer.points[: buffer.head["count"][0], -1]
    return [
        goal.solution_of(Plan(buffer.machine[slot], buffer.start[slot]).copy(), buffer.totals[slot])
        for slot in slots[slots != _KNOWN]
    ]


@inner
def is_find(buffer: SolutionBuffer, totals: Array) -> bool:
    """Whether a schedule with these totals keeps every limit and would improve the archive."""
    head = buffer.head[0]
    if totals[VIOLATION]:
        return False
    for row in range(len(buffer.rows)):
        value = 0
        for measure in range(MEASURES):
            value += buffer.rows[row, measure] * totals[measure]
        if value > buffer.rows[row, MEASURES]:
            return False
        if row < head.objectives:
            buffer.values[row] = value
    if head.count == 0:
        return True
    if head.is_front:
        return _extends_front(buffer, buffer.values[0], buffer.values[1])
    for objective in range(head.objectives):
        if buffer.values[objective] != buffer.points[0, objective]:
            return buffer.values[objective] < buffer.points[0, objective]
    return False


@inner
def _count_up_to(buffer: SolutionBuffer, first: int) -> int:
    low, high = 0, buffer.head[0].count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if buffer.points[middle, 0] <= first else (low, middle)
    return low


@inner
def _extends_front(buffer: SolutionBuffer, first: int, second: int) -> bool:
    head, points = buffer.head[0], buffer.points
    at = _count_up_to(buffer, first)
    if at and points[at - 1, 1] <= second:
        return False
    if at == 0 or at == head.count or points[at - 1, 0] == first or points[at, 1] >= second:
        return True
    return points[at - 1, 1] - second > head.second_gap or points[at, 0] - first > head.first_gap


@inner
def claim_slot(buffer: SolutionBuffer, totals: Array) -> int:
    """Enter the point that `is_find` last approved, and return the slot for its plan."""
    head, points = buffer.head[0], buffer.points
    first, stop = 0, head.count
    if head.is_front:
        first = stop = _count_up_to(buffer, buffer.values[0] - 1)
        while stop < head.count and points[stop, 1] >= buffer.values[1]:
            stop += 1
    for beaten in range(first, stop):
        if points[beaten, head.objectives] != _KNOWN:
            buffer.free[head.free] = points[beaten, head.objectives]
            head.free += 1
    shift = first + 1 - stop
    for step in range(head.count - stop if shift else 0):
        at = head.count - 1 - step if shift > 0 else stop + step
        for column in range(head.objectives + 1):
            points[at + shift, column] = points[at, column]
    head.count += shift
    head.free -= 1
    slot = points[first, head.objectives] = buffer.free[head.free]
    for objective in range(head.objectives):
        points[first, objective] = buffer.values[objective]
    for measure in range(MEASURES):
        buffer.totals[slot, measure] = totals[measure]
    return slot
