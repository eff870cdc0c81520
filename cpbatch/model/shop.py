"""The integer arrays that every method works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NEVER = 1 << 56  # A due date or a limit that is not there.
ANY_DRAW = NEVER - 1
UNTIL_MAKESPAN = -1


def record_type(whole: str, real: str = "") -> np.dtype[Any]:
    """A row with the named integer and float fields.

    Kernels take arrays of rows, since numba passes each separate array as seven arguments.
    """
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


# A "job" here is a lot at one stage. Only a lot's last one has its weight and due date.
JOB = record_type(
    # `limit` and `least` are the capacity and the minimum load of its recipe.
    "family size limit weight release due deadline max_duration least"
    # The same lot at its previous and its next stage, or -1.
    " stage before after max_wait"
    # The jobs of a fixed batch share a `bond` above 0. One that began `lead` periods before 0
    # has only the rest as its duration.
    " bond lead"
)
MACHINE = record_type(
    # Machines of one `kind` run any batch alike. `power` is what a batch draws above `idle_power`.
    "kind capacity max_jobs mixes power power_per_job idle_power stage min_load"
    # Its table of setups, where 0 has none, and its rows of the windows.
    " setups first_window stop_window"
)


class Shop(NamedTuple):
    jobs: Array
    machines: Array
    duration: Array  # By job and machine; 0 where the job may not run.
    price_sum: Array  # The price of periods [0, t) at t; a single 0 without prices.
    setup_time: Array  # By table, and from family to family. The last row is for the first batch.
    setup_cost: Array
    windows: Array  # [from, to) in rising order. A batch lies with its setup inside one.
    horizon: int
    idle_end: int  # Or UNTIL_MAKESPAN.
    power_limit: int  # NEVER if the draw need not be watched, and ANY_DRAW for its peak alone.
    idle_power: int = 0  # Of all machines together. `summed_up` fills this and the next two.
    lead: int = 0  # The busy time before 0.
    ruled: bool = False  # Whether `rules_in` finds any.


def summed_up(shop: Shop) -> Shop:
    leads = dict(zip(shop.jobs["bond"].tolist(), shop.jobs["lead"].tolist()))
    idle_power = int(shop.machines["idle_power"].sum())
    return shop._replace(
        idle_power=idle_power, lead=sum(leads.values()), ruled=bool(rules_in(shop))
    )


def rules_in(shop: Shop) -> list[str]:
    """The fields in use that tie batches together, or to times, beyond releases and the horizon."""
    jobs, machines = shop.jobs, shop.machines
    used = {
        '"stages"': (jobs["before"] >= 0).any(),
        '"max_wait"': (jobs["max_wait"] < NEVER).any(),
        '"fixed"': jobs["bond"].any(),
        '"deadline"': (jobs["deadline"][jobs["bond"] == 0] < NEVER).any(),
        '"max_duration"': (jobs["max_duration"] < NEVER).any(),
        '"min_load"': jobs["least"].any() or machines["min_load"].any(),
        '"setups"': machines["setups"].any(),
        '"available" or "downtime"': machines["first_window"].any(),
        '"power_limit"': shop.power_limit < ANY_DRAW,
        "the objective peak_power": shop.power_limit == ANY_DRAW,
    }
    return [name for name, is_used in used.items() if is_used]


def restrict(shop: Shop, jobs: Array, machines: Array) -> Shop:
    """The shop that has only these jobs and machines."""
    number, lots = np.full(len(shop.jobs) + 1, -1), shop.jobs[jobs]
    number[jobs] = np.arange(len(jobs))
    lots["before"], lots["after"] = number[lots["before"]], number[lots["after"]]
    duration = np.ascontiguousarray(shop.duration[np.ix_(jobs, machines)])
    return summed_up(shop._replace(jobs=lots, machines=shop.machines[machines], duration=duration))


def work_after(shop: Shop) -> Array:
    """For each job, the least that its lot's later stages take."""
    after, shortest = shop.jobs["after"], shortest_durations(shop)
    tails = np.zeros(len(after), np.int64)
    for _ in range(shop.jobs["stage"].max()):
        tails = np.where(after >= 0, tails[after] + shortest[after], 0)
    return tails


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
    """Machines between which batches can be swapped at will."""
    pools: dict[object, list[int]] = {}
    pinned = shop.duration[shop.jobs["bond"] > 0].sum(axis=0)
    for at, machine in enumerate(shop.machines):
        is_alone = machine["setups"] or pinned[at]
        pools.setdefault(at if is_alone else (machine["kind"], machine["first_window"]), []).append(
            at
        )
    return [np.array(machines) for machines in pools.values()]
