"""Free the batches that start one after another, on any machine."""

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.model.plan import Layout, Plan, lay_out
from cpbatch.model.shop import Array, Shop


def time_window(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    layout = lay_out(shop, plan)
    batches = a_run_of(layout, np.arange(len(layout.start)), random, size)
    return around(shop, uses, plan, layout, batches)


def a_run_of(layout: Layout, batches: Array, random: np.random.Generator, size: int) -> Array:
    """Those that start nearest to a random one of them, with about `size` jobs in all."""
    distance = np.abs(layout.start[batches] - layout.start[random.choice(batches)])
    batches = batches[np.argsort(distance + random.random(len(batches)))]
    jobs = np.cumsum(np.diff(layout.edges)[batches])
    return batches[: max(2, int(np.searchsorted(jobs, size, side="right")))]


def around(shop: Shop, uses: set[int], plan: Plan, layout: Layout, batches: Array) -> Part:
    """Free these batches, in a window a batch's length wider than theirs."""
    starts, ends = layout.start[batches], layout.end[batches]
    margin = int((ends - starts).mean())
    opens, closes = max(0, int(starts.min()) - margin), min(shop.horizon, int(ends.max()) + margin)
    return Part(shop, uses, plan, layout.members_of(batches), opens, closes)
