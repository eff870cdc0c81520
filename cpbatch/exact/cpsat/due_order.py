"""One machine and no releases: for the maximum lateness, batches run by earliest due date.

Each batch is named after its most urgent job, so the sequence is known and no start is a variable
(Kosch and Beck 2014).
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.model import BatchModel, Decisions, Expression
from cpbatch.exact.cpsat.packing import limit_load, possible_mates
from cpbatch.exact.cpsat.part import Placed
from cpbatch.model import measures
from cpbatch.model.shop import NEVER, Shop
from cpbatch.model.structure import possible_batches

_MOST_FILLINGS = 300
_MOST_JOBS_TO_FILL = 30  # With more, the solver searches better on the smaller form.
_MEASURES = {measures.MAX_LATENESS, measures.MAKESPAN, measures.BUSY_TIME, measures.ENERGY}


class DueOrder(BatchModel):
    @staticmethod
    def suits(shop: Shop, uses: set[int]) -> bool:
        machine = shop.machines[0]
        by_time = machine["power"] >= 0 and not machine["power_per_job"]
        is_simple = len(shop.machines) == 1 and not shop.jobs["release"].any()
        return bool(is_simple and uses <= _MEASURES and (by_time or measures.ENERGY not in uses))

    def build(self) -> None:
        shop, model = self.shop, self.model
        order = np.lexsort((-shop.duration[:, 0], shop.jobs["due"]))
        self.members: dict[int, dict[int, cp_model.IntVar]] = {}
        self.length: dict[int, Expression] = {}
        for at, leader in enumerate(order.tolist()):
            self.keep_within_budget()
            mates = possible_mates(shop, 0, leader, order[at + 1 :]).tolist()
            members = self.members[leader] = {j: model.new_bool_var("") for j in [leader, *mates]}
            limit_load(model, shop, 0, members)
            for job in mates:
                model.add_implication(members[job], members[leader])
            self.length[leader] = self._length_by_fillings(members)
            if self.length[leader] is None:
                self.length[leader] = self._length_by_levels(members)
        for job in self.members:
            model.add_exactly_one(batch[job] for batch in self.members.values() if job in batch)
        model.add(sum(self.length.values()) <= shop.horizon)

    def _length_by_fillings(self, members: Mapping[int, cp_model.IntVar]) -> Expression | None:
        """A literal for each way to fill the batch: the tightest form, where they are few."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        tool = shop.machines[:1].copy()
        tool["capacity"] = (
            min(tool["capacity"][0], shop.jobs["limit"][leader]) - shop.jobs["size"][leader]
        )
        tool["max_jobs"] -= 1
        classes = [[job] for job in mates]
        found = possible_batches(shop._replace(machines=tool), 0, classes, _MOST_FILLINGS)
        if found is None or len(shop.jobs) > _MOST_JOBS_TO_FILL:
            return None
        fillings = {
            (leader, *(mates[at] for at in ats)): model.new_bool_var("") for ats in [(), *found]
        }
        for job, joins in members.items():
            model.add(joins == sum(chosen for jobs, chosen in fillings.items() if job in jobs))
        lengths = [int(shop.duration[list(jobs), 0].max()) for jobs in fillings]
        length = model.new_int_var(0, max(lengths), "")
        model.add(length == cp_model.LinearExpr.weighted_sum(list(fillings.values()), lengths))
        return length

    def _length_by_levels(self, members: Mapping[int, cp_model.IntVar]) -> Expression:
        """A literal for each longer duration. The jobs that need it must fit beside the leader."""
        shop, model, (leader, *mates) = self.shop, self.model, members
        duration, size = shop.duration[:, 0].tolist(), shop.jobs["size"].tolist()
        room = int(shop.machines["capacity"][0]) - size[leader]
        reached, lasts, length = (
            duration[leader],
            members[leader],
            duration[leader] * members[leader],
        )
        for level in sorted({duration[job] for job in mates if duration[job] > reached}):
            shorter, lasts = lasts, model.new_bool_var("")
            model.add_implication(lasts, shorter)
            long = [job for job in mates if duration[job] >= level]
            model.add(sum(size[job] * members[job] for job in long) <= room * lasts)
            model.add(sum(members[job] for job in long if 2 * size[job] > room) <= lasts)
            for job in long:
                if duration[job] == level:
                    model.add_implication(members[job], lasts)
            length, reached = length + (level - reached) * lasts, level
        variable = model.new_int_var(0, reached, "")
        model.add(variable == length)
        return variable

    def added_by_free_jobs(self, measure: int) -> Expression:
        rate = int(self.shop.machines["power"][0]) if measure == measures.ENERGY else 1
        return rate * sum(self.length.values())

    def maximum(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return sum(self.length.values())
        due = self.shop.jobs["due"][list(self.length)].tolist()
        lateness = self.model.new_int_var(-due[0], self.shop.horizon - due[0], "")
        for end, date in zip(accumulate(self.length.values()), due):
            if date < NEVER:
                self.model.add(lateness >= end - date)
        return lateness

    def price_until_makespan(self) -> Expression:
        raise AssertionError("`suits` rules prices out.")

    def decisions(self, batches: Sequence[Placed]) -> Decisions:
        rank = {job: at for at, job in enumerate(self.members)}
        leader_of = {job: min(b.jobs, key=rank.__getitem__) for b in batches for job in b.jobs}
        for leader, members in self.members.items():
            yield from ((joins, int(leader_of[job] == leader)) for job, joins in members.items())

    def read(self, solver: cp_model.CpSolver) -> Iterator[Placed]:
        start = 0
        for members in self.members.values():
            if jobs := [job for job, joins in members.items() if solver.value(joins)]:
                yield Placed(0, start, jobs)
                start += int(self.shop.duration[jobs, 0].max())

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        if 1 < parameters.num_workers < 8:
            # One worker proves, and the others run CP-SAT's own neighbourhood search.
            parameters.subsolvers.append("max_lp")
            parameters.num_full_subsolvers = 1
