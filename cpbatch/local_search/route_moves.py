"""Moves that take a lot through all its stages, so that the stages stay in step."""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.drafts import (
    begin_move,
    fresh_batch,
    insert,
    position_at,
    rebuild,
    send,
    take_out,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.scope import RuledScope, Scope
from cpbatch.local_search.state import State
from cpbatch.local_search.surroundings import Surroundings, pick_machine, pick_time
from cpbatch.runtime.jit import specialise


def _move_route(scope: Scope, shop: Shop, state: State, near: Surroundings, rng: Array) -> bool:
    """From some stage on, change places with a lot nearby, or go beside it."""
    begin_move(state)
    op = randint(rng, len(shop.operations))
    machine = pick_machine(near, rng, op)
    position = position_at(state, machine, pick_time(state, near, rng, state.batch_of[op], False))
    if state.lanes[machine].length == 0:
        return False
    number = state.sequence[machine, min(position, state.lanes[machine].length - 1)]
    partner = state.members[number, randint(rng, state.batches[number].count)]
    is_swap, from_start, ahead = randint(rng, 3) == 0, randint(rng, 3) > 0, randint(rng, 2)
    while (
        from_start and shop.operations[op].previous >= 0 and shop.operations[partner].previous >= 0
    ):
        op, partner = shop.operations[op].previous, shop.operations[partner].previous
    while op >= 0 and partner >= 0 and shop.operations[op].stage == shop.operations[partner].stage:
        own, other = state.batch_of[op], state.batch_of[partner]
        if own != other and is_swap:
            send(state, op, other)
            send(state, partner, own)
        elif own != other and fits(shop, state, other, op) and randint(rng, 2):
            send(state, op, other)
        elif own != other:
            machine, beside = state.batches[own].machine, state.batches[other]
            time = beside.start if ahead else beside.start + beside.duration
            fresh = fresh_batch(shop, state, machine, time)
            take_out(state, op)
            add_operation(shop, state, fresh, op)
            state.batches[fresh].held = 0
            insert(state, machine, position_at(state, machine, time), fresh)
        op, partner = shop.operations[op].next, shop.operations[partner].next
    return state.counters[0].sent > 0 and rebuild(shop, state)


def _no_route(scope: Scope, shop: Shop, state: State, near: Surroundings, rng: Array) -> bool:
    return False


move_route = specialise(RuledScope, _move_route, _no_route)
