"""Where moves look: for jobs, machines and times near the job that they begin with."""

from typing import NamedTuple

import numpy as np

from cpbatch.model.shop import NEVER, Array, Shop, largest_batch, price_changes, shortest_durations
from cpbatch.runtime.jit import inner
from cpbatch.search.chance import below
from cpbatch.search.state import State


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
    order, rank, scratch = np.zeros((3, len(shop.jobs)), np.int64)
    return Surroundings(
        eligible=np.ascontiguousarray(eligible),
        order=order,
        rank=rank,
        changes=np.concatenate([[0], price_changes(shop), [shop.horizon]]),
        scratch=scratch,
        keys=np.zeros(len(shop.jobs)),
        batch_size=largest_batch(shop),
        mean_duration=int(np.ceil(shortest_durations(shop).mean())),
        mixing=bool(shop.machines["mixes"].any()),
    )


def line_up(shop: Shop, near: Surroundings, start: Array) -> None:
    near.order[:] = np.lexsort((start, shop.jobs["family"], shop.jobs["stage"]))
    near.rank[near.order] = np.arange(len(start))


@inner
def pick_machine(near: Surroundings, dice: Array, job: int) -> int:
    return near.eligible[job, 1 + below(dice, near.eligible[job, 0])]


@inner
def pick_partner(shop: Shop, state: State, near: Surroundings, dice: Array, job: int) -> int:
    """A job in another batch that might take this one, most often close in time; or -1."""
    own = state.batch_of[job]
    if near.mixing and below(dice, 2):
        partner = below(dice, len(shop.jobs))
        return partner if state.batch_of[partner] != own else -1
    reach = (state.batches[own].count + 1) << below(dice, 4)
    for _ in range(3):
        at = near.rank[job] - reach + below(dice, 2 * reach + 1)
        if 0 <= at < len(near.order):
            partner = near.order[at]
            lot, other = shop.jobs[job], shop.jobs[partner]
            is_related = lot.family == other.family and lot.stage == other.stage
            if is_related and state.batch_of[partner] != own:
                return partner
    return -1


@inner
def pick_time(state: State, near: Surroundings, dice: Array, number: int, timed: bool) -> int:
    """A start for a batch: near its own, or one at which its cost has a corner."""
    batch, choice = state.batches[number], below(dice, 16)
    if choice == 0:
        return batch.ready
    if choice == 1 and batch.min_due < NEVER:
        return max(batch.ready, batch.min_due - batch.duration)
    reach = near.mean_duration << below(dice, 3 if choice > 3 else 7)
    time = batch.start - reach + below(dice, 2 * reach + 1)
    if timed and below(dice, 2):
        lead = batch.duration * below(dice, 2)
        time = _nearest(near.changes, time + lead) - lead
    return max(batch.ready, time)


@inner
def _nearest(times: Array, time: int) -> int:
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return times[low] if time - times[low] < times[high] - time else times[high]
