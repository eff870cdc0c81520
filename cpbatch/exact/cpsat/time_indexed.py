"""The base of the time-indexed models, `patterns.py` and `slots.py`.

Every variable counts batches or operations with a known start and end. So a measure that adds up is
a weighted sum of the counts, and machine capacity is one linear constraint for each start.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.draw import rate_until
from cpbatch.arrays.shop import NEVER
from cpbatch.bounds.simple import min_batch_counts
from cpbatch.constraints.variables import Expression
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.solver import choose_subsolvers
from cpbatch.instance.evaluation import operation_terms
from cpbatch.instance.goal import follows_makespan
from cpbatch.model import measures
from cpbatch.runtime.solvers import cp_model


def weighted_sum(terms: Sequence[Any], factors: Sequence[int]) -> Expression:
    return cp_model.LinearExpr.weighted_sum(terms, factors)


class Count(NamedTuple):
    """A variable for how many batches run, or how many operations of some classes do, or both."""

    variable: cp_model.IntVar
    upper_bound: int
    pool: int
    start: int  # Period.
    end: int  # Period.
    is_batch: bool  # Whether each unit takes a machine.
    ops: Sequence[int]  # Each unit completes one operation of the class of each of these.


def operation_classes(fragment: Fragment) -> list[list[int]]:
    """The free operations, with those together that neither the rules nor the goal tell apart."""
    operations, used = fragment.shop.operations[fragment.ops], fragment.used_measures
    window_end = fragment.window_end
    # Level out, in this copy, the differences that cannot matter.
    operations["release"] = np.maximum(operations["release"], fragment.window_start)
    if measures.MAX_LATENESS not in used:
        due_matters = bool(used & {measures.TARDINESS, measures.LATE_JOBS})
        operations["due"] = np.minimum(operations["due"], window_end) if due_matters else window_end
    if measures.COMPLETION not in used:
        operations["weight"] *= (operations["due"] < window_end) & (measures.TARDINESS in used)
    classes = defaultdict(list)
    for op, operation in zip(fragment.ops.tolist(), operations):
        classes[operation.tobytes(), fragment.shop.duration[op].tobytes()].append(op)
    return list(classes.values())


def start_times(
    fragment: Fragment, pool: int, op: int, earliest: int, duration: int
) -> Sequence[int]:
    """The starts to try for a batch of that duration, on that pool, that holds the operation."""
    first, last = max(earliest, fragment.window_start), fragment.window_end - duration
    if fragment.starts is None:
        return range(first, last + 1)
    starts = fragment.starts(pool, op, duration)
    return starts[(starts >= first) & (starts <= last)].tolist()


class Maximum:
    """The highest level, such as an end, of any count above 0; and at least `base`.

    It has an order encoding: a literal for reaching each level, which implies those below.
    """

    def __init__(
        self, model: cp_model.CpModel, base: int, counts: Iterable[tuple[int, Count]]
    ) -> None:
        by_level = defaultdict(list)
        for level, count in counts:
            if level > base:
                by_level[level].append(count)
        self.base, self.levels = base, sorted(by_level)
        self.reached = [model.new_bool_var("") for _ in self.levels]
        # As a variable too, so that a limit on it rules the higher levels out at once.
        self.value = model.new_int_var(base, max([base, *self.levels]), "")
        model.add(self.value == self.mapped(int))
        for level, reached, higher in zip(self.levels, self.reached, [*self.reached[1:], 0]):
            model.add(self.value >= level).only_enforce_if(reached)
            model.add(higher <= reached)
            model.add(reached <= higher + sum(count.variable for count in by_level[level]))
            for count in by_level[level]:
                model.add(count.variable <= count.upper_bound * reached)

    def exceeds(self, level: int) -> Expression:
        """1 if the maximum is above the level, else 0."""
        if level < self.base:
            return 1
        above = bisect_right(self.levels, level)
        return self.reached[above] if above < len(self.levels) else 0

    def mapped(self, function: Callable[[int], Any]) -> Expression:
        """Any integer function of the maximum, as a linear expression."""
        values = [int(function(level)) for level in (self.base, *self.levels)]
        return values[0] + weighted_sum(self.reached, [b - a for a, b in pairwise(values)])


class TimeIndexedModel(BatchModel):
    """A subclass makes its variables with `new_count`, and then calls `add_machine_capacity`."""

    counts: list[Count]

    def new_count(
        self, upper_bound: int, pool: int, start: int, end: int, is_batch: bool, ops: Sequence[int]
    ) -> cp_model.IntVar:
        variable = self.model.new_int_var(0, upper_bound, "")
        self.counts.append(Count(variable, upper_bound, pool, start, end, is_batch, ops))
        return variable

    def add_machine_capacity(self) -> None:
        """Whenever a batch may start, no more run than the pool has machines."""
        with_makespan = follows_makespan(self.shop, self.fragment.used_measures)
        for pool, machines in enumerate(self.fragment.pools):
            batches = [count for count in self.counts if count.is_batch and count.pool == pool]
            blocked = self.fragment.blocked(pool)
            times = sorted({batch.start for batch in batches} | {start for start, _ in blocked})
            running: list[list[cp_model.IntVar]] = [[] for _ in times]
            for batch in batches:
                for index in range(bisect_left(times, batch.start), bisect_left(times, batch.end)):
                    running[index].append(batch.variable)
            for time, variables in zip(times, running):
                self.check_budget()
                available = len(machines) - sum(start <= time < end for start, end in blocked)
                # Nothing runs after the makespan. Saying so here tightens its LP bound.
                is_open = self._makespan.exceeds(time) if with_makespan else 1
                self.model.add(cp_model.LinearExpr.sum(variables) <= available * is_open)

    def additive_measure(self, measure: int) -> Expression:
        self.check_budget()
        rows = [(count.pool, count.start, count.end, count.is_batch) for count in self.counts]
        pool, start, end, is_batch = np.array(rows, np.int64).reshape(-1, 4).T
        op_counts = np.array([len(count.ops) for count in self.counts], np.int64)
        if measure == measures.BUSY_TIME:
            factors = is_batch * (end - start)
        elif measure in (measures.ENERGY, measures.COST):
            machines = self.shop.machines[[members[0] for members in self.fragment.pools]][pool]
            power = machines["added_power"] * is_batch + machines["power_per_job"] * op_counts
            price_sum = self.shop.price_sum
            is_cost = measure == measures.COST
            factors = power * (price_sum[end] - price_sum[start] if is_cost else end - start)
        else:
            factors = np.zeros(len(op_counts), np.int64)
            count_of = np.repeat(np.arange(len(op_counts)), op_counts)
            operations = self.shop.operations[[op for count in self.counts for op in count.ops]]
            np.add.at(factors, count_of, operation_terms(measure, operations, end[count_of]))
        return weighted_sum([count.variable for count in self.counts], factors.tolist())

    def maximum_measure(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return self._makespan.value
        return self._max_lateness() if measure == measures.MAX_LATENESS else self._family_finish()

    @cached_property
    def _makespan(self) -> Maximum:
        ends = [(count.end, count) for count in self.counts if count.is_batch]
        return Maximum(self.model, self.frozen_totals[measures.MAKESPAN], ends)

    def _max_lateness(self) -> Expression:
        due_dates, levels = self.shop.operations["due"].tolist(), []
        for count in self.counts:
            if (due := min((due_dates[op] for op in count.ops), default=NEVER)) < NEVER:
                levels.append((count.end - due, count))
        lowest = min((level for level, _ in levels), default=-NEVER)
        base = max(lowest, self.frozen_totals[measures.MAX_LATENESS])
        return Maximum(self.model, base, levels).value

    def _family_finish(self) -> Expression:
        """Under this measure each pool is one machine, with the same index."""
        family_of, ends = self.shop.operations["family"].tolist(), defaultdict(list)
        for count in self.counts:
            for family in {family_of[op] for op in count.ops}:
                ends[count.pool, family].append((count.end, count))
        total = int(self.frozen_finishes.sum())
        ends_reached: dict[int, list[Expression]] = defaultdict(list)  # By family.
        for (machine, family), counts in ends.items():
            frozen = int(self.frozen_finishes[machine, family])
            finish = Maximum(self.model, frozen, counts)
            total += finish.value - frozen
            ends_reached[family] += [finish.exceeds(end - 1) for end in {end for end, _ in counts}]
        # Redundant: a family's batches on one machine all end at different times.
        for family, batch_count in min_batch_counts(self.shop, self.fragment.ops).items():
            self.model.add(sum(ends_reached[family]) >= batch_count)
        return total

    def rate_until_makespan(self, measure: int) -> Expression:
        return self._makespan.mapped(lambda time: rate_until(self.shop, measure, time))

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        parameters.cp_model_probing_level = 0
        # A front takes many short solves on one worker each, and presolve would outlast them.
        # Under a limit on the makespan it pays, by removing all later starts.
        has_makespan = measures.MAKESPAN in self.fragment.used_measures
        parameters.cp_model_presolve = parameters.num_workers > 1 or has_makespan
        choose_subsolvers(parameters, ["max_lp", "no_lp", "core", "reduced_costs"])
