"""The memory of a beam search, and its pruning to the beam's width.

A node is a partial schedule. A child is a node with one more decision: a batch that starts now on
one machine, or none. Children are listed as small records, and only those that survive pruning
become nodes. Kernels cannot allocate, so nodes are rows of fixed arrays, reused through a stack.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.bounds.lagrangian.network import Network
from cpbatch.lns.beam.estimates import Estimates
from cpbatch.runtime.jit import inner

UNSCHEDULED = -1  # In `Beam.placement`.
NO_BATCH = -1  # As a child's column.
NO_NODE = -1  # As the best node, until one is complete.
_EMPTY = -1  # In the hash table.

# Costs and scores are in the objective's integers.
NODE = record_type(
    remaining_count=int,  # How many operations have yet to run.
    ops_hash=int,  # Of the operations that have run.
    state_hash=int,  # Of those, and of the times at which the machines are free.
    child_count=int,  # Its surviving children that are not nodes yet.
    cost=float,  # Of its batches.
    score=float,  # That cost plus the estimate of the cost to come.
)
CHILD = record_type(
    parent=int,  # Index of a node.
    column=int,  # The type of the batch that it starts (a column of the relaxation), or NO_BATCH.
    ranking=int,  # Index of the look-ahead whose ranking chooses the batch's members.
    state_hash=int,  # As for a node.
    score=float,  # Likewise.
)
HEADER = record_type(
    width=int,  # The most nodes that survive a pruning.
    active_count=int,  # How many entries of `Beam.active` are in use.
    unused_count=int,  # Likewise for `Beam.unused`.
    best_node=int,  # The cheapest complete schedule so far, or NO_NODE.
)


class Beam(NamedTuple):
    """Everything that a beam search changes."""

    header: Array  # One HEADER record.
    nodes: Array  # NODE records.
    remaining: Array  # By node and operation class: how many operations have yet to run.
    placement: Array  # By node and position in `class_ops`: start x machine count + machine.
    free_at: Array  # By node and machine: the period at which its last batch ends.
    active: Array  # The nodes that are in the beam.
    unused: Array  # A stack of the nodes that can be reused.
    # Working memory for pruning.
    children: Array  # CHILD records.
    hash_table: Array  # Indices of children by state hash, with linear probing.
    scores: Array  # A copy of the children's scores, which quickselect reorders.
    # Working memory for forming batches. An item is an operation class that may join a column.
    ranked_items: Array  # By look-ahead: each column's available items, by rising `unit_cost`.
    ranked_stop: Array  # By column: where its part of `ranked_items` ends.
    unit_cost: Array  # By item: its cost now less its deferral cost, for each unit of load.
    is_pending: Array  # By operation class: not 0 if any active node has yet to run some of it.
    members: Array  # The item of each member of the batch that was formed last.


def new_beam(shop: Shop, network: Network, estimates: Estimates, width: int) -> Beam:
    """A beam that holds only node 0, the empty schedule."""
    op_count, machine_count = shop.duration.shape
    node_count = 2 * width + 2  # Enough for the parents, their children and the best node.
    max_columns = int((network.pools["stop_column"] - network.pools["first_column"]).max())
    max_children = width * (1 + len(estimates.look_aheads) * max_columns)
    beam = Beam(
        header=np.array([(width, 1, node_count - 1, NO_NODE)], HEADER),
        nodes=np.zeros(node_count, NODE),
        remaining=np.tile(np.diff(estimates.class_offsets).astype(np.int32), (node_count, 1)),
        placement=np.full((node_count, op_count), UNSCHEDULED, np.int32),
        free_at=np.zeros((node_count, machine_count), np.int32),
        active=np.zeros(node_count, np.int64),
        unused=np.arange(node_count)[::-1].copy(),
        children=np.zeros(max_children, CHILD),
        hash_table=np.zeros(1 << (2 * max_children).bit_length(), np.int32),
        scores=np.zeros(max_children),
        ranked_items=np.zeros((len(estimates.look_aheads), len(network.items)), np.int64),
        ranked_stop=np.zeros(len(network.columns), np.int64),
        unit_cost=np.zeros(len(network.items)),
        is_pending=np.zeros(op_count, np.int32),
        members=np.zeros(op_count, np.int64),
    )
    beam.nodes["remaining_count"] = op_count
    return beam


@inner
def release_node(beam: Beam, node: int) -> None:
    header = beam.header[0]
    beam.unused[header.unused_count] = node
    header.unused_count += 1


@inner
def copy_node(beam: Beam, node: int) -> int:
    header = beam.header[0]
    header.unused_count -= 1
    copy = beam.unused[header.unused_count]
    beam.nodes[copy] = beam.nodes[node]
    beam.nodes[copy].child_count = 0
    for table in (beam.remaining, beam.placement, beam.free_at):
        source, target = table[node], table[copy]
        for position in range(len(source)):
            target[position] = source[position]
    return copy


@inner
def prune_children(beam: Beam, child_count: int) -> int:
    """Move the best distinct children, at most the beam's width, to the front. Returns how many."""
    distinct_count = _merge_duplicates(beam, child_count)
    width = beam.header[0].width
    if distinct_count <= width:
        return distinct_count
    cutoff = _quickselect(beam.scores, distinct_count, width)
    room_for_ties = width
    for child in range(distinct_count):
        if beam.children[child].score < cutoff:
            room_for_ties -= 1
    kept = 0
    for child in range(distinct_count):
        score = beam.children[child].score
        if score < cutoff or (score == cutoff and room_for_ties > 0):
            if score == cutoff:
                room_for_ties -= 1
            beam.children[kept] = beam.children[child]
            kept += 1
    return kept


@inner
def _merge_duplicates(beam: Beam, child_count: int) -> int:
    """Keep the best child for each state, at the front, and fill `scores`. Returns how many."""
    table_size = 1
    while table_size < 2 * child_count:
        table_size *= 2
    table, mask = beam.hash_table, table_size - 1
    for slot in range(table_size):
        table[slot] = _EMPTY
    kept = 0
    for child in range(child_count):
        child_row = beam.children[child]
        state_hash = child_row.state_hash
        slot = state_hash & mask
        while table[slot] >= 0 and beam.children[table[slot]].state_hash != state_hash:
            slot = (slot + 1) & mask
        if table[slot] == _EMPTY:
            table[slot] = kept
            kept += 1
        elif beam.children[table[slot]].score <= child_row.score:
            continue
        beam.children[table[slot]] = child_row
        beam.scores[table[slot]] = child_row.score
    return kept


@inner
def _quickselect(values: Array, count: int, rank: int) -> float:
    """Hoare's selection: sorted(values[:count])[rank]. It reorders the values."""
    low, high = 0, count - 1
    while low < high:
        pivot = values[(low + high) >> 1]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]
