"""What a neighbourhood of the LNS consists of, and the two functions that all are built from.

A neighbourhood frees some batches of a plan and leaves the others frozen. The free part is a
fragment, which `operators/reoptimise.py` gives to CP-SAT. The batches are chosen close together in
time, because only those can exchange operations or positions without moving the frozen ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.model import BatchModel

_MIN_BATCHES = 2  # That are freed, however small the size.


class Neighbourhood(NamedTuple):
    # From a shop, the used measures, a plan, an rng and a size in operations: a random fragment.
    choose: Callable[[Shop, set[int], Plan, np.random.Generator, int], Fragment]
    model: type[BatchModel]  # The CP-SAT model that solves its fragments.
    initial_size: float  # Operations to free in the first call. The size adapts from there.
    suits: Callable[[Shop], bool] = lambda _: True  # Whether it can be used on this shop.
    prior: float = 0.3  # Its weight in operator selection while no operator gains.


def nearby_batches(
    timetable: Timetable, batches: Array, rng: np.random.Generator, size: int
) -> Array:
    """Those of the batches that start nearest to a random one, with about `size` operations."""
    centre = timetable.start[rng.choice(batches)]
    distance = np.abs(timetable.start[batches] - centre)
    tie_break = rng.random(len(batches))
    nearest_first = batches[np.argsort(distance + tie_break)]
    op_counts = np.cumsum(np.diff(timetable.offsets)[nearest_first])
    return nearest_first[: max(_MIN_BATCHES, int(np.searchsorted(op_counts, size, side="right")))]


def fragment_of_batches(
    shop: Shop, used_measures: set[int], plan: Plan, timetable: Timetable, batches: Array
) -> Fragment:
    """The fragment of these batches. Its time window has their mean duration to spare each side."""
    starts, ends = timetable.start[batches], timetable.end[batches]
    margin = int((ends - starts).mean())
    window_start = max(0, int(starts.min()) - margin)
    window_end = min(shop.horizon, int(ends.max()) + margin)
    ops = timetable.members_of(batches)
    return Fragment(shop, used_measures, plan, ops, window_start, window_end)
