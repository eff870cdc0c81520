"""The time-indexed models of Rocholl, Mönch and Fowler. Numbers are those of the 2020 paper."""

from collections.abc import Sequence
from itertools import product
from typing import ClassVar

import numpy as np
from ortools.math_opt.python import mathopt

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Shop, price_until
from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Expression, Program, Values, total
from cpbatch.instance.evaluation import operation_terms, with_idle_draw
from cpbatch.instance.goal import follows_makespan
from cpbatch.instance.special_cases import (
    alike_in_families,
    full_batches,
    has_identical_machines,
    why_batches_vary,
)
from cpbatch.model import measures

_BY_JOB = (measures.TARDINESS, measures.COMPLETION)
_BY_ENERGY = {measures.ENERGY, measures.COST}


class _TimeIndexed(Program):
    MEASURES: ClassVar = {*_BY_JOB, *_BY_ENERGY, measures.BUSY_TIME}

    @staticmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None:
        if not has_identical_machines(shop):
            return "machines that differ"
        if shop.machines["mix_families"].any():
            return '"mix_families"'
        if not alike_in_families(shop, shop.duration):
            return 'a "duration" that differs within a family'
        if used_measures & _BY_ENERGY and shop.machines["power_per_job"].any():
            return '"power_per_job"'
        return (
            'an "idle_power" until the makespan' if follows_makespan(shop, used_measures) else None
        )

    def time_batches(self, durations: Sequence[int], releases: Sequence[int]) -> None:
        """The variables y, the machines' constraint (10), and the cost in (4)."""
        shop, machines = self.shop, range(len(self.shop.machines))
        self.starts: list[dict[tuple[int, int], mathopt.Variable]] = [
            {
                (time, machine): self.binary("y", batch, time, machine)
                for time, machine in product(range(release, shop.horizon - duration + 1), machines)
            }
            for batch, (duration, release) in enumerate(zip(durations, releases))
        ]
        self.require(
            total(
                starts.get((start, machine), 0)
                for starts, duration in zip(self.starts, durations)
                for start in range(time - duration + 1, time + 1)
            )
            <= 1
            for time, machine in product(range(shop.horizon), machines)
        )
        runs = [(t, t + d, y) for s, d in zip(self.starts, durations) for (t, _), y in s.items()]
        paid = price_until(shop, np.arange(shop.horizon + 1)).tolist()
        idle = with_idle_draw(shop, np.zeros(measures.MEASURES, np.int64)).tolist()
        power = int(shop.machines["added_power"][0])
        busy = self.totals[measures.BUSY_TIME] = total((end - start) * y for start, end, y in runs)
        cost = total((paid[end] - paid[start]) * y for start, end, y in runs)
        self.totals[measures.ENERGY] = power * busy + idle[measures.ENERGY]
        self.totals[measures.COST] = power * cost + idle[measures.COST]

    def runs(self, batch: int) -> Expression:
        return total(self.starts[batch].values())

    def plan_of(self, batches: Sequence[Sequence[int]], value: Values) -> Plan:
        plan = empty_plan(self.shop)
        for ops, starts in zip(batches, self.starts):
            for (time, machine), started in starts.items():
                if value(started):
                    plan.machine[list(ops)], plan.start[list(ops)] = machine, time
        return plan


class General(_TimeIndexed):
    """(4) to (16). Each job brings one batch of its family; (7) holds by leaving variables out."""

    @staticmethod
    def size(shop: Shop) -> int:
        mates = np.bincount(shop.operations["family"])[shop.operations["family"]]
        each = shop.duration[:, 0] + mates + VARIABLE_WEIGHT
        return int(each.sum()) * shop.horizon * len(shop.machines)

    def build(self) -> None:
        shop, horizon, machine_row = self.shop, self.shop.horizon, self.shop.machines[0]
        ops, durations = range(len(shop.operations)), shop.duration[:, 0].tolist()
        family, size, release, weight, due = (
            shop.operations[field].tolist()
            for field in ("family", "size", "release", "weight", "due")
        )
        self.time_batches(durations, [0] * len(ops))
        self.joins = [
            {op: self.binary("x", batch, op) for op in ops if family[op] == family[batch]}
            for batch in ops
        ]
        completion = [self.number("C", op) for op in ops]
        tardiness = [self.number("T", op) for op in ops]
        self.require(total(joins.get(op, 0) for joins in self.joins) == 1 for op in ops)  # (5)
        for batch, joins in enumerate(self.joins):
            room, end = (
                min(machine_row["capacity"], shop.operations["capacity"][batch]),
                self.number("Cb", batch),
            )
            start = total(time * y for (time, _), y in self.starts[batch].items())
            self.require([total(size[op] * x for op, x in joins.items()) <= int(room)])  # (6)
            if machine_row["max_jobs"] < len(joins):
                self.require([total(joins.values()) <= int(machine_row["max_jobs"])])
            self.require(x <= self.runs(batch) for x in joins.values())  # (8)
            self.require([end <= horizon, end == start + durations[batch]])  # (9), (12)
            self.require([self.runs(batch) <= 1])  # Missing from the paper.
            if machine_row["added_power"] < 0 or np.diff(shop.price_sum).min(initial=0) < 0:
                self.require([self.runs(batch) <= total(joins.values())])  # Or empty ones pay.
            for op, x in joins.items():
                self.require([release[op] * x + durations[batch] <= end])  # (11)
                self.require([end <= completion[op] + horizon * (1 - x)])  # (13)
                self.require([completion[op] <= end + horizon * (1 - x)])  # (14)
        self.require(completion[j] - due[j] <= tardiness[j] for j in ops if due[j] < NEVER)  # (15)
        self.totals[measures.TARDINESS] = total(weight[op] * tardiness[op] for op in ops)
        self.totals[measures.COMPLETION] = total(weight[op] * completion[op] for op in ops)

    def read(self, value: Values) -> Plan:
        return self.plan_of(
            [[j for j, x in joins.items() if value(x)] for joins in self.joins], value
        )


class SpecialCase(_TimeIndexed):
    """(18) to (21): the batches are known beforehand."""

    @staticmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None:
        return _TimeIndexed.foreign_feature(shop, used_measures) or why_batches_vary(
            shop, used_measures
        )

    @staticmethod
    def size(shop: Shop) -> int:
        each = shop.duration[[ops[0] for ops in full_batches(shop)], 0] + VARIABLE_WEIGHT
        return int(each.sum()) * shop.horizon * len(shop.machines)

    def build(self) -> None:
        shop, self.batches = self.shop, full_batches(self.shop)
        firsts = [ops[0] for ops in self.batches]
        durations = shop.duration[firsts, 0].tolist()
        self.time_batches(durations, shop.operations["release"][firsts].tolist())
        self.require(self.runs(batch) == 1 for batch in range(len(self.batches)))  # (19)
        for measure in _BY_JOB:
            self.totals[measure] = total(
                int(operation_terms(measure, shop.operations[ops], time + duration).sum()) * y
                for ops, duration, starts in zip(self.batches, durations, self.starts)
                for (time, _), y in starts.items()
            )

    def read(self, value: Values) -> Plan:
        return self.plan_of(self.batches, value)
