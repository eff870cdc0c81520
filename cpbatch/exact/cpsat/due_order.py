"""The due-date-order model, for one machine without releases (Kosch and Beck 2014).

There, running the batches by earliest due date (EDD), without idle time, minimises the maximum
lateness. Each batch is named after its leader, its most urgent operation. The order of the batches
is then known, so only their members and durations are variables, and no start is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.constraints.variables import Expression, Literal
from cpbatch.exact.cpsat.fragment import PoolBatch
from cpbatch.exact.cpsat.model import Assignments, BatchModel
from cpbatch.exact.cpsat.packing import limit_load, possible_mates
from cpbatch.exact.cpsat.solver import choose_subsolvers
from cpbatch.instance.special_cases import enumerate_batches
from cpbatch.model import measures
from cpbatch.runtime.solvers import cp_model

_MAX_PATTERNS = 300  # Ways to fill one batch. With more, its duration is stated by levels.
_MAX_OPERATIONS_FOR_PATTERNS = 30  # With more, CP-SAT searches better on the smaller form.
_SUPPORTED = {measures.MAX_LATENESS, measures.MAKESPAN, measures.BUSY_TIME, measures.ENERGY}


class DueOrderModel(BatchModel):
    @staticmethod
    def suits(shop: Shop, used_measures: set[int]) -> bool:
        machine_row = shop.machines[0]
        energy_follows_time = machine_row["added_power"] >= 0 and not machine_row["power_per_job"]
        return bool(
            len(shop.machines) == 1
            and not shop.operations["release"].any()
            and used_measures <= _SUPPORTED
            and (energy_follows_time or measures.ENERGY not in used_measures)
        )

    def build(self) -> None:
        shop, model = self.shop, self.model
        order = np.lexsort((-shop.duration[:, 0], shop.operations["due"]))
        # Both by leader, in EDD order. A batch that does not run has no members and lasts 0.
        self.members: dict[int, dict[int, Literal]] = {}
        self.duration: dict[int, Expression] = {}
        for rank, leader in enumerate(order.tolist()):
            self.check_budget()
            mates = possible_mates(shop, 0, leader, order[rank + 1 :]).tolist()
            members = self.members[leader] = {op: model.new_bool_var("") for op in [leader, *mates]}
            limit_load(model, shop, 0, members)
            for op in mates:
                model.add_implication(members[op], members[leader])
            self.duration[leader] = self._duration_by_patterns(members)
            if self.duration[leader] is None:
                self.duration[leader] = self._duration_by_levels(members)
        for op in self.members:
            model.add_exactly_one(batch[op] for batch in self.members.values() if op in batch)
        model.add(sum(self.duration.values()) <= shop.horizon)

    def _duration_by_patterns(self, members: Mapping[int, Literal]) -> Expression | None:
        """A literal for each way to fill the batch: the tightest form. None if there are many."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        beside_leader, leading = shop.machines[:1].copy(), shop.operations[leader]
        capacity = min(beside_leader["capacity"][0], leading["capacity"])
        beside_leader["capacity"] = capacity - leading["size"]
        beside_leader["max_jobs"] -= 1
        classes = [[op] for op in mates]
        subsets = enumerate_batches(
            shop._replace(machines=beside_leader), 0, classes, _MAX_PATTERNS
        )
        if subsets is None or len(shop.operations) > _MAX_OPERATIONS_FOR_PATTERNS:
            return None
        patterns = {
            (leader, *(mates[index] for index in subset)): model.new_bool_var("")
            for subset in [(), *subsets]
        }
        for op, is_member in members.items():
            model.add(is_member == sum(chosen for ops, chosen in patterns.items() if op in ops))
        durations = [int(shop.duration[list(ops), 0].max()) for ops in patterns]
        duration = model.new_int_var(0, max(durations), "")
        model.add(duration == cp_model.LinearExpr.weighted_sum(list(patterns.values()), durations))
        return duration

    def _duration_by_levels(self, members: Mapping[int, Literal]) -> Expression:
        """For each duration above the leader's, a literal for lasting at least so long."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        durations, size = shop.duration[:, 0].tolist(), shop.operations["size"].tolist()
        spare = int(shop.machines["capacity"][0]) - size[leader]
        lower_level, reaches_lower = durations[leader], members[leader]
        total = lower_level * reaches_lower
        for level in sorted({durations[op] for op in mates if durations[op] > durations[leader]}):
            reaches = model.new_bool_var("")
            model.add_implication(reaches, reaches_lower)
            # Redundant: the operations that need this level must fit beside the leader.
            long = [op for op in mates if durations[op] >= level]
            model.add(sum(size[op] * members[op] for op in long) <= spare * reaches)
            model.add(sum(members[op] for op in long if 2 * size[op] > spare) <= reaches)
            for op in long:
                if durations[op] == level:
                    model.add_implication(members[op], reaches)
            total = total + (level - lower_level) * reaches
            lower_level, reaches_lower = level, reaches
        duration = model.new_int_var(0, lower_level, "")
        model.add(duration == total)
        return duration

    def additive_measure(self, measure: int) -> Expression:
        """The energy or the busy time."""
        rate = int(self.shop.machines["added_power"][0]) if measure == measures.ENERGY else 1
        return rate * sum(self.duration.values())

    def maximum_measure(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return sum(self.duration.values())
        # This holds for a batch that does not run too, since its leader is in an earlier one.
        due_dates = self.shop.operations["due"][list(self.duration)].tolist()
        lateness = self.model.new_int_var(-due_dates[0], self.shop.horizon - due_dates[0], "")
        for end, due in zip(accumulate(self.duration.values()), due_dates):
            if due < NEVER:
                self.model.add(lateness >= end - due)
        return lateness

    def rate_until_makespan(self, measure: int) -> Expression:
        raise AssertionError("`suits` rules prices out.")

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        rank = {op: position for position, op in enumerate(self.members)}
        leader_of = {op: min(b.ops, key=rank.__getitem__) for b in batches for op in b.ops}
        for leader, members in self.members.items():
            for op, is_member in members.items():
                yield is_member, int(leader_of[op] == leader)

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        start = 0
        for members in self.members.values():
            if ops := [op for op, is_member in members.items() if solver.value(is_member)]:
                yield PoolBatch(0, start, ops)
                start += int(self.shop.duration[ops, 0].max())

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        # One worker proves, and the others run CP-SAT's own neighbourhood search.
        choose_subsolvers(parameters, ["max_lp"])
