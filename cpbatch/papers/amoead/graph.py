"""The encoding (section IV.B), and heads and tails in its disjunctive graph (IV.D.1).

A chart lists the jobs machine by machine, in order of stage, and on each machine batch by batch.
Its three rows hold the job, its machine, and whether it opens a batch.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import UNTIL_MAKESPAN, Array, Shop
from cpbatch.runtime.jit import inner

JOB, MACHINE, OPENS = range(3)


class Graph(NamedTuple):
    """The times of the chart that was last evaluated."""

    by_stage: Array  # The machines.
    edges: Array  # By machine: its first position in the chart, and the one after its last.
    start: Array  # By job, as are the next two.
    end: Array
    tail: Array  # The longest path from its end on.
    values: Array  # Makespan and energy, and a count of evaluations.


def new_graph(shop: Shop) -> Graph:
    start, end, tail = np.zeros((3, len(shop.operations)), np.int64)
    by_stage, edges = (
        np.argsort(shop.machines["stage"], kind="stable"),
        np.zeros((len(shop.machines), 2), np.int64),
    )
    return Graph(by_stage, edges, start, end, tail, np.zeros(3, np.int64))


@inner
def batch_stop(chart: Array, first: int, stop: int) -> int:
    position = first + 1
    while position < stop and not chart[OPENS, position]:
        position += 1
    return position


@inner
def batch_first(chart: Array, position: int) -> int:
    while not chart[OPENS, position]:
        position -= 1
    return position


@inner
def head(shop: Shop, graph: Graph, op: int, missing: int) -> int:
    before = shop.operations[op].previous
    if before >= 0 and before == missing:
        before = shop.operations[before].previous
    return max(shop.operations[op].release, graph.end[before] if before >= 0 else 0)


@inner
def rest(shop: Shop, graph: Graph, op: int, missing: int) -> int:
    """The longest path after a job by way of its own lot."""
    after = shop.operations[op].next
    if after >= 0 and after == missing:
        after = shop.operations[after].next
    return graph.end[after] - graph.start[after] + graph.tail[after] if after >= 0 else 0


@inner
def evaluate(shop: Shop, graph: Graph, chart: Array, missing: int) -> None:
    """(13), and the energy of section IV.D.4. One job may be `missing` from the chart's end."""
    count, first, makespan, energy = chart.shape[1] - (missing >= 0), 0, 0, 0
    for machine in graph.by_stage:
        machine_row, free, graph.edges[machine, 0] = shop.machines[machine], 0, first
        while first < count and chart[MACHINE, first] == machine:
            stop, start, duration = batch_stop(chart, first, count), free, 0
            for position in range(first, stop):
                start = max(start, head(shop, graph, chart[JOB, position], missing))
                duration = max(duration, shop.duration[chart[JOB, position], machine])
            for position in range(first, stop):
                graph.start[chart[JOB, position]] = start
                graph.end[chart[JOB, position]] = start + duration
            energy += duration * (
                machine_row.added_power + machine_row.power_per_job * (stop - first)
            )
            first, free = stop, start + duration
        graph.edges[machine, 1], makespan = first, max(makespan, free)
    energy += shop.idle_power * (makespan if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end)
    graph.values[0], graph.values[1], graph.values[2] = makespan, energy, graph.values[2] + 1


@inner
def find_tails(shop: Shop, graph: Graph, chart: Array, missing: int) -> None:
    """(14)"""
    for rank in range(len(graph.by_stage) - 1, -1, -1):
        stop, tail = graph.edges[graph.by_stage[rank], 1], 0
        while stop > graph.edges[graph.by_stage[rank], 0]:
            first = batch_first(chart, stop - 1)
            for position in range(first, stop):
                tail = max(tail, rest(shop, graph, chart[JOB, position], missing))
            for position in range(first, stop):
                graph.tail[chart[JOB, position]] = tail
            stop, tail = first, tail + graph.end[chart[JOB, first]] - graph.start[chart[JOB, first]]


@inner
def is_critical(graph: Graph, op: int) -> bool:
    return graph.end[op] + graph.tail[op] == graph.values[0]


@inner
def copy(source: Array, target: Array) -> None:
    for row in range(3):
        for position in range(source.shape[1]):
            target[row, position] = source[row, position]


@inner
def take(chart: Array, position: int) -> int:
    op, last = chart[JOB, position], chart.shape[1] - 1
    if position < last:
        chart[OPENS, position + 1] |= chart[OPENS, position]
    for row in range(3):
        for at in range(position, last):
            chart[row, at] = chart[row, at + 1]
    return op


@inner
def put(chart: Array, position: int, op: int, machine: int, opens: int) -> None:
    for row in range(3):
        for at in range(chart.shape[1] - 1, position, -1):
            chart[row, at] = chart[row, at - 1]
    chart[JOB, position], chart[MACHINE, position], chart[OPENS, position] = op, machine, opens


@inner
def can_join(shop: Shop, chart: Array, first: int, stop: int, op: int) -> bool:
    machine_row, operation = shop.machines[chart[MACHINE, first]], shop.operations[op]
    load, room = operation.size, min(machine_row.capacity, operation.capacity)
    for position in range(first, stop):
        other = shop.operations[chart[JOB, position]]
        load, room = load + other.size, min(room, other.capacity)
        if other.family != operation.family and not machine_row.mix_families:
            return False
    return load <= room and stop - first < machine_row.max_jobs
