"""What is kept of an optimised relaxation, to guide a search or to start another relaxation."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, record_type
from cpbatch.bounds.lagrangian.cuts import Cut
from cpbatch.bounds.lagrangian.knapsacks import Duals
from cpbatch.bounds.lagrangian.pricing import BATCHES

START = record_type(column=int, start=int, amount=float)  # So many batches start at that period.


class Guide(NamedTuple):
    weights: Array  # By measure.
    bound: float  # On that weighted sum, with all its measures.
    gap: float  # What that leaves to gain on the plan that it was given.
    class_of: Array  # By operation: its class.
    duals: Duals
    cuts: list[Cut]
    loads: Array  # By operation class: the load of one operation in a cut.
    cell_length: int
    # Of its fractional solution:
    costs: Array  # By operation class: its job's cost.
    starts: Array  # START records.
    mean_start: Array  # By operation class: the mean of its starts,
    start_spread: Array  # and their standard deviation.


def batch_starts(solution: Array, cell_length: int) -> Array:
    """START records, from a fractional solution in `pricing.LOG_ENTRY` records."""
    batches = solution[solution["op_class"] == BATCHES]
    cell_count = batches["cell"].max(initial=0) + 1
    places, place = np.unique(batches["column"] * cell_count + batches["cell"], return_inverse=True)
    columns, cells = np.divmod(places, cell_count)
    return np.rec.fromarrays(
        [columns, cells * cell_length, np.bincount(place, batches["amount"])], START
    )


def operation_starts(solution: Array, cell_length: int, class_count: int) -> tuple[Array, Array]:
    """Likewise `mean_start` and `start_spread`."""
    members = solution[solution["op_class"] != BATCHES]
    starts = members["cell"] * float(cell_length)
    total, first, second = (
        np.bincount(members["op_class"], members["amount"] * starts**power, class_count)
        for power in range(3)
    )
    total = np.where(total > 0, total, 1)
    return first / total, np.sqrt(np.maximum(0, second / total - (first / total) ** 2))
