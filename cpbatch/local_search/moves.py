"""The menu of moves, and drawing one."""

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batch_moves import move_batch, retime_batch, swap_batches, swap_runs
from cpbatch.local_search.drafts import begin_move, rebuild
from cpbatch.local_search.job_moves import (
    dissolve_batch,
    eject_operation,
    repack_pair,
    shift_operation,
    split_batch,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import State
from cpbatch.local_search.surroundings import Surroundings, pick_machine, pick_partner, pick_time
from cpbatch.runtime.jit import inner

SHIFT, SWAP, EJECT, REPACK, DISSOLVE, SPLIT, MOVE_BATCH, SWAP_BATCHES, SWAP_RUNS, RETIME = range(10)
ROUTE = 10


def build_menu(shop: Shop, near: Surroundings, timed: bool) -> Array:
    """The moves that can matter in this shop, each repeated by how often to try it."""
    shares = {MOVE_BATCH: 5, SWAP_BATCHES: 5}
    if near.batch_size > 1:
        shares |= {SHIFT: 10, SWAP: 3, EJECT: 3, REPACK: 3, DISSOLVE: 1, SPLIT: 3}
    if len(set(shop.machines["kind"])) < len(shop.machines):
        shares[SWAP_RUNS] = 4
    if timed:
        shares[RETIME] = 5
    if (shop.operations["previous"] >= 0).any():
        shares[ROUTE] = 6
    return np.repeat(list(shares), list(shares.values()))


@inner
def draft_move(
    shop: Shop, state: State, near: Surroundings, rng: Array, move: int, timed: bool
) -> bool:
    begin_move(state)
    op = randint(rng, len(shop.operations))
    if move >= MOVE_BATCH:
        number, machine = state.batch_of[op], pick_machine(near, rng, op)
        if move == SWAP_RUNS:
            return swap_runs(shop, state, rng, number, machine)
        time = pick_time(state, near, rng, number, timed)
        if move == MOVE_BATCH:
            return move_batch(shop, state, rng, number, machine, time)
        if move == SWAP_BATCHES:
            return swap_batches(shop, state, number, machine, time)
        return retime_batch(state, near, rng, number, time)

    if move == SPLIT:
        drafted = split_batch(shop, state, near, rng, op, timed)
    elif move == DISSOLVE:
        drafted = dissolve_batch(shop, state, near, rng, op)
    else:
        partner = pick_partner(shop, state, near, rng, op)
        if partner < 0:
            return False
        if move == REPACK:
            drafted = repack_pair(shop, state, near, rng, op, partner)
        elif move == EJECT:
            drafted = eject_operation(shop, state, near, rng, op, partner)
        else:
            drafted = shift_operation(shop, state, op, partner, move == SWAP)
    return drafted and rebuild(shop, state)
