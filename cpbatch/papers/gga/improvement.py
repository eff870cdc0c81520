"""The local search on a decoded individual (Rocholl et al. 2020, section 4.4).

Its five parts are workload balancing, job insert, job swap, batch postpone and batch pull. Each
but the first is one greedy pass, and all edit the workspace's batches and sequences in place.
The paper's tardiness is the first objective here, and its electricity cost the second.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import (
    add_operation,
    duration_on,
    fits,
    price_between,
    refill,
    tardiness_at,
)
from cpbatch.local_search.candidate import remove
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.model import measures
from cpbatch.papers.gga.decoding import machine_end
from cpbatch.papers.gga.population import BLEND, FIRST, SECOND, Workspace, place
from cpbatch.runtime.jit import inner

# Workload balancing.


@inner
def balance(shop: Shop, state: State, work: Workspace, repair_only: bool) -> None:
    """Move the last batch to the machine that ends first, while that harms neither objective.

    A batch past the horizon moves whatever it costs. With `repair_only`, no other does.
    """
    while True:
        source = 0
        for machine in range(len(shop.machines)):
            if machine_end(state, machine) > machine_end(state, source):
                source = machine
        end = machine_end(state, source)
        position = state.sequences[source].candidate_length - 1
        batch = state.candidate[source, position]
        batch_row = state.batches[batch]

        target = source
        for machine in range(len(shop.machines)):
            is_sooner = machine_end(state, machine) < machine_end(state, target)
            if is_sooner and duration_on(shop, state, batch, machine):
                target = machine
        start = max(machine_end(state, target), batch_row.ready)
        if start + duration_on(shop, state, batch, target) >= end:
            return

        before = _batch_values(shop, state, work, batch, batch_row.start)
        refill(shop, state, batch, target)
        after = _batch_values(shop, state, work, batch, start)
        is_worse = after[FIRST] > before[FIRST] or after[SECOND] > before[SECOND]
        if end <= shop.horizon and (repair_only or is_worse):
            refill(shop, state, batch, source)
            return
        remove(state, source, position)
        place(state, batch, start)
        work.machine_key[batch] = target


@inner
def _batch_value(shop: Shop, state: State, weights: Array, batch: int, start: int) -> float:
    """What a batch adds to an objective at that start. Its end stands in for any maximum."""
    batch_row = state.batches[batch]
    end = start + batch_row.duration
    value = weights[measures.COST] * batch_row.power * price_between(shop, start, end)
    if weights[measures.TARDINESS] or weights[measures.LATE_JOBS]:
        tardiness, late_jobs = tardiness_at(shop, state, batch, end)
        value += weights[measures.TARDINESS] * tardiness + weights[measures.LATE_JOBS] * late_jobs
    per_busy_period = weights[measures.BUSY_TIME] + weights[measures.ENERGY] * batch_row.power
    value += per_busy_period * batch_row.duration
    per_period = weights[measures.MAKESPAN] + weights[measures.MAX_LATENESS]
    per_period += weights[measures.FAMILY_FINISH] + weights[measures.COMPLETION] * batch_row.weight
    return value + per_period * end


@inner
def _batch_values(
    shop: Shop, state: State, work: Workspace, batch: int, start: int
) -> tuple[float, float]:
    return (
        _batch_value(shop, state, work.weights[FIRST], batch, start),
        _batch_value(shop, state, work.weights[SECOND], batch, start),
    )


# Job insert and job swap.


@inner
def sort_by_completion(state: State, work: Workspace) -> None:
    """Prepare for the two passes below: order the operations, and note each one's batch."""
    count = 0
    for position in range(work.gene_count[0]):
        batch = work.genes[position]
        for slot in range(state.batches[batch].count):
            op = state.members[batch, slot]
            state.batch_of[op] = batch
            work.sort_keys[op] = _end(state, batch)
            work.sorted_ops[count] = op
            count += 1
    sort_by(work.sorted_ops, count, work.sort_keys)


@inner
def insert_operations(shop: Shop, state: State, work: Workspace) -> None:
    """Move each operation to the batch that ends first, of those that can take it."""
    for op in work.sorted_ops:
        source = target = state.batch_of[op]
        for position in range(work.gene_count[0]):
            batch = work.genes[position]
            is_sooner = _end(state, batch) < _end(state, target)
            if is_sooner and _may_join(shop, state, batch, op) and fits(shop, state, batch, op):
                target = batch
        if target == source:
            continue
        add_operation(shop, state, target, op)
        state.batch_of[op] = target
        source_row = state.batches[source]
        source_row.count -= 1  # Its last member takes the slot that has become free.
        _replace_member(shop, state, source, op, state.members[source, source_row.count])
        if source_row.count == 0:
            position = 0
            while state.candidate[source_row.machine, position] != source:
                position += 1
            remove(state, source_row.machine, position)


@inner
def swap_operations(shop: Shop, state: State, work: Workspace) -> None:
    """Swap each operation with the one in an earlier batch that lowers the first objective most."""
    weights = work.weights[FIRST]
    for op in work.sorted_ops:
        source = state.batch_of[op]
        end = _end(state, source)
        value = _operation_value(shop, weights, op, end)
        if not value:
            continue
        partner, best_gain = -1, 0.0
        for position in range(work.gene_count[0]):
            batch = work.genes[position]
            earlier_end = _end(state, batch)
            if earlier_end >= end or not _may_join(shop, state, batch, op):
                continue
            saved = value - _operation_value(shop, weights, op, earlier_end)
            for slot in range(state.batches[batch].count):
                other = state.members[batch, slot]
                lost = _operation_value(shop, weights, other, end)
                lost -= _operation_value(shop, weights, other, earlier_end)
                if (
                    saved - lost > best_gain
                    and _may_join(shop, state, source, other)
                    and _has_room(shop, state, batch, op, other)
                    and _has_room(shop, state, source, other, op)
                ):
                    partner, best_gain = other, saved - lost
        if partner >= 0:
            target = state.batch_of[partner]
            _replace_member(shop, state, source, op, partner)
            _replace_member(shop, state, target, partner, op)
            state.batch_of[op], state.batch_of[partner] = target, source


@inner
def _end(state: State, batch: int) -> int:
    return state.batches[batch].start + state.batches[batch].duration


@inner
def _operation_value(shop: Shop, weights: Array, op: int, end: int) -> float:
    """What an operation adds to an objective if it ends then."""
    operation = shop.operations[op]
    tardiness = max(0, end - operation.due)
    per_weight = weights[measures.TARDINESS] * tardiness + weights[measures.COMPLETION] * end
    return operation.weight * per_weight + weights[measures.LATE_JOBS] * (tardiness > 0)


@inner
def _may_join(shop: Shop, state: State, batch: int, op: int) -> bool:
    """Whether the batch could take the operation without starting or ending later, given room."""
    batch_row, operation = state.batches[batch], shop.operations[op]
    machine = batch_row.machine
    may_mix = operation.family == batch_row.family or shop.machines[machine].mix_families != 0
    is_in_time = (
        operation.release <= batch_row.start
        and 0 < shop.duration[op, machine] <= batch_row.duration
    )
    return may_mix and is_in_time and batch_row.count > 0


@inner
def _has_room(shop: Shop, state: State, batch: int, incoming: int, outgoing: int) -> bool:
    batch_row, operation = state.batches[batch], shop.operations[incoming]
    load = batch_row.load - shop.operations[outgoing]["size"] + operation["size"]
    return load <= min(batch_row.capacity, operation.capacity)


@inner
def _replace_member(shop: Shop, state: State, batch: int, outgoing: int, incoming: int) -> None:
    batch_row = state.batches[batch]
    for slot in range(batch_row.count):
        if state.members[batch, slot] == outgoing:
            state.members[batch, slot] = incoming
    refill(shop, state, batch, batch_row.machine)


# Batch postpone and batch pull.


@inner
def postpone(shop: Shop, state: State, work: Workspace, is_blended: bool) -> None:
    """Shift each batch to the right, from the last on each machine."""
    if not work.may_wait:
        return
    for machine in range(len(shop.machines)):
        latest_end = shop.horizon
        for position in range(state.sequences[machine].candidate_length - 1, -1, -1):
            batch = state.candidate[machine, position]
            batch_row = state.batches[batch]
            latest = max(batch_row.start, latest_end - batch_row.duration)
            _shift(shop, state, work, batch, latest, is_blended)
            latest_end = min(latest_end, batch_row.start)


@inner
def pull(shop: Shop, state: State, work: Workspace, is_blended: bool) -> None:
    """Shift each batch to the left, from the first on each machine."""
    for machine in range(len(shop.machines)):
        free = 0
        for position in range(state.sequences[machine].candidate_length):
            batch = state.candidate[machine, position]
            batch_row = state.batches[batch]
            earliest = max(free, batch_row.ready)
            if work.may_wait and batch_row.start + batch_row.duration <= shop.horizon:
                _shift(shop, state, work, batch, earliest, is_blended)
            else:
                batch_row.start = earliest
            free = batch_row.start + batch_row.duration


@inner
def _shift(
    shop: Shop, state: State, work: Workspace, batch: int, farthest: int, is_blended: bool
) -> None:
    """Shift a batch towards `farthest`, to the farthest start that harms neither objective.

    If `is_blended`, shift it to the start with the best BLEND, and the farthest of equals.
    """
    batch_row = state.batches[batch]
    first_row = BLEND if is_blended else FIRST
    first_value = _batch_value(shop, state, work.weights[first_row], batch, batch_row.start)
    second_value = _batch_value(shop, state, work.weights[SECOND], batch, batch_row.start)
    direction = 1 if farthest > batch_row.start else -1
    for start in range(batch_row.start + direction, farthest + direction, direction):
        value = _batch_value(shop, state, work.weights[first_row], batch, start)
        if value > first_value:
            if not work.weights[first_row, measures.COST]:
                return  # Without a price in it, the objective only grows from here.
        elif is_blended:
            batch_row.start, first_value = start, value
        elif _batch_value(shop, state, work.weights[SECOND], batch, start) <= second_value:
            batch_row.start = start
