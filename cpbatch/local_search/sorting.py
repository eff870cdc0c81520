"""Sorting inside kernels."""

from cpbatch.arrays.shop import Array
from cpbatch.runtime.jit import inner


@inner
def sort_by(items: Array, count: int, keys: Array) -> None:
    """Order the first items by rising `keys[item]`: Shell sort, which needs no memory."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for at in range(gap, count):
            item, to = items[at], at
            while to >= gap and keys[items[to - gap]] > keys[item]:
                items[to] = items[to - gap]
                to -= gap
            items[to] = item
        gap //= 3
