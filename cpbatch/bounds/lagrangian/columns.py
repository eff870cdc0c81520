"""The columns of the Lagrangian relaxation: the types of batch that each pool of machines can run.

A column fixes a batch's pool, its duration and which operations may join it. It leaves the start
and the members open: pricing chooses the members by solving a knapsack problem. To keep that small,
interchangeable operations form an operation class, and a column has one knapsack item for each
class that may join it. Nothing here depends on the objective, so it is built once for a shop.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER, Array, Shop, family_capacities, record_type

POOL = record_type(
    machine_count=int,  # How many identical machines it has.
    first_column=int,  # Its columns are columns[first_column:stop_column].
    stop_column=int,
    # These are 0 until `network.build_network` fills them in a copy.
    first_state=int,  # Its setup states are [first_state, stop_state). It begins in the first.
    stop_state=int,
    first_setup=int,  # Its setups are setups[first_setup:stop_setup].
    stop_setup=int,
    min_span=int,  # The least of its columns.
)
COLUMN = record_type(
    pool=int,  # Index.
    duration=int,  # Periods.
    capacity=int,  # Of its knapsack: a total size, or a number of operations.
    min_load=int,  # The least that it must hold, in the same unit.
    first_item=int,  # Its items are items[first_item:stop_item], by rising release.
    stop_item=int,
    # These are 0 until `network.build_network` fills them in a copy.
    state=int,  # The setup state that it needs, and leaves its machine in.
    span=int,  # Its duration in cells of the grid, rounded down.
    start_cells=int,  # It may start in the cells [0, start_cells).
)
_POOL_FIELDS = ["kind", "setup_table", "first_window", "first_loading"]

# A column's power, as (from, to, least, most) in periods after its start. These are the envelopes
# of the curves that its members may have, above the idle power and without `power_per_job`.
Envelope = tuple[tuple[int, int, int, int], ...]


class ColumnSet(NamedTuple):
    """A shop's columns, their items and its operation classes."""

    pools: Array  # POOL records.
    columns: Array  # COLUMN records.
    machine_pool: Array  # By machine: its pool.
    column_machine: Array  # By column: one machine of its pool.
    envelopes: list[Envelope]  # By column.
    column_index: dict[tuple[int, int, int], int]  # By pool, batching key and duration.
    item_class: Array  # By item: its operation class.
    item_load: Array  # By item: how much of the column's capacity one operation takes.
    class_ops: Array  # Class c holds class_ops[class_offsets[c]:class_offsets[c + 1]].
    class_offsets: Array
    class_of: Array  # By operation: its class.

    @property
    def representatives(self) -> Array:
        """By class: one of its operations."""
        return self.class_ops[self.class_offsets[:-1]]

    @property
    def class_counts(self) -> Array:
        """By class: how many operations it has."""
        return np.diff(self.class_offsets)

    @property
    def item_column(self) -> Array:
        """By item: its column."""
        lengths = self.columns["stop_item"] - self.columns["first_item"]
        return np.repeat(np.arange(len(lengths)), lengths)

    @property
    def column_op(self) -> Array:
        """By column: one operation that may join it."""
        return self.representatives[self.item_class[self.columns["first_item"]]]


def build_columns(shop: Shop, max_items: int) -> ColumnSet | None:
    """None if the columns would have more than `max_items` items in all."""
    class_ops, class_offsets = _operation_classes(shop)
    class_of = np.empty(len(class_ops), np.int64)
    class_of[class_ops] = np.repeat(np.arange(len(class_offsets) - 1), np.diff(class_offsets))

    columns: list[tuple[int, ...]] = []
    column_index: dict[tuple[int, int, int], int] = {}
    pools, column_machine, envelopes, item_class, item_load = [], [], [], [], []
    item_count, machine_pool = 0, np.zeros(len(shop.machines), np.int64)
    for pool, machines in enumerate(_pools(shop)):
        first_column, machine, machine_pool[machines] = len(columns), machines[0], pool
        for key, duration, ops in _batch_types(shop, machine, class_ops):
            capacity, min_load, loads = _knapsack_constraint(shop, machine, ops)
            classes, first_positions = np.unique(class_of[ops], return_index=True)
            first_item = item_count
            item_count += len(classes)
            if item_count > max_items:
                return None
            column_index[pool, key, duration] = len(columns)
            columns.append((pool, duration, capacity, min_load, first_item, item_count, 0, 0, 0))
            column_machine.append(machine)
            envelopes.append(_envelope(shop, machine, ops, duration))
            item_class.append(classes)
            item_load.append(loads[first_positions])
        pools.append((len(machines), first_column, len(columns), 0, 0, 0, 0, 0))
    return ColumnSet(
        pools=np.array(pools, POOL),
        columns=np.array(columns, COLUMN),
        machine_pool=machine_pool,
        column_machine=np.array(column_machine),
        envelopes=envelopes,
        column_index=column_index,
        item_class=np.concatenate(item_class),
        item_load=np.concatenate(item_load),
        class_ops=class_ops,
        class_offsets=class_offsets,
        class_of=class_of,
    )


def batching_key(shop: Shop, machine: int, ops: Array | int) -> Array:
    """Operations share a column of this machine only if their keys are equal.

    The key is the family, or 0 if the machine mixes families. If the machine runs one operation at
    a time it is the duration, so that no operation joins a column that is longer than itself, and
    the family too if that has its own power or setups. A fixed batch has a key of its own.
    """
    machine_row, operations = shop.machines[machine], shop.operations[ops]
    family, duration = operations["family"], shop.duration[ops, machine]
    if machine_row["max_jobs"] > 1:
        key = family * (not machine_row["mix_families"])
    elif machine_row["curve_table"] or machine_row["setup_table"]:
        key = family + duration * (shop.operations["family"].max() + 1)
    else:
        key = duration
    return np.where(operations["fixed_batch"] > 0, -operations["fixed_batch"], key)


def _pools(shop: Shop) -> list[list[int]]:
    """Machines that are alike in all that the relaxation keeps."""
    pools = defaultdict(list)
    for machine, key in enumerate(shop.machines[_POOL_FIELDS].tolist()):
        pools[key, shop.duration[:, machine].tobytes()].append(machine)
    return list(pools.values())


def _envelope(shop: Shop, machine: int, ops: Array, duration: int) -> Envelope:
    power, table = int(shop.machines["added_power"][machine]), shop.machines["curve_table"][machine]
    if not table:
        return ((0, duration, power, power),)
    rows = np.unique(shop.first_piece[table, shop.operations["family"][ops]])
    elapsed, start, pieces = shop.operations["elapsed"][ops[0]], 0, []
    while start < duration:
        until, added = shop.curves[rows].T
        if (end := min(duration, int(until.min() - elapsed))) > start:
            pieces.append((start, end, power + int(added.min()), power + int(added.max())))
            start = end
        rows = rows + (until == until.min())
    return tuple(pieces)


def _operation_classes(shop: Shop) -> tuple[Array, Array]:
    """`class_ops` and `class_offsets`, with the classes in order of release."""
    classes = defaultdict(list)
    for op in np.argsort(shop.operations["release"], kind="stable").tolist():
        classes[shop.operations[op].tobytes(), shop.duration[op].tobytes()].append(op)
    return np.concatenate(list(classes.values())), np.cumsum([0, *map(len, classes.values())])


def _batch_types(shop: Shop, machine: int, ops: Array) -> Iterator[tuple[int, int, Array]]:
    """Each batching key and batch duration on the machine, with the operations that may join."""
    durations, keys = shop.duration[ops, machine], batching_key(shop, machine, ops)
    is_eligible, operations = durations > 0, shop.operations[ops]
    longest = np.where(operations["fixed_batch"] > 0, NEVER, operations["max_duration"])
    for key in np.unique(keys[is_eligible]).tolist():
        has_key = is_eligible & (keys == key)
        for duration in np.unique(durations[has_key]).tolist():
            fits = (durations <= duration) & (duration <= np.maximum(durations, longest))
            yield key, duration, ops[has_key & fits]


def _knapsack_constraint(shop: Shop, machine: int, ops: Array) -> tuple[int, int, Array]:
    """A column's capacity, its minimum load, and the load of each of these operations.

    A batch is limited in total size and in number of operations, but a knapsack has only one
    constraint. This keeps the one that is tighter for operations of the mean size.
    """
    machine_row, sizes = shop.machines[machine], shop.operations["size"][ops]
    max_size = int(min(machine_row["capacity"], family_capacities(shop, ops, machine).max()))
    min_size = int(max(machine_row["min_load"], shop.operations["min_load"][ops].min()))
    min_size *= not shop.operations["fixed_batch"][ops[0]]
    fitting = np.searchsorted(np.cumsum(np.sort(sizes)), max_size, side="right")
    max_count = int(min(machine_row["max_jobs"], fitting))
    if sizes.min() > 0 and max_count * sizes.mean() > max_size:
        return max_size, min_size, sizes
    return max_count, -(-min_size // max(1, int(sizes.max()))), np.ones(len(ops), np.int64)
