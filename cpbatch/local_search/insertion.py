"""Job insertion: a constructive heuristic that keeps routes and queue-time limits.

Jobs enter the plan one at a time, with all their steps, and move nothing that is there. A job may
request a machine and a start for each step, and gets them if all are still to be had. The jobs that
do not are placed after the others. Each of their steps takes the batch with room, or the gap, in
which it ends first, with some preference for a batch. Where a step then breaks a queue-time limit,
the step that opens the limit must end later, and the job is placed again from there. Since the
machines are free in the end, that succeeds, unless a fixed step or a calendar stands in the way.

So this builds a plan from nothing, and mends one that breaks rules, has lost or gained jobs, or has
come from a crossover. It ignores minimum loads and the power limit. An optional job that finds no
place within its limits is left out.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Shop, first_operations, record_type
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.candidate import begin_from_scratch, fresh_batch, insert, position_at
from cpbatch.local_search.side_constraints import calendar_start, setup_between
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import by_reference, inner, kernel

NO_REQUEST = LEFT_OUT  # As a requested machine.
_MAX_RETRIES = 1000  # For one job. After these, it breaks its limits.
_NEW_BATCH = -1

# Where an operation goes.
_PLACE = record_type(
    machine=int,  # Index.
    start=int,  # Period.
    end=int,  # Of the batch there.
    batch=int,  # The one that it joins, or _NEW_BATCH.
    earliest_end=int,  # For the limits that it opens.
    is_placed=int,  # 1 once its job is in the plan.
)


class Requests(NamedTuple):
    """By operation: the batch that it asks for."""

    machine: Array  # Or NO_REQUEST.
    start: Array
    end: Array


def requests_of(shop: Shop, plan: Plan) -> Requests:
    """Each operation asks for its place in the plan, where a machine may be NO_REQUEST."""
    timetable = to_timetable(shop, plan, np.flatnonzero(plan.machine != NO_REQUEST))
    ends = timetable.by_operation(timetable.end, len(plan.start))
    return Requests(plan.machine.copy(), plan.start.copy(), ends)


def insert_jobs(shop: Shop, state: State, requests: Requests, priorities: Array) -> Plan:
    """Jobs go in order of the `priorities` of their first operations, the lowest first.

    Those with a fixed step, a deadline or a latest start come before all others, by that time.
    Optional jobs come last, in the same order.
    """
    operations, plan = shop.operations, empty_plan(shop)
    places = np.zeros(len(operations), _PLACE)
    places["machine"], places["start"], places["end"] = requests
    fixed = np.flatnonzero(operations["fixed_batch"])
    places["machine"][fixed] = shop.duration[fixed].argmax(axis=1)
    places["end"][fixed] = operations["deadline"][fixed]
    places["start"][fixed] = places["end"][fixed] - shop.duration[fixed].max(axis=1)

    latest = np.full(len(operations), NEVER)  # By first operation: its job's earliest hard limit.
    limits = np.minimum(operations["deadline"], operations["start_by"])
    np.minimum.at(latest, first_operations(shop), limits)
    jobs = np.flatnonzero(operations["previous"] < 0)
    rank = 2 * operations["optional"] + (latest == NEVER)
    jobs = jobs[np.lexsort((priorities[jobs], latest[jobs], rank[jobs]))]
    _insert_jobs(
        shop, state, places, jobs, np.flatnonzero(np.diff(rank[jobs], prepend=-1, append=-1))
    )
    plan.machine[:] = np.where(places["is_placed"], places["machine"], LEFT_OUT)
    plan.start[:] = places["is_placed"] * places["start"]
    return plan


@kernel
def _insert_jobs(shop: Shop, state: State, places: Array, jobs: Array, offsets: Array) -> None:
    """`places` holds the requests, and then the result.

    `jobs` are first operations, and those of one rank lie between two `offsets`.
    """
    shop, state = by_reference(shop), by_reference(state)
    begin_from_scratch(state)
    for op in range(len(places)):
        if shop.operations[op].fixed_batch:
            places[op].batch = _batch_at(state, places[op].machine, places[op].start)
            _enter(shop, state, places, op)
    for rank in range(len(offsets) - 1):
        for is_requested in (True, False):
            for index in range(offsets[rank], offsets[rank + 1]):
                op = jobs[index]
                if places[op].is_placed or (is_requested and not _grants(shop, state, places, op)):
                    continue
                if not is_requested:
                    _place_earliest(shop, state, places, op)
                if shop.operations[op].optional and _breaks_limit(shop, places, op):
                    continue
                while op >= 0:
                    if not (shop.operations[op].fixed_batch and places[op].batch != _NEW_BATCH):
                        _enter(shop, state, places, op)
                    places[op].is_placed = 1
                    op = shop.operations[op].next


@inner
def _enter(shop: Shop, state: State, places: Array, op: int) -> None:
    place = places[op]
    if place.batch == _NEW_BATCH:
        position = position_at(state, place.machine, place.start)
        place.batch = fresh_batch(shop, state, place.machine, place.start)
        state.batches[place.batch].duration = place.end - place.start  # Longer ones may follow.
        insert(state, place.machine, position, place.batch)
    add_operation(shop, state, place.batch, op)


@inner
def _batch_at(state: State, machine: int, start: int) -> int:
    """The batch that starts then, or _NEW_BATCH."""
    position = position_at(state, machine, start)
    if position == state.sequences[machine].candidate_length:
        return _NEW_BATCH
    batch = state.candidate[machine, position]
    return batch if state.batches[batch].start == start else _NEW_BATCH


@inner
def _ready_time(shop: Shop, places: Array, op: int) -> int:
    operation = shop.operations[op]
    if operation.previous < 0:
        return operation.release
    return max(operation.release, places[op - 1].end + operation.min_wait)


@inner
def _excess_wait(shop: Shop, places: Array, op: int) -> int:
    operation = shop.operations[op]
    if operation.since < 0:
        return 0
    return places[op].start - places[operation.since].end - operation.max_wait


@inner
def _breaks_limit(shop: Shop, places: Array, op: int) -> bool:
    """Whether the job that begins with this operation is too late, or misses a calendar."""
    while op >= 0:
        place, operation = places[op], shop.operations[op]
        _, overrun = calendar_start(shop, place.machine, place.start, 0, place.end - place.start)
        is_late = place.start > operation.start_by or place.end > min(
            operation.deadline, shop.horizon
        )
        if is_late or overrun or _excess_wait(shop, places, op) > 0:
            return True
        op = operation.next
    return False


@inner
def _grants(shop: Shop, state: State, places: Array, op: int) -> bool:
    """Whether the job that begins with this operation can have all its requests."""
    while op >= 0:
        place, operation = places[op], shop.operations[op]
        duration = place.end - place.start
        if place.machine == NO_REQUEST or place.start < _ready_time(shop, places, op):
            return False
        is_late = place.start > operation.start_by or place.end > operation.deadline
        if is_late or _excess_wait(shop, places, op) > 0 or duration > operation.max_duration:
            return False
        if not operation.fixed_batch:
            start, place.batch = _earliest_place(
                shop, state, op, place.machine, duration, place.start, place.start
            )
            is_as_long = (
                place.batch == _NEW_BATCH or state.batches[place.batch].duration == duration
            )
            if start != place.start or not is_as_long:
                return False
        op = operation.next
    return True


@inner
def _place_earliest(shop: Shop, state: State, places: Array, op: int) -> None:
    """Find places for the job that begins with this operation."""
    retries = 0
    while op >= 0:
        place, operation = places[op], shop.operations[op]
        ready = _ready_time(shop, places, op)
        # A fixed step that its job cannot reach in time is placed like any other.
        if not (operation.fixed_batch and place.batch != _NEW_BATCH and ready <= place.start):
            _choose_machine(shop, state, places, op, ready)
        excess = _excess_wait(shop, places, op)
        if (
            excess > 0
            and retries < _MAX_RETRIES
            and not shop.operations[operation.since].fixed_batch
        ):
            op = operation.since
            places[op].earliest_end = places[op].end + excess
            retries += 1
        else:
            op = operation.next


@inner
def _choose_machine(shop: Shop, state: State, places: Array, op: int, ready: int) -> None:
    """Take the place that ends first, but count a new batch as half as long again.

    Where others could share it, it takes time from later jobs that joining one would not.
    """
    place, best = places[op], NEVER
    for machine in range(len(shop.machines)):
        duration = shop.duration[op, machine]
        if duration:
            earliest = max(ready, place.earliest_end - duration)
            start, batch = _earliest_place(shop, state, op, machine, duration, earliest, best)
            end = start + (duration if batch == _NEW_BATCH else state.batches[batch].duration)
            is_wasteful = batch == _NEW_BATCH and shop.machines[machine].max_jobs > 1
            if end + is_wasteful * (duration >> 1) < best:
                best = end + is_wasteful * (duration >> 1)
                place.machine, place.start, place.end, place.batch = machine, start, end, batch


@inner
def _earliest_place(
    shop: Shop, state: State, op: int, machine: int, duration: int, earliest: int, latest: int
) -> tuple[int, int]:
    """The first start on the machine from `earliest` on, and the batch that it joins, if any.

    The search ends at `latest`, and then gives some later time.
    """
    family, length = shop.operations[op].family, state.sequences[machine].candidate_length
    for position in range(position_at(state, machine, earliest), length + 1):
        free, family_before = 0, -1
        if position:
            before_row = state.batches[state.candidate[machine, position - 1]]
            free, family_before = before_row.start + before_row.duration, before_row.family
        setup_time, _ = setup_between(shop, machine, family_before, family)
        start = max(earliest, free + setup_time)
        start, _ = calendar_start(shop, machine, start, setup_time, duration)
        if position == length or free > latest:
            return start, _NEW_BATCH
        batch = state.candidate[machine, position]
        batch_row = state.batches[batch]
        setup_time, _ = setup_between(shop, machine, family, batch_row.family)
        if start + duration + setup_time <= batch_row.start:
            return start, _NEW_BATCH
        is_in_time = batch_row.start >= earliest and duration <= batch_row.duration
        if is_in_time and not batch_row.fixed_batch and fits(shop, state, batch, op):
            return batch_row.start, batch
    return NEVER, _NEW_BATCH  # Not reached.
