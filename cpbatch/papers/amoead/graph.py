"""Heads and tails in the disjunctive graph of an encoding (Liu et al., section IV.D.1).

The nodes are operations, and arcs lead along each job's route and each machine's sequence of
batches. An operation's head is the longest path up to it, which is its earliest start. Its tail is
the longest path from its end on. It is critical if head, duration and tail add up to the makespan.

The arcs are never stored. An encoding lists machines in order of stage, which is a topological
order, so one sweep forwards gives the heads and one sweep backwards the tails. Both sweeps can
leave out one `removed` operation, so that a move can look for the best place to put it back.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import UNTIL_MAKESPAN, Array, Shop
from cpbatch.papers.amoead.encoding import MACHINE, OP, batch_first, batch_stop
from cpbatch.runtime.jit import inner

NO_OP = -1  # As `removed`: the encoding is complete.
MAKESPAN, ENERGY, EVALUATIONS = range(3)  # Indices of `Graph.values`. The first two are a point.
FIRST, STOP = range(2)  # Columns of `Graph.span`.


class Graph(NamedTuple):
    """The times of the encoding that was last evaluated, in periods."""

    machine_order: Array  # The machines in order of stage, as an encoding lists them.
    span: Array  # By machine: its positions [FIRST, STOP) in the encoding.
    start: Array  # By operation: the start of its batch, which is its head.
    end: Array  # By operation: the end of its batch.
    tail: Array  # By operation: the longest path from the end of its batch on.
    values: Array  # The MAKESPAN, the scaled ENERGY, and the count of EVALUATIONS so far.


def new_graph(shop: Shop) -> Graph:
    start, end, tail = np.zeros((3, len(shop.operations)), np.int64)
    return Graph(
        machine_order=np.argsort(shop.machines["stage"], kind="stable"),
        span=np.zeros((len(shop.machines), 2), np.int64),
        start=start,
        end=end,
        tail=tail,
        values=np.zeros(3, np.int64),
    )


@inner
def route_head(shop: Shop, graph: Graph, op: int, removed: int) -> int:
    """The earliest start that the operation's release and its job's previous operation allow."""
    before = shop.operations[op].previous
    if before >= 0 and before == removed:
        before = shop.operations[before].previous
    return max(shop.operations[op].release, graph.end[before] if before >= 0 else 0)


@inner
def route_tail(shop: Shop, graph: Graph, op: int, removed: int) -> int:
    """The longest path after the operation that goes through its job's next operation."""
    after = shop.operations[op].next
    if after >= 0 and after == removed:
        after = shop.operations[after].next
    return graph.end[after] - graph.start[after] + graph.tail[after] if after >= 0 else 0


@inner
def evaluate(shop: Shop, graph: Graph, encoding: Array, removed: int) -> None:
    """Compute the heads (13), the makespan, and the energy of section IV.D.4."""
    op_count = encoding.shape[1] if removed == NO_OP else encoding.shape[1] - 1
    first = makespan = energy = 0
    for machine in graph.machine_order:
        machine_row = shop.machines[machine]
        graph.span[machine, FIRST] = first
        free_at = 0
        while first < op_count and encoding[MACHINE, first] == machine:
            stop = batch_stop(encoding, first, op_count)
            start, duration = free_at, 0
            for position in range(first, stop):
                start = max(start, route_head(shop, graph, encoding[OP, position], removed))
                duration = max(duration, shop.duration[encoding[OP, position], machine])
            for position in range(first, stop):
                graph.start[encoding[OP, position]] = start
                graph.end[encoding[OP, position]] = start + duration
            power = machine_row.added_power + machine_row.power_per_job * (stop - first)
            energy += duration * power
            free_at = start + duration
            first = stop
        graph.span[machine, STOP] = first
        makespan = max(makespan, free_at)
    energy += shop.idle_power * (makespan if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end)
    graph.values[MAKESPAN] = makespan
    graph.values[ENERGY] = energy
    graph.values[EVALUATIONS] += 1


@inner
def compute_tails(shop: Shop, graph: Graph, encoding: Array, removed: int) -> None:
    """(14), as tails instead of latest starts. The encoding must have been evaluated."""
    for rank in range(len(graph.machine_order) - 1, -1, -1):
        machine = graph.machine_order[rank]
        stop = graph.span[machine, STOP]
        tail = 0
        while stop > graph.span[machine, FIRST]:
            first = batch_first(encoding, stop - 1)
            for position in range(first, stop):
                tail = max(tail, route_tail(shop, graph, encoding[OP, position], removed))
            for position in range(first, stop):
                graph.tail[encoding[OP, position]] = tail
            tail += graph.end[encoding[OP, first]] - graph.start[encoding[OP, first]]
            stop = first


@inner
def is_critical(graph: Graph, op: int) -> bool:
    return graph.end[op] + graph.tail[op] == graph.values[MAKESPAN]
