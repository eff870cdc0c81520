"""Moves that change which jobs share a batch. Each says whether it drafted anything."""

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.drafts import fresh_batch, insert, position_at, send, take_out, wish
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.local_search.surroundings import Surroundings, pick_machine, pick_partner, pick_time
from cpbatch.runtime.jit import inner


@inner
def shift_operation(shop: Shop, state: State, op: int, partner: int, swap: bool) -> bool:
    """Join the partner's batch. The partner goes the other way if asked to, or to make room."""
    target = state.batch_of[partner]
    if swap or not fits(shop, state, target, op):
        send(state, partner, state.batch_of[op])
    send(state, op, target)
    return True


@inner
def eject_operation(
    shop: Shop, state: State, near: Surroundings, rng: Array, op: int, partner: int
) -> bool:
    """Take the partner's place; it goes to a third batch, which may pass a job on to ours."""
    third = pick_partner(shop, state, near, rng, partner)
    if third < 0 or state.batch_of[third] == state.batch_of[op]:
        return False
    if not fits(shop, state, state.batch_of[third], partner):
        send(state, third, state.batch_of[op])
    send(state, partner, state.batch_of[third])
    send(state, op, state.batch_of[partner])
    return True


@inner
def dissolve_batch(shop: Shop, state: State, near: Surroundings, rng: Array, op: int) -> bool:
    """Share out a batch's jobs among up to three others."""
    number = state.batch_of[op]
    left, targets = state.batches[number].count, 0
    for _ in range(6):
        partner = pick_partner(shop, state, near, rng, op)
        if partner < 0 or not fits(shop, state, state.batch_of[partner], op):
            continue
        target = state.batches[state.batch_of[partner]]
        if target.rebuilt == state.counters[0].move:
            continue
        room, places = target.capacity - target.load, shop.machines[target.machine].max_jobs
        places -= target.count
        for slot in range(state.batches[number].count):
            member = state.members[number, slot]
            if (
                state.bound_for[member] == number
                and places
                and shop.operations[member].size <= room
            ):
                send(state, member, state.batch_of[partner])
                room, places, left = room - shop.operations[member].size, places - 1, left - 1
        targets += 1
        if left == 0 or targets == 3:
            break
    return left == 0


@inner
def repack_pair(
    shop: Shop, state: State, near: Surroundings, rng: Array, op: int, partner: int
) -> bool:
    """Pool two batches, and fill the earlier with the jobs that are ready or needed first."""
    early, late = state.batch_of[op], state.batch_of[partner]
    if state.batches[late].start < state.batches[early].start:
        early, late = late, early
    first, second = state.batches[early], state.batches[late]
    ready_by = max(first.start, shop.operations[op].release) if randint(rng, 2) else first.start
    rule, count = randint(rng, 3), 0
    for number in (early, late):
        for slot in range(state.batches[number].count):
            member = state.members[number, slot]
            operation, key = shop.operations[member], float(shop.operations[member].release)
            if rule == 1:  # The tardiness that the earlier batch spares it.
                spared = max(0, second.start + second.duration - operation.due)
                spared -= max(0, ready_by + first.duration - operation.due)
                key = -operation.weight * (spared + uniform(rng)) / (operation.size + 1)
                key = key if operation.release <= ready_by else float(NEVER)
            elif rule == 2:
                key = -(operation.size + uniform(rng)) * uniform(rng)
            near.keys[member], near.scratch[count] = key, member
            count += 1
    sort_by(near.scratch, count, near.keys)
    room, places = first.capacity, shop.machines[first.machine].max_jobs
    if rule == 0 and randint(rng, 2):
        places = min(places, 1 + randint(rng, count))
    for at in range(count):
        member, target = near.scratch[at], late
        if places and shop.operations[member].size <= room and near.keys[member] < NEVER:
            room, places, target = room - shop.operations[member].size, places - 1, early
        if state.batch_of[member] != target:
            send(state, member, target)
    return state.counters[0].sent > 0


@inner
def split_batch(
    shop: Shop, state: State, near: Surroundings, rng: Array, op: int, timed: bool
) -> bool:
    """Open a batch for the job: alone, with batch mates, or with jobs from around it."""
    number, machine = state.batch_of[op], pick_machine(near, rng, op)
    fresh = fresh_batch(shop, state, machine, state.batches[number].start)
    take_out(state, op)
    add_operation(shop, state, fresh, op)
    rule, release = randint(rng, 4), shop.operations[op].release
    for slot in range(state.batches[number].count if rule else 2):
        other = state.members[number, slot] if rule else pick_partner(shop, state, near, rng, op)
        if other < 0 or state.bound_for[other] < 0 or not fits(shop, state, fresh, other):
            continue
        later = shop.operations[other].release - release
        if rule == 0 or (rule == 1 and later >= 0) or (rule == 2 and later <= 0):
            take_out(state, other)
            add_operation(shop, state, fresh, other)
    start = pick_time(state, near, rng, fresh, timed)
    insert(state, machine, position_at(state, machine, start), fresh)
    wish(state, fresh, start * randint(rng, 2))
    return True
