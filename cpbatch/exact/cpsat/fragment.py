"""A fragment: the operations that a CP-SAT model may move, with the rest of a plan frozen.

Large-neighbourhood search frees a small fragment at a time, and an exact solve frees everything.
Models assign batches to pools of identical machines, and not to single ones, to avoid symmetry.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan, Timetable, empty_plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, first_operations, whole_jobs
from cpbatch.instance.decomposition import machine_pools
from cpbatch.model import measures


class PoolBatch(NamedTuple):
    """A batch in a pool, before it is given one of the pool's machines."""

    pool: int  # Index into `Fragment.pools`.
    start: int  # Period.
    ops: Sequence[int]


@dataclass(frozen=True)
class Fragment:
    shop: Shop
    used_measures: set[int]  # Those that objectives and limits may name.
    plan: Plan  # Where the frozen operations are.
    ops: Array  # The free operations.
    window_start: int  # They start at or after this period,
    window_end: int  # and end by this one.
    # If given, time-indexed models try only `starts(pool, one of the batch's ops, its duration)`.
    starts: Callable[[int, int, int], Array] | None = None
    keeps_batches: bool = False  # If so, the pattern model moves those of `plan` as they are.

    @classmethod
    def whole(cls, shop: Shop, used_measures: set[int]) -> "Fragment":
        return cls(
            shop, used_measures, empty_plan(shop), np.arange(len(shop.operations)), 0, shop.horizon
        )

    @property
    def is_neighbourhood(self) -> bool:
        """Whether it is neither the whole problem, nor the choice of rests for given batches."""
        is_all_or_none = len(self.ops) in (0, len(self.shop.operations))
        return not is_all_or_none or (self.window_start, self.window_end) != (0, self.shop.horizon)

    @cached_property
    def frozen(self) -> Timetable:
        """The batches of the operations that are not free."""
        others = np.setdiff1d(np.arange(len(self.shop.operations)), self.ops)
        return to_timetable(self.shop, self.plan, others)

    @cached_property
    def frozen_left_out(self) -> Array:
        """The operations that are left out, and not free."""
        return np.setdiff1d(np.flatnonzero(self.plan.machine == LEFT_OUT), self.ops)

    @cached_property
    def optional_jobs(self) -> dict[int, int]:
        """The first operation of each free one's job, if that is optional and wholly free."""
        job_of = first_operations(self.shop)
        ops = self.ops[self.shop.operations["optional"][self.ops] > 0]
        ops = ops[~whole_jobs(self.shop, self.frozen.ops)[ops]]
        return dict(zip(ops.tolist(), job_of[ops].tolist()))

    @cached_property
    def pools(self) -> Sequence[Array]:
        """The machines of each pool. The family finish counts by machine, so it allows none."""
        if measures.FAMILY_FINISH in self.used_measures:
            return list(np.arange(len(self.shop.machines))[:, None])
        return machine_pools(self.shop)

    def earliest_starts(self, ops: Array) -> Array:
        return np.maximum(self.window_start, self.shop.operations["release"][ops])

    def operations_for(self, pool: int) -> Array:
        """The free operations that a pool can run inside the window."""
        duration = self.shop.duration[self.ops, self.pools[pool][0]]
        fits = self.earliest_starts(self.ops) + duration <= self.window_end
        return self.ops[(duration > 0) & fits]

    def blocked(self, pool: int) -> list[tuple[int, int]]:
        """When frozen batches take a machine of the pool inside the window."""
        frozen = self.frozen
        inside = (frozen.end > self.window_start) & (frozen.start < self.window_end)
        inside &= np.isin(frozen.machine, self.pools[pool])
        return list(zip(frozen.start[inside].tolist(), frozen.end[inside].tolist()))

    def batches_of(self, plan: Plan) -> list[PoolBatch]:
        """The free operations' batches in a plan."""
        pool_of = {m: pool for pool, machines in enumerate(self.pools) for m in machines.tolist()}
        timetable = to_timetable(self.shop, plan, self.ops)
        return [
            PoolBatch(pool_of[machine], start, timetable.members(batch).tolist())
            for batch, (machine, start) in enumerate(
                zip(timetable.machine, timetable.start.tolist())
            )
        ]

    def assemble(self, batches: Iterable[PoolBatch]) -> Plan:
        """The whole plan, with these batches for the free operations.

        This is interval colouring: by start, each batch takes the first free machine of its pool.
        So a frozen batch keeps its time, but may move to an identical machine.
        """
        plan, frozen, all_batches = self.plan.copy(), self.frozen, list(batches)
        plan.machine[self.ops], plan.start[self.ops] = LEFT_OUT, 0  # Unless they are in a batch.
        for pool, machines in enumerate(self.pools):
            for batch in np.flatnonzero(np.isin(frozen.machine, machines)).tolist():
                all_batches.append(
                    PoolBatch(pool, int(frozen.start[batch]), frozen.members(batch).tolist())
                )
        free_at = [0] * len(self.shop.machines)
        for pool, start, ops in sorted(all_batches, key=lambda batch: batch.start):
            machine = next(machine for machine in self.pools[pool] if free_at[machine] <= start)
            plan.machine[ops], plan.start[ops] = machine, start
            free_at[machine] = start + self.shop.duration[ops, machine].max()
        return plan
