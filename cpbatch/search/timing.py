"""The best start times for fixed batches and sequences, by dynamic programming."""

import numpy as np

from cpbatch.model import measures
from cpbatch.model.plan import Layout, Plan, lay_out
from cpbatch.model.shop import NEVER, Array, Shop
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.references import by_reference

_MOST_CELLS = 4_000_000  # Past this, each batch looks only so far from its present start.


def retime(shop: Shop, plan: Plan, weights: Array, finish_by: int, lateness: int = NEVER) -> Plan:
    """The plan with the starts that minimise a weighted sum of the measures that add up by batch.

    Every batch ends by `finish_by` and no job is later than `lateness`; a machine on which that
    is impossible stays as it is.
    """
    layout = lay_out(shop, plan)
    durations = layout.end - layout.start
    due = np.minimum.reduceat(shop.jobs["due"][layout.jobs], layout.edges[:-1])
    reach = max(16, _MOST_CELLS // (2 * len(durations)))
    ready = np.maximum.reduceat(shop.jobs["release"][layout.jobs], layout.edges[:-1])
    earliest = np.maximum(ready, layout.start - reach)
    latest = np.minimum(np.minimum(finish_by, due + lateness) - durations, layout.start + reach)
    width = int(np.clip((latest - earliest).max() + 1, 1, None))
    lanes = np.flatnonzero(np.diff(layout.machine, prepend=-1, append=-1))
    choice = np.empty((np.diff(lanes).max(), width), np.bool_)
    starts = layout.start.copy()
    _retime(shop, layout, lanes, weights, earliest, latest, np.empty((2, width)), choice, starts)
    return Plan(plan.machine.copy(), layout.by_job(starts, len(shop.jobs)))


@kernel
def _retime(
    shop: Shop,
    layout: Layout,
    lanes: Array,
    weights: Array,
    earliest: Array,
    latest: Array,
    least: Array,
    choice: Array,
    starts: Array,
) -> None:
    shop, layout = by_reference(shop), by_reference(layout)
    for lane in range(len(lanes) - 1):
        first, stop = lanes[lane], lanes[lane + 1]
        if not _narrow(layout, first, stop, earliest, latest):
            continue
        # least[., t]: the cost of this batch and those before, if it starts by earliest + t.
        for batch in range(first, stop):
            now, before = least[batch & 1], least[1 - (batch & 1)]
            width = latest[batch] - earliest[batch] + 1
            own_costs(shop, layout, weights, batch, earliest[batch], width, now)
            if batch > first:
                lead = earliest[batch] - earliest[batch - 1] - _length(layout, batch - 1)
                for at in range(width):
                    now[at] += before[min(at + lead, latest[batch - 1] - earliest[batch - 1])]
            best = np.inf
            for at in range(width):
                choice[batch - first, at] = now[at] < best
                now[at] = best = min(best, now[at])
        start = NEVER
        for batch in range(stop - 1, first - 1, -1):
            start = min(start - _length(layout, batch), latest[batch])
            while not choice[batch - first, start - earliest[batch]]:
                start -= 1
            starts[batch] = start


@inner
def _length(layout: Layout, batch: int) -> int:
    return layout.end[batch] - layout.start[batch]


@inner
def _narrow(layout: Layout, first: int, stop: int, earliest: Array, latest: Array) -> bool:
    """Leave each batch room for its neighbours. False if there is none."""
    for batch in range(first + 1, stop):
        earliest[batch] = max(earliest[batch], earliest[batch - 1] + _length(layout, batch - 1))
    possible = earliest[stop - 1] <= latest[stop - 1]
    for batch in range(stop - 2, first - 1, -1):
        latest[batch] = min(latest[batch], latest[batch + 1] - _length(layout, batch))
        possible &= earliest[batch] <= latest[batch]
    return possible


@inner
def own_costs(
    shop: Shop, layout: Layout, weights: Array, batch: int, start: int, width: int, costs: Array
) -> None:
    """The weighted measures of a batch at `width` starts from `start` on, less some constant."""
    machine, end = shop.machines[layout.machine[batch]], start + _length(layout, batch)
    first, stop = layout.edges[batch], layout.edges[batch + 1]
    rate = weights[measures.COST] * (machine.power + machine.power_per_job * (stop - first))
    for at in range(width):
        costs[at] = rate * (shop.price_sum[end + at] - shop.price_sum[start + at])
    for member in range(first, stop):
        job = shop.jobs[layout.jobs[member]]
        waiting = weights[measures.COMPLETION] * job.weight
        for at in range(width if waiting else 0):
            costs[at] += waiting * at
        delay = weights[measures.TARDINESS] * job.weight
        for at in range(min(width, max(0, job.due + 1 - end)), width):
            costs[at] += delay * (end + at - job.due) + weights[measures.LATE_JOBS]
