"""Where moves look: for jobs, machines and times near the job that they begin with."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import (
    NEVER,
    Array,
    Shop,
    max_batch_size,
    price_changes,
    shortest_durations,
)
from cpbatch.local_search.rng import randint
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner


class Surroundings(NamedTuple):
    eligible: Array  # By job: how many machines it may use, and then those machines.
    order: Array  # Jobs by stage and family, and then by their start a moment ago.
    rank: Array  # By job: its place in `order`.
    changes: Array  # The times at which the price changes, between 0 and the horizon.
    scratch: Array
    keys: Array
    batch_size: int
    mean_duration: int
    mixing: bool


def survey(shop: Shop) -> Surroundings:
    allowed = shop.duration > 0
    eligible = np.column_stack([allowed.sum(axis=1), np.argsort(~allowed, axis=1, kind="stable")])
    order, rank, scratch = np.zeros((3, len(shop.operations)), np.int64)
    return Surroundings(
        eligible=np.ascontiguousarray(eligible),
        order=order,
        rank=rank,
        changes=np.concatenate([[0], price_changes(shop), [shop.horizon]]),
        scratch=scratch,
        keys=np.zeros(len(shop.operations)),
        batch_size=max_batch_size(shop),
        mean_duration=int(np.ceil(shortest_durations(shop).mean())),
        mixing=bool(shop.machines["mix_families"].any()),
    )


def line_up(shop: Shop, near: Surroundings, start: Array) -> None:
    near.order[:] = np.lexsort((start, shop.operations["family"], shop.operations["stage"]))
    near.rank[near.order] = np.arange(len(start))


@inner
def pick_machine(near: Surroundings, rng: Array, op: int) -> int:
    return near.eligible[op, 1 + randint(rng, near.eligible[op, 0])]


@inner
def pick_partner(shop: Shop, state: State, near: Surroundings, rng: Array, op: int) -> int:
    """A job in another batch that might take this one, most often close in time; or -1."""
    own = state.batch_of[op]
    if near.mixing and randint(rng, 2):
        partner = randint(rng, len(shop.operations))
        return partner if state.batch_of[partner] != own else -1
    reach = (state.batches[own].count + 1) << randint(rng, 4)
    for _ in range(3):
        at = near.rank[op] - reach + randint(rng, 2 * reach + 1)
        if 0 <= at < len(near.order):
            partner = near.order[at]
            operation, other = shop.operations[op], shop.operations[partner]
            is_related = operation.family == other.family and operation.stage == other.stage
            if is_related and state.batch_of[partner] != own:
                return partner
    return -1


@inner
def pick_time(state: State, near: Surroundings, rng: Array, number: int, timed: bool) -> int:
    """A start for a batch: near its own, or one at which its cost has a corner."""
    batch, choice = state.batches[number], randint(rng, 16)
    if choice == 0:
        return batch.ready
    if choice == 1 and batch.min_due < NEVER:
        return max(batch.ready, batch.min_due - batch.duration)
    reach = near.mean_duration << randint(rng, 3 if choice > 3 else 7)
    time = batch.start - reach + randint(rng, 2 * reach + 1)
    if timed and randint(rng, 2):
        lead = batch.duration * randint(rng, 2)
        time = _nearest(near.changes, time + lead) - lead
    return max(batch.ready, time)


@inner
def _nearest(times: Array, time: int) -> int:
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return times[low] if time - times[low] < times[high] - time else times[high]
