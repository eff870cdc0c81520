"""The positional flow-shop model of Liu, Li, Lu and Gong, rebuilt from its prose."""

from collections import defaultdict
from typing import ClassVar

import numpy as np
from ortools.math_opt.python import mathopt

from cpbatch.exact.milp.program import VARIABLE_WEIGHT, Expression, Program, Values, total
from cpbatch.model import measures
from cpbatch.model.plan import Plan, empty_plan
from cpbatch.model.shop import UNTIL_MAKESPAN, Shop


class FlowShop(Program):
    MEASURES: ClassVar = {measures.MAKESPAN, measures.ENERGY}
    RULES: ClassVar = {'"stages"'}

    @staticmethod
    def foreign_feature(shop: Shop, uses: set[int]) -> str | None:
        for machine, tool in enumerate(shop.machines):
            lots = shop.jobs[shop.duration[:, machine] > 0]
            if tool["max_jobs"] > 1 and len(set(lots["family"])) > 1 and not tool["mixes"]:
                return '"families" that may not share a batch'
            if tool["max_jobs"] > 1 and (lots["limit"] < tool["capacity"]).any():
                return 'a family\'s "capacity"'
        return None

    @staticmethod
    def size(shop: Shop) -> int:
        return int(((shop.duration > 0).sum(axis=0) ** 2).sum()) * 4 * VARIABLE_WEIGHT

    def build(self) -> None:
        shop, jobs = self.shop, range(len(self.shop.jobs))
        self.start, self.end = ([self.number(name, job) for job in jobs] for name in ("ST", "ET"))
        self.joins: dict[tuple[int, int], dict[int, mathopt.Variable]] = {}
        energy = total(self._fill_positions(machine) for machine in range(len(shop.machines)))
        options, makespan = defaultdict(list), self.number("Cmax", most=shop.horizon)
        for joins in self.joins.values():
            for job, x in joins.items():
                options[job].append(x)
        self.require(total(options[job]) == 1 for job in jobs)  # (2)
        for job, (release, after) in enumerate(shop.jobs[["release", "after"]].tolist()):
            self.require([release <= self.start[job]])
            self.require(
                [self.end[job] <= (self.start[after] if after >= 0 else makespan)]
            )  # (3), (9)
        until = makespan if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
        self.totals = {
            measures.MAKESPAN: makespan,
            measures.ENERGY: energy + shop.idle_power * until,
        }

    def _fill_positions(self, machine: int) -> Expression:
        """Returns the energy that the machine's batches add, as in section IV.D.4."""
        shop, tool, big = self.shop, self.shop.machines[machine], self.shop.horizon
        jobs, size = np.flatnonzero(shop.duration[:, machine]).tolist(), shop.jobs["size"].tolist()
        duration, longest = shop.duration[:, machine].tolist(), int(shop.duration[:, machine].max())
        stays = {job: self.number("D", job, machine) for job in jobs}
        free, lengths = 0, []
        for position in range(len(jobs)):
            joins = {job: self.binary("x", job, machine, position) for job in jobs}
            begin, length = (
                self.number("MST", machine, position),
                self.number("P", machine, position),
            )
            self.require(
                [total(size[job] * x for job, x in joins.items()) <= int(tool["capacity"])]
            )  # (4)
            self.require(
                [total(joins.values()) <= int(tool["max_jobs"]), free <= begin]
            )  # (5), (6)
            for job, x in joins.items():
                self.require(
                    [duration[job] * x <= length, length - longest * (1 - x) <= stays[job]]
                )
                self.require([self.start[job] - big * (1 - x) <= begin])  # (7)
                self.require([begin <= self.start[job] + big * (1 - x)])  # (8)
                self.require([begin + length - big * (1 - x) <= self.end[job]])
            if tool["power"] < 0:  # Or a batch would outlast its longest job, to save idle energy.
                leads = {job: self.binary("z", job, machine, position) for job in jobs}
                self.require(
                    [total(leads.values()) <= 1, *(leads[job] <= joins[job] for job in jobs)]
                )
                self.require([length <= total(duration[job] * z for job, z in leads.items())])
            self.joins[machine, position], free = joins, begin + length
            lengths.append(length)
        return int(tool["power"]) * total(lengths) + int(tool["power_per_job"]) * total(
            stays.values()
        )

    def read(self, value: Values) -> Plan:
        """Every batch as early as it can be, since the solver's times need not be whole."""
        shop, plan = self.shop, empty_plan(self.shop)
        free, end = [0] * len(shop.machines), np.zeros(len(shop.jobs) + 1, np.int64)
        for machine, position in sorted(self.joins, key=lambda at: shop.machines["stage"][at[0]]):
            if jobs := [job for job, x in self.joins[machine, position].items() if value(x)]:
                start = max(
                    free[machine], *shop.jobs["release"][jobs], *end[shop.jobs["before"][jobs]]
                )
                plan.machine[jobs], plan.start[jobs] = machine, start
                end[jobs] = free[machine] = start + shop.duration[jobs, machine].max()
        return plan
