"""Move selection: how often each type of move is tried, and proposing one at random.

The probabilities are fixed. A table lists each type as many times as its weight, so that drawing
one takes a single random index.
"""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, has_routes
from cpbatch.local_search.candidate import begin_move, rebuild_batches
from cpbatch.local_search.moves.batch_moves import (
    move_batch,
    retime_batch,
    swap_batches,
    swap_segments,
)
from cpbatch.local_search.moves.neighbour_lists import (
    NeighbourLists,
    pick_machine,
    pick_operation,
    pick_partner,
    pick_time,
)
from cpbatch.local_search.moves.operation_moves import (
    dissolve_batch,
    eject_operation,
    repack_pair,
    shift_operation,
    split_batch,
)
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner

# The types of move: those of operations first, and from MOVE_BATCH on those of whole batches.
SHIFT, SWAP, EJECT, REPACK, DISSOLVE, SPLIT = range(6)
MOVE_BATCH, SWAP_BATCHES, SWAP_SEGMENTS, RETIME = range(6, 10)
ROUTE = 10  # Proposed by `route_moves.move_route`, which is compiled only for side constraints.

# Their weights, grouped by the shops in which they can matter.
_ALWAYS = {MOVE_BATCH: 5, SWAP_BATCHES: 5}
_WITH_BATCHING = {SHIFT: 10, SWAP: 3, EJECT: 3, REPACK: 3, DISSOLVE: 1, SPLIT: 3}
_WITH_MACHINES_OF_ONE_KIND = {SWAP_SEGMENTS: 4}
_WITH_WAITING = {RETIME: 5}
_WITH_ROUTES = {ROUTE: 6}


def build_move_table(shop: Shop, neighbours: NeighbourLists, may_wait: bool) -> Array:
    """The types of move that can matter in this shop, each repeated by its weight."""
    weights = dict(_ALWAYS)
    if neighbours.max_batch_size > 1:
        weights |= _WITH_BATCHING
    if len(set(shop.machines["kind"])) < len(shop.machines):
        weights |= _WITH_MACHINES_OF_ONE_KIND
    if may_wait:
        weights |= _WITH_WAITING
    if has_routes(shop):
        weights |= _WITH_ROUTES
    return np.repeat(list(weights), list(weights.values()))


@inner
def propose_move(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, move_type: int, may_wait: bool
) -> bool:
    """Apply a move of this type to a random operation or its batch. False if it is impossible."""
    begin_move(state)
    op = pick_operation(neighbours, rng)
    if move_type >= MOVE_BATCH:
        batch = state.batch_of[op]
        machine = pick_machine(neighbours, rng, op)
        if move_type == SWAP_SEGMENTS:
            return swap_segments(shop, state, rng, batch, machine)
        time = pick_time(shop, state, neighbours, rng, batch, may_wait)
        if move_type == MOVE_BATCH:
            return move_batch(shop, state, rng, batch, machine, time)
        if move_type == SWAP_BATCHES:
            return swap_batches(shop, state, batch, machine, time)
        return retime_batch(state, neighbours, rng, batch, time)

    if move_type == SPLIT:
        is_proposed = split_batch(shop, state, neighbours, rng, op, may_wait)
    elif move_type == DISSOLVE:
        is_proposed = dissolve_batch(shop, state, neighbours, rng, op)
    else:
        partner = pick_partner(shop, state, neighbours, rng, op)
        if partner < 0:
            return False
        if move_type == REPACK:
            is_proposed = repack_pair(shop, state, neighbours, rng, op, partner)
        elif move_type == EJECT:
            is_proposed = eject_operation(shop, state, neighbours, rng, op, partner)
        else:
            is_proposed = shift_operation(shop, state, op, partner, move_type == SWAP)
    return is_proposed and rebuild_batches(shop, state, 0)
