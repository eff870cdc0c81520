"""A move that takes an operation back to its place in the schedule in force.

Random moves would next to never hit that machine and that very start. The operation goes alone,
with its batch, in a swap of batches, or with a segment of its machine's sequence.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.candidate import (
    fresh_batch,
    insert,
    position_at,
    rebuild_batches,
    request_start,
    take_out,
)
from cpbatch.local_search.moves.batch_moves import move_batch, swap_batches, swap_segments
from cpbatch.local_search.moves.operation_moves import shift_operation
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner

_ALONE, _WITH_BATCH, _BY_SWAP, _WITH_SEGMENT = range(4)
_VARIANTS = 4


@inner
def restore_operation(shop: Shop, state: State, rng: Array, op: int) -> bool:
    operation, batch = shop.operations[op], state.batch_of[op]
    machine, start = operation.planned_machine, operation.planned_start
    is_there = state.batches[batch].machine == machine and state.batches[batch].start == start
    if not operation.is_planned or machine < 0 or is_there:
        return False
    variant = randint(rng, _VARIANTS)
    if variant == _ALONE:
        _regroup(shop, state, rng, op)
        return rebuild_batches(shop, state, 0)
    if variant == _WITH_SEGMENT:
        return swap_segments(shop, state, rng, batch, machine)
    if variant == _WITH_BATCH:
        is_proposed = move_batch(shop, state, rng, batch, machine, start)
        is_proposed |= machine == state.batches[batch].machine  # It may need only another start.
    else:
        is_proposed = swap_batches(shop, state, batch, machine, start)
    for position in range(state.sequences[machine].candidate_length if is_proposed else 0):
        moved = state.candidate[machine, position]  # On another kind of machine it is a copy.
        if state.members[moved, 0] == state.members[batch, 0]:
            request_start(state, moved, start)
    return is_proposed


@inner
def _regroup(shop: Shop, state: State, rng: Array, op: int) -> None:
    """Join the batch that is in its place, or open one there with its mates that belong there."""
    machine, start = shop.operations[op].planned_machine, shop.operations[op].planned_start
    position = position_at(state, machine, start)
    if position < state.sequences[machine].length:
        there = state.current[machine, position]
        if state.batches[there].start == start:
            partner = state.members[there, randint(rng, state.batches[there].count)]
            shift_operation(shop, state, op, partner, False)
            return
    batch, fresh = state.batch_of[op], fresh_batch(shop, state, machine, start)
    take_out(state, op)
    add_operation(shop, state, fresh, op)
    for slot in range(state.batches[batch].count):
        mate = state.members[batch, slot]
        other = shop.operations[mate]
        belongs = other.planned_machine == machine and other.planned_start == start
        if mate != op and belongs and fits(shop, state, fresh, mate):
            take_out(state, mate)
            add_operation(shop, state, fresh, mate)
    insert(state, machine, position, fresh)
    request_start(state, fresh, start)
