"""One batch in a kernel's state: filling it, and its tardiness and price at a given time.

A BATCH record carries a summary of its operations (load, ready time, duration, due dates), which
`add_operation` keeps up to date. Most questions about a batch then take constant time.
"""

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.local_search.side_constraints import compatible, reset_limits, tighten_limits
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner


@inner
def empty_batch(shop: Shop, state: State, batch: int, machine: int) -> None:
    """Reset the batch's summary to that of no operations on this machine."""
    batch_row, machine_row = state.batches[batch], shop.machines[machine]
    batch_row.machine = machine
    batch_row.capacity = machine_row.capacity
    batch_row.power = machine_row.added_power
    batch_row.count = batch_row.load = batch_row.ready = batch_row.duration = 0
    batch_row.weight = batch_row.weighted_due = 0
    batch_row.min_due, batch_row.max_due = NEVER, -NEVER
    reset_limits(batch_row, machine_row)  # Those of side constraints, such as the minimum load.


@inner
def fits(shop: Shop, state: State, batch: int, op: int) -> bool:
    """Whether the batch stays well formed if the operation joins it."""
    # `operation["size"]` is in brackets, since uncompiled `.size` is numpy's own attribute.
    batch_row, operation = state.batches[batch], shop.operations[op]
    machine_row = shop.machines[batch_row.machine]
    return (
        batch_row.count < machine_row.max_jobs
        and batch_row.load + operation["size"] <= min(batch_row.capacity, operation.capacity)
        and (
            operation.family == batch_row.family
            or batch_row.count == 0
            or machine_row.mix_families != 0
        )
        and shop.duration[op, batch_row.machine] > 0
        and (not shop.has_side_constraints or compatible(shop, state, batch, op))
    )


@inner
def add_operation(shop: Shop, state: State, batch: int, op: int) -> None:
    """The caller makes sure that it fits."""
    batch_row, operation = state.batches[batch], shop.operations[op]
    state.members[batch, batch_row.count] = op
    batch_row.count += 1
    batch_row.load += operation["size"]
    batch_row.capacity = min(batch_row.capacity, operation.capacity)
    batch_row.family = operation.family
    batch_row.ready = max(batch_row.ready, operation.release)
    batch_row.duration = max(batch_row.duration, shop.duration[op, batch_row.machine])
    batch_row.power += shop.machines[batch_row.machine].power_per_job
    batch_row.weight += operation.weight
    batch_row.min_due = min(batch_row.min_due, operation.due)
    batch_row.max_due = max(batch_row.max_due, operation.due)
    # This wraps around for a due date of NEVER, but is then never read.
    batch_row.weighted_due += operation.weight * operation.due
    if shop.has_side_constraints:
        tighten_limits(shop, batch_row, op)


@inner
def refill(shop: Shop, state: State, batch: int, machine: int) -> None:
    """Compute the batch's summary afresh from its members, for this machine."""
    count = state.batches[batch].count
    empty_batch(shop, state, batch, machine)
    for slot in range(count):
        add_operation(shop, state, batch, state.members[batch, slot])


@inner
def arrival(shop: Shop, state: State, op: int) -> int:
    """When the operation is ready: after its job's previous step, unless that will make way."""
    operation = shop.operations[op]
    if operation.previous < 0 or operation.since >= 0 or state.counters[0].steps_follow:
        return operation.release
    previous_row = state.batches[state.batch_of[operation.previous]]
    return max(operation.release, previous_row.start + previous_row.duration + operation.min_wait)


@inner
def batch_arrival(shop: Shop, state: State, batch: int) -> int:
    """The latest `arrival` of its operations."""
    ready = state.batches[batch].ready
    for slot in range(state.batches[batch].count if len(state.links) else 0):
        ready = max(ready, arrival(shop, state, state.members[batch, slot]))
    return ready


@inner
def duration_on(shop: Shop, state: State, batch: int, machine: int) -> int:
    """How long the batch would take on a machine, or 0 if it cannot run there."""
    batch_row, machine_row = state.batches[batch], shop.machines[machine]
    if machine_row.kind == shop.machines[batch_row.machine].kind:
        return batch_row.duration
    if batch_row.count > machine_row.max_jobs or batch_row.load > machine_row.capacity:
        return 0
    longest = 0
    for slot in range(batch_row.count):
        op = state.members[batch, slot]
        if not shop.duration[op, machine]:
            return 0
        if not machine_row.mix_families and shop.operations[op].family != batch_row.family:
            return 0
        longest = max(longest, shop.duration[op, machine])
    return longest


@inner
def tardiness_at(shop: Shop, state: State, batch: int, end: int) -> tuple[int, int]:
    """The batch's weighted tardiness and its number of late jobs, if it ends then."""
    batch_row = state.batches[batch]
    if end <= batch_row.min_due:
        return 0, 0
    if end > batch_row.max_due:
        return batch_row.weight * end - batch_row.weighted_due, batch_row.count
    tardiness = late_jobs = 0
    for slot in range(batch_row.count):
        operation = shop.operations[state.members[batch, slot]]
        tardiness += operation.weight * max(0, end - operation.due)
        late_jobs += end > operation.due
    return tardiness, late_jobs


@inner
def price_between(shop: Shop, start: int, end: int) -> int:
    """The price of the periods [start, end). Those past the last price cost nothing."""
    last = len(shop.price_sum) - 1
    return shop.price_sum[min(end, last)] - shop.price_sum[min(start, last)]
