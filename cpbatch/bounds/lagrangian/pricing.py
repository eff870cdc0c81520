"""Pricing for the Lagrangian relaxation: each machine's shortest path, for given multipliers.

1. `knapsacks.py` gives the reduced cost of each column (a type of batch) at each start.
2. For each pool of machines, dynamic programming backwards in time gives the cost-to-go.
3. Following the shortest paths counts how often each operation runs, and how far each cut is
   broken. That is the subgradient. The paths are logged too, and their mean is nearly a solution of
   the linear program that the relaxation stands for.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, record_type
from cpbatch.bounds.lagrangian.cuts import PackedCuts
from cpbatch.bounds.lagrangian.knapsacks import Duals, Knapsacks, choose_members, price_column
from cpbatch.bounds.lagrangian.network import Network, completion_cost
from cpbatch.runtime.jit import inner

BATCHES = -1  # In the log, in place of an operation class: the entry counts the batches themselves.
LOG_ENTRY = record_type(column=int, cell=int, op_class=int, amount=float)


class Pricing(NamedTuple):
    """The results of pricing, and its working memory. Costs are in the objective's integers."""

    reduced_cost: Array  # By column and start cell: that of the best batch.
    # By setup state and cell, with zeros past the last cell: the reduced cost of the shortest path.
    cost_to_go: Array
    with_batch: Array  # Likewise, of the shortest that starts a batch of that state there and then.
    coverage: Array  # By operation class: how many of its operations the shortest paths run,
    own_cost: Array  # and the sum of their `completion_cost`.
    excess: Array  # By cut: how far the paths break it.
    in_batch: Array  # Working memory, by operation class: its load in one batch.
    log: Array  # LOG_ENTRY records of the paths of many calls.
    log_length: Array  # One number: how many there are. A full log takes no more.


def new_pricing(network: Network, class_count: int, log_size: int) -> Pricing:
    state_count, cell_count = network.pools["stop_state"].max(), network.batch_cost.shape[1]
    padding = network.columns["span"].max() + 1
    return Pricing(
        reduced_cost=np.empty(network.batch_cost.shape),
        cost_to_go=np.zeros((state_count, cell_count + padding)),
        with_batch=np.empty((state_count, cell_count)),
        coverage=np.zeros(class_count),
        own_cost=np.zeros(class_count),
        excess=np.zeros(0),
        in_batch=np.zeros(class_count),
        log=np.empty(log_size, LOG_ENTRY),
        log_length=np.zeros(1, np.int64),
    )


@inner
def solve_pricing(
    network: Network, cuts: PackedCuts, duals: Duals, sacks: Knapsacks, pricing: Pricing
) -> float:
    """Fill `pricing`, and return the reduced cost of all machines' shortest paths together."""
    for column in range(len(network.columns)):
        price_column(network, cuts, duals, sacks, column, pricing.reduced_cost[column])
    for op_class in range(len(pricing.coverage)):
        pricing.coverage[op_class] = pricing.own_cost[op_class] = 0.0
    for cut in range(len(cuts.rows)):
        pricing.excess[cut] = -cuts.rows[cut].at_most
    total = 0.0
    for pool in range(len(network.pools)):
        pool_row = network.pools[pool]
        _compute_cost_to_go(network, pricing, pool)
        _follow_shortest_path(network, cuts, duals, sacks, pricing, pool)
        total += pool_row.machine_count * pricing.cost_to_go[pool_row.first_state, 0]
    return total


@inner
def _compute_cost_to_go(network: Network, pricing: Pricing, pool: int) -> None:
    """In blocks of cells that no batch fits into, so that the loops over a block are vectorised."""
    pool_row, cell_count = network.pools[pool], pricing.with_batch.shape[1]
    stop = cell_count
    while stop > 0:
        first = max(0, stop - pool_row.min_span)
        for state in range(pool_row.first_state, pool_row.stop_state):
            for cell in range(first, stop):
                pricing.with_batch[state, cell] = pricing.cost_to_go[state, cell] = np.inf
        for column in range(pool_row.first_column, pool_row.stop_column):
            state, span = network.columns[column].state, network.columns[column].span
            best, own = pricing.with_batch[state, first:stop], pricing.reduced_cost[column, first:]
            after = pricing.cost_to_go[state, first + span :]
            for step in range(len(best)):
                cost = own[step] + after[step]
                best[step] = cost if cost < best[step] else best[step]
        for setup in range(pool_row.first_setup, pool_row.stop_setup):
            setup_row = network.setups[setup]
            last = max(first, min(stop, cell_count - setup_row.span))
            best = pricing.cost_to_go[setup_row.before, first:last]
            after = pricing.with_batch[setup_row.after, first + setup_row.span :]
            room = network.setup_room[pool, first + setup_row.span :]
            duration, own_cost = setup_row.duration, setup_row.cost
            for step in range(len(best)):
                cost = own_cost + after[step] if duration <= room[step] else np.inf
                best[step] = cost if cost < best[step] else best[step]
        for state in range(pool_row.first_state, pool_row.stop_state):
            costs = pricing.cost_to_go[state]
            least = costs[stop]
            for cell in range(stop - 1, first - 1, -1):  # The machine may also wait.
                least = costs[cell] if costs[cell] < least else least
                costs[cell] = least
        stop = first


@inner
def _follow_shortest_path(
    network: Network, cuts: PackedCuts, duals: Duals, sacks: Knapsacks, pricing: Pricing, pool: int
) -> None:
    """Count the batches of the path, which every machine of the pool takes."""
    pool_row, cell_count = network.pools[pool], pricing.with_batch.shape[1]
    state, cell = pool_row.first_state, 0
    while cell < cell_count:
        cost = pricing.cost_to_go[state, cell]
        if cost == pricing.cost_to_go[state, cell + 1]:
            cell += 1
            continue
        for setup in range(pool_row.first_setup, pool_row.stop_setup):
            setup_row = network.setups[setup]
            start = cell + setup_row.span
            if (
                setup_row.before == state
                and start < cell_count
                and setup_row.duration <= network.setup_room[pool, start]
                and setup_row.cost + pricing.with_batch[setup_row.after, start] == cost
            ):
                state, cell = setup_row.after, start
                break
        for column in range(pool_row.first_column, pool_row.stop_column):
            end = cell + network.columns[column].span
            cost = pricing.reduced_cost[column, cell] + pricing.cost_to_go[state, end]
            if network.columns[column].state == state and cost == pricing.with_batch[state, cell]:
                break
        _count_batch(network, cuts, duals, sacks, pricing, column, cell)
        cell = end


@inner
def _count_batch(
    network: Network,
    cuts: PackedCuts,
    duals: Duals,
    sacks: Knapsacks,
    pricing: Pricing,
    column: int,
    cell: int,
) -> None:
    """Between two knots, its members are a blend of those at each."""
    column_row, knot = network.columns[column], sacks.knot_offsets[column]
    machine_count = float(network.pools[column_row.pool].machine_count)
    while sacks.knots[knot] < cell:
        knot += 1
    later = earlier = sacks.knots[knot]
    later_share = 1.0
    if later > cell:
        earlier = sacks.knots[knot - 1]
        later_share = (cell - earlier) / (later - earlier)
    _log(pricing, column, cell, BATCHES, machine_count)
    for side in range(1 + (later > cell)):
        at, share = (earlier, 1 - later_share) if side else (later, later_share)
        for position in range(choose_members(network, cuts, duals, sacks, column, at)):
            item = network.items[sacks.queue[position]]
            amount = machine_count * share * sacks.taken[position]
            end = max(at * network.cell_length, item.release) + column_row.duration
            pricing.coverage[item.op_class] += amount
            pricing.own_cost[item.op_class] += amount * completion_cost(item, end)
            pricing.in_batch[item.op_class] += amount * cuts.loads[item.op_class]
            _log(pricing, column, cell, item.op_class, amount)
    for event in range(cuts.event_offsets[column], cuts.event_offsets[column + 1]):
        event_row = cuts.events[event]
        cut_row = cuts.rows[event_row.cut]
        if event_row.sign > 0 and event_row.cell <= cell < cut_row.stop_cell:
            load = 0.0
            for member in range(cut_row.first_member, cut_row.stop_member):
                load += pricing.in_batch[cuts.members[member]]
            pricing.excess[event_row.cut] += load - machine_count * cut_row.residual
    for item_index in range(column_row.first_item, column_row.stop_item):
        pricing.in_batch[network.items[item_index].op_class] = 0.0


@inner
def _log(pricing: Pricing, column: int, cell: int, op_class: int, amount: float) -> None:
    if pricing.log_length[0] < len(pricing.log):
        entry = pricing.log[pricing.log_length[0]]
        entry.column, entry.cell, entry.op_class, entry.amount = column, cell, op_class, amount
        pricing.log_length[0] += 1
