"""The searches on the critical path (Algorithm 2), and batch splitting (section IV.D.4).

Each move edits a trial chart, which is evaluated in full and kept only if it dominates. So nothing
rests on the paper's estimates being exact.
"""

from typing import NamedTuple

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.rng import randint
from cpbatch.papers.amoead.graph import (
    JOB,
    MACHINE,
    OPENS,
    Graph,
    batch_first,
    batch_stop,
    can_join,
    copy,
    evaluate,
    find_tails,
    head,
    is_critical,
    put,
    rest,
    take,
)
from cpbatch.runtime.jit import inner


class Desk(NamedTuple):
    chart: Array
    graph: Graph  # Of the chart.
    trial: Array
    trial_graph: Graph


@inner
def offer(shop: Shop, desk: Desk) -> bool:
    evaluate(shop, desk.trial_graph, desk.trial, -1)
    old, new = desk.graph.values, desk.trial_graph.values
    if new[0] > old[0] or new[1] > old[1] or (new[0] == old[0] and new[1] == old[1]):
        return False
    copy(desk.trial, desk.chart)
    refresh(shop, desk)
    return True


@inner
def refresh(shop: Shop, desk: Desk) -> None:
    evaluate(shop, desk.graph, desk.chart, -1)
    find_tails(shop, desk.graph, desk.chart, -1)


@inner
def shorten(shop: Shop, desk: Desk, rng: Array, evaluations: int) -> None:
    """N6, batch insertion and batch recombination in turn, for about so many evaluations."""
    counter, changed = desk.trial_graph.values, True
    until = counter[2] + evaluations
    while counter[2] < until:
        for machine in range(len(shop.machines) if changed else 0):
            reorder_blocks(shop, desk, machine)
        changed = False
        for recombining in range(2):
            for stage in range(shop.machines[desk.graph.by_stage[-1]].stage + 1):
                position = _critical_position(shop, desk, rng, stage)
                if position >= 0:
                    changed |= reinsert(shop, desk, rng, position, recombining == 1)


@inner
def reorder_blocks(shop: Shop, desk: Desk, machine: int) -> None:
    """N6: move a batch of a critical block to the block's head, or the head behind that batch."""
    chart, graph = desk.chart, desk.graph
    block = first = graph.edges[machine, 0]
    while first < graph.edges[machine, 1]:
        stop, op = batch_stop(chart, first, graph.edges[machine, 1]), chart[JOB, first]
        if (
            first > block
            and is_critical(graph, op)
            and graph.end[chart[JOB, first - 1]] == graph.start[op]
        ):
            for middle in (first, batch_stop(chart, block, stop)):
                copy(chart, desk.trial)
                for row in range(3):
                    for at in range(stop - block):
                        desk.trial[row, block + at] = chart[
                            row, block + (middle - block + at) % (stop - block)
                        ]
                if offer(shop, desk):
                    break
        else:
            block = first
        first = stop


@inner
def _critical_position(shop: Shop, desk: Desk, rng: Array, stage: int) -> int:
    chosen, seen = -1, 0
    for position in range(desk.chart.shape[1]):
        op = desk.chart[JOB, position]
        if shop.operations[op].stage == stage and is_critical(desk.graph, op):
            seen += 1
            chosen = position if randint(rng, seen) == 0 else chosen
    return chosen


@inner
def reinsert(shop: Shop, desk: Desk, rng: Array, position: int, recombining: bool) -> bool:
    trial, graph = desk.trial, desk.trial_graph
    copy(desk.chart, trial)
    op = take(trial, position)
    evaluate(shop, graph, trial, op)
    find_tails(shop, graph, trial, op)
    first = -1 if recombining else best_batch(shop, graph, trial, op)
    if first >= 0:
        put(trial, first + 1, op, trial[MACHINE, first], 0)
        return offer(shop, desk)
    machine, first = _best_gap(shop, graph, trial, rng, op)
    put(trial, first, op, machine, 1)
    gained = offer(shop, desk)
    while recombining and pull_forward(shop, graph, trial, first):
        gained |= offer(shop, desk)
        first = batch_stop(trial, first, trial.shape[1])
        if first == graph.edges[machine, 1]:
            break
    return gained


@inner
def best_batch(shop: Shop, graph: Graph, chart: Array, op: int) -> int:
    """Theorem 2: the batch with room that gives the shortest path through the job; or -1."""
    best, least = -1, NEVER
    ready, after = head(shop, graph, op, -1), rest(shop, graph, op, -1)
    for machine in range(len(shop.machines)):
        first, own = graph.edges[machine, 0], shop.duration[op, machine]
        while own and first < graph.edges[machine, 1]:
            stop, other = batch_stop(chart, first, graph.edges[machine, 1]), chart[JOB, first]
            length = max(own, graph.end[other] - graph.start[other])
            path = max(ready, graph.start[other]) + length + max(after, graph.tail[other])
            if path < least and can_join(shop, chart, first, stop, op):
                best, least = first, path
            first = stop
    return best


@inner
def _best_gap(shop: Shop, graph: Graph, chart: Array, rng: Array, op: int) -> tuple[int, int]:
    """The machine and position at which a batch of its own has the shortest path through it."""
    best, least, ties = (0, 0), NEVER, 0
    ready, after = head(shop, graph, op, -1), rest(shop, graph, op, -1)
    for machine in range(len(shop.machines)):
        first, stop = graph.edges[machine, 0], graph.edges[machine, 1]
        for position in range(first, stop + 1 if shop.duration[op, machine] else first):
            if position == stop or chart[OPENS, position]:
                free, behind = graph.end[chart[JOB, position - 1]] if position > first else 0, 0
                if position < stop:
                    other = chart[JOB, position]
                    behind = graph.end[other] - graph.start[other] + graph.tail[other]
                path = max(ready, free) + shop.duration[op, machine] + max(after, behind)
                ties = 1 if path < least else ties + (path == least)
                if path <= least and randint(rng, ties) == 0:
                    best, least = (machine, position), path
    return best


@inner
def pull_forward(shop: Shop, graph: Graph, chart: Array, first: int) -> bool:
    """Theorem 3: fill a batch from the next one, by least RV. The graph is that of the chart."""
    machine, leader, pulled = chart[MACHINE, first], chart[JOB, first], False
    find_tails(shop, graph, chart, -1)
    stop = batch_stop(chart, first, graph.edges[machine, 1])
    last = (
        batch_stop(chart, stop, graph.edges[machine, 1]) if stop < graph.edges[machine, 1] else stop
    )
    while stop < last:
        best = least_rv(shop, graph, chart, leader, stop, last)
        if not can_join(shop, chart, first, stop, chart[JOB, best]):
            break
        put(chart, stop, take(chart, best), machine, 0)
        stop, pulled = stop + 1, True
    return pulled


@inner
def least_rv(shop: Shop, graph: Graph, chart: Array, leader: int, first: int, stop: int) -> int:
    best, least, length = first, NEVER, graph.end[leader] - graph.start[leader]
    for position in range(first, stop):
        op = chart[JOB, position]
        value = max(0, head(shop, graph, op, -1) - graph.start[leader]) + rest(shop, graph, op, -1)
        value += max(0, shop.duration[op, chart[MACHINE, position]] - length)
        best, least = (position, value) if value < least else (best, least)
    return best


@inner
def split_batches(shop: Shop, desk: Desk) -> None:
    """Give a short job of a batch that is not critical its own batch, before it or after it."""
    chart, graph, count = desk.chart, desk.graph, desk.chart.shape[1]
    for position in range(count):
        op, machine = chart[JOB, position], chart[MACHINE, position]
        if shop.duration[op, machine] < graph.end[op] - graph.start[op] and not is_critical(
            graph, op
        ):
            first = batch_first(chart, position)
            for target in (first, batch_stop(chart, first, count) - 1):
                copy(chart, desk.trial)
                put(desk.trial, target, take(desk.trial, position), machine, 1)
                if offer(shop, desk):
                    break
