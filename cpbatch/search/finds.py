"""Where a kernel puts the schedules that would improve the archive."""

from typing import NamedTuple

import numpy as np

from cpbatch.model.goal import Goal, Solution
from cpbatch.model.measures import MEASURES, VIOLATION
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Array, Shop, record_type
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.jit import inner

# A point counts only if it beats one that is known, or lies `gap` away from all that are.
HEAD = record_type("is_front objectives count free first_gap second_gap")
_KNOWN = -1


class Finds(NamedTuple):
    head: Array
    rows: Array  # The factors of each objective and then of each limit, and last its bound.
    values: Array  # The objectives of the schedule last looked at.
    points: Array  # By rising first objective: the values, and last the slot or _KNOWN.
    free: Array  # A stack of unused slots.
    machine: Array  # By slot, as are the next two.
    start: Array
    totals: Array


def new_finds(shop: Shop, goal: Goal) -> Finds:
    slots = int(np.clip(500_000 // len(shop.jobs), 8, 1024)) if goal.is_front else 2
    head = np.zeros(1, HEAD)
    head["is_front"], head["objectives"] = goal.is_front, len(goal.objectives)
    rows = [(*objective.factors, np.iinfo(np.int64).max) for objective in goal.objectives]
    rows += [(*objective.factors, at_most) for objective, at_most in goal.limits]
    machine, start = np.zeros((2, slots, len(shop.jobs)), np.int64)
    values = np.zeros(len(goal.objectives), np.int64)
    points, totals = np.zeros((0, len(values) + 1), np.int64), np.zeros((slots, MEASURES), np.int64)
    return Finds(head, np.array(rows), values, points, np.arange(slots), machine, start, totals)


def catch_up(finds: Finds, archive: Archive) -> Finds:
    """Forget what was found, and learn which points the archive has."""
    known = np.array(archive.points(), np.int64).reshape(-1, len(finds.values))
    points = np.full((len(known) + len(finds.free), len(finds.values) + 1), _KNOWN)
    points[: len(known), :-1] = known
    finds.head["count"], finds.head["free"] = len(known), len(finds.free)
    finds.free[:] = np.arange(len(finds.free))
    gaps = (0, 0)
    if archive.goal.is_front and archive.capacity and len(known) > archive.capacity // 2:
        gaps = np.ptp(known, axis=0) // archive.capacity
    finds.head["first_gap"], finds.head["second_gap"] = gaps
    return finds._replace(points=points)


def collect(finds: Finds, goal: Goal) -> list[Solution]:
    slots = finds.points[: finds.head["count"][0], -1]
    return [
        goal.judge(Plan(finds.machine[slot], finds.start[slot]).copy(), finds.totals[slot])
        for slot in slots[slots != _KNOWN]
    ]


@inner
def is_find(finds: Finds, totals: Array) -> bool:
    """Whether a schedule with these totals keeps every limit and would improve the archive."""
    head = finds.head[0]
    if totals[VIOLATION]:
        return False
    for row in range(len(finds.rows)):
        value = 0
        for measure in range(MEASURES):
            value += finds.rows[row, measure] * totals[measure]
        if value > finds.rows[row, MEASURES]:
            return False
        if row < head.objectives:
            finds.values[row] = value
    if head.count == 0:
        return True
    if head.is_front:
        return _extends_front(finds, finds.values[0], finds.values[1])
    for objective in range(head.objectives):
        if finds.values[objective] != finds.points[0, objective]:
            return finds.values[objective] < finds.points[0, objective]
    return False


@inner
def _count_up_to(finds: Finds, first: int) -> int:
    low, high = 0, finds.head[0].count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if finds.points[middle, 0] <= first else (low, middle)
    return low


@inner
def _extends_front(finds: Finds, first: int, second: int) -> bool:
    head, points = finds.head[0], finds.points
    at = _count_up_to(finds, first)
    if at and points[at - 1, 1] <= second:
        return False
    if at == 0 or at == head.count or points[at - 1, 0] == first or points[at, 1] >= second:
        return True
    return points[at - 1, 1] - second > head.second_gap or points[at, 0] - first > head.first_gap


@inner
def claim_slot(finds: Finds, totals: Array) -> int:
    """Enter the point that `is_find` last approved, and return the slot for its plan."""
    head, points = finds.head[0], finds.points
    first, stop = 0, head.count
    if head.is_front:
        first = stop = _count_up_to(finds, finds.values[0] - 1)
        while stop < head.count and points[stop, 1] >= finds.values[1]:
            stop += 1
    for beaten in range(first, stop):
        if points[beaten, head.objectives] != _KNOWN:
            finds.free[head.free] = points[beaten, head.objectives]
            head.free += 1
    shift = first + 1 - stop
    for step in range(head.count - stop if shift else 0):
        at = head.count - 1 - step if shift > 0 else stop + step
        for column in range(head.objectives + 1):
            points[at + shift, column] = points[at, column]
    head.count += shift
    head.free -= 1
    slot = points[first, head.objectives] = finds.free[head.free]
    for objective in range(head.objectives):
        points[first, objective] = finds.values[objective]
    for measure in range(MEASURES):
        finds.totals[slot, measure] = totals[measure]
    return slot
