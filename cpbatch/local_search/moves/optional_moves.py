"""Moves that leave optional jobs out, and bring them in again, each with all its steps.

Under a minimum load no job can open or close a batch alone, and on full machines none gets in
unless another goes. So there are moves for whole batches, and exchanges.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.candidate import (
    fresh_batch,
    insert,
    leave_out,
    position_at,
    reassign,
    request_start,
    take_out,
)
from cpbatch.local_search.moves.following_steps import reinsert
from cpbatch.local_search.moves.neighbour_lists import (
    NeighbourLists,
    pick_alike,
    pick_machine,
    pick_operation,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import NO_BATCH, State
from cpbatch.runtime.jit import inner

_DRAWS = 8  # In search of a job that is left out.
_MATE_DRAWS = 4  # For each place in a new batch.
_RADIUS_CHOICES = 9  # 1 to 256: in positions of the neighbour order, or in mean durations.
_WHOLE_BATCH_ONE_IN = 4

# How a job comes in: in another's place, where there is room, or with others in a new batch.
_EXCHANGE, _INSERT, _OPEN_BATCH = range(3)
_VARIANTS = 3


@inner
def exclude_job(shop: Shop, state: State, rng: Array, op: int) -> bool:
    """Leave out the operation's job; or its whole batch, at times or if the rest is too little."""
    batch_row = state.batches[state.batch_of[op]]
    is_too_little = batch_row.load - shop.operations[op]["size"] < batch_row.min_load
    if is_too_little or randint(rng, _WHOLE_BATCH_ONE_IN) == 0:
        _leave_out_batch(shop, state, state.batch_of[op])
    else:
        _leave_out_job(shop, state, op)
    return state.counters[0].moved_ops > 0


@inner
def include_job(shop: Shop, state: State, neighbours: NeighbourLists, rng: Array) -> bool:
    """Bring in a job that is left out, near a partner of its family, or else near its release."""
    op = _pick_left_out(shop, state, neighbours, rng)
    if op < 0:
        return False
    partner = pick_alike(shop, neighbours, rng, op, 2 << randint(rng, _RADIUS_CHOICES))
    has_partner = partner >= 0 and state.batch_of[partner] != NO_BATCH
    time = shop.operations[op].release
    if has_partner:
        time = max(time, state.batches[state.batch_of[partner]].start)
    elif randint(rng, 2):
        reach = min(neighbours.mean_duration << randint(rng, _RADIUS_CHOICES), shop.horizon - time)
        time += randint(rng, max(1, reach))

    variant = randint(rng, _VARIANTS)
    if variant == _OPEN_BATCH:
        _open_batch(shop, state, neighbours, rng, op, time)
        return True
    if variant == _EXCHANGE and has_partner and shop.operations[partner].optional:
        _leave_out_job(shop, state, partner)
        while (
            op >= 0
            and partner >= 0
            and shop.operations[op].family == shop.operations[partner].family
        ):
            batch_row = state.batches[state.batch_of[partner]]
            reassign(state, op, state.batch_of[partner])
            op, partner = shop.operations[op].next, shop.operations[partner].next
            time = batch_row.start + batch_row.duration
    _insert_steps(shop, state, neighbours, rng, op, time)
    return True


@inner
def _pick_left_out(shop: Shop, state: State, neighbours: NeighbourLists, rng: Array) -> int:
    """The first operation of such a job, or -1."""
    for _ in range(_DRAWS):
        op = pick_operation(neighbours, rng)
        if state.batch_of[op] == NO_BATCH:
            return _first_step(shop, op)
    return -1


@inner
def _first_step(shop: Shop, op: int) -> int:
    while shop.operations[op].previous >= 0:
        op -= 1
    return op


@inner
def _leave_out_job(shop: Shop, state: State, op: int) -> None:
    """With all its steps, if it is optional and this move has not touched it."""
    if shop.operations[op].optional and state.destination[op] == state.batch_of[op]:
        op = _first_step(shop, op)
        while op >= 0:
            leave_out(state, op)
            op = shop.operations[op].next


@inner
def _leave_out_batch(shop: Shop, state: State, batch: int) -> None:
    for slot in range(state.batches[batch].count):
        _leave_out_job(shop, state, state.members[batch, slot])


@inner
def _insert_steps(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int, time: int
) -> None:
    """Place a job's steps from this one on, if any, each soon after the one before has ended."""
    while op >= 0:
        ready = max(time + shop.operations[op].min_wait, shop.operations[op].release)
        time = reinsert(shop, state, neighbours, rng, op, ready, shop.horizon, 1)
        time += shop.duration[op, neighbours.eligible[op, 1]]
        op = shop.operations[op].next


@inner
def _open_batch(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int, time: int
) -> None:
    """A new batch with others that are left out. Half of the time it displaces a whole batch."""
    machine = pick_machine(neighbours, rng, op)
    position = position_at(state, machine, time)
    if position < state.sequences[machine].length and randint(rng, 2):
        time = state.batches[state.current[machine, position]].start
        _leave_out_batch(shop, state, state.current[machine, position])
    fresh = fresh_batch(shop, state, machine, time)
    fresh_row = state.batches[fresh]
    take_out(state, op)
    add_operation(shop, state, fresh, op)
    places = min(shop.machines[machine].max_jobs, neighbours.max_batch_size)
    for draw in range(2 * _MATE_DRAWS * (places - 1)):
        # In the second half, other batches make up for what the minimum load still lacks.
        may_take = draw >= _MATE_DRAWS * (places - 1)
        if may_take and fresh_row.load >= fresh_row.min_load:
            break
        mate = pick_alike(shop, neighbours, rng, op, 2 + draw)
        if mate >= 0 and _can_spare(shop, state, mate, may_take) and fits(shop, state, fresh, mate):
            take_out(state, mate)
            add_operation(shop, state, fresh, mate)
    insert(state, machine, position, fresh)
    request_start(state, fresh, time if randint(rng, 2) else 0)
    for slot in range(fresh_row.count):
        member = state.members[fresh, slot]
        if state.batch_of[member] == NO_BATCH:
            end = max(time, fresh_row.ready) + fresh_row.duration
            _insert_steps(shop, state, neighbours, rng, shop.operations[member].next, end)


@inner
def _can_spare(shop: Shop, state: State, op: int, may_take: bool) -> bool:
    """Whether it begins a job that is left out or, if it `may_take`, its batch can do without."""
    batch = state.batch_of[op]
    if state.destination[op] != batch:
        return False
    if batch == NO_BATCH:
        return shop.operations[op].previous < 0
    batch_row = state.batches[batch]
    has_enough = batch_row.load - shop.operations[op]["size"] >= batch_row.min_load
    return may_take and has_enough and batch_row.retired_in != state.counters[0].move
