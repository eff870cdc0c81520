"""Indexed binary heaps, for kernels: many heaps in shared arrays, each item in at most one."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER, Array, record_type
from cpbatch.runtime.jit import inner

_SPAN = record_type(
    first=int,  # The position of the heap's root in `nodes`.
    length=int,  # How many items it holds.
)
_NODE = record_type(key=int, member=int)
_ABSENT = -1  # As an item's place.


class Heaps(NamedTuple):
    spans: Array  # By heap: a _SPAN record.
    nodes: Array  # Each heap has the least key first, and among equal keys the least item.
    places: Array  # By item: its position in its heap.

    def copy(self) -> "Heaps":
        return Heaps._make(array.copy() for array in self)


def empty_heaps(heap_of_item: Array, heap_count: int) -> Heaps:
    """Each heap has room for all its items."""
    spans, room = np.zeros(heap_count, _SPAN), np.bincount(heap_of_item, minlength=heap_count)
    spans["first"] = np.cumsum(room) - room
    return Heaps(spans, np.zeros(len(heap_of_item), _NODE), np.full(len(heap_of_item), _ABSENT))


@inner
def least_key(heaps: Heaps, heap: int) -> int:
    """NEVER for an empty heap."""
    span = heaps.spans[heap]
    return heaps.nodes[span.first].key if span.length else NEVER


@inner
def set_key(heaps: Heaps, heap: int, item: int, key: int) -> None:
    """Add the item, or change its key. The key NEVER removes it."""
    span, nodes, place = heaps.spans[heap], heaps.nodes, heaps.places[item]
    if key == NEVER:
        if place == _ABSENT:
            return
        heaps.places[item] = _ABSENT
        span.length -= 1
        if place == span.length:
            return
        last = nodes[span.first + span.length]
        key, item = last.key, last.member
    elif place == _ABSENT:
        place = span.length
        span.length += 1
    while True:
        other = (place - 1) >> 1
        if place == 0 or _precedes(nodes, span.first + other, key, item):
            other = 2 * place + 1
            if other + 1 < span.length:
                right = nodes[span.first + other + 1]
                other += not _precedes(nodes, span.first + other, right.key, right.member)
            if other >= span.length or not _precedes(nodes, span.first + other, key, item):
                break
        hole, moved = nodes[span.first + place], nodes[span.first + other]
        hole.key, hole.member = moved.key, moved.member
        heaps.places[moved.member] = place
        place = other
    hole = nodes[span.first + place]
    hole.key, hole.member = key, item
    heaps.places[item] = place


@inner
def _precedes(nodes: Array, position: int, key: int, item: int) -> bool:
    node = nodes[position]
    return node.key < key or (node.key == key and node.member < item)
