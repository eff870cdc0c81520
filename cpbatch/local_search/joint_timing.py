"""Optimal timing of all machines together, as a minimum cut (Möhring, Schulz, Stork, Uetz, 2003).

With fixed sequences, machines, routes and queue-time limits all say that one batch starts at least
so long after another. Under such constraints, any costs of the starts can be minimised exactly.
Each batch is a chain of arcs, one for each start, with that start's cost as its capacity. Arcs that
cannot be cut state the constraints, so a minimum cut chooses the best start in each chain.

A small plan gets every start, and so its optimum. A larger one gets a few shifts either way, at
first long ones and then ever shorter, which moves tied steps together as no single machine can.

A rest that fills a gap stays: it is entered as one batch ends, and left for the next. So its cost
is a term for each of the two. The site's surplus is priced as if it did not change.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import Pieces, batch_pieces, rate_until, rest_pieces
from cpbatch.arrays.meter import machines_draw
from cpbatch.arrays.plan import REST, Plan, Timetable, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Shop, counts_emissions, has_standby
from cpbatch.constraints.calendars import time_outside
from cpbatch.constraints.schedule_in_force import is_changed
from cpbatch.instance.evaluation import operation_terms
from cpbatch.instance.rests.gaps import whole_gap_rests
from cpbatch.local_search.start_windows import StartWindows, start_windows
from cpbatch.model import measures
from cpbatch.runtime.solvers import max_flow

_MAX_EXACT_NODES = 5000  # Batches x starts.
_MAX_BATCHES = 4000  # With more, a cut takes too long for a search that must keep its deadline.
_SHIFTS = 3  # Each way, in a round that is not exact.
_STRIDE_DIVISOR = 5  # From one round to the next.
_TOTAL_CAPACITY = 1 << 42  # Of all finite arcs, to which the costs are scaled.
_TIMED = measures.COST, measures.EMISSIONS
_INFINITE = 2 * _TOTAL_CAPACITY


class _Moving(NamedTuple):
    """Pieces of the draw, each with the batch that moves its start, its end or both."""

    pieces: Pieces  # Their times count from that batch's start.
    moves_start: bool = True
    moves_end: bool = True


def retime_jointly(
    shop: Shop, plan: Plan, weights: Array, finish_by: int, max_lateness: int = NEVER
) -> Plan:
    """As `timing.retime`, for a feasible plan. It ignores the power limit and the peaks."""
    timetable = to_timetable(shop, plan)
    if len(timetable.start) > _MAX_BATCHES:
        return plan
    windows = start_windows(shop, timetable, finish_by, max_lateness)
    durations = timetable.end - timetable.start
    rests = whole_gap_rests(shop, plan, weights) if has_standby(shop) else np.zeros(0, REST)
    moving, transitions = _moving_draw(shop, timetable, rests)
    arcs = _arcs(shop, timetable, windows.setup + transitions)
    if shop.is_metered and shop.meter.base_load.min() < 0:
        shop = _with_marginal_rates(shop, timetable, rests)
    stride, shifts = 1, finish_by
    if len(durations) * 2 * shifts > _MAX_EXACT_NODES:
        stride, shifts = 1 + int(durations.mean()) // _SHIFTS, _SHIFTS
    while True:
        starts = timetable.start[:, None] + stride * np.arange(-shifts, shifts + 1)
        costs = _costs(shop, timetable, windows, weights, moving, starts)
        slack = timetable.start[arcs[1]] - timetable.start[arcs[0]] - arcs[2]
        chosen = _cheapest_columns(costs, arcs[0], arcs[1], slack // stride)
        start = starts[np.arange(len(starts)), chosen]
        timetable = timetable._replace(start=start, end=start + durations)
        if stride == 1:
            return Plan(plan.machine.copy(), timetable.by_operation(start, len(plan.start)))
        stride = -(-stride // _STRIDE_DIVISOR)


def _moving_draw(shop: Shop, timetable: Timetable, rests: Array) -> tuple[list[_Moving], Array]:
    """The draw; and by batch, the time that the transitions of the rest before it take."""
    moving, transitions = [_Moving(batch_pieces(shop, timetable))], np.zeros_like(timetable.start)
    if len(rests):
        keys = timetable.machine * (shop.horizon + 1) + timetable.start
        after = np.searchsorted(keys, rests["machine"] * (shop.horizon + 1) + rests["start"])
        machines = np.append(timetable.machine, -1)
        has_before, has_after = (machines[b] == rests["machine"] for b in (after - 1, after))
        entering, staying, leaving = np.reshape(rest_pieces(shop, rests), (4, 3, -1)).swapaxes(0, 1)
        for fields, batch, is_kept, *moves in (
            (entering, after - 1, has_before, True, True),
            (staying, after - 1, has_before, True, False),
            (staying, after, has_after, False, True),
            (leaving, after, has_after, True, True),
        ):
            moving.append(_Moving(Pieces(batch[is_kept], *fields[1:, is_kept]), *moves))
        needed = rests["end"] - rests["start"] - (staying[2] - staying[1])
        transitions[after[has_after]] = needed[has_after]
    for index, (pieces, moves_start, moves_end) in enumerate(moving):
        began = timetable.start[pieces.owner]
        pieces = pieces._replace(start=pieces.start - began, end=pieces.end - began)
        moving[index] = _Moving(pieces, moves_start, moves_end)
    return moving, transitions


def _with_marginal_rates(shop: Shop, timetable: Timetable, rests: Array) -> Shop:
    """Where the site sells, power costs the export price and emits nothing."""
    meter, parts = shop.meter, [batch_pieces(shop, timetable), rest_pieces(shop, rests)]
    sells = meter.base_load + machines_draw(shop, parts, timetable.end.max()) < 0
    if len(meter.export_price):
        prices = np.where(sells, meter.export_price, np.diff(shop.price_sum))
        shop = shop._replace(price_sum=np.cumsum(np.append(0, prices)))
    if counts_emissions(shop):
        carbon_sum = np.cumsum(np.append(0, np.diff(meter.carbon_sum) * ~sells))
        shop = shop._replace(meter=meter._replace(carbon_sum=carbon_sum))
    return shop


def _power_costs(shop: Shop, weights: Array, moving: list[_Moving], starts: Array) -> Array:
    """By batch and start, less a constant."""
    costs = np.zeros(starts.shape)
    for (owner, start, end, power), moves_start, moves_end in moving:
        times = [np.maximum(0, starts[owner] + offset[:, None]) for offset in (start, end)]
        # The energy of a piece that moves as a whole does not change.
        for measure in measures.OF_ENERGY if moves_start != moves_end else _TIMED:
            if weights[measure]:
                until_start, until_end = (rate_until(shop, measure, time) for time in times)
                rate = moves_end * until_end - moves_start * until_start
                np.add.at(costs, owner, weights[measure] * power[:, None] * rate)
    return costs


def _arcs(shop: Shop, timetable: Timetable, setups: Array) -> Array:
    """Three rows: batches, their successors, and the least time from start to start."""
    operations, durations = shop.operations, timetable.end - timetable.start
    batch_of = timetable.by_operation(np.arange(len(durations)), len(operations))
    before = np.flatnonzero(np.diff(timetable.machine) == 0)
    on_machines = before, before + 1, durations[before] + setups[before + 1]
    is_run = timetable.holds(len(operations))
    later = np.flatnonzero((operations["previous"] >= 0) & is_run)
    earlier = batch_of[later - 1]
    on_routes = earlier, batch_of[later], durations[earlier] + operations["min_wait"][later]
    closers = np.flatnonzero((operations["since"] >= 0) & is_run)
    opening = batch_of[operations["since"][closers]]
    backwards = batch_of[closers], opening, -durations[opening] - operations["max_wait"][closers]
    return np.concatenate([on_machines, on_routes, backwards], axis=1)


def _costs(
    shop: Shop,
    timetable: Timetable,
    windows: StartWindows,
    weights: Array,
    moving: list[_Moving],
    starts: Array,
) -> Array:
    """By batch and start: whole numbers from 0, and _INFINITE where the start is not allowed."""
    ends = starts + (timetable.end - timetable.start)[:, None]
    costs = _power_costs(shop, weights, moving, starts)
    operations, op_ends = shop.operations[timetable.ops, None], timetable.by_member(ends)
    for measure in measures.BY_OPERATION:
        if weights[measure]:
            terms = weights[measure] * operation_terms(measure, operations, op_ends)
            costs += np.add.reduceat(terms, timetable.offsets[:-1])
    if shop.counts_changes:
        machine, op_starts = timetable.by_member(timetable.machine), timetable.by_member(starts)
        terms = weights[measures.CHANGES] * is_changed(operations, machine[:, None], op_starts)
        costs += np.add.reduceat(terms, timetable.offsets[:-1])

    is_allowed = (windows.earliest[:, None] <= starts) & (starts <= windows.latest[:, None])
    is_allowed &= time_outside(shop, timetable, windows.setup, starts) <= 0
    costs -= np.where(is_allowed, costs, np.inf).min(axis=1, keepdims=True)
    costs = np.where(is_allowed, costs, 0)
    costs *= _TOTAL_CAPACITY / (costs.max(axis=1).sum() or 1)
    return np.where(is_allowed, costs.astype(np.int64), _INFINITE)


def _cheapest_columns(costs: Array, before: Array, after: Array, slack: Array) -> Array:
    """A column for each row, such that no `before` row's exceeds its `after` row's by over `slack`.

    A row's node k is on the source's side of the cut if its column is k or higher.
    """
    rows, columns = costs.shape
    source, sink = 0, 1
    nodes = np.empty((rows, columns + 1), np.int32)
    nodes[:, 0], nodes[:, -1] = source, sink
    nodes[:, 1:-1] = 2 + np.arange(rows * (columns - 1)).reshape(rows, -1)
    arc, column = np.nonzero(np.arange(columns) > slack[:, None])
    tails = np.concatenate([nodes[:, 2:-1].ravel(), nodes[before[arc], column]])
    heads = np.concatenate([nodes[:, 1:-2].ravel(), nodes[after[arc], column - slack[arc]]])

    network = max_flow.SimpleMaxFlow()
    network.add_arcs_with_capacity(nodes[:, :-1].ravel(), nodes[:, 1:].ravel(), costs.ravel())
    network.add_arcs_with_capacity(tails, heads, np.full(len(tails), _INFINITE))
    network.solve(source, sink)
    is_reached = np.zeros(2 + rows * (columns - 1), bool)
    is_reached[network.get_source_side_min_cut()] = True
    return is_reached[nodes[:, 1:-1]].sum(axis=1)
