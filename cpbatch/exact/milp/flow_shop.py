"""The positional flow-shop model of Liu, Li, Lu and Gong, rebuilt from its prose."""

from collections import defaultdict
from typing import ClassVar

import numpy as np
from ortools.math_opt.python import mathopt

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import UNTIL_MAKESPAN, Shop
from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Expression, Program, Values, total
from cpbatch.model import measures


class FlowShop(Program):
    MEASURES: ClassVar = {measures.MAKESPAN, measures.ENERGY}
    RULES: ClassVar = {'"stages"'}

    @staticmethod
    def foreign_feature(shop: Shop, used_measures: set[int]) -> str | None:
        for machine, machine_row in enumerate(shop.machines):
            operations = shop.operations[shop.duration[:, machine] > 0]
            if (
                machine_row["max_jobs"] > 1
                and len(set(operations["family"])) > 1
                and not machine_row["mix_families"]
            ):
                return '"families" that may not share a batch'
            if (
                machine_row["max_jobs"] > 1
                and (operations["capacity"] < machine_row["capacity"]).any()
            ):
                return 'a family\'s "capacity"'
        return None

    @staticmethod
    def size(shop: Shop) -> int:
        return int(((shop.duration > 0).sum(axis=0) ** 2).sum()) * 4 * VARIABLE_WEIGHT

    def build(self) -> None:
        shop, ops = self.shop, range(len(self.shop.operations))
        self.start, self.end = ([self.number(name, op) for op in ops] for name in ("ST", "ET"))
        self.joins: dict[tuple[int, int], dict[int, mathopt.Variable]] = {}
        energy = total(self._fill_positions(machine) for machine in range(len(shop.machines)))
        options, makespan = defaultdict(list), self.number("Cmax", most=shop.horizon)
        for joins in self.joins.values():
            for op, x in joins.items():
                options[op].append(x)
        self.require(total(options[op]) == 1 for op in ops)  # (2)
        for op, (release, after) in enumerate(shop.operations[["release", "next"]].tolist()):
            self.require([release <= self.start[op]])
            self.require(
                [self.end[op] <= (self.start[after] if after >= 0 else makespan)]
            )  # (3), (9)
        until = makespan if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
        self.totals = {
            measures.MAKESPAN: makespan,
            measures.ENERGY: energy + shop.idle_power * until,
        }

    def _fill_positions(self, machine: int) -> Expression:
        """Returns the energy that the machine's batches add, as in section IV.D.4."""
        shop, machine_row, big = self.shop, self.shop.machines[machine], self.shop.horizon
        ops, size = (
            np.flatnonzero(shop.duration[:, machine]).tolist(),
            shop.operations["size"].tolist(),
        )
        duration, longest = shop.duration[:, machine].tolist(), int(shop.duration[:, machine].max())
        stays = {op: self.number("D", op, machine) for op in ops}
        free, lengths = 0, []
        for position in range(len(ops)):
            joins = {op: self.binary("x", op, machine, position) for op in ops}
            begin, length = (
                self.number("MST", machine, position),
                self.number("P", machine, position),
            )
            self.require(
                [total(size[op] * x for op, x in joins.items()) <= int(machine_row["capacity"])]
            )  # (4)
            self.require(
                [total(joins.values()) <= int(machine_row["max_jobs"]), free <= begin]
            )  # (5), (6)
            for op, x in joins.items():
                self.require([duration[op] * x <= length, length - longest * (1 - x) <= stays[op]])
                self.require([self.start[op] - big * (1 - x) <= begin])  # (7)
                self.require([begin <= self.start[op] + big * (1 - x)])  # (8)
                self.require([begin + length - big * (1 - x) <= self.end[op]])
            if (
                machine_row["added_power"] < 0
            ):  # Or a batch would outlast its longest job, to save idle energy.
                leads = {op: self.binary("z", op, machine, position) for op in ops}
                self.require([total(leads.values()) <= 1, *(leads[op] <= joins[op] for op in ops)])
                self.require([length <= total(duration[op] * z for op, z in leads.items())])
            self.joins[machine, position], free = joins, begin + length
            lengths.append(length)
        return int(machine_row["added_power"]) * total(lengths) + int(
            machine_row["power_per_job"]
        ) * total(stays.values())

    def read(self, value: Values) -> Plan:
        """Every batch as early as it can be, since the solver's times need not be whole."""
        shop, plan = self.shop, empty_plan(self.shop)
        free, end = [0] * len(shop.machines), np.zeros(len(shop.operations) + 1, np.int64)
        for machine, position in sorted(self.joins, key=lambda at: shop.machines["stage"][at[0]]):
            if ops := [op for op, x in self.joins[machine, position].items() if value(x)]:
                start = max(
                    free[machine],
                    *shop.operations["release"][ops],
                    *end[shop.operations["previous"][ops]],
                )
                plan.machine[ops], plan.start[ops] = machine, start
                end[ops] = free[machine] = start + shop.duration[ops, machine].max()
        return plan
