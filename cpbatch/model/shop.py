"""The integer arrays that every method works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NEVER = 1 << 48  # The due date of a job that has none.
UNTIL_MAKESPAN = -1


def record_type(whole: str, real: str = "") -> np.dtype[Any]:
    """A row with the named integer and float fields.

    Kernels take arrays of rows, since numba passes each separate array as seven arguments.
    """
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


# `limit` is the capacity of the job's recipe.
JOB = record_type("family size limit weight release due")
# Machines of one `kind` are interchangeable. `power` is what a batch draws above `idle_power`.
MACHINE = record_type("kind capacity max_jobs mixes power power_per_job idle_power")


class Shop(NamedTuple):
    jobs: Array
    machines: Array
    duration: Array  # By job and machine; 0 where the job may not run.
    price_sum: Array  # The price of periods [0, t) at t; a single 0 without prices.
    horizon: int
    idle_end: int  # Or UNTIL_MAKESPAN.
    idle_power: int  # Of all machines together.


def restrict(shop: Shop, jobs: Array, machines: Array) -> Shop:
    """The shop that has only these jobs and machines."""
    return shop._replace(
        jobs=shop.jobs[jobs],
        machines=shop.machines[machines],
        duration=np.ascontiguousarray(shop.duration[np.ix_(jobs, machines)]),
        idle_power=int(shop.machines["idle_power"][machines].sum()),
    )


def shortest_durations(shop: Shop) -> Array:
    return np.where(shop.duration > 0, shop.duration, NEVER).min(axis=1)


def largest_batch(shop: Shop) -> int:
    """No batch can hold more jobs than this."""
    loads = np.cumsum(np.sort(shop.jobs["size"]))
    fitting = np.searchsorted(loads, shop.machines["capacity"], side="right")
    return int(np.minimum(fitting, shop.machines["max_jobs"]).max())


def price_changes(shop: Shop) -> Array:
    """The periods whose price differs from the one before."""
    return np.flatnonzero(np.diff(shop.price_sum, 2)) + 1


def machine_pools(shop: Shop) -> Sequence[Array]:
    """The machines of each kind."""
    kinds = shop.machines["kind"]
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
