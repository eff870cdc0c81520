"""Two local searches for weighted tardiness: DH and Swap (Mönch and Almeder, section 3.1).

The decomposition heuristic DH slides a window along each machine's sequence, and puts the batches
inside it in their best order. Swap then exchanges operations between batches of one family, on any
machines. The genetic algorithm and the ant colonies apply both to every schedule that they build.

Machines are identical, nothing waits for a release or a setup, and a family has one size and one
duration. So any order of batches, and any such exchange, is feasible.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.papers.tardiness.sequences import (
    Sequences,
    batch_tardiness,
    operation_tardiness,
    total_tardiness,
)
from cpbatch.runtime.jit import by_reference, inner, kernel

# The best order of a subset of the window's batches, if they run before the others.
_SUBSET = record_type(
    tardiness=int,  # Of these batches in that order.
    last=int,  # The batch that runs last, as an index into `window_batches`.
    duration=int,  # Periods, of these batches together.
)


class LocalSearch(NamedTuple):
    """The settings of DH and Swap, and scratch space for DH."""

    window: int  # The paper's lambda: how many batches are reordered at once.
    stride: int  # Its alpha: by how many batches the window moves on.
    max_passes: int  # Its iter: passes of DH along each machine. 0 switches DH off.
    use_swap: bool  # Whether Swap follows.
    subsets: Array  # _SUBSET records, by bit mask over `window_batches`.
    window_batches: Array  # The batches in the window, in their old order.


def new_local_search(window: int, stride: int, max_passes: int, use_swap: bool) -> LocalSearch:
    subsets, window_batches = np.zeros(1 << window, _SUBSET), np.zeros(window, np.int64)
    return LocalSearch(window, stride, max_passes, use_swap, subsets, window_batches)


@kernel
def run_local_search(shop: Shop, sequences: Sequences, search: LocalSearch) -> int:
    """`improve`, compiled for a call from Python."""
    return improve(by_reference(shop), by_reference(sequences), by_reference(search))


@inner
def improve(shop: Shop, sequences: Sequences, search: LocalSearch) -> int:
    """Apply DH (up to `max_passes`) and Swap while they gain. Returns the weighted tardiness."""
    for machine in range(len(sequences.length)):
        for _ in range(search.max_passes):
            if not _decomposition_pass(shop, sequences, search, machine):
                break
    improved = search.use_swap
    while improved:
        improved = _swap_pass(shop, sequences)
    return total_tardiness(shop, sequences)


@inner
def _decomposition_pass(
    shop: Shop, sequences: Sequences, search: LocalSearch, machine: int
) -> bool:
    """Slide the window once along a machine. True if that lowered the tardiness."""
    improved = False
    length = sequences.length[machine]
    for first in range(0, length - 1, search.stride):
        count = min(search.window, length - first)
        improved |= _reorder_window(shop, sequences, search, machine, first, count)
        if first + count == length:
            break
    return improved


@inner
def _reorder_window(
    shop: Shop, sequences: Sequences, search: LocalSearch, machine: int, first: int, count: int
) -> bool:
    """Put `count` batches from position `first` in their best order. True if it is better."""
    batches, subsets = search.window_batches, search.subsets
    old_tardiness = 0
    for index in range(count):
        batch = batches[index] = sequences.batch_at[machine, first + index]
        old_tardiness += batch_tardiness(shop, sequences, batch, sequences.batches[batch].end)
    if old_tardiness == 0:
        return False
    start = sequences.batches[batches[0]].end - sequences.batches[batches[0]].duration

    # The paper enumerates all orders. Dynamic programming over subsets finds as good a one sooner:
    # a subset ends at the same time in any order, so only its last batch has to be chosen.
    for subset in range(1, 1 << count):
        best = subsets[subset]
        best.tardiness = -1  # No order has been tried yet.
        for last in range(count):
            if subset >> last & 1:
                before = subsets[subset ^ (1 << last)]
                best.duration = before.duration + sequences.batches[batches[last]].duration
                end = start + best.duration
                tardiness = before.tardiness + batch_tardiness(shop, sequences, batches[last], end)
                if best.tardiness < 0 or tardiness <= best.tardiness:
                    best.tardiness, best.last = tardiness, last

    subset = (1 << count) - 1
    if subsets[subset].tardiness >= old_tardiness:
        return False
    for position in range(first + count - 1, first - 1, -1):
        best = subsets[subset]
        sequences.batch_at[machine, position] = batches[best.last]
        sequences.batches[batches[best.last]].end = start + best.duration
        subset ^= 1 << best.last
    return True


@inner
def _swap_pass(shop: Shop, sequences: Sequences) -> bool:
    """Exchange operations between batches of a family wherever that gains. True if any did.

    A family has one duration, so an exchange moves no batch.
    """
    improved = False
    members = sequences.members
    for late in range(len(sequences.batches)):
        for early in range(len(sequences.batches)):
            early_row, late_row = sequences.batches[early], sequences.batches[late]
            if early_row.family != late_row.family or early_row.end >= late_row.end:
                continue
            for late_slot in range(late_row.op_count):
                saving = _delay_cost(shop, members[late, late_slot], early_row.end, late_row.end)
                if saving == 0:
                    continue
                for early_slot in range(early_row.op_count):
                    op = members[early, early_slot]
                    loss = _delay_cost(shop, op, early_row.end, late_row.end)
                    if loss < saving:
                        members[early, early_slot] = members[late, late_slot]
                        members[late, late_slot] = op
                        saving = loss  # `op` is now the late one, for the remaining slots.
                        improved = True
    return improved


@inner
def _delay_cost(shop: Shop, op: int, early_end: int, late_end: int) -> int:
    return operation_tardiness(shop, op, late_end) - operation_tardiness(shop, op, early_end)
