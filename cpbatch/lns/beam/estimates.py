"""What the relaxation expects of the future, as tables that a beam search can read."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.lagrangian.subgradient import Relaxation
from cpbatch.instance.decomposition import machine_pools

_HASTE = 0.002  # Of a mean prize, over the whole horizon: of equal choices, do the work first.
_TOO_LATE = 100  # Mean prizes: the price of a job that can no longer run.


class Guide(NamedTuple):
    price: Array  # By period and sort: what a job should cost if it starts later than that.
    to_go: Array  # By pool and period.
    pool_of: Array  # By machine.
    operation_keys: Array  # Random numbers whose sums tell sets of jobs apart,
    time_keys: Array  # and, by pool and period, when the machines are free.
    outlooks: Array  # How far ahead to read the prices when choosing a batch's jobs.
    edges: Array  # By sort: where its jobs begin.
    may_wait: bool  # Whether a batch may start later than it could.


def build_guide(shop: Shop, relaxation: Relaxation, random: np.random.Generator) -> Guide:
    """No setting is best on all problems, so each guide draws its own."""
    network, to_go = relaxation.network, relaxation.paths.to_go
    pool_of = np.zeros(len(shop.machines), np.int64)
    for pool, machines in enumerate(machine_pools(shop)):
        pool_of[machines] = pool
    outlooks = np.array([0, random.uniform(0.5, 1.5)]) * network.recipes["duration"].mean()
    return Guide(
        price=_prices(relaxation, caution=0.15 * 10 ** random.random()),
        to_go=to_go,
        pool_of=pool_of,
        operation_keys=random.integers(1 << 62, size=len(relaxation.prizes)),
        time_keys=random.integers(1 << 62, size=to_go.shape),
        outlooks=outlooks.astype(np.int64),
        edges=relaxation.menu.edges,
        may_wait=bool(np.ptp([network.batch_cost, network.operation_cost], axis=2).any()),
    )


def _prices(relaxation: Relaxation, caution: float) -> Array:
    """A job's cheapest later batch: its own cost there, and the gain of the job that it displaces.

    Of what a batch off the cheapest path loses, the job bears the share `caution`.
    """
    network, paths, prizes = relaxation.network, relaxation.paths, relaxation.prizes
    periods = paths.value.shape[1]
    time, price = np.arange(periods), np.full((len(prizes), periods + 1), np.inf)
    for number, recipe in enumerate(network.recipes):
        guests = network.guests[recipe["first_guest"] : recipe["stop_guest"]][:, None]
        to_go, end = paths.to_go[recipe["pool"]], time + recipe["duration"]
        detour = paths.value[number] + to_go[np.minimum(end, periods)] - to_go[:-1]
        late = end - guests["due"]
        cost = guests["wait"] * end + (late > 0) * (guests["delay"] * late + guests["late"])
        cost += network.operation_cost[number] + guests["bulk"] * paths.entry[number]
        cost = np.maximum(cost, prizes[guests["sort"]]) + caution * detour
        cost[(time < guests["release"]) | (time >= recipe["cells"])] = np.inf
        own = guests["sort"][:, 0]
        price[own, :-1] = np.minimum(price[own, :-1], cost)
    price = np.minimum.accumulate(price[:, ::-1], axis=1)[:, -2::-1]
    scale = np.abs(prizes).mean() + 1e-9
    return np.minimum(price + _HASTE * scale * time / periods, _TOO_LATE * scale).T.copy()
