"""AMOEA/D's local searches on the disjunctive graph (Liu et al., sections IV.D.3 and IV.D.4).

`reduce_makespan` is Algorithm 2. It moves only critical operations, since no others can shorten
the schedule, and chooses their new places from heads and tails. `split_batches` saves energy in
the batches that are not critical.

Each move edits a candidate encoding, which is evaluated in full and accepted only if it dominates
the current one. So nothing rests on the paper's estimates being exact.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.rng import randint
from cpbatch.papers.amoead.encoding import (
    MACHINE,
    OP,
    OPENS_BATCH,
    ROW_COUNT,
    batch_first,
    batch_stop,
    can_join,
    copy_encoding,
    copy_rotated,
    insert,
    remove,
)
from cpbatch.papers.amoead.graph import (
    ENERGY,
    EVALUATIONS,
    FIRST,
    MAKESPAN,
    NO_OP,
    STOP,
    Graph,
    compute_tails,
    evaluate,
    is_critical,
    new_graph,
    route_head,
    route_tail,
)
from cpbatch.runtime.jit import inner


class Workspace(NamedTuple):
    """The schedule that is being improved, and room to try a move on it."""

    current: Array  # The accepted encoding.
    graph: Graph  # Its heads and tails.
    candidate: Array  # The encoding that a move proposes.
    candidate_graph: Graph  # Its heads and tails. It also counts the search's evaluations.


def new_workspace(shop: Shop) -> Workspace:
    current, candidate = np.zeros((2, ROW_COUNT, len(shop.operations)), np.int64)
    return Workspace(current, new_graph(shop), candidate, new_graph(shop))


@inner
def update_graph(shop: Shop, workspace: Workspace) -> None:
    """Compute the heads, tails and objectives of the current encoding."""
    evaluate(shop, workspace.graph, workspace.current, NO_OP)
    compute_tails(shop, workspace.graph, workspace.current, NO_OP)


@inner
def _accept_if_dominant(shop: Shop, workspace: Workspace) -> bool:
    evaluate(shop, workspace.candidate_graph, workspace.candidate, NO_OP)
    old, new = workspace.graph.values, workspace.candidate_graph.values
    if new[MAKESPAN] > old[MAKESPAN] or new[ENERGY] > old[ENERGY]:
        return False
    if new[MAKESPAN] == old[MAKESPAN] and new[ENERGY] == old[ENERGY]:
        return False
    copy_encoding(workspace.candidate, workspace.current)
    update_graph(shop, workspace)
    return True


@inner
def reduce_makespan(shop: Shop, workspace: Workspace, rng: Array, evaluations: int) -> None:
    """Repeat N6, batch insertion and batch recombination, for about so many evaluations."""
    counted = workspace.candidate_graph.values
    evaluation_limit = counted[EVALUATIONS] + evaluations
    stage_count = shop.machines[workspace.graph.machine_order[-1]].stage + 1
    improved = True
    while counted[EVALUATIONS] < evaluation_limit:
        if improved:  # N6 has no randomness, so it is repeated only after another move gains.
            for machine in range(len(shop.machines)):
                _reorder_critical_blocks(shop, workspace, machine)
        improved = False
        for recombine in (False, True):
            for stage in range(stage_count):
                position = _random_critical_position(shop, workspace, rng, stage)
                if position >= 0:
                    improved |= _reinsert(shop, workspace, rng, position, recombine)


@inner
def _reorder_critical_blocks(shop: Shop, workspace: Workspace, machine: int) -> None:
    """N6: move a batch to the front of its critical block, or the front batch behind it.

    A critical block is a run of critical batches on one machine with no idle time between them.
    """
    current, graph = workspace.current, workspace.graph
    block_first = first = graph.span[machine, FIRST]
    while first < graph.span[machine, STOP]:
        stop = batch_stop(current, first, graph.span[machine, STOP])
        op = current[OP, first]
        if (
            first > block_first
            and is_critical(graph, op)
            and graph.end[current[OP, first - 1]] == graph.start[op]
        ):
            for middle in (first, batch_stop(current, block_first, stop)):
                copy_rotated(current, workspace.candidate, block_first, middle, stop)
                if _accept_if_dominant(shop, workspace):
                    break
        else:
            block_first = first
        first = stop


@inner
def _random_critical_position(shop: Shop, workspace: Workspace, rng: Array, stage: int) -> int:
    """A critical operation of the stage, by reservoir sampling; -1 if there is none."""
    chosen, seen = -1, 0
    for position in range(workspace.current.shape[1]):
        op = workspace.current[OP, position]
        if shop.operations[op].stage == stage and is_critical(workspace.graph, op):
            seen += 1
            if randint(rng, seen) == 0:
                chosen = position
    return chosen


@inner
def _reinsert(shop: Shop, workspace: Workspace, rng: Array, position: int, recombine: bool) -> bool:
    """Remove an operation and put it back elsewhere. True if that improved the schedule.

    Batch insertion adds it to the best batch with room, or else gives it a new batch. Batch
    recombination always gives it a new batch, fills that from the machine's next batch, fills that
    one from its successor, and so on.
    """
    candidate, graph = workspace.candidate, workspace.candidate_graph
    copy_encoding(workspace.current, candidate)
    op = remove(candidate, position)
    evaluate(shop, graph, candidate, op)
    compute_tails(shop, graph, candidate, op)
    if not recombine:
        first = best_batch_to_join(shop, graph, candidate, op)
        if first >= 0:
            insert(candidate, first + 1, op, candidate[MACHINE, first], opens_batch=False)
            return _accept_if_dominant(shop, workspace)
    machine, first = _best_new_batch(shop, graph, candidate, rng, op)
    insert(candidate, first, op, machine, opens_batch=True)
    improved = _accept_if_dominant(shop, workspace)
    while recombine and _fill_from_next_batch(shop, graph, candidate, first):
        improved |= _accept_if_dominant(shop, workspace)
        first = batch_stop(candidate, first, candidate.shape[1])
        if first == graph.span[machine, STOP]:
            break
    return improved


@inner
def best_batch_to_join(shop: Shop, graph: Graph, encoding: Array, op: int) -> int:
    """Theorem 2: the batch with room that gives the shortest path through a removed operation.

    Returns the batch's first position, or -1 if none has room.
    """
    best_first, shortest_path = -1, NEVER
    head, tail = route_head(shop, graph, op, NO_OP), route_tail(shop, graph, op, NO_OP)
    for machine in range(len(shop.machines)):
        op_duration = shop.duration[op, machine]
        if not op_duration:
            continue
        first = graph.span[machine, FIRST]
        while first < graph.span[machine, STOP]:
            stop = batch_stop(encoding, first, graph.span[machine, STOP])
            member = encoding[OP, first]
            duration = max(op_duration, graph.end[member] - graph.start[member])
            path = max(head, graph.start[member]) + duration + max(tail, graph.tail[member])
            if path < shortest_path and can_join(shop, encoding, first, stop, op):
                best_first, shortest_path = first, path
            first = stop
    return best_first


@inner
def _best_new_batch(
    shop: Shop, graph: Graph, encoding: Array, rng: Array, op: int
) -> tuple[int, int]:
    """The machine and position where a removed operation, alone, has the shortest path through it.

    Ties are broken at random.
    """
    best_place, shortest_path, ties = (0, 0), NEVER, 0
    head, tail = route_head(shop, graph, op, NO_OP), route_tail(shop, graph, op, NO_OP)
    for machine in range(len(shop.machines)):
        duration = shop.duration[op, machine]
        if not duration:
            continue
        first, stop = graph.span[machine, FIRST], graph.span[machine, STOP]
        for position in range(first, stop + 1):
            if position < stop and not encoding[OPENS_BATCH, position]:
                continue  # This is inside a batch.
            machine_head = graph.end[encoding[OP, position - 1]] if position > first else 0
            machine_tail = 0
            if position < stop:
                successor = encoding[OP, position]
                machine_tail = graph.end[successor] - graph.start[successor] + graph.tail[successor]
            path = max(head, machine_head) + duration + max(tail, machine_tail)
            if path <= shortest_path:
                ties = 1 if path < shortest_path else ties + 1
                if randint(rng, ties) == 0:
                    best_place, shortest_path = (machine, position), path
    return best_place


@inner
def _fill_from_next_batch(shop: Shop, graph: Graph, encoding: Array, first: int) -> bool:
    """Move operations from the machine's next batch into this one, until one does not fit.

    The graph must hold the heads of the encoding. True if any operation moved.
    """
    machine, member = encoding[MACHINE, first], encoding[OP, first]
    machine_stop = graph.span[machine, STOP]
    compute_tails(shop, graph, encoding, NO_OP)
    stop = batch_stop(encoding, first, machine_stop)
    next_stop = batch_stop(encoding, stop, machine_stop) if stop < machine_stop else stop
    moved = False
    while stop < next_stop:
        position = best_to_pull_forward(shop, graph, encoding, member, stop, next_stop)
        if not can_join(shop, encoding, first, stop, encoding[OP, position]):
            break
        insert(encoding, stop, remove(encoding, position), machine, opens_batch=False)
        stop += 1
        moved = True
    return moved


@inner
def best_to_pull_forward(
    shop: Shop, graph: Graph, encoding: Array, member: int, first: int, stop: int
) -> int:
    """Theorem 3: the position in `[first, stop)` to move into the earlier batch of `member`.

    It has the least RV: how much later that batch would start, plus how much longer it would
    last, plus the tail along the moved operation's route.
    """
    best_position, least_rv = first, NEVER
    start, duration = graph.start[member], graph.end[member] - graph.start[member]
    for position in range(first, stop):
        op = encoding[OP, position]
        delay = max(0, route_head(shop, graph, op, NO_OP) - start)
        lengthening = max(0, shop.duration[op, encoding[MACHINE, position]] - duration)
        rv = delay + lengthening + route_tail(shop, graph, op, NO_OP)
        if rv < least_rv:
            best_position, least_rv = position, rv
    return best_position


@inner
def split_batches(shop: Shop, workspace: Workspace) -> None:
    """Try each short operation of a batch that is not critical alone, just before or after it.

    An operation draws power for as long as its batch lasts, so it may use less on its own.
    """
    current, candidate, graph = workspace.current, workspace.candidate, workspace.graph
    op_count = current.shape[1]
    for position in range(op_count):
        op, machine = current[OP, position], current[MACHINE, position]
        is_short = shop.duration[op, machine] < graph.end[op] - graph.start[op]
        if is_short and not is_critical(graph, op):
            first = batch_first(current, position)
            for target in (first, batch_stop(current, first, op_count) - 1):
                copy_encoding(current, candidate)
                insert(candidate, target, remove(candidate, position), machine, opens_batch=True)
                if _accept_if_dominant(shop, workspace):
                    break
