"""The nodes of the graph, and the priority queue of those that a pass has yet to time.

A node is filled from the current schedule when a pass first reaches it, so a pass costs nothing
for the batches that it leaves alone, and needs no undoing.
"""

from cpbatch.local_search.sequence_evaluation import EARLIEST, KEEP_HELD
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inlined, inner

# Why a node is in the queue.
PUSHED = 1  # An arc forces it later.
PULLED = 2  # It may be able to start earlier.

_BATCH_BITS = 25  # An entry of the queue has its key above these, and its batch in them.


@inner
def begin_pass(state: State) -> None:
    counters = state.counters[0]
    counters.graph_pass += 1
    counters.reached = counters.queued = counters.pulls = 0


@inlined
def reach(state: State, batch: int, policy: int) -> None:
    """Give the batch its node, as in the current schedule, unless this pass has done so."""
    counters, node = state.counters[0], state.nodes[batch]
    if node.reached_in == counters.graph_pass:
        return
    node.reached_in = counters.graph_pass
    state.reached[counters.reached] = batch
    counters.reached += 1

    batch_row = state.batches[batch]
    node.start = node.key = batch_row.start
    node.machine = batch_row.machine
    node.queued = node.visits = node.is_edited = node.precedes_edit = 0
    keeps_start = policy != EARLIEST and (policy != KEEP_HELD or batch_row.is_held != 0)
    node.requested = batch_row.start if keeps_start else 0
    if batch_row.made_in == counters.move:
        node.before = node.after = -1
        batch_row.candidate_violation = batch_row.candidate_setup_cost = 0
        batch_row.candidate_changes = 0
    else:
        node.before, node.after = current_neighbours(state, batch)
        batch_row.candidate_violation = batch_row.violation
        batch_row.candidate_setup_cost = batch_row.setup_cost
        batch_row.candidate_changes = batch_row.changes
    batch_row.candidate_is_held = batch_row.is_held


@inlined
def current_neighbours(state: State, batch: int) -> tuple[int, int]:
    """The batches before and after it on its machine in the current schedule, or -1."""
    machine, position = state.batches[batch].machine, state.batches[batch].position
    before = state.current[machine, position - 1] if position else -1
    is_last = position + 1 == state.sequences[machine].length
    return before, -1 if is_last else state.current[machine, position + 1]


@inner
def candidate_batch(state: State, op: int) -> int:
    link = state.links[op]
    return link.batch if link.batch_in == state.counters[0].move else state.batch_of[op]


@inner
def start_of(state: State, batch: int) -> int:
    """In the candidate, so far."""
    node = state.nodes[batch]
    is_reached = node.reached_in == state.counters[0].graph_pass
    return node.start if is_reached else state.batches[batch].start


@inner
def end_of(state: State, batch: int) -> int:
    return start_of(state, batch) + state.batches[batch].duration


@inlined
def enqueue(state: State, batch: int, reason: int, policy: int) -> None:
    """Have the batch timed, unless it is waiting for that already."""
    reach(state, batch, policy)
    node = state.nodes[batch]
    if not node.queued:
        node.queued = reason
        state.counters[0].pulls += reason == PULLED
        push(state, node.key, batch)


@inlined
def push(state: State, key: int, batch: int) -> None:
    """Add to the queue, which is a binary heap."""
    heap, counters = state.queue, state.counters[0]
    entry, index = (key << _BATCH_BITS) | batch, counters.queued
    counters.queued += 1
    while index > 0 and heap[(index - 1) >> 1] > entry:
        heap[index] = heap[(index - 1) >> 1]
        index = (index - 1) >> 1
    heap[index] = entry


@inlined
def pop(state: State) -> int:
    """Take the batch with the lowest key out of the queue."""
    heap, counters = state.queue, state.counters[0]
    batch = heap[0] & ((1 << _BATCH_BITS) - 1)
    counters.queued -= 1
    count = counters.queued
    entry, index, child = heap[count], 0, 1
    while child < count:
        child += heap[child + 1] < heap[child]  # The last entry is still in its place.
        if heap[child] >= entry:
            break
        heap[index] = heap[child]
        index, child = child, 2 * child + 1
    heap[index] = entry
    counters.pulls -= state.nodes[batch].queued == PULLED
    state.nodes[batch].queued = 0
    return batch
