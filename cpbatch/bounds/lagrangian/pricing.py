"""Pricing for the Lagrangian relaxation: each machine's shortest path, for given multipliers.

A path earns an operation's multiplier each time that it runs the operation. The operation's profit
in a batch is that multiplier less its cost there. Pricing has three parts:

1. For each column (a type of batch) and start cell, a fractional knapsack chooses the most
   profitable members. The batch's cost less their profit is its reduced cost.
2. For each pool of machines, dynamic programming backwards in time gives the cost-to-go.
3. Following the shortest paths counts how often each operation runs, for the subgradient.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.lagrangian.network import Network, completion_cost
from cpbatch.runtime.jit import by_reference, inner, kernel

_WAIT = -1  # In place of a column: the machine stays idle for one cell.


class Pricing(NamedTuple):
    """The results of pricing, and its working memory. Costs are in the objective's integers."""

    reduced_cost: Array  # By column and start cell: that of the best batch.
    capacity_dual: Array  # Likewise: the unit profit of the best item that did not fit whole.
    cost_to_go: Array  # By pool and cell: the reduced cost of the shortest path from there on.
    best_column: Array  # By pool and cell: the column that this path begins with, or _WAIT.
    coverage: Array  # By operation class: how many of its operations the shortest paths run.
    usage: Array  # By column and start cell: how often a shortest path took it, over many calls.
    queue: Array  # Working memory: the indices of one column's items, by falling unit profit.
    unit_profit: Array  # By position in `queue`: the profit for each unit of load.


def new_pricing(network: Network, class_count: int) -> Pricing:
    column_count, cell_count = network.batch_cost.shape
    return Pricing(
        reduced_cost=np.zeros((column_count, cell_count)),
        capacity_dual=np.zeros((column_count, cell_count)),
        cost_to_go=np.zeros((len(network.pools), cell_count + 1)),
        best_column=np.zeros((len(network.pools), cell_count), int),
        coverage=np.zeros(class_count),
        usage=np.zeros((column_count, cell_count)),
        queue=np.zeros(class_count, int),
        unit_profit=np.zeros(class_count),
    )


@kernel
def solve_pricing(network: Network, multipliers: Array, pricing: Pricing) -> float:
    """Fill `pricing`, and return the reduced cost of all machines' shortest paths together."""
    network, pricing = by_reference(network), by_reference(pricing)
    for column in range(len(network.columns)):
        column_row = network.columns[column]
        next_item, queued = column_row.first_item, 0
        for cell in range(column_row.start_cells):
            next_item, queued = _update_queue(
                network, multipliers, pricing, column, cell, next_item, queued
            )
            _solve_knapsack(network, pricing, column, cell, queued, 0)
    for op_class in range(len(pricing.coverage)):
        pricing.coverage[op_class] = 0
    total = 0.0
    for pool in range(len(network.pools)):
        _compute_cost_to_go(network, pricing, pool)
        _follow_shortest_path(network, multipliers, pricing, pool)
        total += network.pools[pool].machine_count * pricing.cost_to_go[pool, 0]
    return total


@inner
def _update_queue(
    network: Network,
    multipliers: Array,
    pricing: Pricing,
    column: int,
    cell: int,
    next_item: int,
    queued: int,
) -> tuple[int, int]:
    """Bring the queue, which has `queued` items from an earlier cell, up to this cell.

    Items from `next_item` on join it once they are released. Returns both numbers, updated.
    """
    column_row, start = network.columns[column], cell * network.cell_length
    cell_end = start + network.cell_length
    while next_item < column_row.stop_item and network.items[next_item].release < cell_end:
        pricing.queue[queued] = next_item
        next_item += 1
        queued += 1
    kept, member_cost = 0, network.member_cost[column, cell]
    for old_position in range(queued):
        item_index = pricing.queue[old_position]
        item = network.items[item_index]
        end = max(start, item.release) + column_row.duration
        profit = multipliers[item.op_class] - completion_cost(item, end)
        # Completion costs only rise with time, so an item without profit is dropped for good,
        # unless a negative member cost could bring it back.
        if profit > 0 or network.has_member_cost:
            profit -= member_cost
            if item.load != 1:
                profit /= item.load
            position = kept  # Insertion sort, since the queue is nearly in order already.
            while position and pricing.unit_profit[position - 1] < profit:
                pricing.unit_profit[position] = pricing.unit_profit[position - 1]
                pricing.queue[position] = pricing.queue[position - 1]
                position -= 1
            pricing.unit_profit[position] = profit
            pricing.queue[position] = item_index
            kept += 1
    return next_item, kept


@inner
def _solve_knapsack(
    network: Network, pricing: Pricing, column: int, cell: int, queued: int, machine_count: int
) -> None:
    """Fill a batch greedily from the head of the queue. Its last member may fit only in part.

    The members count towards `coverage` once for each of the `machine_count` machines that run it.
    """
    room = network.columns[column].capacity
    reduced_cost = network.batch_cost[column, cell]
    capacity_dual = 0.0
    for position in range(queued):
        unit_profit = pricing.unit_profit[position]
        if room == 0 or unit_profit <= 0:
            capacity_dual = max(capacity_dual, unit_profit)
            break
        item = network.items[pricing.queue[position]]
        load = min(room, item.load * item.count)
        room -= load
        reduced_cost -= load * unit_profit
        if load < item.load * item.count:
            capacity_dual = unit_profit
        if machine_count:
            pricing.coverage[item.op_class] += machine_count * load / item.load
    pricing.reduced_cost[column, cell] = reduced_cost
    pricing.capacity_dual[column, cell] = capacity_dual


@inner
def _compute_cost_to_go(network: Network, pricing: Pricing, pool: int) -> None:
    pool_row, cell_count = network.pools[pool], pricing.best_column.shape[1]
    for cell in range(cell_count - 1, -1, -1):
        best_cost, best_column = pricing.cost_to_go[pool, cell + 1], _WAIT
        for column in range(pool_row.first_column, pool_row.stop_column):
            column_row = network.columns[column]
            end_cell = min(cell_count, cell + column_row.span)
            cost = pricing.reduced_cost[column, cell] + pricing.cost_to_go[pool, end_cell]
            if cost < best_cost and cell < column_row.start_cells:
                best_cost, best_column = cost, column
        pricing.cost_to_go[pool, cell] = best_cost
        pricing.best_column[pool, cell] = best_column


@inner
def _follow_shortest_path(
    network: Network, multipliers: Array, pricing: Pricing, pool: int
) -> None:
    """Add the path, which every machine of the pool takes, to `coverage` and `usage`."""
    machine_count = network.pools[pool].machine_count
    cell = 0
    while cell < pricing.best_column.shape[1]:
        column = pricing.best_column[pool, cell]
        if column == _WAIT:
            cell += 1
            continue
        # Members are not stored, so the batch's knapsack is solved again.
        column_row = network.columns[column]
        _, queued = _update_queue(
            network, multipliers, pricing, column, cell, column_row.first_item, 0
        )
        _solve_knapsack(network, pricing, column, cell, queued, machine_count)
        pricing.usage[column, cell] += 1
        cell += column_row.span
