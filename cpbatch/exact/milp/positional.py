"""The positional model of Mönch and Almeder, (2) to (10)."""

from itertools import product
from typing import ClassVar

from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Program, Values, total
from cpbatch.model import measures
from cpbatch.model.plan import Plan, empty_plan
from cpbatch.model.shop import NEVER, Shop
from cpbatch.model.structure import families_of, fixed_batches, places, why_not_full_batches


class Positional(Program):
    MEASURES: ClassVar = {measures.TARDINESS}

    @staticmethod
    def foreign_feature(shop: Shop, uses: set[int]) -> str | None:
        if cause := why_not_full_batches(shop):
            return cause
        longest = min(shop.duration[:, 0].sum(), len(fixed_batches(shop)) * shop.duration.max())
        return 'a "horizon" that may bind' if shop.horizon < longest else None

    @staticmethod
    def size(shop: Shop) -> int:
        return len(fixed_batches(shop)) * shop.duration.size * 2 * VARIABLE_WEIGHT

    def build(self) -> None:
        shop, families = self.shop, families_of(self.shop)
        jobs, machines = range(len(shop.jobs)), range(len(shop.machines))
        durations = [int(shop.duration[members[0], 0]) for members in families]
        self.positions = range(len(fixed_batches(shop)))
        slots, due = list(product(self.positions, machines)), shop.jobs["due"].tolist()
        self.joins = {slot: [self.binary("X", job, *slot) for job in jobs] for slot in slots}
        ends = {slot: self.number("C", *slot) for slot in slots}
        tardiness = [self.number("T", job) for job in jobs]
        latest = len(self.positions) * max(durations)
        size = max(places(shop, members[0]) for members in families)

        self.require(total(self.joins[slot][job] for slot in slots) == 1 for job in jobs)  # (3)
        for position, machine in slots:
            joins, end = self.joins[position, machine], ends[position, machine]
            runs = [self.binary("Y", position, machine, at) for at in range(len(families))]
            self.require([total(joins) <= size, total(runs) == 1])  # (4), (5)
            self.require(
                joins[j] <= y for members, y in zip(families, runs) for j in members
            )  # (6)
            lengths = [duration * y for duration, y in zip(durations, runs)]
            if position == 0:
                self.require(length <= end for length in lengths)  # (7)
            else:
                self.require([ends[position - 1, machine] + total(lengths) <= end])  # (8)
            self.require(
                end - due[job] - max(0, latest - due[job]) * (1 - joins[job]) <= tardiness[job]
                for job in jobs
                if due[job] < NEVER
            )  # (9)
        weights = shop.jobs["weight"].tolist()
        self.totals[measures.TARDINESS] = total(w * t for w, t in zip(weights, tardiness))  # (2)

    def read(self, value: Values) -> Plan:
        plan, free = empty_plan(self.shop), [0] * len(self.shop.machines)
        for (_, machine), joins in self.joins.items():
            if jobs := [job for job, x in enumerate(joins) if value(x)]:
                plan.machine[jobs], plan.start[jobs] = machine, free[machine]
                free[machine] += self.shop.duration[jobs[0], machine]
        return plan
