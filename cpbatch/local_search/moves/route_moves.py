"""A move that takes a job along its route, step after step.

Moving one operation alone seldom pays, since the job's other steps still hold it in place. This
move draws a partner job nearby. For as long as the two pass the same stages, the job swaps batches
with the partner, joins the partner's batch, or gets a new one just before or after that.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.candidate import (
    begin_move,
    fresh_batch,
    insert,
    position_at,
    reassign,
    rebuild_batches,
    take_out,
)
from cpbatch.local_search.moves.neighbour_lists import (
    NeighbourLists,
    pick_machine,
    pick_operation,
    pick_time,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import NO_BATCH, State
from cpbatch.runtime.jit import inner

_SWAP_ONE_IN = 3  # One move in so many is a swap.
_MID_ROUTE_ONE_IN = 3  # One in so many begins at the drawn operation, not at the route's start.


@inner
def move_route(shop: Shop, state: State, neighbours: NeighbourLists, rng: Array) -> bool:
    begin_move(state)
    operations = shop.operations
    op = pick_operation(neighbours, rng)
    if state.batch_of[op] == NO_BATCH:
        return False
    machine = pick_machine(neighbours, rng, op)
    time = pick_time(shop, state, neighbours, rng, state.batch_of[op], False)
    position = position_at(state, machine, time)
    length = state.sequences[machine].length
    if length == 0:
        return False
    partner_batch = state.current[machine, min(position, length - 1)]
    partner = state.members[partner_batch, randint(rng, state.batches[partner_batch].count)]

    if _is_same_job(shop, op, partner):
        return False

    is_swap = randint(rng, _SWAP_ONE_IN) == 0
    is_whole_route = randint(rng, _MID_ROUTE_ONE_IN) > 0
    goes_before = randint(rng, 2)
    if is_whole_route:
        while operations[op].previous >= 0 and operations[partner].previous >= 0:
            op, partner = operations[op].previous, operations[partner].previous
    while op >= 0 and partner >= 0 and operations[op].stage == operations[partner].stage:
        batch, partner_batch = state.batch_of[op], state.batch_of[partner]
        if batch != partner_batch:
            if is_swap:
                reassign(state, op, partner_batch)
                reassign(state, partner, batch)
            elif fits(shop, state, partner_batch, op) and randint(rng, 2):
                reassign(state, op, partner_batch)
            else:
                machine = state.batches[batch].machine
                partner_row = state.batches[partner_batch]
                time = partner_row.start + (0 if goes_before else partner_row.duration)
                fresh = fresh_batch(shop, state, machine, time)
                take_out(state, op)
                add_operation(shop, state, fresh, op)
                state.batches[fresh].is_held = 0
                insert(state, machine, position_at(state, machine, time), fresh)
        op, partner = operations[op].next, operations[partner].next
    return state.counters[0].moved_ops > 0 and rebuild_batches(shop, state, 0)


@inner
def _is_same_job(shop: Shop, op: int, other: int) -> bool:
    first, last = min(op, other), max(op, other)
    while first < last and shop.operations[first].next >= 0:
        first += 1
    return first == last
