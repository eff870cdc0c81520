"""The time-indexed network of the Lagrangian relaxation, in which a machine's schedule is a path.

Time is cut into cells of equal length, and these are the nodes. An arc either waits for one cell or
runs a column (a type of batch, see `columns.py`). This module gives the arcs their costs.

The network keeps releases, eligibility, families, capacities and the horizon. It drops the side
constraints and the order of stages. Where a cell has several periods, durations are rounded down
and a batch pays for the cheapest start in its cell. So every schedule is a set of paths that cost
no more than it does, which is what makes the bound valid.
"""

from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.bounds.lagrangian.columns import ColumnSet
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

# An operation class as an item of one column's knapsack. Costs are in the objective's integers.
ITEM = record_type(
    op_class=int,  # Index.
    op=int,  # One operation of the class.
    count=int,  # How many operations the class has.
    release=int,  # Period.
    due=int,  # Period, or NEVER.
    load=int,  # How much of the column's capacity one operation takes.
    completion_rate=float,  # An operation's cost for each period from 0 to its end.
    tardiness_rate=float,  # Its cost for each period from its due date to its end.
    late_cost=float,  # Its cost, once, for ending after its due date.
)


class Network(NamedTuple):
    """The arcs and their costs, in the form that kernels take."""

    pools: Array  # POOL records.
    columns: Array  # COLUMN records.
    items: Array  # ITEM records, by column and then by release.
    batch_cost: Array  # By column and start cell: the least cost of the batch without members.
    member_cost: Array  # Likewise: what the power of each member adds to that.
    cell_length: int  # Periods.
    has_member_cost: bool  # Whether any entry of `member_cost` is not 0.


@inner
def completion_cost(item: Any, end: int) -> float:
    """The cost of one operation of the item, if it ends at that period."""
    if end <= item.due:
        return item.completion_rate * end
    return item.completion_rate * end + item.tardiness_rate * (end - item.due) + item.late_cost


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
    columns = column_set.columns.copy()
    latest_start = finish_by - columns["duration"]
    columns["span"] = columns["duration"] // cell_length
    columns["start_cells"] = np.clip(latest_start // cell_length + 1, 0, cell_count)

    # What one unit of power costs over a batch, at the cheapest and the dearest start in each cell.
    durations = columns["duration"][:, None]
    cheapest = np.zeros((len(columns), cell_count)) + weights[measures.ENERGY] * durations
    dearest = cheapest.copy()
    if weights[measures.COST]:
        for duration in np.unique(durations).tolist():
            starts = np.minimum(np.arange(start_limit), max(0, finish_by - duration))
            ends = np.minimum(starts + duration, finish_by)
            prices = shop.price_sum[ends] - shop.price_sum[starts]
            costs = weights[measures.COST] * prices.reshape(cell_count, cell_length)
            cheapest[columns["duration"] == duration] += costs.min(axis=1)
            dearest[columns["duration"] == duration] += costs.max(axis=1)

    machine_rows = shop.machines[column_set.column_machine]
    power = machine_rows["added_power"][:, None]  # If negative, the dearest start costs least.
    power_cost = np.minimum(power * cheapest, power * dearest)
    member_cost = machine_rows["power_per_job"][:, None] * cheapest
    return Network(
        pools=column_set.pools,
        columns=columns,
        items=_build_items(shop, column_set, weights),
        batch_cost=power_cost + weights[measures.BUSY_TIME] * durations,
        member_cost=member_cost,
        cell_length=cell_length,
        has_member_cost=bool(member_cost.any()),
    )


def _build_items(shop: Shop, column_set: ColumnSet, weights: Array) -> Array:
    ops = column_set.representatives[column_set.item_class]
    operations = shop.operations[ops]
    items = np.zeros(len(ops), ITEM)
    items["op_class"] = column_set.item_class
    items["op"] = ops
    items["count"] = column_set.class_counts[column_set.item_class]
    items["release"] = operations["release"]
    items["due"] = operations["due"]
    items["load"] = column_set.item_load
    items["completion_rate"] = weights[measures.COMPLETION] * operations["weight"]
    items["tardiness_rate"] = weights[measures.TARDINESS] * operations["weight"]
    items["late_cost"] = weights[measures.LATE_JOBS]
    return items
