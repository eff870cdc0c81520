"""Shell sort, for kernels: it works in place, whereas numpy's sorts allocate."""

from cpbatch.arrays.shop import Array
from cpbatch.runtime.jit import inner


@inner
def sort_by(items: Array, count: int, keys: Array) -> None:
    """Order the first `count` items by rising `keys[item]`. Equal keys may change places."""
    gap = 1
    while gap < count // 3:  # The gaps are 1, 4, 13, 40 and so on.
        gap = 3 * gap + 1
    while gap > 0:
        for unsorted in range(gap, count):
            item, position = items[unsorted], unsorted
            while position >= gap and keys[items[position - gap]] > keys[item]:
                items[position] = items[position - gap]
                position -= gap
            items[position] = item
        gap //= 3
