"""Moves that change which operations share a batch: shift, swap, ejection chain, and regrouping.

Each notes where operations go, and says whether it has a change to propose. The caller then runs
`rebuild_batches`, which rejects the move if a batch would not be well formed. So the checks here
only make that less likely. A `partner` is an operation nearby, in another batch.
"""

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.batches import add_operation, arrival, fits
from cpbatch.local_search.candidate import (
    fresh_batch,
    insert,
    position_at,
    reassign,
    request_start,
    take_out,
)
from cpbatch.local_search.moves.neighbour_lists import (
    NeighbourLists,
    pick_machine,
    pick_partner,
    pick_time,
)
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner

_DISSOLVE_TRIES = 6  # Partners drawn in search of batches with room.
_DISSOLVE_TARGETS = 3  # The most batches that take the operations.

# The orders in which `repack_pair` fills the earlier batch.
_BY_RELEASE, _BY_TARDINESS_SAVED, _BY_SIZE = range(3)
_REPACK_ORDERS = 3

# Which operations `split_batch` takes along: partners, or those of the same batch that are
# released no earlier, those released no later, or none.
_WITH_PARTNERS, _WITH_LATER, _WITH_EARLIER, _ALONE = range(4)
_SPLIT_VARIANTS = 4
_SPLIT_PARTNERS = 2  # How many are drawn.


@inner
def shift_operation(shop: Shop, state: State, op: int, partner: int, is_swap: bool) -> bool:
    """Join the partner's batch. The partner goes the other way in a swap, or to make room."""
    target = state.batch_of[partner]
    if is_swap or not fits(shop, state, target, op):
        reassign(state, partner, state.batch_of[op])
    reassign(state, op, target)
    return True


@inner
def eject_operation(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int, partner: int
) -> bool:
    """Take the partner's place. It goes to a third batch, which closes the cycle if it is full."""
    third = pick_partner(shop, state, neighbours, rng, partner)
    if third < 0 or state.batch_of[third] == state.batch_of[op]:
        return False
    if not fits(shop, state, state.batch_of[third], partner):
        reassign(state, third, state.batch_of[op])
    reassign(state, partner, state.batch_of[third])
    reassign(state, op, state.batch_of[partner])
    return True


@inner
def dissolve_batch(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int
) -> bool:
    """Empty the operation's batch into a few others that have room."""
    batch = state.batch_of[op]
    ops_left, targets_used = state.batches[batch].count, 0
    for _ in range(_DISSOLVE_TRIES):
        partner = pick_partner(shop, state, neighbours, rng, op)
        if partner < 0 or not fits(shop, state, state.batch_of[partner], op):
            continue
        target = state.batch_of[partner]
        target_row = state.batches[target]
        if target_row.retired_in == state.counters[0].move:
            continue  # This move has filled it already.
        room = target_row.capacity - target_row.load
        free_slots = shop.machines[target_row.machine].max_jobs - target_row.count
        for slot in range(state.batches[batch].count):
            member = state.members[batch, slot]
            size = shop.operations[member]["size"]
            if state.destination[member] == batch and free_slots and size <= room:
                reassign(state, member, target)
                room -= size
                free_slots -= 1
                ops_left -= 1
        targets_used += 1
        if ops_left == 0 or targets_used == _DISSOLVE_TARGETS:
            break
    return ops_left == 0


@inner
def repack_pair(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int, partner: int
) -> bool:
    """Sort the operations of two batches, fill the earlier batch greedily, and leave the rest."""
    early, late = state.batch_of[op], state.batch_of[partner]
    if state.batches[late].start < state.batches[early].start:
        early, late = late, early
    early_row, late_row = state.batches[early], state.batches[late]
    early_start = early_row.start
    if randint(rng, 2):  # Let the earlier batch wait for this operation.
        early_start = max(early_start, arrival(shop, state, op))

    ops, keys, count = neighbours.sorted_ops, neighbours.sort_keys, 0
    order = randint(rng, _REPACK_ORDERS)
    for batch in (early, late):
        for slot in range(state.batches[batch].count):
            member = state.members[batch, slot]
            operation = shop.operations[member]
            if order == _BY_RELEASE:
                keys[member] = arrival(shop, state, member)
            elif order == _BY_TARDINESS_SAVED:  # For each unit of size, with ties broken at random.
                saved = max(0, late_row.start + late_row.duration - operation.due)
                saved -= max(0, early_start + early_row.duration - operation.due)
                keys[member] = -operation.weight * (saved + uniform(rng)) / (operation["size"] + 1)
                if arrival(shop, state, member) > early_start:
                    keys[member] = NEVER  # This keeps it out of the earlier batch.
            else:  # Larger ones tend to come first.
                keys[member] = -(operation["size"] + uniform(rng)) * uniform(rng)
            ops[count] = member
            count += 1
    sort_by(ops, count, keys)

    room = early_row.capacity
    free_slots = shop.machines[early_row.machine].max_jobs
    if order == _BY_RELEASE and randint(rng, 2):  # A smaller batch may be ready sooner.
        free_slots = min(free_slots, 1 + randint(rng, count))
    for rank in range(count):
        member = ops[rank]
        size = shop.operations[member]["size"]
        target = late
        if free_slots and size <= room and keys[member] < NEVER:
            target = early
            room -= size
            free_slots -= 1
        if state.batch_of[member] != target:
            reassign(state, member, target)
    return state.counters[0].moved_ops > 0


@inner
def split_batch(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int, may_wait: bool
) -> bool:
    """Open a new batch for the operation, and perhaps some others, at a random machine and time."""
    batch = state.batch_of[op]
    machine = pick_machine(neighbours, rng, op)
    fresh = fresh_batch(shop, state, machine, state.batches[batch].start)
    take_out(state, op)
    add_operation(shop, state, fresh, op)

    variant = randint(rng, _SPLIT_VARIANTS)
    tries = _SPLIT_PARTNERS if variant == _WITH_PARTNERS else state.batches[batch].count
    for slot in range(tries):
        if variant == _WITH_PARTNERS:
            other = pick_partner(shop, state, neighbours, rng, op)
        else:
            other = state.members[batch, slot]
        if other < 0 or state.destination[other] < 0 or not fits(shop, state, fresh, other):
            continue
        later_by = arrival(shop, state, other) - arrival(shop, state, op)
        if (
            variant == _WITH_PARTNERS
            or (variant == _WITH_LATER and later_by >= 0)
            or (variant == _WITH_EARLIER and later_by <= 0)
        ):
            take_out(state, other)
            add_operation(shop, state, fresh, other)

    start = pick_time(shop, state, neighbours, rng, fresh, may_wait)
    insert(state, machine, position_at(state, machine, start), fresh)
    request_start(state, fresh, start if randint(rng, 2) else 0)
    return True
