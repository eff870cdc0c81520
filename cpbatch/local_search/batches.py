"""Filling a batch, and what it costs at a given start."""

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner


@inner
def empty_batch(shop: Shop, state: State, number: int, machine: int) -> None:
    batch = state.batches[number]
    batch.machine, batch.capacity = machine, shop.machines[machine].capacity
    batch.draw = shop.machines[machine].added_power
    batch.count = batch.load = batch.ready = batch.duration = batch.weight = batch.weighted_due = 0
    batch.min_due, batch.max_due = NEVER, -NEVER
    batch.max_duration, batch.deadline, batch.min_load = (
        NEVER,
        NEVER,
        shop.machines[machine].min_load,
    )


@inner
def fits(shop: Shop, state: State, number: int, op: int) -> bool:
    batch, operation = state.batches[number], shop.operations[op]
    machine = shop.machines[batch.machine]
    return (
        batch.count < machine.max_jobs
        and batch.load + operation.size <= min(batch.capacity, operation.capacity)
        and (operation.family == batch.family or batch.count == 0 or machine.mix_families != 0)
        and shop.duration[op, batch.machine] > 0
        and (not shop.has_side_constraints or _may_share(shop, state, number, op))
    )


@inner
def _may_share(shop: Shop, state: State, number: int, op: int) -> bool:
    batch, operation = state.batches[number], shop.operations[op]
    longest = max(batch.duration, shop.duration[op, batch.machine])
    is_related = operation.fixed_batch == batch.fixed_batch or batch.count == 0
    return is_related and longest <= min(batch.max_duration, operation.max_duration)


@inner
def add_operation(shop: Shop, state: State, number: int, op: int) -> None:
    batch, operation = state.batches[number], shop.operations[op]
    state.members[number, batch.count] = op
    batch.count += 1
    batch.load += operation.size
    batch.capacity = min(batch.capacity, operation.capacity)
    batch.family = operation.family
    batch.ready = max(batch.ready, operation.release)
    batch.duration = max(batch.duration, shop.duration[op, batch.machine])
    batch.draw += shop.machines[batch.machine].power_per_job
    batch.weight += operation.weight
    batch.min_due = min(batch.min_due, operation.due)
    batch.max_due = max(batch.max_due, operation.due)
    batch.weighted_due += (
        operation.weight * operation.due
    )  # Wraps around for NEVER, but is then not read.
    if shop.has_side_constraints:
        batch.fixed_batch, batch.min_load = (
            operation.fixed_batch,
            max(batch.min_load, operation.min_load),
        )
        batch.max_duration = min(batch.max_duration, operation.max_duration)
        batch.deadline = min(batch.deadline, operation.deadline)


@inner
def refill(shop: Shop, state: State, number: int, machine: int) -> None:
    """Sum up the batch's jobs again, for this machine."""
    count = state.batches[number].count
    empty_batch(shop, state, number, machine)
    for slot in range(count):
        add_operation(shop, state, number, state.members[number, slot])


@inner
def duration_on(shop: Shop, state: State, number: int, machine: int) -> int:
    """How long the batch would take on a machine, or 0 if it cannot run there."""
    batch, machine_row = state.batches[number], shop.machines[machine]
    if machine_row.kind == shop.machines[batch.machine].kind:
        return batch.duration
    if batch.count > machine_row.max_jobs or batch.load > machine_row.capacity:
        return 0
    longest = 0
    for slot in range(batch.count):
        op = state.members[number, slot]
        if not shop.duration[op, machine] or not (
            machine_row.mix_families or shop.operations[op].family == batch.family
        ):
            return 0
        longest = max(longest, shop.duration[op, machine])
    return longest


@inner
def lateness_at(shop: Shop, state: State, number: int, end: int) -> tuple[int, int]:
    """The batch's weighted tardiness and its number of late jobs."""
    batch = state.batches[number]
    if end <= batch.min_due:
        return 0, 0
    if end > batch.max_due:
        return batch.weight * end - batch.weighted_due, batch.count
    tardiness = late = 0
    for slot in range(batch.count):
        operation = shop.operations[state.members[number, slot]]
        tardiness += operation.weight * max(0, end - operation.due)
        late += end > operation.due
    return tardiness, late


@inner
def price_between(shop: Shop, start: int, end: int) -> int:
    last = len(shop.price_sum) - 1
    return shop.price_sum[min(end, last)] - shop.price_sum[min(start, last)]
