"""Random numbers for kernels, by xorshift64*.

An `rng` is an array that holds the generator's one word of state. It is passed explicitly, so each
thread has its own stream and a seed gives the same run every time.
"""

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.runtime.jit import inner

_MULTIPLIER = 0x2545F4914F6CDD1D  # Part of the definition of xorshift64*, as are the three shifts.


def new_rng(generator: np.random.Generator) -> Array:
    """Seeded from numpy's generator. The state must not be 0."""
    return generator.integers(1, 1 << 63, size=1, dtype=np.uint64)


@inner
def _bits(rng: Array) -> int:
    """The next 32 random bits."""
    state = rng[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    rng[0] = state
    high_bits = (state * np.uint64(_MULTIPLIER)) >> np.uint64(32)
    # Signed, since numba makes floats of arithmetic that mixes signed and unsigned integers.
    return np.int64(high_bits)  # type: ignore[return-value]


@inner
def randint(rng: Array, limit: int) -> int:
    """A whole number from [0, limit)."""
    if limit < 1 << 31:  # Multiply and shift, which is fast, but overflows for larger limits.
        return (_bits(rng) * limit) >> 32
    return int(uniform(rng) * limit)


@inner
def uniform(rng: Array) -> float:
    """A number from (0, 1). It is never 0, so it has a logarithm."""
    return (_bits(rng) + 0.5) / (1 << 32)
