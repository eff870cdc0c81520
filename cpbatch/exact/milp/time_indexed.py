"""The time-indexed MILPs of Rocholl, Mönch and Fowler, for tardiness against electricity cost.

A binary variable says that a batch starts in a given period on a given machine, so the price of its
periods is a constant coefficient. `General` also decides which operations share a batch.
`SpecialCase` is for shops in which full batches, formed beforehand, lose nothing. The machines are
identical, and a family has one duration. The numbers are those of the 2020 paper's equations.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import ClassVar

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Shop, price_until
from cpbatch.exact.milp.base import COEFFICIENTS_PER_VARIABLE, Expression, Milp, ValueOf, total
from cpbatch.exact.milp.sums import IntegerSum
from cpbatch.exact.milp.time_grid import TimeGrid
from cpbatch.instance.evaluation import operation_terms, with_idle_draw
from cpbatch.instance.goal import follows_makespan
from cpbatch.instance.special_cases import (
    alike_in_families,
    full_batches,
    has_identical_machines,
    why_batches_vary,
)
from cpbatch.model import measures
from cpbatch.runtime.solvers import mathopt

_OPERATION_MEASURES = (measures.TARDINESS, measures.COMPLETION)
_POWER_MEASURES = {measures.ENERGY, measures.COST}


class _TimeIndexed(Milp):
    """What both models have. Its variable, by its name in a written file:

    y[batch, period, machine]  1 if the batch starts in this period on this machine.

    Periods count from the first release.
    """

    MEASURES: ClassVar = {*_OPERATION_MEASURES, *_POWER_MEASURES, measures.BUSY_TIME}

    @staticmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
        if not has_identical_machines(shop):
            return "machines that differ"
        if shop.machines["mix_families"].any():
            return '"mix_families"'
        if not alike_in_families(shop, shop.duration):
            return 'a "duration" that differs within a family'
        if used_measures & _POWER_MEASURES and shop.machines["power_per_job"].any():
            return '"power_per_job"'
        if follows_makespan(shop, used_measures):
            return 'an "idle_power" until the makespan'
        return None

    @staticmethod
    def time_grid(shop: Shop) -> TimeGrid:
        origin = int(shop.operations["release"].min())
        return TimeGrid(origin, unit=1, steps=shop.horizon - origin)

    def _add_starts(self, durations: Sequence[int], releases: Sequence[int]) -> None:
        """Add y for batches with these durations and releases, and keep them from overlapping."""
        horizon, machines = self.grid.steps, range(len(self.shop.machines))
        self._durations = durations
        # By batch, and then by period and machine: y.
        self._starts: list[dict[tuple[int, int], mathopt.Variable]] = [
            {
                (start, machine): self.binary("y", batch, start, machine)
                for start, machine in product(range(release, horizon - duration + 1), machines)
            }
            for batch, (duration, release) in enumerate(zip(durations, releases))
        ]
        for period, machine in product(range(horizon), machines):
            running = total(
                starts.get((start, machine), 0)
                for starts, duration in zip(self._starts, durations)
                for start in range(period - duration + 1, period + 1)
            )
            self.add(running <= 1)  # (10)

    def _start_count(self, batch: int) -> Expression:
        """1 if the batch runs, and 0 if it does not."""
        return total(self._starts[batch].values())

    def _machine_totals(self) -> dict[int, IntegerSum]:
        """Busy time, energy, and the electricity cost of (4)."""
        shop = self.shop
        intervals = [
            (start, start + duration, y)
            for starts, duration in zip(self._starts, self._durations)
            for (start, _), y in starts.items()
        ]
        price_sum = price_until(shop, np.arange(self.grid.origin, shop.horizon + 1)).tolist()
        busy_time = IntegerSum.of((end - start, y) for start, end, y in intervals)
        busy_price = IntegerSum.of(
            (price_sum[end] - price_sum[start], y) for start, end, y in intervals
        )
        power = int(shop.machines["added_power"][0])
        idle = with_idle_draw(shop, np.zeros(measures.MEASURES, np.int64)).tolist()
        return {
            measures.BUSY_TIME: busy_time,
            measures.ENERGY: power * busy_time + idle[measures.ENERGY],
            measures.COST: power * busy_price + idle[measures.COST],
        }

    def _plan_of(self, batches: Sequence[list[int]], value_of: ValueOf) -> Plan:
        """The plan in which batches with these operations start where y says."""
        plan = empty_plan(self.shop)
        for ops, starts in zip(batches, self._starts):
            for (start, machine), y in starts.items():
                if value_of(y):
                    plan.machine[ops], plan.start[ops] = machine, self.grid.origin + start
        return plan


class General(_TimeIndexed):
    """(4) to (16). The variables besides y, by their names in a written file:

    x[batch, op]  1 if the operation is in the batch.
    Cb[batch]     The batch's end.
    C[op]         The operation's end.
    T[op]         The operation's tardiness from the first release on.

    There are as many batches as operations, and some stay empty. Batch b has the family of
    operation b, and only that family has an x for it, which makes (7) hold.
    """

    @staticmethod
    def estimated_size(shop: Shop) -> int:
        family = shop.operations["family"]
        # A y is in one constraint for each period of its batch, and one for each possible member.
        size_per_start = shop.duration[:, 0] + np.bincount(family)[family]
        size_per_start += COEFFICIENTS_PER_VARIABLE
        return int(size_per_start.sum()) * General.time_grid(shop).steps * len(shop.machines)

    def build(self) -> dict[int, IntegerSum]:
        operations, grid = self.shop.operations, self.grid
        ops = batches = range(len(operations))
        family, weight, due = (operations[field].tolist() for field in ("family", "weight", "due"))
        self._add_starts(self.shop.duration[:, 0].tolist(), releases=[0] * len(batches))
        totals = self._machine_totals()
        self._assigned = [
            {op: self.binary("x", batch, op) for op in ops if family[op] == family[batch]}
            for batch in batches
        ]
        completion = [self.variable("C", op) for op in ops]
        tardiness = [self.variable("T", op) for op in ops]

        for op in ops:
            self.add(total(assigned.get(op, 0) for assigned in self._assigned) == 1)  # (5)
        for batch in batches:
            self._add_batch(batch, completion)
        for op in ops:
            if due[op] < NEVER:
                self.add(completion[op] - grid.due_step(due[op]) <= tardiness[op])  # (15)
        totals[measures.TARDINESS] = self.weighted_tardiness(tardiness)
        before_origin = sum(weight) * grid.origin
        totals[measures.COMPLETION] = IntegerSum.of(zip(weight, completion), before_origin)
        return totals

    def _add_batch(self, batch: int, completion: Sequence[mathopt.Variable]) -> None:
        """Limit what the batch holds, and tie its end to its start and to its operations."""
        shop, horizon, machine_row = self.shop, self.grid.steps, self.shop.machines[0]
        sizes, releases = shop.operations["size"].tolist(), shop.operations["release"].tolist()
        assigned, duration = self._assigned[batch], self._durations[batch]
        capacity = int(min(machine_row["capacity"], shop.operations["capacity"][batch]))
        start = total(period * y for (period, _), y in self._starts[batch].items())
        end = self.variable("Cb", batch)

        load = IntegerSum.of((sizes[op], x) for op, x in assigned.items())
        self.add_at_most(load, capacity)  # (6)
        if machine_row["max_jobs"] < len(assigned):
            self.add(total(assigned.values()) <= int(machine_row["max_jobs"]))
        self.add_all(x <= self._start_count(batch) for x in assigned.values())  # (8)
        self.add(end <= horizon)  # (9)
        self.add(end == start + duration)  # (12)
        self.add(self._start_count(batch) <= 1)  # Missing from the paper.
        if machine_row["added_power"] < 0 or np.diff(shop.price_sum).min(initial=0) < 0:
            # With a negative power or price, it would pay to run an empty batch.
            self.add(self._start_count(batch) <= total(assigned.values()))
        for op, x in assigned.items():
            self.add(self.grid.step_at(releases[op]) * x + duration <= end)  # (11)
            self.add(end <= completion[op] + horizon * (1 - x))  # (13)
            self.add(completion[op] <= end + horizon * (1 - x))  # (14)

    def read_plan(self, value_of: ValueOf) -> Plan:
        batches = [[op for op, x in assigned.items() if value_of(x)] for assigned in self._assigned]
        return self._plan_of(batches, value_of)


class SpecialCase(_TimeIndexed):
    """(18) to (21). The batches are formed beforehand, so y is the only variable."""

    @staticmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
        feature = _TimeIndexed.unsupported_feature(shop, used_measures)
        return feature or why_batches_vary(shop, used_measures)

    @staticmethod
    def estimated_size(shop: Shop) -> int:
        first_ops = [ops[0] for ops in full_batches(shop)]
        size_per_start = shop.duration[first_ops, 0] + COEFFICIENTS_PER_VARIABLE
        return int(size_per_start.sum()) * SpecialCase.time_grid(shop).steps * len(shop.machines)

    def build(self) -> dict[int, IntegerSum]:
        shop, origin = self.shop, self.grid.origin
        self._batches = full_batches(shop)
        first_ops = [ops[0] for ops in self._batches]
        durations = shop.duration[first_ops, 0].tolist()
        self._add_starts(durations, (shop.operations["release"][first_ops] - origin).tolist())
        totals = self._machine_totals()
        self.add_all(self._start_count(batch) == 1 for batch in range(len(self._batches)))  # (19)
        batches = [shop.operations[ops] for ops in self._batches]
        for measure in _OPERATION_MEASURES:
            totals[measure] = IntegerSum.of(
                (int(operation_terms(measure, members, origin + start + duration).sum()), y)
                for members, duration, starts in zip(batches, durations, self._starts)
                for (start, _), y in starts.items()
            )
        return totals

    def read_plan(self, value_of: ValueOf) -> Plan:
        return self._plan_of(self._batches, value_of)
