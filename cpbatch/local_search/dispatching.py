"""ATC-BATC dispatching (Mönch and Almeder, section 3.1), with releases, sizes and eligibility.

Whenever a machine is free and an operation is ready for it, the ready operations are sorted by
their apparent tardiness cost (ATC) index. Each family fills one batch in that order. The batch
with the highest sum of indices (BATC) starts at once, so the result is a non-delay schedule.

With routes, an operation is ready once its job's previous one has ended and its wait is over.
"""

import math

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Array, Shop, record_type, shortest_durations
from cpbatch.local_search.side_constraints import family_capacity
from cpbatch.local_search.sorting import sort_by
from cpbatch.runtime.jit import by_reference, inner, kernel

_MAX_SLACK = 1 << 29  # Periods: beyond any due date, yet few enough to leave the weights digits.
_MIN_WEIGHT = 1e-9  # Added to each weight, so that a weight of 0 has a logarithm.

_MAX_QUEUE = 2500  # Further operations wait outside it, or the time would grow with their square.

_UNSCHEDULED = -1  # As an operation's machine.

# The batch that one family would start on the free machine.
_FAMILY_BATCH = record_type(
    count=int,  # Operations.
    load=int,  # Their total scaled size.
    capacity=int,  # The least of the machine's and their families'.
    duration=int,  # Their longest, in periods.
    max_duration=int,  # The least of theirs, in periods.
    index=float,  # The sum of their ATC indices, relative to the highest of any ready operation.
)
_MACHINE_STATUS = record_type(
    free=int,  # The period at which its last batch ends.
    waiting=int,  # How many operations in the queue it could run.
)


def dispatch(shop: Shop, look_ahead: float, free: Array | int = 0) -> Plan:
    """A greater `look_ahead` gives due dates less say. Each machine is busy until it is `free`."""
    op_count = len(shop.operations)
    plan = empty_plan(shop)
    plan.machine[:] = _UNSCHEDULED
    statuses = np.zeros(len(shop.machines), _MACHINE_STATUS)
    statuses["free"] = free
    first_ops = np.flatnonzero(shop.operations["previous"] < 0)
    arrivals = np.zeros(op_count, np.int64)
    due = shop.operations["due"][first_ops] * (op_count > _MAX_QUEUE)
    by_release = np.lexsort((due, shop.operations["release"][first_ops]))
    arrivals[: len(first_ops)] = first_ops[by_release]
    _dispatch(
        shop._replace(operations=shop.operations.copy()),  # The kernel changes their times.
        look_ahead,
        arrivals,
        len(first_ops),
        shortest_durations(shop),
        statuses,
        np.zeros(shop.operations["family"].max() + 1, _FAMILY_BATCH),
        np.zeros(op_count, np.int64),
        np.zeros(op_count, np.int64),
        np.zeros(op_count),
        plan,
    )
    return plan


@inner
def log_urgency(shop: Shop, op: int, duration: int, time: int, slack_scale: float) -> float:
    """The logarithm of the ATC index (11), which itself underflows for distant due dates.

    `slack_scale` is the look-ahead times the mean duration of the unscheduled operations.
    """
    operation = shop.operations[op]
    return log_atc_index(operation.weight, duration, operation.due - duration - time, slack_scale)


@inner
def log_atc_index(weight: int, duration: int, slack: int, slack_scale: float) -> float:
    slack = max(0, min(slack, _MAX_SLACK))
    return math.log((weight + _MIN_WEIGHT) / duration) - slack / slack_scale


@kernel
def _dispatch(
    shop: Shop,
    look_ahead: float,
    arrivals: Array,  # The operations whose releases are known, in that order,
    known: int,  # and how many those are.
    shortest: Array,  # By operation: its shortest duration.
    statuses: Array,  # By machine: a _MACHINE_STATUS record.
    batches: Array,  # By family: a _FAMILY_BATCH record.
    queue: Array,  # Scratch: the operations that are released and unscheduled.
    ready: Array,  # Scratch: those of them that the free machine can run.
    keys: Array,  # Scratch, by operation: minus its `log_urgency`.
    plan: Plan,  # The result.
) -> None:
    shop = by_reference(shop)
    ops_left = len(arrivals)
    work_left = released = queued = time = 0
    for duration in shortest:
        work_left += duration
    while ops_left:
        if queued == _MAX_QUEUE:
            queued = _drop_scheduled(queue, queued, plan)
        while (
            released < known
            and queued < _MAX_QUEUE
            and shop.operations[arrivals[released]].release <= time
        ):
            queue[queued] = arrivals[released]
            _count_waiting(shop, statuses, arrivals[released], 1)
            released += 1
            queued += 1
        machine, start = _first_free_machine(statuses, time)
        if start > time:
            has_next = released < known and queued < _MAX_QUEUE
            time = min(start, shop.operations[arrivals[released]].release if has_next else NEVER)
            continue
        queued = _drop_scheduled(queue, queued, plan)

        slack_scale = look_ahead * work_left / ops_left
        count, stage = 0, shop.machines[machine].stage
        for position in range(queued):
            op = queue[position]
            # The stage is the quicker test, where the table of durations is large.
            if shop.operations[op].stage == stage and shop.duration[op, machine]:
                keys[op] = -log_urgency(shop, op, shop.duration[op, machine], time, slack_scale)
                ready[count] = op
                count += 1
        sort_by(ready, count, keys)

        count, best_family = _fill_batches(shop, machine, batches, ready, count, keys)
        end = time + batches[best_family].duration
        for position in range(count):
            op = ready[position]
            if shop.machines[machine].mix_families or shop.operations[op].family == best_family:
                plan.machine[op], plan.start[op] = machine, time
                ops_left -= 1
                work_left -= shortest[op]
                _count_waiting(shop, statuses, op, -1)
                if shop.operations[op].next >= 0:
                    _release_next(shop, arrivals, released, known, op, end)
                    known += 1
        statuses[machine].free = end


@inner
def _release_next(shop: Shop, arrivals: Array, first: int, stop: int, op: int, end: int) -> None:
    """The operation ends then. Sort its job's next one into arrivals[first:stop]."""
    following = shop.operations[op + 1]
    following.release = max(following.release, end + following.min_wait)
    position = stop
    while position > first and shop.operations[arrivals[position - 1]].release > following.release:
        arrivals[position] = arrivals[position - 1]
        position -= 1
    arrivals[position] = op + 1


@inner
def _count_waiting(shop: Shop, statuses: Array, op: int, change: int) -> None:
    for machine in range(len(statuses)):
        statuses[machine].waiting += change * (shop.duration[op, machine] > 0)


@inner
def _drop_scheduled(queue: Array, count: int, plan: Plan) -> int:
    """Close up the first `count` entries of the queue, and return how many are left."""
    kept = 0
    for position in range(count):
        if plan.machine[queue[position]] == _UNSCHEDULED:
            queue[kept] = queue[position]
            kept += 1
    return kept


@inner
def _first_free_machine(statuses: Array, time: int) -> tuple[int, int]:
    """The machine that can start a queued operation first, and when, from this time on."""
    first_machine, earliest = 0, NEVER
    for machine in range(len(statuses)):
        start = max(time, statuses[machine].free)
        if statuses[machine].waiting and start < earliest:
            first_machine, earliest = machine, start
    return first_machine, earliest


@inner
def _fill_batches(
    shop: Shop, machine: int, batches: Array, ready: Array, count: int, keys: Array
) -> tuple[int, int]:
    """Fill a batch for each family from the sorted `ready`, and keep there only those that fit.

    Returns how many those are, and the family of the best batch. A machine that mixes families
    fills just the batch of family 0.
    """
    machine_row = shop.machines[machine]
    for batch_row in batches:
        batch_row.count = batch_row.load = batch_row.duration = 0
        batch_row.capacity = machine_row.capacity
        batch_row.max_duration = NEVER
        batch_row.index = 0.0
    kept = best_family = 0
    least_key = keys[ready[0]]
    for position in range(count):
        op = ready[position]
        operation = shop.operations[op]
        family = 0 if machine_row.mix_families else operation.family
        batch_row = batches[family]
        load = batch_row.load + operation["size"]
        capacity = min(batch_row.capacity, family_capacity(shop, op, machine))
        duration = max(batch_row.duration, shop.duration[op, machine])
        max_duration = min(batch_row.max_duration, operation.max_duration)
        if batch_row.count < machine_row.max_jobs and load <= capacity and duration <= max_duration:
            batch_row.count += 1
            batch_row.load, batch_row.capacity = load, capacity
            batch_row.duration, batch_row.max_duration = duration, max_duration
            batch_row.index += math.exp(least_key - keys[op])
            ready[kept] = op
            kept += 1
            if batch_row.index > batches[best_family].index:
                best_family = family
    return kept, best_family
