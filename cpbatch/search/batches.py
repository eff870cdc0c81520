"""Filling a batch, and what it costs at a given start."""

from cpbatch.model.shop import NEVER, Shop
from cpbatch.runtime.jit import inner
from cpbatch.search.state import State


@inner
def empty_batch(shop: Shop, state: State, number: int, machine: int) -> None:
    batch = state.batches[number]
    batch.machine, batch.limit = machine, shop.machines[machine].capacity
    batch.draw = shop.machines[machine].power
    batch.count = batch.load = batch.ready = batch.duration = batch.weight = batch.weighted_due = 0
    batch.min_due, batch.max_due = NEVER, -NEVER
    batch.max_duration, batch.deadline, batch.least = NEVER, NEVER, shop.machines[machine].min_load


@inner
def fits(shop: Shop, state: State, number: int, job: int) -> bool:
    batch, lot = state.batches[number], shop.jobs[job]
    machine = shop.machines[batch.machine]
    return (
        batch.count < machine.max_jobs
        and batch.load + lot.size <= min(batch.limit, lot.limit)
        and (lot.family == batch.family or batch.count == 0 or machine.mixes != 0)
        and shop.duration[job, batch.machine] > 0
        and (not shop.ruled or _may_share(shop, state, number, job))
    )


@inner
def _may_share(shop: Shop, state: State, number: int, job: int) -> bool:
    batch, lot = state.batches[number], shop.jobs[job]
    longest = max(batch.duration, shop.duration[job, batch.machine])
    is_related = lot.bond == batch.bond or batch.count == 0
    return is_related and longest <= min(batch.max_duration, lot.max_duration)


@inner
def add_job(shop: Shop, state: State, number: int, job: int) -> None:
    batch, lot = state.batches[number], shop.jobs[job]
    state.members[number, batch.count] = job
    batch.count += 1
    batch.load += lot.size
    batch.limit = min(batch.limit, lot.limit)
    batch.family = lot.family
    batch.ready = max(batch.ready, lot.release)
    batch.duration = max(batch.duration, shop.duration[job, batch.machine])
    batch.draw += shop.machines[batch.machine].power_per_job
    batch.weight += lot.weight
    batch.min_due = min(batch.min_due, lot.due)
    batch.max_due = max(batch.max_due, lot.due)
    batch.weighted_due += lot.weight * lot.due  # Wraps around for NEVER, but is then not read.
    if shop.ruled:
        batch.bond, batch.least = lot.bond, max(batch.least, lot.least)
        batch.max_duration = min(batch.max_duration, lot.max_duration)
        batch.deadline = min(batch.deadline, lot.deadline)


@inner
def refill(shop: Shop, state: State, number: int, machine: int) -> None:
    """Sum up the batch's jobs again, for this machine."""
    count = state.batches[number].count
    empty_batch(shop, state, number, machine)
    for slot in range(count):
        add_job(shop, state, number, state.members[number, slot])


@inner
def duration_on(shop: Shop, state: State, number: int, machine: int) -> int:
    """How long the batch would take on a machine, or 0 if it cannot run there."""
    batch, tool = state.batches[number], shop.machines[machine]
    if tool.kind == shop.machines[batch.machine].kind:
        return batch.duration
    if batch.count > tool.max_jobs or batch.load > tool.capacity:
        return 0
    longest = 0
    for slot in range(batch.count):
        job = state.members[number, slot]
        if not shop.duration[job, machine] or not (
            tool.mixes or shop.jobs[job].family == batch.family
        ):
            return 0
        longest = max(longest, shop.duration[job, machine])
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
        lot = shop.jobs[state.members[number, slot]]
        tardiness += lot.weight * max(0, end - lot.due)
        late += end > lot.due
    return tardiness, late


@inner
def price_between(shop: Shop, start: int, end: int) -> int:
    last = len(shop.price_sum) - 1
    return shop.price_sum[min(end, last)] - shop.price_sum[min(start, last)]
