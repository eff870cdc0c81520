"""The part of a schedule that a model may change. For an exact solve, that is all of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, Timetable, empty_plan, to_timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.decomposition import machine_pools
from cpbatch.model import measures


class PoolBatch(NamedTuple):
    """A batch in a pool, before it is given one of the pool's machines."""

    pool: int
    start: int
    ops: Sequence[int]


@dataclass(frozen=True)
class Fragment:
    """The free jobs run within `[opens, closes]`, and all others stay as in `plan`."""

    shop: Shop
    used_measures: set[int]
    plan: Plan
    ops: Array
    window_start: int
    window_end: int
    # If given, a time-indexed model tries only these, by a batch's pool, one job and duration.
    starts: Callable[[int, int, int], Array] | None = None
    keeps_batches: bool = False  # If so, the pattern model moves those of `plan` as they are.

    @classmethod
    def whole(cls, shop: Shop, used_measures: set[int]) -> "Fragment":
        return cls(
            shop, used_measures, empty_plan(shop), np.arange(len(shop.operations)), 0, shop.horizon
        )

    @cached_property
    def frozen(self) -> Timetable:
        others = np.setdiff1d(np.arange(len(self.shop.operations)), self.ops)
        return to_timetable(self.shop, self.plan, others)

    @cached_property
    def pools(self) -> Sequence[Array]:
        """Identical machines need no index, unless an objective tells them apart."""
        if measures.FAMILY_FINISH in self.used_measures:
            return list(np.arange(len(self.shop.machines))[:, None])
        return machine_pools(self.shop)

    def operations_for(self, pool: int) -> Array:
        """The free jobs that a pool can run inside the window."""
        duration = self.shop.duration[self.ops, self.pools[pool][0]]
        earliest = np.maximum(self.window_start, self.shop.operations["release"][self.ops])
        return self.ops[(duration > 0) & (earliest + duration <= self.window_end)]

    def blocked(self, pool: int) -> list[tuple[int, int]]:
        """When frozen batches take a machine of the pool inside the window."""
        frozen = self.frozen
        inside = (frozen.end > self.window_start) & (frozen.start < self.window_end)
        inside &= np.isin(frozen.machine, self.pools[pool])
        return list(zip(frozen.start[inside].tolist(), frozen.end[inside].tolist()))

    def batches_of(self, plan: Plan) -> list[PoolBatch]:
        """The free jobs' batches."""
        pool_of = {machine: at for at, pool in enumerate(self.pools) for machine in pool.tolist()}
        timetable = to_timetable(self.shop, plan, self.ops)
        return [
            PoolBatch(pool_of[machine], start, timetable.members(at).tolist())
            for at, (machine, start) in enumerate(zip(timetable.machine, timetable.start.tolist()))
        ]

    def assemble(self, batches: Iterable[PoolBatch]) -> Plan:
        """The whole plan. By start, each batch takes the first free machine of its pool."""
        plan, frozen, everything = self.plan.copy(), self.frozen, list(batches)
        for pool, machines in enumerate(self.pools):
            for at in np.flatnonzero(np.isin(frozen.machine, machines)).tolist():
                everything.append(
                    PoolBatch(pool, int(frozen.start[at]), frozen.members(at).tolist())
                )
        free = [0] * len(self.shop.machines)
        for pool, start, ops in sorted(everything, key=lambda batch: batch.start):
            machine = next(machine for machine in self.pools[pool] if free[machine] <= start)
            plan.machine[ops], plan.start[ops] = machine, start
            free[machine] = start + self.shop.duration[ops, machine].max()
        return plan
