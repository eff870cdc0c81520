"""The positional model of Mönch and Almeder, (2) to (10)."""

from itertools import product
from typing import ClassVar

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Program, Values, total
from cpbatch.instance.special_cases import (
    batch_places,
    families_of,
    full_batches,
    why_not_full_batches,
)
from cpbatch.model import measures


class Positional(Program):
    MEASURES: ClassVar = {measures.TARDINESS}

    @staticmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None:
        if cause := why_not_full_batches(shop):
            return cause
        longest = min(shop.duration[:, 0].sum(), len(full_batches(shop)) * shop.duration.max())
        return 'a "horizon" that may bind' if shop.horizon < longest else None

    @staticmethod
    def size(shop: Shop) -> int:
        return len(full_batches(shop)) * shop.duration.size * 2 * VARIABLE_WEIGHT

    def build(self) -> None:
        shop, families = self.shop, families_of(self.shop)
        ops, machines = range(len(shop.operations)), range(len(shop.machines))
        durations = [int(shop.duration[members[0], 0]) for members in families]
        self.positions = range(len(full_batches(shop)))
        slots, due = list(product(self.positions, machines)), shop.operations["due"].tolist()
        self.joins = {slot: [self.binary("X", op, *slot) for op in ops] for slot in slots}
        ends = {slot: self.number("C", *slot) for slot in slots}
        tardiness = [self.number("T", op) for op in ops]
        latest = len(self.positions) * max(durations)
        size = max(batch_places(shop, members[0]) for members in families)

        self.require(total(self.joins[slot][op] for slot in slots) == 1 for op in ops)  # (3)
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
                end - due[op] - max(0, latest - due[op]) * (1 - joins[op]) <= tardiness[op]
                for op in ops
                if due[op] < NEVER
            )  # (9)
        weights = shop.operations["weight"].tolist()
        self.totals[measures.TARDINESS] = total(w * t for w, t in zip(weights, tardiness))  # (2)

    def read(self, value: Values) -> Plan:
        plan, free = empty_plan(self.shop), [0] * len(self.shop.machines)
        for (_, machine), joins in self.joins.items():
            if ops := [op for op, x in enumerate(joins) if value(x)]:
                plan.machine[ops], plan.start[ops] = machine, free[machine]
                free[machine] += self.shop.duration[ops[0], machine]
        return plan
