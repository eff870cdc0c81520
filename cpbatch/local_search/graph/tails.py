"""Tails: for each batch, the longest path from its end to the end of the schedule.

A batch's end plus its tail is a lower bound on the makespan, and equals it on a critical path. So a
delay that lengthens the schedule shows at once, long before it has spread to the last batch.
Tails depend only on the sequences, and are updated backwards from the edits of an accepted move.
"""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.graph.nodes import PUSHED, current_neighbours, pop, push
from cpbatch.local_search.side_constraints import setup_between
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inlined, inner


@inner
def update_tails(shop: Shop, state: State) -> None:
    """Call this after committing a candidate, whose nodes say where the graph has changed."""
    counters = state.counters[0]
    for entry in range(counters.reached):
        batch = state.reached[entry]
        if state.nodes[batch].is_edited:
            state.nodes[batch].tail = -1  # So that its predecessors follow.
        if state.nodes[batch].precedes_edit:
            _enqueue(state, batch)
    while counters.queued:
        batch = pop(state)
        before, after = current_neighbours(state, batch)
        tail = _longest_path(shop, state, batch, after)
        if tail != state.nodes[batch].tail:
            state.nodes[batch].tail = tail
            if before >= 0:
                _enqueue(state, before)
            for slot in range(state.batches[batch].count):
                previous = shop.operations[state.members[batch, slot]].previous
                if previous >= 0:
                    _enqueue(state, state.batch_of[previous])


@inlined
def route_tail(shop: Shop, state: State, batch: int) -> int:
    """The longest path from the batch's end that begins with one of its jobs' next steps."""
    tail = 0
    for slot in range(state.batches[batch].count):
        following = shop.operations[state.members[batch, slot]].next
        if following >= 0:
            successor = state.batch_of[following]
            path = state.batches[successor].duration + state.nodes[successor].tail
            tail = max(tail, shop.operations[following].min_wait + path)
    return tail


@inlined
def _longest_path(shop: Shop, state: State, batch: int, after: int) -> int:
    """From the batch's end, given the tails of its successors."""
    batch_row, tail = state.batches[batch], 0
    if after >= 0:
        after_row = state.batches[after]
        setup_time, _ = setup_between(shop, batch_row.machine, batch_row.family, after_row.family)
        tail = setup_time + after_row.duration + state.nodes[after].tail
    return max(tail, route_tail(shop, state, batch))


@inlined
def _enqueue(state: State, batch: int) -> None:
    """Later batches come first. A mark is valid only in the pass that set it."""
    node, graph_pass = state.nodes[batch], state.counters[0].graph_pass
    if node.reached_in != graph_pass or not node.queued:
        node.reached_in, node.queued = graph_pass, PUSHED
        push(state, -state.batches[batch].start, batch)
