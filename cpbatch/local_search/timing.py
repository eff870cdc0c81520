"""Optimal timing: the best starts for fixed batches and sequences, by dynamic programming.

Without side constraints, each machine can be timed alone. For each batch in turn and each period
t, the recursion finds the least cost of that batch and those before it, if it starts by t:

    best(batch, t) = min(best(batch, t - 1), cost(batch, t) + best(previous, t - its duration))

The starts are then read off backwards from the last batch.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.model import measures
from cpbatch.runtime.jit import by_reference, inner, kernel

_MAX_CELLS = 4_000_000  # Pairs of a batch and a start. This limits how far a batch may shift,
_MIN_RADIUS = 16  # though never to fewer periods than this, either way.


def retime(
    shop: Shop, plan: Plan, weights: Array, finish_by: int, max_lateness: int = NEVER
) -> Plan:
    """The plan with the starts that minimise a weighted sum of the measures that add up by batch.

    Every batch ends by `finish_by` and no job is later than `max_lateness`; a machine on which
    that is impossible stays as it is.
    """
    timetable = to_timetable(shop, plan)
    durations = timetable.end - timetable.start
    due = np.minimum.reduceat(shop.operations["due"][timetable.ops], timetable.offsets[:-1])
    ready = np.maximum.reduceat(shop.operations["release"][timetable.ops], timetable.offsets[:-1])
    radius = max(_MIN_RADIUS, _MAX_CELLS // (2 * len(durations)))
    earliest = np.maximum(ready, timetable.start - radius)
    latest_end = np.minimum(finish_by, due + max_lateness)
    latest = np.minimum(latest_end - durations, timetable.start + radius)

    width = int(np.clip((latest - earliest).max() + 1, 1, None))
    sequence_offsets = np.flatnonzero(np.diff(timetable.machine, prepend=-1, append=-1))
    best = np.empty((2, width))
    improves = np.empty((np.diff(sequence_offsets).max(), width), np.bool_)
    starts = timetable.start.copy()
    _retime(shop, timetable, sequence_offsets, weights, earliest, latest, best, improves, starts)
    return Plan(plan.machine.copy(), timetable.by_operation(starts, len(shop.operations)))


@kernel
def _retime(
    shop: Shop,
    timetable: Timetable,
    sequence_offsets: Array,  # Where each machine's batches begin in the timetable, and the end.
    weights: Array,  # By measure.
    earliest: Array,  # By batch: its earliest start. The tables count offsets from it.
    latest: Array,  # By batch: its latest start.
    best: Array,  # By offset: the recursion's values. Batches use its two rows alternately.
    improves: Array,  # By position and offset: whether that start beats all earlier ones.
    starts: Array,  # By batch: the result.
) -> None:
    shop, timetable = by_reference(shop), by_reference(timetable)
    for sequence in range(len(sequence_offsets) - 1):
        first, stop = sequence_offsets[sequence], sequence_offsets[sequence + 1]
        if not _tighten_windows(timetable, first, stop, earliest, latest):
            continue
        for batch in range(first, stop):
            costs, previous_costs = best[batch & 1], best[1 - (batch & 1)]
            width = latest[batch] - earliest[batch] + 1
            batch_costs(shop, timetable, weights, batch, earliest[batch], width, costs)
            if batch > first:
                slack = earliest[batch] - earliest[batch - 1] - _duration(timetable, batch - 1)
                last_offset = latest[batch - 1] - earliest[batch - 1]
                for offset in range(width):
                    costs[offset] += previous_costs[min(offset + slack, last_offset)]
            lowest = np.inf
            for offset in range(width):
                improves[batch - first, offset] = costs[offset] < lowest
                lowest = min(lowest, costs[offset])
                costs[offset] = lowest

        start = NEVER
        for batch in range(stop - 1, first - 1, -1):
            start = min(start - _duration(timetable, batch), latest[batch])
            while not improves[batch - first, start - earliest[batch]]:
                start -= 1
            starts[batch] = start


@inner
def _duration(timetable: Timetable, batch: int) -> int:
    return timetable.end[batch] - timetable.start[batch]


@inner
def _tighten_windows(
    timetable: Timetable, first: int, stop: int, earliest: Array, latest: Array
) -> bool:
    """Make each batch of a sequence leave room for the others. False if one has no start left."""
    for batch in range(first + 1, stop):
        previous_end = earliest[batch - 1] + _duration(timetable, batch - 1)
        earliest[batch] = max(earliest[batch], previous_end)
    is_feasible = earliest[stop - 1] <= latest[stop - 1]
    for batch in range(stop - 2, first - 1, -1):
        latest[batch] = min(latest[batch], latest[batch + 1] - _duration(timetable, batch))
        is_feasible &= earliest[batch] <= latest[batch]
    return is_feasible


@inner
def batch_costs(
    shop: Shop,
    timetable: Timetable,
    weights: Array,
    batch: int,
    start: int,
    width: int,
    costs: Array,
) -> None:
    """Write the batch's weighted measures at `width` starts from `start` on, less a constant."""
    machine_row = shop.machines[timetable.machine[batch]]
    end = start + _duration(timetable, batch)
    first, stop = timetable.offsets[batch], timetable.offsets[batch + 1]
    power = machine_row.added_power + machine_row.power_per_job * (stop - first)
    per_price = weights[measures.COST] * power
    for offset in range(width):
        costs[offset] = per_price * (shop.price_sum[end + offset] - shop.price_sum[start + offset])
    for member in range(first, stop):
        operation = shop.operations[timetable.ops[member]]
        per_period = weights[measures.COMPLETION] * operation.weight
        if per_period:
            for offset in range(width):
                costs[offset] += per_period * offset
        per_late_period = weights[measures.TARDINESS] * operation.weight
        first_late = min(width, max(0, operation.due + 1 - end))
        for offset in range(first_late, width):
            tardiness = end + offset - operation.due
            costs[offset] += per_late_period * tardiness + weights[measures.LATE_JOBS]
