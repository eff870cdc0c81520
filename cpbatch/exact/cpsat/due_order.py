"""One machine and no releases: for the maximum lateness, batches run by earliest due date.

Each batch is named after its most urgent job, so the sequence is known and no start is a variable
(Kosch and Beck 2014).
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.exact.cpsat.fragment import PoolBatch
from cpbatch.exact.cpsat.model import Assignments, BatchModel, Expression
from cpbatch.exact.cpsat.packing import limit_load, possible_mates
from cpbatch.instance.special_cases import enumerate_batches
from cpbatch.model import measures

_MAX_FILLINGS = 300
_MAX_JOBS_TO_FILL = 30  # With more, the solver searches better on the smaller form.
_MEASURES = {measures.MAX_LATENESS, measures.MAKESPAN, measures.BUSY_TIME, measures.ENERGY}


class DueOrderModel(BatchModel):
    @staticmethod
    def suits(shop: Shop, used_measures: set[int]) -> bool:
        machine = shop.machines[0]
        by_time = machine["added_power"] >= 0 and not machine["power_per_job"]
        is_simple = len(shop.machines) == 1 and not shop.operations["release"].any()
        return bool(
            is_simple
            and used_measures <= _MEASURES
            and (by_time or measures.ENERGY not in used_measures)
        )

    def build(self) -> None:
        shop, model = self.shop, self.model
        order = np.lexsort((-shop.duration[:, 0], shop.operations["due"]))
        self.members: dict[int, dict[int, cp_model.IntVar]] = {}
        self.length: dict[int, Expression] = {}
        for at, leader in enumerate(order.tolist()):
            self.check_budget()
            mates = possible_mates(shop, 0, leader, order[at + 1 :]).tolist()
            members = self.members[leader] = {j: model.new_bool_var("") for j in [leader, *mates]}
            limit_load(model, shop, 0, members)
            for op in mates:
                model.add_implication(members[op], members[leader])
            self.length[leader] = self._length_by_fillings(members)
            if self.length[leader] is None:
                self.length[leader] = self._length_by_levels(members)
        for op in self.members:
            model.add_exactly_one(batch[op] for batch in self.members.values() if op in batch)
        model.add(sum(self.length.values()) <= shop.horizon)

    def _length_by_fillings(self, members: Mapping[int, cp_model.IntVar]) -> Expression | None:
        """A literal for each way to fill the batch: the tightest form, where they are few."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        machine_row = shop.machines[:1].copy()
        machine_row["capacity"] = (
            min(machine_row["capacity"][0], shop.operations["capacity"][leader])
            - shop.operations["size"][leader]
        )
        machine_row["max_jobs"] -= 1
        classes = [[op] for op in mates]
        found = enumerate_batches(shop._replace(machines=machine_row), 0, classes, _MAX_FILLINGS)
        if found is None or len(shop.operations) > _MAX_JOBS_TO_FILL:
            return None
        fillings = {
            (leader, *(mates[at] for at in ats)): model.new_bool_var("") for ats in [(), *found]
        }
        for op, joins in members.items():
            model.add(joins == sum(chosen for ops, chosen in fillings.items() if op in ops))
        lengths = [int(shop.duration[list(ops), 0].max()) for ops in fillings]
        length = model.new_int_var(0, max(lengths), "")
        model.add(length == cp_model.LinearExpr.weighted_sum(list(fillings.values()), lengths))
        return length

    def _length_by_levels(self, members: Mapping[int, cp_model.IntVar]) -> Expression:
        """A literal for each longer duration. The jobs that need it must fit beside the leader."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        duration, size = shop.duration[:, 0].tolist(), shop.operations["size"].tolist()
        room = int(shop.machines["capacity"][0]) - size[leader]
        reached, lasts, length = (
            duration[leader],
            members[leader],
            duration[leader] * members[leader],
        )
        for level in sorted({duration[op] for op in mates if duration[op] > reached}):
            shorter, lasts = lasts, model.new_bool_var("")
            model.add_implication(lasts, shorter)
            long = [op for op in mates if duration[op] >= level]
            model.add(sum(size[op] * members[op] for op in long) <= room * lasts)
            model.add(sum(members[op] for op in long if 2 * size[op] > room) <= lasts)
            for op in long:
                if duration[op] == level:
                    model.add_implication(members[op], lasts)
            length, reached = length + (level - reached) * lasts, level
        variable = model.new_int_var(0, reached, "")
        model.add(variable == length)
        return variable

    def additive_measure(self, measure: int) -> Expression:
        rate = int(self.shop.machines["added_power"][0]) if measure == measures.ENERGY else 1
        return rate * sum(self.length.values())

    def maximum_measure(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return sum(self.length.values())
        due = self.shop.operations["due"][list(self.length)].tolist()
        lateness = self.model.new_int_var(-due[0], self.shop.horizon - due[0], "")
        for end, date in zip(accumulate(self.length.values()), due):
            if date < NEVER:
                self.model.add(lateness >= end - date)
        return lateness

    def price_until_makespan(self) -> Expression:
        raise AssertionError("`suits` rules prices out.")

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        rank = {op: at for at, op in enumerate(self.members)}
        leader_of = {op: min(b.ops, key=rank.__getitem__) for b in batches for op in b.ops}
        for leader, members in self.members.items():
            yield from ((joins, int(leader_of[op] == leader)) for op, joins in members.items())

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        start = 0
        for members in self.members.values():
            if ops := [op for op, joins in members.items() if solver.value(joins)]:
                yield PoolBatch(0, start, ops)
                start += int(self.shop.duration[ops, 0].max())

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        if 1 < parameters.num_workers < 8:
            # One worker proves, and the others run CP-SAT's own neighbourhood search.
            parameters.subsolvers.append("max_lp")
            parameters.num_full_subsolvers = 1
