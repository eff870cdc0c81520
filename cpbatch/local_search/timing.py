"""The best start times for fixed batches and sequences, by dynamic programming."""

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.model import measures
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

_MAX_CELLS = 4_000_000  # Past this, each batch looks only so far from its present start.


def retime(shop: Shop, plan: Plan, weights: Array, finish_by: int, lateness: int = NEVER) -> Plan:
    """The plan with the starts that minimise a weighted sum of the measures that add up by batch.

    Every batch ends by `finish_by` and no job is later than `lateness`; a machine on which that
    is impossible stays as it is.
    """
    timetable = to_timetable(shop, plan)
    durations = timetable.end - timetable.start
    due = np.minimum.reduceat(shop.operations["due"][timetable.ops], timetable.offsets[:-1])
    reach = max(16, _MAX_CELLS // (2 * len(durations)))
    ready = np.maximum.reduceat(shop.operations["release"][timetable.ops], timetable.offsets[:-1])
    earliest = np.maximum(ready, timetable.start - reach)
    latest = np.minimum(np.minimum(finish_by, due + lateness) - durations, timetable.start + reach)
    width = int(np.clip((latest - earliest).max() + 1, 1, None))
    lanes = np.flatnonzero(np.diff(timetable.machine, prepend=-1, append=-1))
    choice = np.empty((np.diff(lanes).max(), width), np.bool_)
    starts = timetable.start.copy()
    _retime(shop, timetable, lanes, weights, earliest, latest, np.empty((2, width)), choice, starts)
    return Plan(plan.machine.copy(), timetable.by_operation(starts, len(shop.operations)))


@kernel
def _retime(
    shop: Shop,
    timetable: Timetable,
    lanes: Array,
    weights: Array,
    earliest: Array,
    latest: Array,
    least: Array,
    choice: Array,
    starts: Array,
) -> None:
    shop, timetable = by_reference(shop), by_reference(timetable)
    for lane in range(len(lanes) - 1):
        first, stop = lanes[lane], lanes[lane + 1]
        if not _narrow(timetable, first, stop, earliest, latest):
            continue
        # least[., t]: the cost of this batch and those before, if it starts by earliest + t.
        for batch in range(first, stop):
            now, before = least[batch & 1], least[1 - (batch & 1)]
            width = latest[batch] - earliest[batch] + 1
            own_costs(shop, timetable, weights, batch, earliest[batch], width, now)
            if batch > first:
                lead = earliest[batch] - earliest[batch - 1] - _length(timetable, batch - 1)
                for at in range(width):
                    now[at] += before[min(at + lead, latest[batch - 1] - earliest[batch - 1])]
            best = np.inf
            for at in range(width):
                choice[batch - first, at] = now[at] < best
                now[at] = best = min(best, now[at])
        start = NEVER
        for batch in range(stop - 1, first - 1, -1):
            start = min(start - _length(timetable, batch), latest[batch])
            while not choice[batch - first, start - earliest[batch]]:
                start -= 1
            starts[batch] = start


@inner
def _length(timetable: Timetable, batch: int) -> int:
    return timetable.end[batch] - timetable.start[batch]


@inner
def _narrow(timetable: Timetable, first: int, stop: int, earliest: Array, latest: Array) -> bool:
    """Leave each batch room for its neighbours. False if there is none."""
    for batch in range(first + 1, stop):
        earliest[batch] = max(earliest[batch], earliest[batch - 1] + _length(timetable, batch - 1))
    possible = earliest[stop - 1] <= latest[stop - 1]
    for batch in range(stop - 2, first - 1, -1):
        latest[batch] = min(latest[batch], latest[batch + 1] - _length(timetable, batch))
        possible &= earliest[batch] <= latest[batch]
    return possible


@inner
def own_costs(
    shop: Shop,
    timetable: Timetable,
    weights: Array,
    batch: int,
    start: int,
    width: int,
    costs: Array,
) -> None:
    """The weighted measures of a batch at `width` starts from `start` on, less some constant."""
    machine, end = shop.machines[timetable.machine[batch]], start + _length(timetable, batch)
    first, stop = timetable.offsets[batch], timetable.offsets[batch + 1]
    rate = weights[measures.COST] * (machine.added_power + machine.power_per_job * (stop - first))
    for at in range(width):
        costs[at] = rate * (shop.price_sum[end + at] - shop.price_sum[start + at])
    for member in range(first, stop):
        op = shop.operations[timetable.ops[member]]
        waiting = weights[measures.COMPLETION] * op.weight
        for at in range(width if waiting else 0):
            costs[at] += waiting * at
        delay = weights[measures.TARDINESS] * op.weight
        for at in range(min(width, max(0, op.due + 1 - end)), width):
            costs[at] += delay * (end + at - op.due) + weights[measures.LATE_JOBS]
