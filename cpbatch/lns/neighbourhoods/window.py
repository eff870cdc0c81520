"""Free the batches that start one after another, on any machine."""

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.exact.cpsat.fragment import Fragment


def time_window(
    shop: Shop, used_measures: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    batches = a_run_of(timetable, np.arange(len(timetable.start)), random, size)
    return around(shop, used_measures, plan, timetable, batches)


def a_run_of(timetable: Timetable, batches: Array, random: np.random.Generator, size: int) -> Array:
    """Those that start nearest to a random one of them, with about `size` jobs in all."""
    distance = np.abs(timetable.start[batches] - timetable.start[random.choice(batches)])
    batches = batches[np.argsort(distance + random.random(len(batches)))]
    ops = np.cumsum(np.diff(timetable.offsets)[batches])
    return batches[: max(2, int(np.searchsorted(ops, size, side="right")))]


def around(
    shop: Shop, used_measures: set[int], plan: Plan, timetable: Timetable, batches: Array
) -> Fragment:
    """Free these batches, in a window a batch's length wider than theirs."""
    starts, ends = timetable.start[batches], timetable.end[batches]
    margin = int((ends - starts).mean())
    opens, closes = max(0, int(starts.min()) - margin), min(shop.horizon, int(ends.max()) + margin)
    return Fragment(shop, used_measures, plan, timetable.members_of(batches), opens, closes)
