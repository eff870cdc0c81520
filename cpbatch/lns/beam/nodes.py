"""The partial schedules of a beam search, and choosing among the ways on from them."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.bounds.lagrangian.network import Network
from cpbatch.lns.beam.estimates import Guide
from cpbatch.runtime.jit import inner

OPEN = -1
NO_BATCH = -1
# A partial schedule has `paid` so much, and is expected to pay `score` in all.
NODE = record_type(
    left=int,
    operations_key=int,
    key=int,
    heirs=int,
    paid=float,
    score=float,
)
# A way on from a node: a batch of some recipe, or none.
OPTION = record_type(
    node=int,
    recipe=int,
    outlook=int,
    key=int,
    score=float,
)
HEAD = record_type(
    width=int,
    live=int,
    spare=int,
    best=int,
)


class Beam(NamedTuple):
    head: Array
    nodes: Array
    left: Array  # By node and sort: the jobs that have yet to run.
    place: Array  # By node and job: start x machines + machine, or OPEN.
    free: Array  # By node and machine.
    live: Array  # The nodes in the beam,
    spare: Array  # and a stack of the others.
    options: Array
    seen: Array  # A hash table of options.
    scores: Array
    order: Array  # The guests that some node has yet to run, by recipe and falling gain.
    gains: Array
    stops: Array  # By recipe: where its part of `order` ends.
    is_open: Array  # By job.
    members: Array


def new_beam(shop: Shop, network: Network, guide: Guide, width: int) -> Beam:
    (ops, machines), nodes = shop.duration.shape, 2 * width + 2
    options = width * (
        1
        + len(guide.outlooks)
        * int((network.pools["stop_recipe"] - network.pools["first_recipe"]).max())
    )
    beam = Beam(
        head=np.array([(width, 1, nodes - 1, -1)], HEAD),
        nodes=np.zeros(nodes, NODE),
        left=np.tile(np.diff(guide.edges).astype(np.int32), (nodes, 1)),
        place=np.full((nodes, ops), OPEN, np.int32),
        free=np.zeros((nodes, machines), np.int32),
        live=np.zeros(nodes, np.int64),
        spare=np.arange(nodes)[::-1].copy(),
        options=np.zeros(options, OPTION),
        seen=np.zeros(1 << (2 * options).bit_length(), np.int32),
        scores=np.zeros(options),
        order=np.zeros((len(guide.outlooks), len(network.guests)), np.int64),
        gains=np.zeros(len(network.guests)),
        stops=np.zeros(len(network.recipes), np.int64),
        is_open=np.zeros(ops, np.int32),
        members=np.zeros(ops, np.int64),
    )
    beam.nodes["left"] = ops
    return beam


@inner
def keep_best(beam: Beam, count: int) -> int:
    """Move the best options to the front, and of those that lead to the same state only one."""
    size = 1
    while size < 2 * count:
        size *= 2
    for slot in range(size):
        beam.seen[slot] = -1
    kept = 0
    for at in range(count):
        option = beam.options[at]
        slot = option.key & (size - 1)
        while beam.seen[slot] >= 0 and beam.options[beam.seen[slot]].key != option.key:
            slot = (slot + 1) & (size - 1)
        if beam.seen[slot] < 0:
            beam.seen[slot], kept = kept, kept + 1
        elif beam.options[beam.seen[slot]].score <= option.score:
            continue
        beam.options[beam.seen[slot]] = option
        beam.scores[beam.seen[slot]] = option.score
    width = beam.head[0].width
    if kept <= width:
        return kept
    cutoff, count = _nth_least(beam.scores, kept, width), 0
    ties = width
    for at in range(kept):
        ties -= beam.options[at].score < cutoff
    for at in range(kept):
        score = beam.options[at].score
        if score < cutoff or (score == cutoff and ties > 0):
            ties -= score == cutoff
            beam.options[count] = beam.options[at]
            count += 1
    return count


@inner
def _nth_least(values: Array, count: int, rank: int) -> float:
    """Hoare's selection."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) >> 1], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return values[rank]


@inner
def release_node(beam: Beam, node: int) -> None:
    beam.spare[beam.head[0].spare] = node
    beam.head[0].spare += 1


@inner
def copy_node(beam: Beam, node: int) -> int:
    beam.head[0].spare -= 1
    copy = beam.spare[beam.head[0].spare]
    beam.nodes[copy] = beam.nodes[node]
    beam.nodes[copy].heirs = 0
    for table in (beam.left, beam.place, beam.free):
        source, target = table[node], table[copy]
        for at in range(len(source)):
            target[at] = source[at]
    return copy
