"""Moves that take a lot through all its stages, so that the stages stay in step."""

from cpbatch.model.shop import Array, Shop
from cpbatch.runtime.jit import by_kind
from cpbatch.search.batches import add_job, fits
from cpbatch.search.chance import below
from cpbatch.search.drafts import (
    begin_move,
    fresh_batch,
    insert,
    position_at,
    rebuild,
    send,
    take_out,
)
from cpbatch.search.scope import RuledScope, Scope
from cpbatch.search.state import State
from cpbatch.search.surroundings import Surroundings, pick_machine, pick_time


def _move_route(scope: Scope, shop: Shop, state: State, near: Surroundings, dice: Array) -> bool:
    """From some stage on, change places with a lot nearby, or go beside it."""
    begin_move(state)
    job = below(dice, len(shop.jobs))
    machine = pick_machine(near, dice, job)
    position = position_at(state, machine, pick_time(state, near, dice, state.batch_of[job], False))
    if state.lanes[machine].length == 0:
        return False
    number = state.sequence[machine, min(position, state.lanes[machine].length - 1)]
    partner = state.members[number, below(dice, state.batches[number].count)]
    is_swap, from_start, ahead = below(dice, 3) == 0, below(dice, 3) > 0, below(dice, 2)
    while from_start and shop.jobs[job].before >= 0 and shop.jobs[partner].before >= 0:
        job, partner = shop.jobs[job].before, shop.jobs[partner].before
    while job >= 0 and partner >= 0 and shop.jobs[job].stage == shop.jobs[partner].stage:
        own, other = state.batch_of[job], state.batch_of[partner]
        if own != other and is_swap:
            send(state, job, other)
            send(state, partner, own)
        elif own != other and fits(shop, state, other, job) and below(dice, 2):
            send(state, job, other)
        elif own != other:
            machine, beside = state.batches[own].machine, state.batches[other]
            time = beside.start if ahead else beside.start + beside.duration
            fresh = fresh_batch(shop, state, machine, time)
            take_out(state, job)
            add_job(shop, state, fresh, job)
            state.batches[fresh].held = 0
            insert(state, machine, position_at(state, machine, time), fresh)
        job, partner = shop.jobs[job].after, shop.jobs[partner].after
    return state.counters[0].sent > 0 and rebuild(shop, state)


def _no_route(scope: Scope, shop: Shop, state: State, near: Surroundings, dice: Array) -> bool:
    return False


move_route = by_kind(RuledScope, _move_route, _no_route)
