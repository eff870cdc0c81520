"""Moves that keep batches whole: insertion, swap, cross-exchange of segments, and retiming.

Each edits the candidate's machine sequences, and says whether there is a candidate to evaluate.
A requested start counts only where batches may wait, and one of 0 means as soon as possible.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.candidate import (
    batch_on_machine,
    insert,
    mark_changed,
    open_sequence,
    position_at,
    position_of,
    remove,
    replace,
    request_start,
)
from cpbatch.local_search.moves.neighbour_lists import NeighbourLists
from cpbatch.local_search.rng import randint
from cpbatch.local_search.side_constraints import has_fixed_batch
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner

_MAX_SHORT_SEGMENT = 3  # Batches.
_RETIME_RADII = 6  # A small shift reaches the mean duration, or a half of it, down to 1/32.


@inner
def move_batch(shop: Shop, state: State, rng: Array, batch: int, machine: int, time: int) -> bool:
    """Insert the batch where the machine's sequence reaches that time."""
    batch_row = state.batches[batch]
    moved = batch_on_machine(shop, state, batch, machine)
    if moved < 0:
        return False
    remove(state, batch_row.machine, position_of(state, batch))
    position = position_at(state, machine, time)
    insert(state, machine, position, moved)
    request_start(state, moved, time if randint(rng, 2) else 0)
    return machine != batch_row.machine or position != batch_row.position


@inner
def swap_batches(shop: Shop, state: State, batch: int, machine: int, time: int) -> bool:
    """Swap the batch with the one that runs on the machine at about that time."""
    batch_row = state.batches[batch]
    position = min(position_at(state, machine, time), state.sequences[machine].length - 1)
    if position < 0 or state.candidate[machine, position] == batch:
        return False
    other = state.candidate[machine, position]
    other_row = state.batches[other]
    outgoing = batch_on_machine(shop, state, batch, machine)
    incoming = batch_on_machine(shop, state, other, batch_row.machine)
    if outgoing < 0 or incoming < 0:
        return False
    replace(state, batch_row.machine, position_of(state, batch), incoming)
    replace(state, machine, position, outgoing)
    # Each waits in its new place if the other did.
    request_start(state, outgoing, other_row.start if other_row.is_held else 0)
    request_start(state, incoming, batch_row.start if batch_row.is_held else 0)
    return True


@inner
def swap_segments(shop: Shop, state: State, rng: Array, batch: int, other_machine: int) -> bool:
    """From the batch's start on, exchange a few batches or all with a machine of the same kind."""
    batch_row = state.batches[batch]
    machine = batch_row.machine
    if machine == other_machine or shop.machines[machine].kind != shop.machines[other_machine].kind:
        return False
    open_sequence(state, machine)
    first = batch_row.position
    other_first = position_at(state, other_machine, batch_row.start)
    count = state.sequences[machine].length - first
    other_count = state.sequences[other_machine].length - other_first
    if randint(rng, 2):
        count = min(count, 1 + randint(rng, _MAX_SHORT_SEGMENT))
        other_count = min(other_count, 1 + randint(rng, _MAX_SHORT_SEGMENT))
    if shop.has_side_constraints and (
        has_fixed_batch(state, machine, first, count)
        or has_fixed_batch(state, other_machine, other_first, other_count)
    ):
        return False
    _splice(state, machine, first, count, other_machine, other_first, other_count)
    _splice(state, other_machine, other_first, other_count, machine, first, count)
    return True


@inner
def _splice(
    state: State,
    machine: int,
    first: int,
    count: int,
    source: int,
    source_first: int,
    source_count: int,
) -> None:
    """Replace a segment of the machine's sequence with one of the `source` machine's."""
    sequence = state.sequences[machine]
    sequence.candidate_length = sequence.length - count + source_count
    for offset in range(source_count):
        state.candidate[machine, first + offset] = state.current[source, source_first + offset]
    for position in range(first + source_count, sequence.candidate_length):
        state.candidate[machine, position] = state.current[machine, position - source_count + count]
    mark_changed(state, machine, first, first + source_count)


@inner
def retime_batch(
    state: State, neighbours: NeighbourLists, rng: Array, batch: int, time: int
) -> bool:
    """Keep the sequence, and request another start: that time, or else a small shift."""
    batch_row = state.batches[batch]
    if randint(rng, 2):
        radius = 1 + (neighbours.mean_duration >> randint(rng, _RETIME_RADII))
        time = max(batch_row.ready, batch_row.start - radius + randint(rng, 2 * radius + 1))
    position = position_of(state, batch)
    mark_changed(state, batch_row.machine, position, position + 1)
    request_start(state, batch, time)
    return time != batch_row.start
