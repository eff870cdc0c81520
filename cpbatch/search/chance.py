"""Random numbers and sorting for kernels. The generator's state is passed explicitly."""

import numpy as np

from cpbatch.model.shop import Array
from cpbatch.runtime.jit import inner


def new_dice(generator: np.random.Generator) -> Array:
    return generator.integers(1, 1 << 63, size=1, dtype=np.uint64)


@inner
def _bits(dice: Array) -> int:
    """32 random bits, by xorshift64*."""
    state = dice[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    dice[0] = state
    return np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(32))  # type: ignore[return-value]


@inner
def below(dice: Array, limit: int) -> int:
    """A whole number from [0, limit)."""
    return (_bits(dice) * limit) >> 32 if limit < 1 << 31 else int(uniform(dice) * limit)


@inner
def uniform(dice: Array) -> float:
    """A number from (0, 1)."""
    return (_bits(dice) + 0.5) / 4294967296.0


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
