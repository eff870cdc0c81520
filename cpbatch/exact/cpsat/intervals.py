"""Optional batch intervals. Each batch is named after its leading job, which breaks the symmetry.

The leader is the batch's longest job, and of those the last released. So a batch's duration is a
constant, and its cost is an element of a table over its start.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.model import BatchModel, Decisions, Expression
from cpbatch.exact.cpsat.packing import limit_load, possible_mates
from cpbatch.exact.cpsat.part import Placed
from cpbatch.exact.cpsat.rules import Candidate, Rules
from cpbatch.exact.cpsat.tariff import LONGEST_TABLE, look_up
from cpbatch.model import measures
from cpbatch.model.bounds import fewest_batches
from cpbatch.model.shop import NEVER, shortest_durations, work_after
from cpbatch.model.totals import price_until


class Intervals(BatchModel):
    def build(self) -> None:
        shop, part = self.shop, self.part
        earliest = np.maximum(shop.jobs["release"], part.opens) + shortest_durations(shop)
        self.first_end = {job: min(int(earliest[job]), part.closes) for job in part.jobs.tolist()}
        self.end = {
            job: self.model.new_int_var(first, part.closes, "")
            for job, first in self.first_end.items()
        }
        self.batches: list[Candidate] = []
        for pool in range(len(part.pools)):
            batches = list(self._open_batches(pool))
            self._share_machines(pool, batches)
            if measures.COST in part.uses and part.closes - part.opens <= LONGEST_TABLE // 2:
                self._share_periods(pool, batches)
            self.batches += batches
        self._place_each_job_once()
        self._count_batches()
        self.rules = Rules(self, self.batches, self.end, lambda: self._makespan)

    def _open_batches(self, pool: int) -> Iterator[Candidate]:
        shop, model, first = self.shop, self.model, self.part.pools[pool][0]
        machine, jobs = shop.machines[first], self.part.jobs_for(pool)
        jobs = jobs[np.lexsort((-shop.jobs["release"][jobs], -shop.duration[jobs, first]))]
        for at, leader in enumerate(jobs.tolist()):
            self.keep_within_budget()
            duration, absent = int(shop.duration[leader, first]), self.part.closes + 1
            earliest = max(self.part.opens, int(shop.jobs["release"][leader]))
            mates = possible_mates(shop, first, leader, jobs[at + 1 :])
            mates = mates[shop.jobs["release"][mates] + duration <= self.part.closes]
            members = {job: model.new_bool_var("") for job in [leader, *mates.tolist()]}
            start = model.new_int_var(earliest, absent - duration, "")
            batch = Candidate(
                pool,
                machine,
                duration,
                earliest,
                absent - duration,
                start,
                members[leader],
                members,
            )
            self._tie_members_to_batch(batch)
            limit_load(model, shop, first, members)
            yield batch

    def _tie_members_to_batch(self, batch: Candidate) -> None:
        model = self.model
        model.add(batch.start < batch.absent).only_enforce_if(batch.present)
        model.add(batch.start == batch.absent).only_enforce_if(~batch.present)
        for job, joins in batch.members.items():
            model.add_implication(joins, batch.present)
            model.add(self.end[job] == batch.start + batch.duration).only_enforce_if(joins)
            if (release := int(self.shop.jobs["release"][job])) > batch.earliest:
                model.add(batch.start >= release).only_enforce_if(joins)

    def _share_machines(self, pool: int, batches: Sequence[Candidate]) -> None:
        model, machines = self.model, len(self.part.pools[pool])
        spans = [
            model.new_optional_fixed_size_interval_var(b.start, b.duration, b.present, "")
            for b in batches
        ]
        for start, end in self.part.blocked(pool):
            spans.append(model.new_fixed_size_interval_var(start, end - start, ""))
        if machines == 1:
            model.add_no_overlap(spans)
        else:
            model.add_cumulative(spans, [1] * len(spans), machines)

    def _share_periods(self, pool: int, batches: Sequence[Candidate]) -> None:
        """The same again for the relaxation, on the literals that the cost's elements need."""
        running = defaultdict(list)
        for batch in batches:
            starts = [self.model.new_bool_var("") for _ in range(batch.earliest, batch.absent)]
            self.model.add_map_domain(batch.start, [*starts, ~batch.present], batch.earliest)
            for start, starts_then in enumerate(starts, batch.earliest):
                for period in range(start, start + batch.duration):
                    running[period].append(starts_then)
            self.keep_within_budget()
        for literals in running.values():
            self.model.add(sum(literals) <= len(self.part.pools[pool]))

    def _place_each_job_once(self) -> None:
        options = defaultdict(list)
        for batch in self.batches:
            for job, joins in batch.members.items():
                options[job].append(joins)
        for job in self.end:
            self.model.add_exactly_one(options[job])

    def _count_batches(self) -> None:
        """Redundant, but the solver would not see that each family needs so many batches."""
        family, stages = self.shop.jobs["family"], self.shop.jobs["stage"][self.part.jobs]
        hosts = defaultdict(list)
        for batch in self.batches:
            for name in set(family[list(batch.members)]):
                hosts[batch.machine["stage"], name].append(batch.present)
        for stage in np.unique(stages):
            for name, fewest in fewest_batches(self.shop, self.part.jobs[stages == stage]).items():
                self.model.add(sum(hosts[stage, name]) >= fewest)

    def added_by_free_jobs(self, measure: int) -> Expression:
        if measure == measures.BUSY_TIME:
            return sum(batch.duration * batch.present for batch in self.batches)
        if measure == measures.ENERGY:
            return sum(batch.duration * self._draw(batch) for batch in self.batches)
        if measure == measures.COST:
            return sum(self._cost(batch) for batch in self.batches)
        if measure == measures.SETUP_COST:
            return self.rules.setup_cost
        return sum(self._job_term(measure, job) for job in self.end)

    def _job_term(self, measure: int, job: int) -> Expression:
        lot, end, model = self.shop.jobs[job], self.end[job], self.model
        weight, due = int(lot["weight"]), int(lot["due"])
        if measure == measures.COMPLETION:
            return weight * end
        if due >= self.part.closes:
            return 0
        if measure == measures.LATE_JOBS:
            late = model.new_bool_var("")
            model.add(end <= due).only_enforce_if(~late)
            return late
        tardiness = model.new_int_var(0, self.part.closes - due, "")
        model.add(tardiness >= end - due)
        return weight * tardiness

    def _draw(self, batch: Candidate) -> Expression:
        per_job = int(batch.machine["power_per_job"]) * sum(batch.members.values())
        return int(batch.machine["power"]) * batch.present + per_job

    def _cost(self, batch: Candidate) -> Expression:
        self.keep_within_budget()
        starts, paid = np.arange(batch.earliest, batch.absent), self.shop.price_sum
        table = paid[starts + batch.duration] - paid[starts]
        price = look_up(self.model, batch.start, batch.earliest, np.append(table, 0))
        self.model.add(price >= int(table.min()) * batch.present)
        power, per_job = int(batch.machine["power"]), int(batch.machine["power_per_job"])
        cost = (power + per_job) * price
        for joins in list(batch.members.values())[1:] if per_job else ():
            share = self.model.new_int_var(min(0, int(table.min())), max(0, int(table.max())), "")
            self.model.add(share == price).only_enforce_if(joins)
            self.model.add(share == 0).only_enforce_if(~joins)
            cost += per_job * share
        return cost

    def maximum(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return self._makespan
        if measure == measures.PEAK_POWER:
            return self.rules.peak
        if measure == measures.FAMILY_FINISH:
            return self._family_finish()
        due = self.shop.jobs["due"].tolist()
        spans = [(self.first_end[job] - due[job], self.part.closes - due[job]) for job in self.end]
        frozen = self.frozen_totals[measure]
        lateness = self.model.new_int_var(*(max(frozen, *side) for side in zip(*spans)), "")
        for job, end in self.end.items():
            if due[job] < NEVER:
                self.model.add(lateness >= end - due[job])
        return lateness

    @cached_property
    def _makespan(self) -> cp_model.IntVar:
        frozen = self.frozen_totals[measures.MAKESPAN]
        makespan = self.model.new_int_var(frozen, max(frozen, self.part.closes), "")
        self.model.add_max_equality(makespan, [frozen, *self.end.values()])
        tails = work_after(self.shop)
        for pool, machines in enumerate(self.part.pools):
            own = [batch for batch in self.batches if batch.pool == pool]
            busy = sum(batch.duration * batch.present for batch in own)
            jobs = self.part.jobs_for(pool)
            # No makespan is under the first release and the shortest way out together.
            idle = self.shop.jobs["release"][jobs].min() + tails[jobs].min() if own else 0
            self.model.add(busy <= len(machines) * (makespan - int(idle)))
        return makespan

    def price_until_makespan(self) -> Expression:
        frozen = self.frozen_totals[measures.MAKESPAN]
        table = price_until(self.shop, np.arange(frozen, max(frozen, self.part.closes) + 1))
        return look_up(self.model, self._makespan, frozen, table)

    def _family_finish(self) -> Expression:
        finishes: dict[tuple[int, int], cp_model.IntVar] = {}
        for batch in self.batches:
            for job, joins in batch.members.items():
                place = batch.pool, int(self.shop.jobs["family"][job])
                if place not in finishes:
                    frozen = int(self.frozen_finishes[place])
                    finishes[place] = self.model.new_int_var(frozen, self.shop.horizon, "")
                self.model.add(finishes[place] >= self.end[job]).only_enforce_if(joins)
        rises = (finish - int(self.frozen_finishes[place]) for place, finish in finishes.items())
        return sum(rises) + int(self.frozen_finishes.sum())

    def decisions(self, batches: Sequence[Placed]) -> Decisions:
        waiting = {(batch.pool, job): batch for batch in batches for job in batch.jobs}
        for batch in self.batches:  # Leaders come before the jobs that may join them.
            placed = waiting.get((batch.pool, next(iter(batch.members))))
            for job in placed.jobs if placed else ():
                del waiting[batch.pool, job]
            yield batch.start, placed.start if placed else batch.absent
            for job, joins in batch.members.items():
                yield joins, int(placed is not None and job in placed.jobs)

    def read(self, solver: cp_model.CpSolver) -> Iterator[Placed]:
        for batch in self.batches:
            if solver.value(batch.present):
                jobs = [job for job, joins in batch.members.items() if solver.value(joins)]
                yield Placed(batch.pool, solver.value(batch.start), jobs)

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        parameters.cp_model_probing_level = 0
        parameters.max_presolve_iterations = 1
        if 1 < parameters.num_workers < 8:
            parameters.subsolvers.extend(["no_lp", "max_lp", "core", "quick_restart"])
            parameters.num_full_subsolvers = min(4, parameters.num_workers)
