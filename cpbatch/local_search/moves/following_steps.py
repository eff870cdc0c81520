"""Compound moves: a job's other steps follow the one that a move has taken elsewhere.

Left where they are, earlier steps would hold the moved one back, and later ones would delay their
whole machines. A step that opens a queue-time limit would be delayed in its sequence, with all that
comes after it. So such steps are taken out and inserted again near the moved one: into a batch that
has room, or a gap, or else wherever they are wanted.

Earlier steps that a queue-time limit ties to the moved one always follow. The others, earlier or
later, do so in the moves that set `steps_follow`.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.candidate import (
    expected_start,
    fresh_batch,
    insert,
    is_edited,
    position_at,
    reassign,
    rebuild_batches,
    take_out,
)
from cpbatch.local_search.moves.neighbour_lists import NeighbourLists, pick_machine
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import MAX_FOLLOWERS, NO_BATCH, State
from cpbatch.runtime.jit import inner

_MACHINE_TRIES = 2  # In search of a batch with room or a gap,
_POSITION_TRIES = 3  # and on each of them.


@inner
def move_following_steps(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, may_wait: bool
) -> bool:
    """Extend a move's candidate. False if a batch would not be well formed."""
    counters = state.counters[0]
    if not (counters.steps_follow or neighbours.has_queue_times):
        return True
    # The batches that are retired so far have been rebuilt, and cannot lose operations again.
    rebuilt, max_moved = counters.retired_batches, counters.moved_ops + MAX_FOLLOWERS
    for entry in range(_list_edited_operations(state, neighbours, may_wait)):
        op, start, end = neighbours.edited[entry]
        _move_earlier_steps(shop, state, neighbours, rng, op, start, rebuilt, max_moved)
        if counters.steps_follow:
            _move_later_steps(shop, state, neighbours, rng, op, end, rebuilt, max_moved)
    return rebuild_batches(shop, state, rebuilt)


@inner
def _list_edited_operations(state: State, neighbours: NeighbourLists, may_wait: bool) -> int:
    """List the operations of the edited batches with their expected times. Returns how many."""
    count = 0
    for entry in range(state.counters[0].changed_machines):
        machine = state.changed_machines[entry]
        sequence, free = state.sequences[machine], 0
        stop = sequence.candidate_length - sequence.unchanged_tail
        for position in range(max(0, sequence.first_changed - 1), stop):
            batch = state.candidate[machine, position]
            start = expected_start(state, batch, free, may_wait)
            free = start + state.batches[batch].duration
            for slot in range(state.batches[batch].count if is_edited(state, batch) else 0):
                if count < len(neighbours.edited):
                    row = neighbours.edited[count]
                    row[0], row[1], row[2] = state.members[batch, slot], start, free
                    count += 1
    return count


@inner
def _move_earlier_steps(
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    op: int,
    start: int,
    rebuilt: int,
    max_moved: int,
) -> None:
    """Backwards along the route, while a step ends too late, or too early for a limit."""
    opener, opens_from = op, 0  # The steps from `opener` on must end no earlier.
    while shop.operations[op].previous >= 0:
        operation = shop.operations[op]
        if 0 <= operation.since < opener:
            opener, opens_from = operation.since, start - operation.max_wait
        is_tied = opener < op
        op, last_end = op - 1, start - operation.min_wait
        batch_row = state.batches[state.batch_of[op]]
        opener_row = state.batches[state.batch_of[opener]]
        is_late = batch_row.start + batch_row.duration > last_end
        is_early = is_tied and opener_row.start + opener_row.duration < opens_from
        must_move = is_early or (is_late and (is_tied or state.counters[0].steps_follow != 0))
        if not (must_move and _is_movable(state, op, rebuilt, max_moved)):
            return
        latest = last_end - batch_row.duration
        earliest = shop.operations[op].release
        if is_tied:
            earliest = max(earliest, opens_from - batch_row.duration)
            if op == opener and latest > earliest:  # Anywhere in its window will do.
                latest -= randint(rng, latest - earliest + 1)
        start = reinsert(shop, state, neighbours, rng, op, latest, earliest, -1)


@inner
def _move_later_steps(
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    op: int,
    end: int,
    rebuilt: int,
    max_moved: int,
) -> None:
    """Forwards along the route, while a step starts too early."""
    while shop.operations[op].next >= 0:
        op += 1
        ready, batch_row = end + shop.operations[op].min_wait, state.batches[state.batch_of[op]]
        if batch_row.start >= ready or not _is_movable(state, op, rebuilt, max_moved):
            return
        end = reinsert(shop, state, neighbours, rng, op, ready, shop.horizon, 1)
        end += batch_row.duration


@inner
def _is_movable(state: State, op: int, rebuilt: int, max_moved: int) -> bool:
    """Whether there is room to move it, and the move itself has left its batch alone."""
    batch = state.batch_of[op]
    is_movable = state.counters[0].moved_ops < max_moved and state.destination[op] == batch
    for entry in range(rebuilt):
        is_movable &= state.retired_batches[entry] != batch
    return is_movable and not (state.batches[batch].fixed_batch or is_edited(state, batch))


@inner
def reinsert(
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    op: int,
    wanted: int,
    limit: int,
    direction: int,
) -> int:
    """Start the operation at the `wanted` time, or near it on the way to `limit`. Returns when."""
    old_batch = state.batch_of[op]
    machine = state.batches[max(0, old_batch)].machine
    for attempt in range(_MACHINE_TRIES):
        if attempt or old_batch == NO_BATCH or randint(rng, 2):
            machine = pick_machine(neighbours, rng, op)
        duration, position = shop.duration[op, machine], position_at(state, machine, wanted)
        length = state.sequences[machine].candidate_length
        for _ in range(_POSITION_TRIES):
            # The gap before this position, and then the batch beyond it.
            opens, closes = 0, shop.horizon
            if position:
                before_row = state.batches[state.candidate[machine, position - 1]]
                opens = before_row.start + before_row.duration
            if position < length:
                closes = state.batches[state.candidate[machine, position]].start
            start = max(wanted, opens) if direction > 0 else min(wanted, closes - duration)
            if (limit - start) * direction < 0:
                break
            beyond = position if direction > 0 else position - 1
            if 0 <= beyond < length:
                batch = state.candidate[machine, beyond]
                joined = state.batches[batch].start
                is_in_window = min(wanted, limit) <= joined <= max(wanted, limit)
                is_other = batch != old_batch and not is_edited(state, batch)
                is_near = is_in_window and abs(joined - start) <= duration
                if is_other and is_near and fits(shop, state, batch, op):
                    reassign(state, op, batch)
                    return joined
            if opens <= start <= closes - duration:
                return _open_batch(shop, state, rng, op, machine, position, start)
            position += direction
            if not 0 <= position <= length:
                break
    return _open_batch(shop, state, rng, op, machine, position_at(state, machine, wanted), wanted)


@inner
def _open_batch(
    shop: Shop, state: State, rng: Array, op: int, machine: int, position: int, start: int
) -> int:
    fresh = fresh_batch(shop, state, machine, start)
    take_out(state, op)
    add_operation(shop, state, fresh, op)
    insert(state, machine, position, fresh)
    state.batches[fresh].is_held = randint(rng, 2)
    return start
