"""The first half of pricing: the most profitable members of each column at each start.

A path earns an operation's multiplier each time that it runs the operation. The operation's profit
in a batch is that multiplier less its cost there, and less what the cuts charge for it. A
fractional knapsack chooses the members. The batch's cost less their profit is its reduced cost.

Knapsacks are solved only at knots: cells that include those where some profit jumps or changes its
slope. Between two knots every profit is linear, so the best total is convex. A straight line
between the two is then nowhere under it, and the bound stays valid.
"""

from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.lagrangian.cuts import PackedCuts
from cpbatch.bounds.lagrangian.network import Network, completion_cost
from cpbatch.runtime.jit import inlined, inner

_IMPOSSIBLE = -1e250  # The profit of a batch that cannot reach its minimum load.


class Knapsacks(NamedTuple):
    """The knots, the results at them, and working memory. Costs are in the objective's integers."""

    knots: Array  # Column c has the rising cells knots[knot_offsets[c]:knot_offsets[c + 1]].
    knot_offsets: Array
    capacity_dual: Array  # By column and cell, at knots: the best unit profit that found no room.
    queue: Array  # The indices of one column's items, by falling unit profit.
    unit_profit: Array  # By position in `queue`: the profit for each unit of load.
    taken: Array  # Likewise: how many of its operations the knapsack took.
    charge: Array  # By operation class: what the cuts charge for one, at the current knot.


class Duals(NamedTuple):
    """The variables of the dual problem."""

    multipliers: Array  # By operation class: what running an operation earns.
    shares: Array  # By operation class: the share of its job's cost that it bears.
    of_cuts: Array  # By cut: its multiplier, which is never negative.


def required_knots(network: Network, item_column: Array) -> Array:
    """By column and cell: whether it must be a knot, without cuts."""
    is_knot = np.full(network.batch_cost.shape, network.has_member_cost)
    items, length = network.items, network.cell_length
    last_on_time = items["due"] - network.columns["duration"][item_column]
    is_timed = (items["tardiness_rate"] > 0) | (items["late_cost"] > 0)
    mark_knots(is_knot, item_column, items["release"] // length)
    mark_knots(is_knot, item_column, items["last_start"] // length + 1)
    mark_knots(is_knot, item_column[is_timed], last_on_time[is_timed] // length + 1)
    if length > 1:  # In the cell of its release, an operation starts later than the cell does.
        mark_knots(is_knot, item_column, items["release"] // length + 1)
    is_knot[:, [0, -1]] = True
    return is_knot


def mark_knots(is_knot: Array, columns: Array, cells: Array) -> None:
    """For profits that jump or bend between these cells and the ones before."""
    for side in (cells - 1, cells):
        is_knot[columns, np.clip(side, 0, is_knot.shape[1] - 1)] = True


def new_knapsacks(is_knot: Array, class_count: int) -> Knapsacks:
    return Knapsacks(
        knots=np.flatnonzero(is_knot) % is_knot.shape[1],
        knot_offsets=np.append(0, np.cumsum(np.count_nonzero(is_knot, axis=1))),
        capacity_dual=np.zeros(is_knot.shape),
        queue=np.zeros(class_count, np.int64),
        unit_profit=np.zeros(class_count),
        taken=np.zeros(class_count),
        charge=np.zeros(class_count),
    )


@inner
def price_column(
    network: Network, cuts: PackedCuts, duals: Duals, sacks: Knapsacks, column: int, costs: Array
) -> None:
    """Write the column's reduced costs by cell."""
    batch_cost, event = network.batch_cost[column], cuts.event_offsets[column]
    next_item, queued = network.columns[column].first_item, 0
    rebate = last_profit = 0.0
    last_cell = -1
    _clear_charges(network, sacks, column)
    for knot in range(sacks.knot_offsets[column], sacks.knot_offsets[column + 1]):
        cell = sacks.knots[knot]
        while event < cuts.event_offsets[column + 1] and cuts.events[event].cell <= cell:
            rebate += _charge(cuts, duals, sacks, cuts.events[event])
            event += 1
        next_item, queued = _update_queue(network, duals, sacks, column, cell, next_item, queued)
        profit = rebate + _fill_knapsack(network, sacks, column, cell, queued)[0]
        costs[cell] = batch_cost[cell] - profit
        slope = (profit - last_profit) / (cell - last_cell)
        reduced, own = costs[last_cell + 1 : cell], batch_cost[last_cell + 1 : cell]
        for step in range(len(reduced)):
            reduced[step] = own[step] - last_profit - slope * np.int32(step + 1)
        last_cell, last_profit = cell, profit


@inner
def choose_members(
    network: Network, cuts: PackedCuts, duals: Duals, sacks: Knapsacks, column: int, cell: int
) -> int:
    """Solve the knapsack at one knot again. Returns how many entries of `taken` are in use."""
    _clear_charges(network, sacks, column)
    for event in range(cuts.event_offsets[column], cuts.event_offsets[column + 1]):
        event_row = cuts.events[event]
        if event_row.sign > 0 and event_row.cell <= cell < cuts.rows[event_row.cut].stop_cell:
            _charge(cuts, duals, sacks, event_row)
    first_item = network.columns[column].first_item
    queued = _update_queue(network, duals, sacks, column, cell, first_item, 0)[1]
    return _fill_knapsack(network, sacks, column, cell, queued)[1]


@inner
def _clear_charges(network: Network, sacks: Knapsacks, column: int) -> None:
    for item in range(network.columns[column].first_item, network.columns[column].stop_item):
        sacks.charge[network.items[item].op_class] = 0.0


@inner
def _charge(cuts: PackedCuts, duals: Duals, sacks: Knapsacks, event_row: Any) -> float:
    """Begin or end a cut's charges. Returns the change in what a batch is paid back."""
    cut_row, multiplier = cuts.rows[event_row.cut], event_row.sign * duals.of_cuts[event_row.cut]
    if multiplier:
        for member in range(cut_row.first_member, cut_row.stop_member):
            op_class = cuts.members[member]
            sacks.charge[op_class] += multiplier * cuts.loads[op_class]
    return multiplier * cut_row.residual


@inlined
def _update_queue(
    network: Network,
    duals: Duals,
    sacks: Knapsacks,
    column: int,
    cell: int,
    next_item: int,
    queued: int,
) -> tuple[int, int]:
    """Bring the queue, which has `queued` items from an earlier cell, up to this cell.

    Items from `next_item` on join it once they are released. Returns both numbers, updated.
    """
    column_row, start = network.columns[column], cell * network.cell_length
    queue, unit_profit, charge, items = sacks.queue, sacks.unit_profit, sacks.charge, network.items
    multipliers, shares, duration = duals.multipliers, duals.shares, column_row.duration
    keeps_all = network.has_member_cost or column_row.min_load > 0
    cell_end = start + network.cell_length
    while next_item < column_row.stop_item and items[next_item].release < cell_end:
        queue[queued] = next_item
        next_item += 1
        queued += 1
    kept, member_cost = 0, network.member_cost[column, cell] if network.has_member_cost else 0.0
    for old_position in range(queued):
        item_index = queue[old_position]
        item = items[np.uint64(item_index)]
        op_class, cost = (
            np.uint64(item.op_class),
            completion_cost(item, max(start, item.release) + duration),
        )
        profit = multipliers[op_class] - shares[op_class] * cost
        # Completion costs only rise with time, so an item without profit is dropped for good,
        # unless a negative member cost could bring it back, or a minimum load may need it.
        if start <= item.last_start and (profit > 0 or keeps_all):
            profit -= member_cost + charge[op_class]
            if item.load != 1:
                profit /= item.load
            position = kept  # Insertion sort, since the queue is nearly in order already.
            while position and unit_profit[position - 1] < profit:
                unit_profit[position] = unit_profit[position - 1]
                queue[position] = queue[position - 1]
                position -= 1
            unit_profit[position] = profit
            queue[position] = item_index
            kept += 1
    return next_item, kept


@inlined
def _fill_knapsack(
    network: Network, sacks: Knapsacks, column: int, cell: int, queued: int
) -> tuple[float, int]:
    """Greedily, from the head of the queue. Returns the profit, and how many items it took.

    The last of them may fit only in part.
    """
    room, profit, capacity_dual, count = network.columns[column].capacity, 0.0, 0.0, 0
    missing = network.columns[column].min_load
    for position in range(queued):
        unit_profit = sacks.unit_profit[position]
        if room == 0 or (unit_profit <= 0 and missing <= 0):
            capacity_dual = max(capacity_dual, unit_profit)
            break
        item = network.items[sacks.queue[position]]
        load = min(room, item.load * item.count)
        if unit_profit <= 0:
            load = min(load, missing)
        room -= load
        missing -= load
        profit += load * unit_profit
        if load < item.load * item.count:
            capacity_dual = unit_profit
        sacks.taken[position] = load if item.load == 1 else load / item.load
        count += 1
    sacks.capacity_dual[column, cell] = capacity_dual
    return _IMPOSSIBLE if missing > 0 else profit, count
