"""Residual capacity cuts (Magnanti, Mirchandani and Vachani), which round up the count of batches.

Without them, seven lots need only 7/6 batches of six. Take some operations with a total load of
q full batches and a residual r, and some columns and starts at which Y batches run. Those batches
hold a load of at most r x Y + (capacity - r) x q of the operations. The cuts are relaxed with
multipliers too: such a member is charged for its load, and such a batch is paid back for r.

Separation follows Atamtürk and Rajan. For a stretch of time whose Y is fractional, the most broken
cut takes the operations of which more than that fraction runs there.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, connected_machines, record_type
from cpbatch.bounds.lagrangian.columns import ColumnSet

CUT = record_type(
    stop_cell=int,  # It counts the batches that start from its opening event until before this.
    first_member=int,  # Its operation classes are members[first_member:stop_member].
    stop_member=int,
    residual=float,  # r.
    at_most=float,  # (capacity - r) x q.
    capacity=float,
)
EVENT = record_type(column=int, cell=int, cut=int, sign=int)  # A cut opens (1) or closes (-1).

_MAX_STRETCHES = 40  # Into which the starts of one batchable set are divided.
_STRETCHES_PER_BATCH = 8
_MAX_ENTRIES = (
    60_000  # Pairs of stretches x operation classes, in one set. It limits the stretches.
)
_MAX_LOAD = 1 << 40  # Of a set. Floats must hold it exactly.
_MIN_EXCESS = 0.03  # Of a new cut, as a share of the capacity.
_CUTS_PER_SET = 8  # In one round.
_MIN_DISTANCE = 0.3  # Between those, in batches that one counts and another does not.


class Cut(NamedTuple):
    columns: tuple[int, ...]
    classes: tuple[int, ...]
    first: int  # The batches that start in the cells [first, stop) count.
    stop: int
    capacity: int
    load: int  # Of all operations of the classes.


class PackedCuts(NamedTuple):
    """Cuts in the form that kernels take."""

    rows: Array  # CUT records.
    members: Array  # Operation classes.
    loads: Array  # By operation class: the load of one operation in any cut.
    events: Array  # Column c has events[event_offsets[c]:event_offsets[c + 1]], by rising cell.
    event_offsets: Array


class BatchableSet(NamedTuple):
    """Operation classes that share columns only with one another."""

    classes: Array
    capacity: int  # No batch holds a greater load.


class Separator:
    """Finds and packs the cuts of one shop. A load is a size where sizes bind, and otherwise 1."""

    def __init__(self, shop: Shop, column_set: ColumnSet) -> None:
        self._counts, columns = column_set.class_counts, column_set.columns
        self._may_join = np.zeros((len(self._counts), len(columns)), bool)
        self._may_join[column_set.item_class, column_set.item_column] = True
        self._set_of_column = connected_machines(self._may_join)
        set_of_class = self._set_of_column[self._may_join.argmax(axis=1)]
        sized = set(self._set_of_column[column_set.item_column[column_set.item_load != 1]].tolist())
        operations = shop.operations[column_set.representatives]
        size_limits = shop.machines["capacity"][column_set.column_machine]
        self.loads = np.ones(len(self._counts))
        self._sets = {}
        for label in np.unique(self._set_of_column).tolist():
            classes, is_own = np.flatnonzero(set_of_class == label), self._set_of_column == label
            capacity = columns["capacity"][is_own].max()
            if label in sized:
                capacity = min(size_limits[is_own].max(), operations["capacity"][classes].max())
                self.loads[classes] = operations["size"][classes]
            if 1 < capacity < self.loads[classes] @ self._counts[classes] < _MAX_LOAD:
                self._sets[label] = BatchableSet(classes, int(capacity))

    def broken_cuts(self, log: Array, cell_count: int) -> Iterator[Cut]:
        """Those that a fractional solution breaks most. It is given as `pricing.LOG_ENTRY`."""
        labels = self._set_of_column[log["column"]]
        for label, batchable in self._sets.items():
            if len(entries := log[labels == label]):
                yield from self._broken_in(batchable, entries, cell_count)

    def _broken_in(self, batchable: BatchableSet, entries: Array, cell_count: int) -> Iterator[Cut]:
        classes, capacity = batchable
        is_batch = entries["op_class"] < 0
        batches, members = entries[is_batch], entries[~is_batch]
        edges = _stretch_edges(batches, cell_count, math.isqrt(_MAX_ENTRIES // len(classes)))
        stretch = np.searchsorted(edges, entries["cell"], side="right")
        # By edge, before it: how many batches start, and what share of each class does.
        started = np.cumsum(np.bincount(stretch[is_batch], batches["amount"], len(edges)))
        place = stretch[~is_batch] * len(classes) + np.searchsorted(classes, members["op_class"])
        amounts = np.bincount(place, members["amount"], len(edges) * len(classes))
        run = np.cumsum(amounts.reshape(len(edges), -1), axis=0) / self._counts[classes]
        run /= np.maximum(1, run[-1])  # The mean of the paths runs some a little too often.

        # By pair of edges, and then by how many classes are taken in order of falling share.
        first, stop = np.triu_indices(len(edges), 1)
        count, shares = started[stop] - started[first], run[stop] - run[first]
        order = np.argsort(-shares, axis=1)
        class_loads = (self.loads[classes] * self._counts[classes]).astype(np.int64)[order]
        held = np.cumsum(class_loads * np.take_along_axis(shares, order, axis=1), axis=1)
        full, residual = np.divmod(np.cumsum(class_loads, axis=1), capacity)
        excess = held - residual * count[:, None] - (capacity - residual) * full
        excess *= (full > 0) & (residual > 0)
        taken, excess = excess.argmax(axis=1) + 1, excess.max(axis=1) / capacity
        for _ in range(_CUTS_PER_SET):
            if excess[best := excess.argmax()] < _MIN_EXCESS:
                return
            chosen = np.sort(classes[order[best, : taken[best]]])
            yield self._cut(chosen, int(edges[first[best]]), int(edges[stop[best]]), capacity)
            distance = sum(np.abs(started[end] - started[end[best]]) for end in (first, stop))
            excess[distance < _MIN_DISTANCE] = 0

    def cut_of(self, classes: Array, first: int, stop: int) -> Cut | None:
        """The cut of these classes and cells, if they have one."""
        labels = set(self._set_of_column[self._may_join[classes].any(axis=0)].tolist())
        if len(labels) != 1 or (batchable := self._sets.get(labels.pop())) is None or first >= stop:
            return None
        cut = self._cut(classes, first, stop, batchable.capacity)
        return cut if cut.load % cut.capacity else None

    def _cut(self, classes: Array, first: int, stop: int, capacity: int) -> Cut:
        columns = np.flatnonzero(self._may_join[classes].any(axis=0)).tolist()
        load = int(self.loads[classes] @ self._counts[classes])
        return Cut(tuple(columns), tuple(classes.tolist()), first, stop, capacity, load)

    def pack(self, cuts: Sequence[Cut]) -> PackedCuts:
        rows: list[tuple[int, ...]] = []
        members: list[int] = []
        events = []
        for index, cut in enumerate(cuts):
            full, residual = divmod(cut.load, cut.capacity)
            own = len(members), len(members) + len(cut.classes)
            rows.append((cut.stop, *own, residual, (cut.capacity - residual) * full, cut.capacity))
            members += cut.classes
            for column in cut.columns:
                events += [(column, cut.first, index, 1), (column, cut.stop, index, -1)]
        packed = np.array(sorted(events), EVENT)
        offsets = np.searchsorted(packed["column"], np.arange(len(self._set_of_column) + 1))
        return PackedCuts(
            np.array(rows, CUT), np.array(members, np.int64), self.loads, packed, offsets
        )


def _stretch_edges(batches: Array, cell_count: int, at_most: int) -> Array:
    """Rising cells, from 0 to the end. Some divide the batches evenly, and some are in gaps."""
    by_cell = np.bincount(batches["cell"], batches["amount"], cell_count)
    used = np.flatnonzero(by_cell)
    before = np.cumsum(by_cell[used])
    count = int(min(_MAX_STRETCHES, at_most, 2 + _STRETCHES_PER_BATCH * before[-1]))
    even = np.searchsorted(before, np.linspace(0, before[-1], count)[1:-1])
    after = np.append(even[even + 1 < len(used)], np.argsort(-np.diff(used))[: count // 2])
    return np.unique([0, *((used[after] + used[after + 1] + 1) // 2), cell_count])
