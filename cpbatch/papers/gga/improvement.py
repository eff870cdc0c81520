"""The local searches (Rocholl et al. 2020, section 4.4).

The paper's tardiness is the first objective here, and its electricity cost the second.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import (
    add_operation,
    duration_on,
    fits,
    lateness_at,
    price_between,
    refill,
)
from cpbatch.local_search.drafts import remove
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.model import measures
from cpbatch.papers.gga.decoding import lane_end
from cpbatch.papers.gga.population import Bench, place
from cpbatch.runtime.jit import inner

BLEND = 2  # The row of the bench's weights that LS-NSGA-II uses.


@inner
def worth(shop: Shop, state: State, weights: Array, number: int, start: int) -> float:
    """What a batch adds to an objective. Its end stands in for any maximum."""
    batch = state.batches[number]
    end = start + batch.duration
    value = weights[measures.COST] * batch.draw * price_between(shop, start, end)
    if weights[measures.TARDINESS] or weights[measures.LATE_JOBS]:
        tardiness, late = lateness_at(shop, state, number, end)
        value += weights[measures.TARDINESS] * tardiness + weights[measures.LATE_JOBS] * late
    value += (weights[measures.BUSY_TIME] + weights[measures.ENERGY] * batch.draw) * batch.duration
    per_period = weights[measures.MAKESPAN] + weights[measures.MAX_LATENESS]
    per_period += weights[measures.FAMILY_FINISH] + weights[measures.COMPLETION] * batch.weight
    return value + per_period * end


@inner
def _worths(shop: Shop, state: State, bench: Bench, number: int, start: int) -> tuple[float, float]:
    first = worth(shop, state, bench.weights[0], number, start)
    return first, worth(shop, state, bench.weights[1], number, start)


@inner
def balance(shop: Shop, state: State, bench: Bench, repair_only: bool) -> None:
    """Move the last batch to the machine that ends first, while that harms neither objective.

    A batch past the horizon moves whatever it costs.
    """
    while True:
        longest = shortest = 0
        for machine in range(len(shop.machines)):
            if lane_end(state, machine) > lane_end(state, longest):
                longest = machine
        end, position = lane_end(state, longest), state.lanes[longest].draft_length - 1
        number = state.draft[longest, position]
        batch, shortest = state.batches[number], longest
        for machine in range(len(shop.machines)):
            sooner = lane_end(state, machine) < lane_end(state, shortest)
            if sooner and duration_on(shop, state, number, machine):
                shortest = machine
        start = max(lane_end(state, shortest), batch.ready)
        if start + duration_on(shop, state, number, shortest) >= end:
            return
        before = _worths(shop, state, bench, number, batch.start)
        refill(shop, state, number, shortest)
        after = _worths(shop, state, bench, number, start)
        if end <= shop.horizon and (repair_only or after[0] > before[0] or after[1] > before[1]):
            refill(shop, state, number, longest)
            return
        remove(state, longest, position)
        place(state, number, start)
        bench.machine[number] = shortest


@inner
def line_up_operations(state: State, bench: Bench) -> None:
    """Queue the jobs by completion, and note their batches."""
    count = 0
    for at in range(bench.genes[0]):
        number = bench.order[at]
        batch = state.batches[number]
        for slot in range(batch.count):
            op = state.members[number, slot]
            bench.queue[count], bench.keys[op] = op, batch.start + batch.duration
            state.batch_of[op] = number
            count += 1
    sort_by(bench.queue, count, bench.keys)


@inner
def _may_join(shop: Shop, state: State, op: int, number: int) -> bool:
    """Whether the batch could take the job without starting or ending later, given room."""
    batch, operation = state.batches[number], shop.operations[op]
    related = operation.family == batch.family or shop.machines[batch.machine].mix_families != 0
    in_time = (
        operation.release <= batch.start and 0 < shop.duration[op, batch.machine] <= batch.duration
    )
    return related and in_time and batch.count > 0


@inner
def _end(state: State, number: int) -> int:
    return state.batches[number].start + state.batches[number].duration


@inner
def _replace(shop: Shop, state: State, op: int, other: int, number: int) -> None:
    batch = state.batches[number]
    for slot in range(batch.count):
        if state.members[number, slot] == op:
            state.members[number, slot] = other
    refill(shop, state, number, batch.machine)


@inner
def insert_operations(shop: Shop, state: State, bench: Bench) -> None:
    """Move each job to the batch with room that completes first."""
    for at in range(len(shop.operations)):
        op = bench.queue[at]
        own = best = state.batch_of[op]
        for gene in range(bench.genes[0]):
            number = bench.order[gene]
            sooner = _end(state, number) < _end(state, best)
            if sooner and _may_join(shop, state, op, number) and fits(shop, state, number, op):
                best = number
        if best != own:
            add_operation(shop, state, best, op)
            state.batch_of[op], left = best, state.batches[own]
            left.count -= 1
            _replace(shop, state, op, state.members[own, left.count], own)
            if left.count == 0:
                position = 0
                while state.draft[left.machine, position] != own:
                    position += 1
                remove(state, left.machine, position)


@inner
def _operation_worth(shop: Shop, weights: Array, op: int, end: int) -> float:
    operation = shop.operations[op]
    lateness = max(0, end - operation.due)
    value = operation.weight * (
        weights[measures.TARDINESS] * lateness + weights[measures.COMPLETION] * end
    )
    return value + weights[measures.LATE_JOBS] * (lateness > 0)


@inner
def _has_room(shop: Shop, state: State, number: int, coming: int, going: int) -> bool:
    batch, operation = state.batches[number], shop.operations[coming]
    return batch.load - shop.operations[going].size + operation.size <= min(
        batch.capacity, operation.capacity
    )


@inner
def swap_operations(shop: Shop, state: State, bench: Bench) -> None:
    """Swap each job with the one in an earlier batch that lowers the first objective most."""
    weights = bench.weights[0]
    for at in range(len(shop.operations)):
        op = bench.queue[at]
        own, partner, most = state.batch_of[op], -1, 0.0
        end = _end(state, own)
        now = _operation_worth(shop, weights, op, end)
        for gene in range(bench.genes[0] if now else 0):
            number = bench.order[gene]
            sooner = _end(state, number)
            if sooner >= end or not _may_join(shop, state, op, number):
                continue
            saved = now - _operation_worth(shop, weights, op, sooner)
            for slot in range(state.batches[number].count):
                other = state.members[number, slot]
                lost = _operation_worth(shop, weights, other, end) - _operation_worth(
                    shop, weights, other, sooner
                )
                if (
                    saved - lost > most
                    and _may_join(shop, state, other, own)
                    and _has_room(shop, state, number, op, other)
                    and _has_room(shop, state, own, other, op)
                ):
                    partner, most = other, saved - lost
        if partner >= 0:
            number = state.batch_of[partner]
            _replace(shop, state, op, partner, own)
            _replace(shop, state, partner, op, number)
            state.batch_of[op], state.batch_of[partner] = number, own


@inner
def postpone(shop: Shop, state: State, bench: Bench, blended: bool) -> None:
    """Shift each batch to the right, from the last."""
    for machine in range(len(shop.machines)):
        length, edge = state.lanes[machine].draft_length, shop.horizon
        for position in range(length - 1 if bench.timed else -1, -1, -1):
            number = state.draft[machine, position]
            batch = state.batches[number]
            _shift(shop, state, bench, number, max(batch.start, edge - batch.duration), blended)
            edge = min(edge, batch.start)


@inner
def pull(shop: Shop, state: State, bench: Bench, blended: bool) -> None:
    """Shift each batch to the left, from the first."""
    for machine in range(len(shop.machines)):
        length, edge = state.lanes[machine].draft_length, 0
        for position in range(length):
            number = state.draft[machine, position]
            batch = state.batches[number]
            if bench.timed and batch.start + batch.duration <= shop.horizon:
                _shift(shop, state, bench, number, max(edge, batch.ready), blended)
            else:
                batch.start = max(edge, batch.ready)
            edge = batch.start + batch.duration


@inner
def _shift(
    shop: Shop, state: State, bench: Bench, number: int, farthest: int, blended: bool
) -> None:
    """As far as harms neither objective; or to the best blend of them, the farthest of equals."""
    batch = state.batches[number]
    rows = (BLEND, BLEND) if blended else (0, 1)
    first = worth(shop, state, bench.weights[rows[0]], number, batch.start)
    second = worth(shop, state, bench.weights[rows[1]], number, batch.start)
    step = 1 if farthest > batch.start else -1
    for start in range(batch.start + step, farthest + step, step):
        value = worth(shop, state, bench.weights[rows[0]], number, start)
        if value > first:
            if not bench.weights[rows[0], measures.COST]:
                return  # Without a price in it, the objective only grows from here.
        elif blended:
            batch.start, first = start, value
        elif worth(shop, state, bench.weights[rows[1]], number, start) <= second:
            batch.start = start
