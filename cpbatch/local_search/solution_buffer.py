"""The solution buffer: where a kernel saves the schedules that would improve the archive.

A kernel cannot call the archive, nor allocate. So `reset_buffer` copies the archive's points into
arrays, and the kernel keeps that copy up to date: it asks `improves_archive`, and then writes the
plan to the slot that `claim_slot` gives it. It returns when no slot is free. Python then hands
`buffered_solutions` to the archive.

For a front the points are non-dominated and sorted, so a test is a binary search. For a
lexicographic goal there is one point, the best.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.instance.goal import Goal, Solution
from cpbatch.model.measures import MEASURES, VIOLATION
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.jit import inner

_MAX_BUFFERED_OPS = 500_000  # In all slots for a front together, which bounds the memory.
_MIN_FRONT_SLOTS = 8
_MAX_FRONT_SLOTS = 1024
_LEXICOGRAPHIC_SLOTS = 2  # One for the best plan, and one so that the buffer is never full.

AT_MOST = MEASURES  # The column of `SolutionBuffer.factors` that holds a limit's bound.
_IN_ARCHIVE = -1  # As a point's slot: the archive has its plan.

_HEADER = record_type(
    is_front=int,  # 1 if the goal is a front.
    objectives=int,  # How many the goal has.
    points=int,  # Rows of `SolutionBuffer.points` in use.
    free_slots=int,  # Entries of `SolutionBuffer.free_slots` in use.
    first_spacing=int,  # In the first objective; see `_extends_front`.
    second_spacing=int,  # In the second.
)


class SolutionBuffer(NamedTuple):
    header: Array  # One _HEADER record.
    factors: Array  # By objective and then by limit: its factors by measure, and AT_MOST.
    values: Array  # By objective: its value in the schedule last given to `improves_archive`.
    points: Array  # By rising first objective: the values, and last the slot or _IN_ARCHIVE.
    free_slots: Array  # A stack of the slots that hold no plan.
    machine: Array  # By slot and operation: the plan's machines.
    start: Array  # By slot and operation: the plan's starts.
    totals: Array  # By slot and measure: the plan's totals.


def new_buffer(shop: Shop, goal: Goal) -> SolutionBuffer:
    """Call `reset_buffer` before giving it to a kernel."""
    op_count, objective_count = len(shop.operations), len(goal.objectives)
    slots = _LEXICOGRAPHIC_SLOTS
    if goal.is_front:
        slots = int(np.clip(_MAX_BUFFERED_OPS // op_count, _MIN_FRONT_SLOTS, _MAX_FRONT_SLOTS))
    header = np.zeros(1, _HEADER)
    header["is_front"] = goal.is_front
    header["objectives"] = objective_count
    factors = [(*objective.factors, np.iinfo(np.int64).max) for objective in goal.objectives]
    factors += [(*objective.factors, at_most) for objective, at_most in goal.limits]
    return SolutionBuffer(
        header=header,
        factors=np.array(factors),
        values=np.zeros(objective_count, np.int64),
        points=np.zeros((0, objective_count + 1), np.int64),
        free_slots=np.arange(slots),
        machine=np.zeros((slots, op_count), np.int64),
        start=np.zeros((slots, op_count), np.int64),
        totals=np.zeros((slots, MEASURES), np.int64),
    )


def reset_buffer(buffer: SolutionBuffer, archive: Archive) -> SolutionBuffer:
    """Free all slots, and copy the archive's points. Use the returned buffer from then on."""
    slots, objective_count = len(buffer.free_slots), len(buffer.values)
    known = np.array(archive.points(), np.int64).reshape(-1, objective_count)
    points = np.full((len(known) + slots, objective_count + 1), _IN_ARCHIVE)
    points[: len(known), :-1] = known
    buffer.header["points"] = len(known)
    buffer.header["free_slots"] = slots
    buffer.free_slots[:] = np.arange(slots)
    spacing = (0, 0)
    # An archive that is filling up would thin out points that lie closer than this.
    if archive.goal.is_front and archive.capacity and len(known) > archive.capacity // 2:
        spacing = np.ptp(known, axis=0) // archive.capacity
    buffer.header["first_spacing"], buffer.header["second_spacing"] = spacing
    return buffer._replace(points=points)


def buffered_solutions(buffer: SolutionBuffer, goal: Goal) -> list[Solution]:
    """Copies of what was saved since the last reset, and has not been beaten since."""
    slots = buffer.points[: buffer.header["points"][0], -1]
    return [
        goal.solution_of(Plan(buffer.machine[slot], buffer.start[slot]).copy(), buffer.totals[slot])
        for slot in slots[slots != _IN_ARCHIVE]
    ]


@inner
def improves_archive(buffer: SolutionBuffer, totals: Array) -> bool:
    """Whether a schedule with these totals is feasible, and is the best or extends the front."""
    header = buffer.header[0]
    if totals[VIOLATION]:
        return False
    for row in range(len(buffer.factors)):
        value = 0
        for measure in range(MEASURES):
            value += buffer.factors[row, measure] * totals[measure]
        if value > buffer.factors[row, AT_MOST]:
            return False
        if row < header.objectives:
            buffer.values[row] = value
    if header.points == 0:
        return True
    if header.is_front:
        return _extends_front(buffer, buffer.values[0], buffer.values[1])
    for objective in range(header.objectives):
        if buffer.values[objective] != buffer.points[0, objective]:
            return buffer.values[objective] < buffer.points[0, objective]
    return False


@inner
def _count_up_to(buffer: SolutionBuffer, first: int) -> int:
    """How many points have a first objective of at most `first`."""
    low, high = 0, buffer.header[0].points
    while low < high:
        middle = (low + high) >> 1
        if buffer.points[middle, 0] <= first:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _extends_front(buffer: SolutionBuffer, first: int, second: int) -> bool:
    """Whether the point is non-dominated, and is a new end, beats a neighbour or fills a gap."""
    header, points = buffer.header[0], buffer.points
    right = _count_up_to(buffer, first)
    left = right - 1
    if left >= 0 and points[left, 1] <= second:
        return False
    if left < 0 or right == header.points:
        return True
    if points[left, 0] == first or points[right, 1] >= second:
        return True
    return (
        points[left, 1] - second > header.second_spacing
        or points[right, 0] - first > header.first_spacing
    )


@inner
def claim_slot(buffer: SolutionBuffer, totals: Array) -> int:
    """Enter the point that `improves_archive` last approved, and return the slot for its plan."""
    header, points = buffer.header[0], buffer.points
    slot_column = header.objectives

    # It beats the points [first, stop), whose slots become free.
    first, stop = 0, header.points
    if header.is_front:
        first = stop = _count_up_to(buffer, buffer.values[0] - 1)
        while stop < header.points and points[stop, 1] >= buffer.values[1]:
            stop += 1
    for beaten in range(first, stop):
        if points[beaten, slot_column] != _IN_ARCHIVE:
            buffer.free_slots[header.free_slots] = points[beaten, slot_column]
            header.free_slots += 1

    # Shift the later points so that one row is left for it, in an order that overwrites none.
    shift = first + 1 - stop
    if shift:
        for offset in range(header.points - stop):
            point = header.points - 1 - offset if shift > 0 else stop + offset
            for column in range(slot_column + 1):
                points[point + shift, column] = points[point, column]
    header.points += shift

    header.free_slots -= 1
    slot = buffer.free_slots[header.free_slots]
    points[first, slot_column] = slot
    for objective in range(header.objectives):
        points[first, objective] = buffer.values[objective]
    for measure in range(MEASURES):
        buffer.totals[slot, measure] = totals[measure]
    return slot
