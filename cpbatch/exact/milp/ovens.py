"""The cure-oven MILPs of Topaloğlu Yıldız and Güleç, for the makespan and the families' finishes.

Every batch takes the same time, so each machine (an oven) runs in numbered cycles. The operations
of a family (the magazines of a product) are interchangeable, so the model only counts how many are
in each cycle. A machine that runs one family at a time follows the paper's Model I, and one that
mixes families its Model II. The numbers are those of the paper's constraints.
"""

from itertools import product
from typing import ClassVar

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import Shop
from cpbatch.exact.milp.base import COEFFICIENTS_PER_VARIABLE, Milp, ValueOf, total
from cpbatch.exact.milp.sums import IntegerSum
from cpbatch.exact.milp.time_grid import TimeGrid
from cpbatch.instance.special_cases import alike_in_families, batch_places, families_of
from cpbatch.model import measures

_SIZE_PER_CYCLE = 3 * COEFFICIENTS_PER_VARIABLE  # One x and one Q, with their constraints.


class Ovens(Milp):
    """The variables, by their names in a written file. Cycles count from 1.

    x[family, machine, cycle]  1 if the machine runs the family in this cycle.
    Q[family, machine, cycle]  How many of the family's operations it runs then.
    CPO[family, machine]       The last cycle in which the machine runs the family.
    Cmax                       The last cycle of all.

    The magazines that an order needs, (5), are counted when the problem is read.
    """

    MEASURES: ClassVar = {measures.MAKESPAN, measures.FAMILY_FINISH}

    @staticmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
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
    def estimated_size(shop: Shop) -> int:
        return len(families_of(shop)) * len(shop.machines) * _cycle_count(shop) * _SIZE_PER_CYCLE

    @staticmethod
    def time_grid(shop: Shop) -> TimeGrid:
        return TimeGrid(origin=0, unit=_cycle_duration(shop), steps=_cycle_count(shop))

    def build(self) -> dict[int, IntegerSum]:
        shop = self.shop
        self._family_ops = families_of(shop)
        families, machines = range(len(self._family_ops)), range(len(shop.machines))
        cycles = range(1, self.grid.steps + 1)
        keys = list(product(families, machines, cycles))
        capacity = {  # In operations.
            (family, machine): batch_places(shop, self._family_ops[family][0], machine)
            for family, machine in product(families, machines)
        }
        runs = {key: self.binary("x", *key) for key in keys}
        self._quantity = quantity = {key: self.variable("Q", *key, is_integer=True) for key in keys}
        last_cycle = self.variable("Cmax")
        family_last_cycle = {pair: self.variable("CPO", *pair) for pair in capacity}

        for (_, _, cycle), x in runs.items():
            self.add(cycle * x <= last_cycle)  # (2)
        for (family, machine, cycle), x in runs.items():
            self.add(cycle * x <= family_last_cycle[family, machine])  # (10)
        for (family, machine, cycle), x in runs.items():
            self.add(quantity[family, machine, cycle] <= capacity[family, machine] * x)  # (8)

        # What one cycle can hold. No machine runs more families than in the cycle before.
        for machine, cycle in product(machines, cycles):
            family_count = total(runs[family, machine, cycle] for family in families)
            if shop.machines["mix_families"][machine]:
                load = total(quantity[family, machine, cycle] for family in families)
                self.add(load <= capacity[0, machine])  # (14). All families have this capacity.
            else:
                self.add(family_count <= 1)  # (3)
            if cycle > 1:
                count_before = total(runs[family, machine, cycle - 1] for family in families)
                self.add(family_count <= count_before)  # (7)

        # Every operation runs, on an eligible machine.
        for family, ops in enumerate(self._family_ops):
            for machine in machines:
                allowed = len(cycles) if shop.duration[ops[0], machine] else 0
                self.add(total(runs[family, machine, cycle] for cycle in cycles) <= allowed)  # (4)
            offered = total(
                capacity[family, machine] * runs[family, machine, cycle]
                for machine, cycle in product(machines, cycles)
            )
            self.add(offered >= len(ops))  # (6)
            loaded = total(quantity[key] for key in product([family], machines, cycles))
            self.add(loaded == len(ops))  # (9)

        unit = self.grid.unit
        return {
            measures.MAKESPAN: IntegerSum.of([(unit, last_cycle)]),
            measures.FAMILY_FINISH: IntegerSum.of((unit, c) for c in family_last_cycle.values()),
        }

    def read_plan(self, value_of: ValueOf) -> Plan:
        plan, duration = empty_plan(self.shop), self.grid.unit
        unplaced = [iter(ops) for ops in self._family_ops]
        for (family, machine, cycle), quantity in self._quantity.items():
            ops = [next(unplaced[family]) for _ in range(value_of(quantity))]
            plan.machine[ops], plan.start[ops] = machine, (cycle - 1) * duration
        return plan


def _cycle_duration(shop: Shop) -> int:
    return int(shop.duration.max())


def _cycle_count(shop: Shop) -> int:
    """As many as fit in the horizon, but no more than one for each operation."""
    return min(shop.horizon // _cycle_duration(shop), len(shop.operations))
