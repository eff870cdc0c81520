"""The time-indexed network of the Lagrangian relaxation, in which a machine's schedule is a path.

Time is cut into cells of equal length, and these are the nodes. An arc either waits for one cell or
runs a column (a type of batch, see `columns.py`). This module gives the arcs their costs.

The network keeps releases, deadlines, eligibility, families, loads, calendars and setups.
With setups, a node is a cell and a setup state: the family that the machine ran last. Where a cell
has several periods, durations are rounded down and a batch pays for the cheapest start in its cell.
So every schedule is a set of paths that cost no more than it does, which makes the bound valid.

Each step of a route has its job's cost, as if the later steps never waited. `routes.py` gives the
steps shares of that cost. Queue-time limits and the meter are dropped.

Power is paid for at rates that make cost and emissions linear, and never too high. A machine that
waits draws whichever of its resting powers costs least in that period, with no transition. That is
a constant, which `bounds.simple.remainder_bound` counts, so a batch pays only for what it adds.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER, Array, Shop, last_operations, record_type, tail_times
from cpbatch.bounds.draw import resting_range
from cpbatch.bounds.lagrangian.columns import ColumnSet, Envelope
from cpbatch.bounds.power import PRICED_MEASURES, PowerBounds
from cpbatch.constraints.calendars import room_around
from cpbatch.instance.evaluation import operation_terms
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

# Those that a batch adds to.
BATCH_MEASURES = [measures.BUSY_TIME, measures.SETUP_COST, *measures.OF_ENERGY]

# An operation class as an item of one column's knapsack. Costs are in the objective's integers.
ITEM = record_type(
    op_class=int,  # Index.
    op=int,  # One operation of the class.
    count=int,  # How many operations the class has.
    release=int,  # Period.
    last_start=int,  # Period. By its deadline, its latest start and the horizon.
    tail=int,  # The least periods from its end to its job's.
    due=int,  # Its job's due date less the tail, or NEVER.
    load=int,  # How much of the column's capacity one operation takes.
    completion_rate=float,  # An operation's cost for each period from 0 to its job's end.
    tardiness_rate=float,  # Its cost for each period from its due date to its end.
    late_cost=float,  # Its cost, once, for ending after its due date.
)
SETUP = record_type(
    before=int,  # Setup state.
    after=int,  # Setup state.
    duration=int,  # Periods.
    span=int,  # Cells, rounded down.
    cost=float,
)
_MAX_STATES = 24  # Of one pool. The work grows with their square, so with more it has no setups.
_FIRST_BATCH = -1  # The row of a setup table for a machine's first batch.


class Network(NamedTuple):
    """The arcs and their costs, in the form that kernels take."""

    pools: Array  # POOL records.
    columns: Array  # COLUMN records.
    items: Array  # ITEM records, by column and then by release.
    setups: Array  # SETUP records, by pool. One without setups has one, which takes nothing.
    setup_room: Array  # By pool and cell: the longest setup that its calendar has room for before.
    batch_cost: Array  # By column and start cell: its least without members; infinite if it cannot.
    member_cost: Array  # Likewise: what the power of each member adds to that.
    cell_length: int  # Periods.
    has_member_cost: bool  # Whether any entry of `member_cost` is not 0.


@inner
def completion_cost(item: Any, end: int) -> float:
    """The cost of one operation of the item, if it ends at that period."""
    cost = item.completion_rate * (end + item.tail)
    if end <= item.due:
        return cost
    return cost + item.tardiness_rate * (end - item.due) + item.late_cost


def completion_costs(items: Array, end: Array | int) -> Array:
    """The same for an array of items."""
    lateness = np.maximum(0, end - items["due"])
    if_late = items["tardiness_rate"] * lateness + items["late_cost"] * (lateness > 0)
    return items["completion_rate"] * (end + items["tail"]) + if_late


class PowerRates:
    """What a unit of power costs in each period, for some weights by measure."""

    def __init__(self, shop: Shop, weights: Array) -> None:
        self._of_energy = float(weights[measures.ENERGY])
        self._sums = []  # A weight, and at t the sums of the positive and negative rates before t.
        for measure in PRICED_MEASURES:
            if weights[measure]:
                rates = np.append(0, PowerBounds(shop, 0).linear_rates(measure)[0])
                parts = np.cumsum(rates.clip(0)), np.cumsum(rates.clip(None, 0))
                self._sums.append((float(weights[measure]), *parts))
        self.vary = bool(self._sums)

    def cost(
        self, envelope: Envelope, waiting: tuple[int, int], start: Array | int
    ) -> Array | float:
        """The least for a power in the envelope, less the least for one in the `waiting` range."""
        total: Array | float = 0.0
        for begin, end, least, most in envelope:
            least, most = least - waiting[0], most - waiting[1]
            total += self._of_energy * least * (end - begin)
            for weight, positive, negative in self._sums:
                a, b = (np.minimum(start + time, len(positive) - 1) for time in (begin, end))
                cost = least * (positive[b] - positive[a]) + most * (negative[b] - negative[a])
                total += weight * cost
        return total


def build_network(
    shop: Shop,
    column_set: ColumnSet,
    weights: Array,
    start_limit: int,
    finish_by: int,
    cell_length: int,
) -> Network:
    """The network for these weights by measure. Only sums over operations and batches count.

    Batches start before the period `start_limit`, a multiple of `cell_length`, and end by the
    period `finish_by`. No column may be shorter than a cell.
    """
    cell_count = start_limit // cell_length
    pools, columns = column_set.pools.copy(), column_set.columns.copy()
    latest_start = finish_by - columns["duration"]
    columns["span"] = columns["duration"] // cell_length
    columns["start_cells"] = np.clip(latest_start // cell_length + 1, 0, cell_count)
    for pool_row in pools:
        spans = columns["span"][pool_row["first_column"] : pool_row["stop_column"]]
        pool_row["min_span"] = spans.min(initial=cell_count)
    setups = _add_setup_states(shop, column_set, pools, columns)
    setups["span"] = setups["duration"] // cell_length
    setups["cost"] *= weights[measures.SETUP_COST]

    rates, (lowest, highest) = PowerRates(shop, weights), resting_range(shop)

    @cache
    def least_costs(envelope: Envelope, waiting: tuple[int, int] = (0, 0)) -> Array:
        """By cell: at its cheapest start, less the cost of waiting in that range of power."""
        if not rates.vary:
            return np.full(cell_count, rates.cost(envelope, waiting, 0))
        starts = np.minimum(np.arange(start_limit), max(0, finish_by - envelope[-1][1]))
        costs = np.reshape(rates.cost(envelope, waiting, starts), (cell_count, cell_length))
        return costs.min(axis=1)

    durations, machines = columns["duration"][:, None], column_set.column_machine
    waiting = zip(lowest[machines].tolist(), highest[machines].tolist())
    batch_cost = np.array(list(map(least_costs, column_set.envelopes, waiting)))
    batch_cost += weights[measures.BUSY_TIME] * durations
    batch_cost[np.arange(cell_count) >= columns["start_cells"][:, None]] = np.inf
    setup_room = _close_by_calendars(shop, column_set, batch_cost, cell_length)
    member_cost = np.zeros(batch_cost.shape)
    for column in np.flatnonzero(per_job := shop.machines["power_per_job"][machines]):
        member_cost[column] = per_job[column] * least_costs(((0, int(durations[column, 0]), 1, 1),))
    return Network(
        pools=pools,
        columns=columns,
        items=build_items(shop, column_set, weights),
        setups=setups,
        setup_room=setup_room,
        batch_cost=batch_cost,
        member_cost=member_cost,
        cell_length=cell_length,
        has_member_cost=bool(per_job.any() and member_cost.any()),
    )


def job_costs(shop: Shop, weights: Array, ends: Array) -> Array:
    """By operation: its job's cost, if it ends at that period and the later steps never wait."""
    last, completion = shop.operations[last_operations(shop)], ends + tail_times(shop)
    terms = [weights[m] * operation_terms(m, last, completion) for m in measures.BY_OPERATION]
    return np.sum(terms, axis=0, dtype=float)


def left_out_costs(shop: Shop, weights: Array) -> Array:
    """By operation: its job's cost if it is left out."""
    weight = shop.operations["weight"][last_operations(shop)]
    at_horizon = job_costs(shop, weights, shop.horizon - tail_times(shop))
    return at_horizon + weights[measures.LEFT_OUT] * weight


def batch_costs(
    shop: Shop, column_set: ColumnSet, weights: Array, columns: Array, starts: Array
) -> tuple[Array, Array]:
    """For some batches: the cost of each without members, and what each member's power adds."""
    rates, (lowest, highest) = PowerRates(shop, weights), resting_range(shop)
    of_batch, of_member = np.zeros((2, len(columns)))
    for column in np.unique(columns).tolist():
        machine, own = column_set.column_machine[column], columns == column
        duration, waiting = (
            column_set.columns["duration"][column],
            (lowest[machine], highest[machine]),
        )
        of_power = rates.cost(column_set.envelopes[column], waiting, starts[own])
        of_batch[own] = of_power + weights[measures.BUSY_TIME] * duration
        if per_job := shop.machines["power_per_job"][machine]:
            of_member[own] = per_job * rates.cost(((0, duration, 1, 1),), (0, 0), starts[own])
    return of_batch, of_member


def _add_setup_states(shop: Shop, column_set: ColumnSet, pools: Array, columns: Array) -> Array:
    """Number the states in `pools` and `columns`, and return the SETUP records between them."""
    operations = shop.operations[column_set.column_op]
    kinds = list(zip(operations["family"].tolist(), (operations["elapsed"] > 0).tolist()))
    setups: list[tuple[int, ...]] = []
    first = 0
    for pool_row in pools:
        own = slice(pool_row["first_column"], pool_row["stop_column"])
        pool_row["first_state"], pool_row["first_setup"] = first, len(setups)
        table = shop.machines["setup_table"][column_set.column_machine[own]].max(initial=0)
        states = [(_FIRST_BATCH, False), *dict.fromkeys(kinds[own])]
        if table and len(states) <= _MAX_STATES:
            columns["state"][own] = [first + states.index(kind) for kind in kinds[own]]
            for before, (last_family, _) in enumerate(states, first):
                for after, (family, is_running) in enumerate(states[1:], first + 1):
                    entry = table * (not is_running), last_family, family
                    time, cost = shop.setup_time[entry], shop.setup_cost[entry]
                    setups.append((before, after, time, 0, cost))
            first += len(states)
        else:
            columns["state"][own] = first
            setups.append((first, first, 0, 0, 0))
            first += 1
        pool_row["stop_state"], pool_row["stop_setup"] = first, len(setups)
    return np.array(setups, SETUP)


def _close_by_calendars(
    shop: Shop, column_set: ColumnSet, batch_cost: Array, cell_length: int
) -> Array:
    """Make the cost infinite in the cells in which a batch cannot start. Returns `setup_room`."""
    cell_count, columns = batch_cost.shape[1], column_set.columns
    setup_room = np.full((len(column_set.pools), cell_count), NEVER)
    is_running = shop.operations["elapsed"][column_set.column_op] > 0
    for pool, pool_row in enumerate(column_set.pools):
        own = np.arange(pool_row["first_column"], pool_row["stop_column"])
        if len(own) and shop.machines["first_window"][machine := column_set.column_machine[own[0]]]:
            rooms = room_around(shop, machine, np.arange(cell_count * cell_length))
            setup_room[pool], longest = np.reshape(rooms, (2, cell_count, -1)).max(axis=2)
            own = own[~is_running[own]]
            batch_cost[own] += np.where(columns["duration"][own, None] > longest, np.inf, 0)
    return setup_room


def build_items(shop: Shop, column_set: ColumnSet, weights: Array) -> Array:
    ops = column_set.representatives[column_set.item_class]
    operations, job = shop.operations[ops], shop.operations[last_operations(shop)[ops]]
    tail, duration = tail_times(shop)[ops], column_set.columns["duration"][column_set.item_column]
    last_end = np.minimum(operations["deadline"], np.minimum(job["deadline"], shop.horizon) - tail)
    items = np.zeros(len(ops), ITEM)
    items["op_class"] = column_set.item_class
    items["op"] = ops
    items["count"] = column_set.class_counts[column_set.item_class]
    items["release"] = operations["release"]
    items["last_start"] = np.minimum(operations["start_by"], last_end - duration)
    items["tail"] = tail
    items["due"] = np.where(job["due"] < NEVER, job["due"] - tail, NEVER)
    items["load"] = column_set.item_load
    items["completion_rate"] = weights[measures.COMPLETION] * job["weight"]
    items["tardiness_rate"] = weights[measures.TARDINESS] * job["weight"]
    items["late_cost"] = weights[measures.LATE_JOBS]
    return items
