"""Moves that keep batches whole. Each says whether it drafted anything."""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.drafts import (
    copy_for,
    insert,
    locate,
    mark_changed,
    open_draft,
    position_at,
    put,
    remove,
    wish,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import State
from cpbatch.local_search.surroundings import Surroundings
from cpbatch.runtime.jit import inner


@inner
def move_batch(shop: Shop, state: State, rng: Array, number: int, machine: int, time: int) -> bool:
    batch = state.batches[number]
    moved = copy_for(shop, state, number, machine)
    if moved < 0:
        return False
    remove(state, batch.machine, locate(state, number))
    position = position_at(state, machine, time)
    insert(state, machine, position, moved)
    wish(state, moved, time * randint(rng, 2))
    return machine != batch.machine or position != batch.position


@inner
def swap_batches(shop: Shop, state: State, number: int, machine: int, time: int) -> bool:
    """Change places with the batch that runs on the machine at about that time."""
    batch = state.batches[number]
    position = min(position_at(state, machine, time), state.lanes[machine].length - 1)
    if position < 0 or state.draft[machine, position] == number:
        return False
    other_number = state.draft[machine, position]
    other = state.batches[other_number]
    going = copy_for(shop, state, number, machine)
    coming = copy_for(shop, state, other_number, batch.machine)
    if going < 0 or coming < 0:
        return False
    put(state, batch.machine, locate(state, number), coming)
    put(state, machine, position, going)
    wish(state, going, other.start * other.held)
    wish(state, coming, batch.start * batch.held)
    return True


@inner
def swap_runs(shop: Shop, state: State, rng: Array, number: int, machine: int) -> bool:
    """Exchange a few batches, or all from here on, with a machine of the same kind."""
    batch = state.batches[number]
    own = batch.machine
    if own == machine or shop.machines[own].kind != shop.machines[machine].kind:
        return False
    open_draft(state, own)
    here, there = batch.position, position_at(state, machine, batch.start)
    going, coming = state.lanes[own].length - here, state.lanes[machine].length - there
    if randint(rng, 2):
        going, coming = min(going, 1 + randint(rng, 3)), min(coming, 1 + randint(rng, 3))
    if shop.has_side_constraints and (
        _is_fixed(state, own, here, going) or _is_fixed(state, machine, there, coming)
    ):
        return False
    _splice(state, own, here, going, machine, there, coming)
    _splice(state, machine, there, coming, own, here, going)
    return True


@inner
def _is_fixed(state: State, machine: int, first: int, count: int) -> bool:
    bonds = 0
    for position in range(first, first + count):
        bonds |= state.batches[state.sequence[machine, position]].fixed_batch
    return bonds != 0


@inner
def _splice(
    state: State, machine: int, at: int, dropped: int, source: int, origin: int, taken: int
) -> None:
    lane = state.lanes[machine]
    lane.draft_length = lane.length - dropped + taken
    for step in range(taken):
        state.draft[machine, at + step] = state.sequence[source, origin + step]
    for position in range(at + taken, lane.draft_length):
        state.draft[machine, position] = state.sequence[machine, position - taken + dropped]
    mark_changed(state, machine, at, at + taken)


@inner
def retime_batch(state: State, near: Surroundings, rng: Array, number: int, time: int) -> bool:
    """Ask for another start, keeping the sequence."""
    batch = state.batches[number]
    if randint(rng, 2):
        reach = 1 + (near.mean_duration >> randint(rng, 6))
        time = max(batch.ready, batch.start - reach + randint(rng, 2 * reach + 1))
    put(state, batch.machine, locate(state, number), number)
    wish(state, number, time)
    return time != batch.start
