"""Random numbers and sorting for kernels. The generator's state is passed explicitly."""

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.runtime.jit import inner


def new_rng(generator: np.random.Generator) -> Array:
    return generator.integers(1, 1 << 63, size=1, dtype=np.uint64)


@inner
def _bits(rng: Array) -> int:
    """32 random bits, by xorshift64*."""
    state = rng[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    rng[0] = state
    return np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(32))  # type: ignore[return-value]


@inner
def randint(rng: Array, limit: int) -> int:
    """A whole number from [0, limit)."""
    return (_bits(rng) * limit) >> 32 if limit < 1 << 31 else int(uniform(rng) * limit)


@inner
def uniform(rng: Array) -> float:
    """A number from (0, 1)."""
    return (_bits(rng) + 0.5) / 4294967296.0
