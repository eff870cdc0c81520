"""The interval model: optional batch intervals, with no-overlap or cumulative constraints.

Each operation may lead one batch on each pool of machines. The leader is the batch's longest
operation, and of those the last released, which breaks the symmetry between batches. A batch's
duration is then a constant, and its cost is an element of a table over its start.

This is the only model that takes every side constraint. Each adds itself, from `constraints/`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cpbatch.arrays.draw import rate_until
from cpbatch.arrays.plan import REST, Plan
from cpbatch.arrays.shop import NEVER, Array, has_standby, shortest_durations, tail_times
from cpbatch.bounds.simple import min_batch_counts
from cpbatch.constraints.cpsat.batch_draw import machine_terms, start_literals
from cpbatch.constraints.registry import constraints_in
from cpbatch.constraints.variables import (
    Expression,
    IntervalVariables,
    OptionalBatch,
    Profile,
    TooManyPeriodsError,
)
from cpbatch.exact.cpsat.element import MAX_ELEMENT_ENTRIES, element
from cpbatch.exact.cpsat.fragment import PoolBatch
from cpbatch.exact.cpsat.model import Assignments, BatchModel
from cpbatch.exact.cpsat.packing import limit_load, possible_mates
from cpbatch.exact.cpsat.solver import choose_subsolvers
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.evaluation import rests_of
from cpbatch.model import measures
from cpbatch.runtime.solvers import cp_model

# The most variables by period or by metering interval, for rests and for the meter.
_ALLOWANCE = 100_000
_NEIGHBOURHOOD_ALLOWANCE = 4000  # More could not be built and solved in one call of the LNS.


class IntervalModel(BatchModel):
    def build(self) -> None:
        fragment = self.fragment
        self.constraints = constraints_in(self.shop)
        self._add_end_variables()
        window = fragment.window_end - fragment.window_start
        has_start_literals = (
            measures.COST in fragment.used_measures and window <= MAX_ELEMENT_ENTRIES // 2
        )
        self.batches: list[OptionalBatch] = []
        for pool in range(len(fragment.pools)):
            batches = list(self._optional_batches(pool))
            self._no_overlap(pool, batches)
            if has_start_literals:
                self._no_overlap_by_period(pool, batches)
            self.batches += batches
        self._assign_each_operation_once()
        self._bound_batch_counts()
        self._add_side_constraints()

    def _add_end_variables(self) -> None:
        shop, first, last = self.shop, self.fragment.window_start, self.fragment.window_end
        earliest = np.maximum(shop.operations["release"], first) + shortest_durations(shop)
        self.earliest_end = {op: min(int(earliest[op]), last) for op in self.fragment.ops.tolist()}
        optional = self.fragment.optional_jobs
        by_job = {job: self.model.new_bool_var("") for job in dict.fromkeys(optional.values())}
        self.is_run = {op: by_job[job] for op, job in optional.items()}
        self.earliest_end |= dict.fromkeys(optional, 0)
        self.end = {op: self.model.new_int_var(e, last, "") for op, e in self.earliest_end.items()}
        for op, is_run in self.is_run.items():  # So it adds nothing to the makespan.
            self.model.add(self.end[op] == 0).only_enforce_if(~is_run)
            self.model.add(self.end[op] >= int(earliest[op]) * is_run)  # Redundant, for the LP.

    def _completion(self, op: int) -> Expression:
        """An operation's end, or the horizon if it is left out."""
        return self.end[op] + self.shop.horizon * self._is_left_out(op)

    def _is_left_out(self, op: int) -> Expression:
        return 1 - self.is_run[op] if op in self.is_run else 0

    def _latest_completion(self, op: int) -> int:
        return self.shop.horizon if op in self.is_run else self.fragment.window_end

    def _optional_batches(self, pool: int) -> Iterator[OptionalBatch]:
        shop, model, fragment = self.shop, self.model, self.fragment
        machine, release = fragment.pools[pool][0], shop.operations["release"]
        ops, latest_end = fragment.operations_for(pool), fragment.window_end
        ops = ops[np.lexsort((-release[ops], -shop.duration[ops, machine]))]
        leaders = zip(ops.tolist(), fragment.earliest_starts(ops).tolist())
        for rank, (leader, earliest) in enumerate(leaders):
            self.check_budget()
            duration = int(shop.duration[leader, machine])
            mates = self._possible_mates(machine, leader, ops[rank + 1 :])
            mates = mates[release[mates] + duration <= latest_end]
            members = {op: model.new_bool_var("") for op in [leader, *mates.tolist()]}
            absent_start = latest_end - duration + 1
            batch = OptionalBatch(
                pool,
                shop.machines[machine],
                duration,
                earliest,
                absent_start,
                start=model.new_int_var(earliest, absent_start, ""),
                present=members[leader],
                members=members,
            )
            batch.draw_terms = machine_terms(batch)
            self._tie_members_to_batch(batch)
            limit_load(model, shop, machine, members)
            for constraint in self.constraints:
                constraint.constrain_batch(model, shop, machine, members)
            yield batch

    def _possible_mates(self, machine: int, leader: int, others: Array) -> Array:
        mates = possible_mates(self.shop, machine, leader, others)
        for constraint in self.constraints:
            mates = mates[constraint.compatible(self.shop, machine, leader, mates)]
        return mates

    def _tie_members_to_batch(self, batch: OptionalBatch) -> None:
        model = self.model
        model.add(batch.start < batch.absent_start).only_enforce_if(batch.present)
        model.add(batch.start == batch.absent_start).only_enforce_if(~batch.present)
        for op, is_member in batch.members.items():
            model.add_implication(is_member, batch.present)
            model.add(self.end[op] == batch.start + batch.duration).only_enforce_if(is_member)
            if (release := int(self.shop.operations["release"][op])) > batch.earliest:
                model.add(batch.start >= release).only_enforce_if(is_member)

    def _no_overlap(self, pool: int, batches: Sequence[OptionalBatch]) -> None:
        """No more batches run at once than the pool has machines."""
        model, machine_count = self.model, len(self.fragment.pools[pool])
        intervals = [
            model.new_optional_fixed_size_interval_var(b.start, b.duration, b.present, "")
            for b in batches
        ]
        for start, end in self.fragment.blocked(pool):
            intervals.append(model.new_fixed_size_interval_var(start, end - start, ""))
        if machine_count == 1:
            model.add_no_overlap(intervals)
        else:
            model.add_cumulative(intervals, [1] * len(intervals), machine_count)

    def _no_overlap_by_period(self, pool: int, batches: Sequence[OptionalBatch]) -> None:
        """Redundant. It tightens the LP, on the start literals that the cost needs anyway."""
        running = defaultdict(list)
        for batch in batches:
            for start, starts_then in zip(batch.starts, start_literals(self.model, batch)):
                for period in range(start, start + batch.duration):
                    running[period].append(starts_then)
            self.check_budget()
        for literals in running.values():
            self.model.add(sum(literals) <= len(self.fragment.pools[pool]))

    def _assign_each_operation_once(self) -> None:
        options = defaultdict(list)
        for batch in self.batches:
            for op, is_member in batch.members.items():
                options[op].append(is_member)
        for op, is_run in self.is_run.items():
            options[op].append(~is_run)
        for op in self.end:
            self.model.add_exactly_one(options[op])

    def _bound_batch_counts(self) -> None:
        """Redundant: the bin-packing bound on each family's batches, which CP-SAT would not see."""
        ops, operations = self.fragment.ops, self.shop.operations
        ops = ops[~np.isin(ops, list(self.is_run))]
        presences = defaultdict(list)
        for batch in self.batches:
            for family in set(operations["family"][list(batch.members)]):
                presences[batch.machine_row["stage"], family].append(batch.present)
        stages = operations["stage"][ops]
        for stage in np.unique(stages):
            for family, count in min_batch_counts(self.shop, ops[stages == stage]).items():
                self.model.add(sum(presences[stage, family]) >= count)

    def _add_side_constraints(self) -> None:
        fragment, is_neighbourhood = self.fragment, self.fragment.is_neighbourhood
        has_rests = is_neighbourhood and has_standby(self.shop)
        self._variables = IntervalVariables(
            self.model,
            self.shop,
            fragment.window_start,
            fragment.window_end,
            fragment.pools,
            fragment.frozen,
            self.batches,
            self.end,
            self.is_run,
            fragment.used_measures,
            is_neighbourhood,
            rests_before=rests_of(self.shop, fragment.plan) if has_rests else np.zeros(0, REST),
            allowance=_NEIGHBOURHOOD_ALLOWANCE if is_neighbourhood else _ALLOWANCE,
            makespan=lambda: self._makespan,
            check_budget=self.check_budget,
        )
        try:
            for constraint in self.constraints:
                constraint.constrain_schedule(self._variables)
        except TooManyPeriodsError:
            raise TooLargeError(
                "The exact model of the rests and the meter would have too many periods."
            ) from None

    def additive_measure(self, measure: int) -> Expression:
        if measure == measures.BUSY_TIME:
            return sum(batch.duration * batch.present for batch in self.batches)
        if measure == measures.ENERGY:
            return sum(map(_energy, self.batches)) + self._variables.measures[measure]
        if measure in measures.OF_ENERGY:
            of_batches = sum(self._rated_energy(batch, measure) for batch in self.batches)
            return of_batches + self._variables.measures[measure]
        if measure == measures.LEFT_OUT:
            weights = self.shop.operations["weight"].tolist()
            return sum(weights[op] * self._is_left_out(op) for op in self.is_run)
        if measure in (measures.SETUP_COST, measures.CHANGES):
            return self._variables.measures[measure]
        return sum(self._operation_term(measure, op) for op in self.end)

    def _operation_term(self, measure: int, op: int) -> Expression:
        operation, end, model = self.shop.operations[op], self._completion(op), self.model
        weight, due = int(operation["weight"]), int(operation["due"])
        if measure == measures.COMPLETION:
            return weight * end
        if due >= self._latest_completion(op):
            return 0
        if measure == measures.LATE_JOBS:
            is_late = model.new_bool_var("")
            model.add(end <= due).only_enforce_if(~is_late)
            return is_late
        tardiness = model.new_int_var(0, self._latest_completion(op) - due, "")
        model.add(tardiness >= end - due)
        return weight * tardiness

    def _rated_energy(self, batch: OptionalBatch, measure: int) -> Expression:
        """Its cost or its emissions. Loads of the same shape share an element over its start."""
        self.check_budget()
        model, total = self.model, 0
        elements: dict[Profile, tuple[cp_model.IntVar, Array]] = {}
        for draw_term in batch.draw_terms:
            first_power = draw_term.profile[0][2]
            factor = math.gcd(*(p for _, _, p in draw_term.profile)) * (
                -1 if first_power < 0 else 1
            )
            if not factor:
                continue
            shape = tuple((begin, end, power // factor) for begin, end, power in draw_term.profile)
            if shape not in elements:
                elements[shape] = self._rate_element(batch, shape, measure)
            value, table = elements[shape]
            if batch.always_draws(draw_term):
                total += factor * value
                continue
            for is_drawn in draw_term.literals:
                paid = model.new_int_var(int(table.min()), int(table.max()), "")
                model.add(paid == value).only_enforce_if(is_drawn)
                model.add(paid == 0).only_enforce_if(~is_drawn)
                total += factor * paid
        return total

    def _rate_element(
        self, batch: OptionalBatch, profile: Profile, measure: int
    ) -> tuple[cp_model.IntVar, Array]:
        """The profile's value at the batch's start, or 0 if it is absent; and the table of that."""
        until = partial(rate_until, self.shop, measure)
        starts = np.arange(batch.earliest, batch.absent_start)
        by_start = np.sum(
            [p * (until(starts + end) - until(starts + at)) for at, end, p in profile],
            axis=0,
        )
        table = np.append(by_start, 0)
        value = element(self.model, batch.start, batch.earliest, table)
        self.model.add(value >= int(by_start.min()) * batch.present)  # Redundant, for the LP.
        return value, table

    def maximum_measure(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return self._makespan
        if measure in (measures.PEAK_POWER, measures.DEMAND_COST):
            return self._variables.measures[measure]
        if measure == measures.FAMILY_FINISH:
            return self._family_finish()
        return self._max_lateness()

    def _max_lateness(self) -> Expression:
        due, frozen = (
            self.shop.operations["due"].tolist(),
            self.frozen_totals[measures.MAX_LATENESS],
        )
        lowest = max([frozen, *(end - due[op] for op, end in self.earliest_end.items())])
        highest = max([frozen, *(self._latest_completion(op) - due[op] for op in self.end)])
        lateness = self.model.new_int_var(lowest, highest, "")
        for op in self.end:
            if due[op] < NEVER:
                self.model.add(lateness >= self._completion(op) - due[op])
        return lateness

    @cached_property
    def _makespan(self) -> cp_model.IntVar:
        frozen = self.frozen_totals[measures.MAKESPAN]
        makespan = self.model.new_int_var(frozen, max(frozen, self.fragment.window_end), "")
        self.model.add_max_equality(makespan, [frozen, *self.end.values()])
        # Redundant: a pool's work fits between its first release and its shortest tail.
        heads, tails = self.shop.operations["release"], tail_times(self.shop)
        for pool, machines in enumerate(self.fragment.pools):
            batches = [batch for batch in self.batches if batch.pool == pool]
            busy = sum(batch.duration * batch.present for batch in batches)
            ops = self.fragment.operations_for(pool)
            has_work = not np.isin(ops, list(self.is_run)).all()
            idle = heads[ops].min() + tails[ops].min() if has_work else 0
            self.model.add(busy <= len(machines) * (makespan - int(idle)))
        return makespan

    def rate_until_makespan(self, measure: int) -> Expression:
        frozen = self.frozen_totals[measures.MAKESPAN]
        makespans = np.arange(frozen, max(frozen, self.fragment.window_end) + 1)
        table = rate_until(self.shop, measure, makespans)
        return element(self.model, self._makespan, frozen, table)

    def _family_finish(self) -> Expression:
        """Under this measure each pool is one machine, with the same index."""
        finishes: dict[tuple[int, int], cp_model.IntVar] = {}  # By machine and family.
        for batch in self.batches:
            for op, is_member in batch.members.items():
                key = batch.pool, int(self.shop.operations["family"][op])
                if key not in finishes:
                    frozen = int(self.frozen_finishes[key])
                    finishes[key] = self.model.new_int_var(frozen, self.shop.horizon, "")
                self.model.add(finishes[key] >= self.end[op]).only_enforce_if(is_member)
        increases = (finish - int(self.frozen_finishes[key]) for key, finish in finishes.items())
        return sum(increases) + int(self.frozen_finishes.sum())

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        unmatched = {(batch.pool, op): batch for batch in batches for op in batch.ops}
        for batch in self.batches:  # Leaders come before the operations that may join them.
            match = unmatched.get((batch.pool, next(iter(batch.members))))
            for op in match.ops if match else ():
                del unmatched[batch.pool, op]
            yield batch.start, match.start if match else batch.absent_start
            for op, is_member in batch.members.items():
                yield is_member, int(match is not None and op in match.ops)

    def plan_assignments(self, plan: Plan) -> Assignments:
        yield from super().plan_assignments(plan)
        if self._variables.rests:
            yield from self._variables.rests.assignments(rests_of(self.shop, plan))

    def read_plan(self, solver: cp_model.CpSolver) -> Plan:
        plan, rests = super().read_plan(solver), self._variables.rests
        return plan._replace(rests=rests.read(solver)) if rests else plan

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        for batch in self.batches:
            if solver.value(batch.present):
                ops = [op for op, is_member in batch.members.items() if solver.value(is_member)]
                yield PoolBatch(batch.pool, solver.value(batch.start), ops)

    def tune(self, parameters: Any) -> None:
        is_by_period = any(batch.started_by for batch in self.batches) or self._variables.rests
        # The LP knows next to nothing of the overlaps with metering intervals, and is slow.
        has_overlaps = self.shop.is_metered and self.shop.meter.span > 1 and not is_by_period
        needs_lp = not has_overlaps or self.fragment.used_measures & {*measures.OF_ENERGY}
        parameters.linearization_level = 2 if needs_lp else 0
        # Rows by period bound well only all together.
        parameters.add_lp_constraints_lazily = not is_by_period
        parameters.cp_model_probing_level = 0
        parameters.max_presolve_iterations = 1
        choose_subsolvers(parameters, ["no_lp", "max_lp", "core", "quick_restart"])


def _energy(batch: OptionalBatch) -> Expression:
    return sum(
        sum(power * (end - begin) for begin, end, power in profile) * sum(literals)
        for literals, profile in batch.draw_terms
    )
