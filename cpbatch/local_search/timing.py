"""Optimal timing: the best starts for fixed batches and sequences, by dynamic programming.

Each machine is timed alone. For each batch in turn and each period t, the recursion finds the
least cost of that batch and those before it, if it starts by t:

    best(batch, t) = min(best(batch, t - 1), cost(batch, t) + best(previous, t - its duration))

The starts are then read off backwards from the last batch. A setup counts with the duration
before it, and a start that breaks a calendar or the power limit costs infinitely much.

Where routes or the power limit tie machines together, they take turns, and each gets its best
starts given the others'. `joint_timing.py` then shifts the machines of routes together.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, to_timetable
from cpbatch.arrays.shop import NEVER, PEAK_ONLY, Array, Shop
from cpbatch.constraints.setups import setups_before
from cpbatch.local_search.side_constraints import calendar_start
from cpbatch.model import measures
from cpbatch.runtime.jit import by_reference, inner, kernel

_MAX_CELLS = 4_000_000  # Pairs of a batch and a start. This limits how far a batch may shift,
_MIN_RADIUS = 16  # though never to fewer periods than this, either way.


class StartWindows(NamedTuple):
    """By batch: what the rules say about its start, whatever the other batches do."""

    earliest: Array
    latest: Array
    setup: Array  # The periods that its setup takes.


def start_windows(
    shop: Shop, timetable: Timetable, finish_by: int, max_lateness: int
) -> StartWindows:
    """Every batch ends by `finish_by`, and no job is later than `max_lateness`."""
    operations, firsts = shop.operations[timetable.ops], timetable.offsets[:-1]
    due, deadline, start_by = (
        np.minimum.reduceat(operations[field], firsts) for field in ("due", "deadline", "start_by")
    )
    latest_end = np.minimum(np.minimum(finish_by, deadline), due + max_lateness)
    setup = setups_before(shop, timetable, shop.setup_time)
    return StartWindows(
        earliest=np.maximum(np.maximum.reduceat(operations["release"], firsts), setup),
        latest=np.minimum(latest_end - (timetable.end - timetable.start), start_by),
        setup=setup,
    )


def retime(
    shop: Shop, plan: Plan, weights: Array, finish_by: int, max_lateness: int = NEVER
) -> Plan:
    """The plan with the starts that minimise a weighted sum of the measures that add up by batch.

    A machine that cannot keep its `start_windows` stays as it is.
    """
    timetable, op_count = to_timetable(shop, plan), len(shop.operations)
    earliest, latest, _ = windows = start_windows(shop, timetable, finish_by, max_lateness)
    radius = max(_MIN_RADIUS, _MAX_CELLS // (2 * len(earliest)))
    np.maximum(earliest, timetable.start - radius, out=earliest)
    np.minimum(latest, timetable.start + radius, out=latest)

    width = int(np.clip((latest - earliest).max() + 1, 1, None))
    sequence_offsets = np.flatnonzero(np.diff(timetable.machine, prepend=-1, append=-1))
    _retime(
        shop,
        timetable,
        timetable.by_operation(np.arange(len(earliest)), op_count),
        sequence_offsets,
        weights,
        windows,
        np.empty((2, width)),
        np.empty((np.diff(sequence_offsets).max(), width), np.bool_),
        np.zeros(shop.horizon if shop.power_limit < PEAK_ONLY else 0, np.int64),
    )
    return Plan(plan.machine.copy(), timetable.by_operation(timetable.start, op_count))


@kernel
def _retime(
    shop: Shop,
    timetable: Timetable,  # Its starts and ends are the result.
    batch_of: Array,  # By operation.
    sequence_offsets: Array,  # Where each machine's batches begin in the timetable, and the end.
    weights: Array,  # By measure.
    windows: StartWindows,  # The tables count offsets from each batch's earliest start.
    best: Array,  # By offset: the recursion's values. Batches use its two rows alternately.
    improves: Array,  # By position and offset: whether that start beats all earlier ones.
    profile: Array,  # By period: the power that batches add. Empty without a limit.
) -> None:
    shop, timetable, windows = by_reference(shop), by_reference(timetable), by_reference(windows)
    earliest, latest = windows.earliest, windows.latest
    _add_power(shop, timetable, 0, len(earliest), 1, profile)
    for sequence in range(len(sequence_offsets) - 1):
        first, stop = sequence_offsets[sequence], sequence_offsets[sequence + 1]
        for batch in range(first, stop):
            _keep_routes(shop, timetable, batch_of, windows, batch)
        if not _tighten_windows(timetable, windows, first, stop):
            continue
        _add_power(shop, timetable, first, stop, -1, profile)
        lowest = np.inf
        for batch in range(first, stop):
            costs, previous_costs = best[batch & 1], best[1 - (batch & 1)]
            width = latest[batch] - earliest[batch] + 1
            batch_costs(shop, timetable, weights, batch, earliest[batch], width, costs)
            _forbid_starts(shop, timetable, windows, batch, profile, costs)
            if batch > first:
                slack = earliest[batch] - earliest[batch - 1] - _gap(timetable, windows, batch)
                last_offset = latest[batch - 1] - earliest[batch - 1]
                for offset in range(width):
                    costs[offset] += previous_costs[min(offset + slack, last_offset)]
            lowest = np.inf
            for offset in range(width):
                improves[batch - first, offset] = costs[offset] < lowest
                lowest = min(lowest, costs[offset])
                costs[offset] = lowest

        start = NEVER
        for batch in range(stop - 1, first - 1 if lowest < np.inf else stop, -1):
            if batch < stop - 1:
                start -= _gap(timetable, windows, batch + 1)
            start = min(start, latest[batch])
            while not improves[batch - first, start - earliest[batch]]:
                start -= 1
            timetable.end[batch] = start + _duration(timetable, batch)
            timetable.start[batch] = start
        _add_power(shop, timetable, first, stop, 1, profile)


@inner
def _duration(timetable: Timetable, batch: int) -> int:
    return timetable.end[batch] - timetable.start[batch]


@inner
def _gap(timetable: Timetable, windows: StartWindows, batch: int) -> int:
    """The least time from the start of the batch before it on its machine to its own."""
    return _duration(timetable, batch - 1) + windows.setup[batch]


@inner
def _power(shop: Shop, timetable: Timetable, batch: int) -> int:
    machine_row = shop.machines[timetable.machine[batch]]
    count = timetable.offsets[batch + 1] - timetable.offsets[batch]
    return machine_row.added_power + machine_row.power_per_job * count


@inner
def _add_power(
    shop: Shop, timetable: Timetable, first: int, stop: int, sign: int, profile: Array
) -> None:
    for batch in range(first, stop):
        power = sign * _power(shop, timetable, batch)
        for period in range(timetable.start[batch], min(timetable.end[batch], len(profile))):
            profile[period] += power


@inner
def _keep_routes(
    shop: Shop, timetable: Timetable, batch_of: Array, windows: StartWindows, batch: int
) -> None:
    """Narrow the batch's window so that its jobs' other steps can stay where they are."""
    for member in range(timetable.offsets[batch], timetable.offsets[batch + 1]):
        op = later = timetable.ops[member]
        if shop.operations[op].previous >= 0:
            _keep_wait(shop, timetable, batch_of, windows, batch, op - 1, op)
        if 0 <= shop.operations[op].since < op - 1:
            _keep_wait(shop, timetable, batch_of, windows, batch, shop.operations[op].since, op)
        while shop.operations[later].next >= 0:
            later += 1
            if later == op + 1 or shop.operations[later].since == op:
                _keep_wait(shop, timetable, batch_of, windows, batch, op, later)


@inner
def _keep_wait(
    shop: Shop,
    timetable: Timetable,
    batch_of: Array,
    windows: StartWindows,
    batch: int,
    earlier: int,
    later: int,
) -> None:
    """Keep the wait between two steps within its limits. One of the two is in the batch."""
    first, second, operation = batch_of[earlier], batch_of[later], shop.operations[later]
    wait = timetable.start[second] - timetable.end[first]
    may_shrink = wait - operation.min_wait if earlier == operation.previous else NEVER
    may_grow = operation.max_wait - wait if earlier == operation.since else NEVER
    if timetable.machine[first] == timetable.machine[second]:  # Both move, so they share the room.
        may_shrink = may_shrink // 2 if operation.min_wait else NEVER
        may_grow //= 2
    may_advance, may_delay = (may_grow, may_shrink) if batch == first else (may_shrink, may_grow)
    windows.earliest[batch] = max(windows.earliest[batch], timetable.start[batch] - may_advance)
    windows.latest[batch] = min(windows.latest[batch], timetable.start[batch] + may_delay)


@inner
def _tighten_windows(timetable: Timetable, windows: StartWindows, first: int, stop: int) -> bool:
    """Make each batch of a sequence leave room for the others. False if one has no start left."""
    earliest, latest = windows.earliest, windows.latest
    for batch in range(first + 1, stop):
        after_previous = earliest[batch - 1] + _gap(timetable, windows, batch)
        earliest[batch] = max(earliest[batch], after_previous)
    is_feasible = earliest[stop - 1] <= latest[stop - 1]
    for batch in range(stop - 2, first - 1, -1):
        latest[batch] = min(latest[batch], latest[batch + 1] - _gap(timetable, windows, batch + 1))
        is_feasible &= earliest[batch] <= latest[batch]
    return is_feasible


@inner
def _forbid_starts(
    shop: Shop,
    timetable: Timetable,
    windows: StartWindows,
    batch: int,
    profile: Array,
    costs: Array,
) -> None:
    """Give an infinite cost to the starts that break the calendar or the power limit."""
    earliest, latest = windows.earliest[batch], windows.latest[batch]
    machine, duration = timetable.machine[batch], _duration(timetable, batch)
    if shop.operations[timetable.ops[timetable.offsets[batch]]].fixed_batch:
        return  # It has one start, and if it is running the calendar does not apply.
    if shop.machines[machine].first_window:
        for start in range(earliest, latest + 1):
            allowed, overrun = calendar_start(shop, machine, start, windows.setup[batch], duration)
            if allowed != start or overrun:
                costs[start - earliest] = np.inf
    room = shop.power_limit - shop.idle_power - _power(shop, timetable, batch)
    last_full = -1  # The latest period so far that has no room for the batch.
    for period in range(earliest, min(latest + duration, len(profile))):
        if profile[period] > room:
            last_full = period
        start = period + 1 - duration
        if earliest <= start <= last_full:
            costs[start - earliest] = np.inf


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
    end = start + _duration(timetable, batch)
    first, stop = timetable.offsets[batch], timetable.offsets[batch + 1]
    per_price = weights[measures.COST] * _power(shop, timetable, batch)
    for offset in range(width):
        costs[offset] = 0.0
    for offset in range(width if len(shop.price_sum) > 1 else 0):
        costs[offset] = per_price * (shop.price_sum[end + offset] - shop.price_sum[start + offset])
    for member in range(first, stop):
        operation = shop.operations[timetable.ops[member]]
        is_in_reach = operation.is_planned and 0 <= operation.planned_start - start < width
        if is_in_reach and operation.planned_machine == timetable.machine[batch]:
            costs[operation.planned_start - start] -= weights[measures.CHANGES]
        per_period = weights[measures.COMPLETION] * operation.weight
        if per_period:
            for offset in range(width):
                costs[offset] += per_period * offset
        per_late_period = weights[measures.TARDINESS] * operation.weight
        first_late = min(width, max(0, operation.due + 1 - end))
        for offset in range(first_late, width):
            tardiness = end + offset - operation.due
            costs[offset] += per_late_period * tardiness + weights[measures.LATE_JOBS]
