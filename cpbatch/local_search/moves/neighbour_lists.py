"""Neighbour lists: where a move looks for a machine, a partner operation and a time.

A move between distant parts of a good schedule is nearly always rejected. So moves draw from near
the operation that they begin with. The radius is itself drawn, as a base doubled a random number
of times, which mixes many short moves with a few long ones.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import (
    NEVER,
    Array,
    Shop,
    max_batch_size,
    price_changes,
    shortest_durations,
)
from cpbatch.local_search.batches import batch_arrival
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import MAX_FOLLOWERS, NO_BATCH, State
from cpbatch.runtime.jit import inlined, inner

_PARTNER_TRIES = 3
_PARTNER_RADIUS_CHOICES = 4  # 1, 2, 4 or 8 x (the batch's operations + 1), in positions of `order`.

# `pick_time` draws one of 16 equally likely cases: 1 when ready, 1 when due, 2 far and 12 near.
_TIME_CASES = 16
_WHEN_READY = 0  # The case in which the batch starts as soon as it is ready.
_WHEN_DUE = 1  # The case in which it ends at its earliest due date, if it has one.
_LAST_FAR_CASE = 3  # The other cases up to this one may look far, and the rest look near.
_NEAR_RADIUS_CHOICES = 3  # 1, 2 or 4 mean durations.
_FAR_RADIUS_CHOICES = 7  # 1 to 64 mean durations.

_DRAWS_AT_BOTTLENECK = 8  # How much likelier an operation is there than at an idle stage.


class NeighbourLists(NamedTuple):
    drawn_ops: Array  # The operations, each repeated by how often a move should begin with it.
    eligible: Array  # By operation: how many machines it may use, and then those machines.
    order: Array  # The operations by stage, family and start, as of the last `sort_neighbours`.
    rank: Array  # By operation: its place in `order`.
    price_changes: Array  # 0, the periods at which the price changes, and the horizon.
    sorted_ops: Array  # Scratch, for a move that sorts operations.
    sort_keys: Array  # By operation: scratch for the same.
    edited: Array  # Scratch: rows of an operation that a move has edited, its start and its end.
    has_queue_times: bool  # Whether any operation closes a limit.
    max_batch_size: int  # In operations.
    mean_duration: int  # Of the operations, each on its fastest machine. In periods, rounded up.
    mixes_families: bool  # Whether any machine does.


def new_neighbour_lists(shop: Shop) -> NeighbourLists:
    """Call `sort_neighbours` before drawing partners from them."""
    op_count, shortest = len(shop.operations), shortest_durations(shop)
    ops, machines = np.nonzero(shop.duration)
    counts = np.bincount(ops)
    eligible = np.zeros((op_count, 1 + counts.max()), np.int64)
    eligible[:, 0] = counts
    eligible[ops, 1 + np.arange(len(ops)) - (np.cumsum(counts) - counts)[ops]] = machines
    return NeighbourLists(
        drawn_ops=np.repeat(np.arange(op_count), _draw_weights(shop, shortest)),
        eligible=eligible,
        order=np.zeros(op_count, np.int64),
        rank=np.zeros(op_count, np.int64),
        price_changes=np.concatenate([[0], price_changes(shop), [shop.horizon]]),
        sorted_ops=np.zeros(op_count, np.int64),
        sort_keys=np.zeros(op_count),
        edited=np.zeros((2 * MAX_FOLLOWERS, 3), np.int64),
        has_queue_times=bool((shop.operations["since"] >= 0).any()),
        max_batch_size=max_batch_size(shop),
        mean_duration=int(np.ceil(shortest.mean())),
        mixes_families=bool(shop.machines["mix_families"].any()),
    )


def _draw_weights(shop: Shop, shortest: Array) -> Array:
    """By operation: more where its stage has more work for each machine."""
    stage = shop.operations["stage"]
    machine_counts = np.bincount(shop.machines["stage"])[stage]
    load = np.sqrt(np.bincount(stage, shortest)[stage] / machine_counts)
    weights = np.ceil(_DRAWS_AT_BOTTLENECK * load / load.max()).astype(np.int64)
    return weights // np.gcd.reduce(weights)


def sort_neighbours(shop: Shop, neighbours: NeighbourLists, plan: Plan) -> None:
    """Bring the order up to date with each operation's start. Kernels never sort it again."""
    starts = np.where(plan.machine == LEFT_OUT, shop.operations["release"], plan.start)
    neighbours.order[:] = np.lexsort((starts, shop.operations["family"], shop.operations["stage"]))
    neighbours.rank[neighbours.order] = np.arange(len(starts))


@inner
def pick_operation(neighbours: NeighbourLists, rng: Array) -> int:
    return neighbours.drawn_ops[randint(rng, len(neighbours.drawn_ops))]


@inner
def pick_machine(neighbours: NeighbourLists, rng: Array, op: int) -> int:
    """Any machine that is eligible for the operation."""
    return neighbours.eligible[op, 1 + randint(rng, neighbours.eligible[op, 0])]


@inner
def pick_partner(shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, op: int) -> int:
    """An operation in another batch, of the same family and stage and close in time; or -1.

    Where families may mix, half of the draws are from all operations.
    """
    batch = state.batch_of[op]
    if neighbours.mixes_families and randint(rng, 2):
        partner = randint(rng, len(shop.operations))
        return partner if _is_in_other_batch(state, partner, batch) else -1
    radius = (state.batches[batch].count + 1) << randint(rng, _PARTNER_RADIUS_CHOICES)
    for _ in range(_PARTNER_TRIES):
        partner = pick_alike(shop, neighbours, rng, op, radius)
        if partner >= 0 and _is_in_other_batch(state, partner, batch):
            return partner
    return -1


@inlined
def _is_in_other_batch(state: State, op: int, batch: int) -> bool:
    return state.batch_of[op] != batch and state.batch_of[op] != NO_BATCH


@inlined
def pick_alike(shop: Shop, neighbours: NeighbourLists, rng: Array, op: int, radius: int) -> int:
    """An operation within so many places of the order, of the same family and stage; or -1."""
    rank = neighbours.rank[op] - radius + randint(rng, 2 * radius + 1)
    if not 0 <= rank < len(neighbours.order):
        return -1
    operation, other = shop.operations[op], shop.operations[neighbours.order[rank]]
    is_alike = operation.family == other.family and operation.stage == other.stage
    return neighbours.order[rank] if is_alike else -1


@inner
def pick_time(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, batch: int, may_wait: bool
) -> int:
    """A start for a batch: when it is ready or due, near its current start, or at a price change.

    It is ready at its operations' latest arrival. `may_wait` says whether a later start can pay.
    """
    batch_row, ready = state.batches[batch], batch_arrival(shop, state, batch)
    case = randint(rng, _TIME_CASES)
    if case == _WHEN_READY:
        return ready
    if case == _WHEN_DUE and batch_row.min_due < NEVER:
        return max(ready, batch_row.min_due - batch_row.duration)
    choices = _NEAR_RADIUS_CHOICES if case > _LAST_FAR_CASE else _FAR_RADIUS_CHOICES
    radius = neighbours.mean_duration << randint(rng, choices)
    time = batch_row.start - radius + randint(rng, 2 * radius + 1)
    if may_wait and randint(rng, 2):  # Align its start, or else its end, with a price change.
        offset = batch_row.duration * randint(rng, 2)
        time = _nearest(neighbours.price_changes, time + offset) - offset
    return max(ready, time)


@inner
def _nearest(times: Array, time: int) -> int:
    """The nearest of the rising `times`, by binary search."""
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    return times[low] if time - times[low] < times[high] - time else times[high]
