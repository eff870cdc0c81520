"""The part of a schedule that a model may change. For an exact solve, that is all of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.plan import Layout, Plan, empty_plan, lay_out
from cpbatch.model.shop import Array, Shop, machine_pools


class Placed(NamedTuple):
    """A batch in a pool, before it is given one of the pool's machines."""

    pool: int
    start: int
    jobs: Sequence[int]


@dataclass(frozen=True)
class Part:
    """The free jobs run within `[opens, closes]`, and all others stay as in `plan`."""

    shop: Shop
    uses: set[int]
    plan: Plan
    jobs: Array
    opens: int
    closes: int
    # If given, a time-indexed model tries only these, by a batch's pool, one job and duration.
    starts: Callable[[int, int, int], Array] | None = None
    keeps_batches: bool = False  # If so, the pattern model moves those of `plan` as they are.

    @classmethod
    def whole(cls, shop: Shop, uses: set[int]) -> "Part":
        return cls(shop, uses, empty_plan(shop), np.arange(len(shop.jobs)), 0, shop.horizon)

    @cached_property
    def frozen(self) -> Layout:
        others = np.setdiff1d(np.arange(len(self.shop.jobs)), self.jobs)
        return lay_out(self.shop, self.plan, others)

    @cached_property
    def pools(self) -> Sequence[Array]:
        """Identical machines need no index, unless an objective tells them apart."""
        if measures.FAMILY_FINISH in self.uses:
            return list(np.arange(len(self.shop.machines))[:, None])
        return machine_pools(self.shop)

    def jobs_for(self, pool: int) -> Array:
        """The free jobs that a pool can run inside the window."""
        duration = self.shop.duration[self.jobs, self.pools[pool][0]]
        earliest = np.maximum(self.opens, self.shop.jobs["release"][self.jobs])
        return self.jobs[(duration > 0) & (earliest + duration <= self.closes)]

    def blocked(self, pool: int) -> list[tuple[int, int]]:
        """When frozen batches take a machine of the pool inside the window."""
        frozen = self.frozen
        inside = (frozen.end > self.opens) & (frozen.start < self.closes)
        inside &= np.isin(frozen.machine, self.pools[pool])
        return list(zip(frozen.start[inside].tolist(), frozen.end[inside].tolist()))

    def batches_of(self, plan: Plan) -> list[Placed]:
        """The free jobs' batches."""
        pool_of = {machine: at for at, pool in enumerate(self.pools) for machine in pool.tolist()}
        layout = lay_out(self.shop, plan, self.jobs)
        return [
            Placed(pool_of[machine], start, layout.members(at).tolist())
            for at, (machine, start) in enumerate(zip(layout.machine, layout.start.tolist()))
        ]

    def assemble(self, batches: Iterable[Placed]) -> Plan:
        """The whole plan. By start, each batch takes the first free machine of its pool."""
        plan, frozen, everything = self.plan.copy(), self.frozen, list(batches)
        for pool, machines in enumerate(self.pools):
            for at in np.flatnonzero(np.isin(frozen.machine, machines)).tolist():
                everything.append(Placed(pool, int(frozen.start[at]), frozen.members(at).tolist()))
        free = [0] * len(self.shop.machines)
        for pool, start, jobs in sorted(everything, key=lambda batch: batch.start):
            machine = next(machine for machine in self.pools[pool] if free[machine] <= start)
            plan.machine[jobs], plan.start[jobs] = machine, start
            free[machine] = start + self.shop.duration[jobs, machine].max()
        return plan
