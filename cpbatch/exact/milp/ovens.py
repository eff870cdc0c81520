"""The cure-oven models of Topaloğlu Yıldız and Güleç: Model II on machines that mix families."""

from itertools import product
from typing import ClassVar

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import Shop
from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Program, Values, total
from cpbatch.instance.special_cases import alike_in_families, batch_places, families_of
from cpbatch.model import measures


class Ovens(Program):
    """The magazines that an order needs, (5), are counted when the problem is read."""

    MEASURES: ClassVar = {measures.MAKESPAN, measures.FAMILY_FINISH}

    @staticmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None:
        if len(np.unique(shop.duration[shop.duration > 0])) > 1:
            return 'more than one "duration"'
        if not alike_in_families(shop, shop.duration):
            return '"machines" that differ within a family'
        if shop.operations["release"].any():
            return '"release"'
        if np.ptp(shop.operations["size"]):
            return 'more than one "size"'
        if shop.machines["mix_families"].any() and np.ptp(shop.operations["capacity"]):
            return 'a family\'s "capacity" together with "mix_families"'
        return None

    @staticmethod
    def size(shop: Shop) -> int:
        cycles = min(shop.horizon // int(shop.duration.max()), len(shop.operations))
        return len(families_of(shop)) * len(shop.machines) * cycles * 3 * VARIABLE_WEIGHT

    def build(self) -> None:
        shop, self.products = self.shop, families_of(self.shop)
        self.cycle = int(shop.duration.max())
        products, ovens = range(len(self.products)), range(len(shop.machines))
        cycles = range(1, min(shop.horizon // self.cycle, len(shop.operations)) + 1)
        keys = list(product(products, ovens, cycles))
        room = {
            (i, o): batch_places(shop, self.products[i][0], o) for i, o in product(products, ovens)
        }
        runs = {key: self.binary("x", *key) for key in keys}
        self.loads = loads = {key: self.number("Q", *key, whole=True) for key in keys}
        makespan, last = self.number("Cmax"), {key: self.number("CPO", *key) for key in room}

        self.require(c * runs[i, o, c] <= makespan for i, o, c in keys)  # (2)
        self.require(c * runs[i, o, c] <= last[i, o] for i, o, c in keys)  # (10)
        self.require(loads[i, o, c] <= room[i, o] * runs[i, o, c] for i, o, c in keys)  # (8)
        for o, c in product(ovens, cycles):
            running = total(runs[i, o, c] for i in products)
            if shop.machines["mix_families"][o]:
                self.require([total(loads[i, o, c] for i in products) <= room[0, o]])  # (14)
            else:
                self.require([running <= 1])  # (3)
            if c > 1:
                self.require([running <= total(runs[i, o, c - 1] for i in products)])  # (7)
        for i, magazines in enumerate(self.products):
            for o in ovens:
                most = len(cycles) if shop.duration[magazines[0], o] else 0
                self.require([total(runs[i, o, c] for c in cycles) <= most])  # (4)
            turns = list(product(ovens, cycles))
            self.require(
                [total(room[i, o] * runs[i, o, c] for o, c in turns) >= len(magazines)]
            )  # (6)
            self.require([total(loads[i, o, c] for o, c in turns) == len(magazines)])  # (9)
        self.totals[measures.MAKESPAN] = self.cycle * makespan
        self.totals[measures.FAMILY_FINISH] = self.cycle * total(last.values())

    def read(self, value: Values) -> Plan:
        plan, waiting = empty_plan(self.shop), [iter(ops) for ops in self.products]
        for (family, oven, cycle), load in self.loads.items():
            ops = [next(waiting[family]) for _ in range(value(load))]
            plan.machine[ops], plan.start[ops] = oven, (cycle - 1) * self.cycle
        return plan
