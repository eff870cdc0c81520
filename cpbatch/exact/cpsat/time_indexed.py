"""What the time-indexed models share: every variable counts things with a known start and end."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.arrays.shop import NEVER, price_until
from cpbatch.bounds.simple import min_batch_counts
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.model import BatchModel, Expression
from cpbatch.instance.evaluation import operation_terms
from cpbatch.instance.goal import follows_makespan
from cpbatch.model import measures

weighted_sum = cp_model.LinearExpr.weighted_sum


class Count(NamedTuple):
    """How many batches run, or how many times some jobs do, or both."""

    variable: cp_model.IntVar
    most: int
    pool: int
    start: int
    end: int
    is_batch: bool
    ops: Sequence[int]


def operation_classes(fragment: Fragment) -> list[list[int]]:
    """The free jobs, with those together that neither the rules nor the goal can tell apart."""
    operations, used_measures = fragment.shop.operations[fragment.ops], fragment.used_measures
    operations["release"] = np.maximum(operations["release"], fragment.window_start)
    if measures.MAX_LATENESS not in used_measures:
        matters = bool(used_measures & {measures.TARDINESS, measures.LATE_JOBS})
        operations["due"] = (
            np.minimum(operations["due"], fragment.window_end) if matters else fragment.window_end
        )
    if measures.COMPLETION not in used_measures:
        operations["weight"] *= (operations["due"] < fragment.window_end) & (
            measures.TARDINESS in used_measures
        )
    classes = defaultdict(list)
    for op, operation in zip(fragment.ops.tolist(), operations):
        classes[operation.tobytes(), fragment.shop.duration[op].tobytes()].append(op)
    return list(classes.values())


def start_times(
    fragment: Fragment, pool: int, op: int, earliest: int, duration: int
) -> Sequence[int]:
    """For a batch on a pool that holds this job."""
    first, last = max(earliest, fragment.window_start), fragment.window_end - duration
    if fragment.starts is None:
        return range(first, last + 1)
    starts = fragment.starts(pool, op, duration)
    return starts[(starts >= first) & (starts <= last)].tolist()


class Maximum:
    """The greatest level that any count above 0 has, as a literal for reaching each level."""

    def __init__(
        self, model: cp_model.CpModel, floor: int, counts: Iterable[tuple[int, Count]]
    ) -> None:
        by_level = defaultdict(list)
        for level, count in counts:
            if level > floor:
                by_level[level].append(count)
        self.floor, self.levels = floor, sorted(by_level)
        self.reached = [model.new_bool_var("") for _ in self.levels]
        # As a variable too, so that a limit on it rules the higher levels out at once.
        self.value = model.new_int_var(floor, max([floor, *self.levels]), "")
        model.add(self.value == self.mapped(int))
        for level, reached, higher in zip(self.levels, self.reached, [*self.reached[1:], 0]):
            model.add(self.value >= level).only_enforce_if(reached)
            model.add(higher <= reached)
            model.add(reached <= higher + sum(count.variable for count in by_level[level]))
            for count in by_level[level]:
                model.add(count.variable <= count.most * reached)

    def exceeds(self, level: int) -> Expression:
        at = bisect_right(self.levels, level)
        return 1 if level < self.floor else self.reached[at] if at < len(self.levels) else 0

    def mapped(self, function: Callable[[int], Any]) -> Expression:
        values = [int(function(level)) for level in (self.floor, *self.levels)]
        return values[0] + weighted_sum(self.reached, [b - a for a, b in pairwise(values)])


class TimeIndexed(BatchModel):
    """A subclass fills `counts`, and then calls `share_machines`."""

    counts: list[Count]

    def new_count(
        self, most: int, pool: int, start: int, end: int, is_batch: bool, ops: Sequence[int]
    ) -> cp_model.IntVar:
        variable = self.model.new_int_var(0, most, "")
        self.counts.append(Count(variable, most, pool, start, end, is_batch, ops))
        return variable

    @staticmethod
    def values(solver: cp_model.CpSolver) -> list[int]:
        """By variable index."""
        return list(solver.response_proto.solution)

    def share_machines(self) -> None:
        """Whenever a batch may start, no more run than the pool has machines."""
        with_makespan = follows_makespan(self.shop, self.fragment.used_measures)
        for pool, machines in enumerate(self.fragment.pools):
            batches = [count for count in self.counts if count.is_batch and count.pool == pool]
            blocked = self.fragment.blocked(pool)
            times = sorted({batch.start for batch in batches} | {start for start, _ in blocked})
            running: list[list[cp_model.IntVar]] = [[] for _ in times]
            for batch in batches:
                for at in range(bisect_left(times, batch.start), bisect_left(times, batch.end)):
                    running[at].append(batch.variable)
            for time, variables in zip(times, running):
                self.check_budget()
                free = len(machines) - sum(start <= time < end for start, end in blocked)
                is_open = self._makespan.exceeds(time) if with_makespan else 1
                self.model.add(cp_model.LinearExpr.sum(variables) <= free * is_open)

    def additive_measure(self, measure: int) -> Expression:
        if measure == measures.SETUP_COST:  # Another group of machines has setups.
            return 0
        self.check_budget()
        columns = np.array([count[2:6] for count in self.counts], np.int64).reshape(-1, 4)
        pool, start, end, is_batch = columns.T
        sizes = np.array([len(count.ops) for count in self.counts], np.int64)
        if measure == measures.BUSY_TIME:
            factors = is_batch * (end - start)
        elif measure in (measures.ENERGY, measures.COST):
            machines = self.shop.machines[[members[0] for members in self.fragment.pools]][pool]
            draw = machines["added_power"] * is_batch + machines["power_per_job"] * sizes
            paid = self.shop.price_sum
            factors = draw * (paid[end] - paid[start] if measure == measures.COST else end - start)
        else:
            factors = np.zeros(len(sizes), np.int64)
            owner = np.repeat(np.arange(len(sizes)), sizes)
            operations = self.shop.operations[[op for count in self.counts for op in count.ops]]
            np.add.at(factors, owner, operation_terms(measure, operations, end[owner]))
        return weighted_sum([count.variable for count in self.counts], factors.tolist())

    def maximum_measure(self, measure: int) -> Expression:
        if measure == measures.MAKESPAN:
            return self._makespan.value
        due, family = self.shop.operations["due"].tolist(), self.shop.operations["family"].tolist()
        if measure == measures.MAX_LATENESS:
            dated = [(min((due[j] for j in c.ops), default=NEVER), c) for c in self.counts]
            levels = [(count.end - first, count) for first, count in dated if first < NEVER]
            least = min((level for level, _ in levels), default=-NEVER)
            return Maximum(self.model, max(least, self.frozen_totals[measure]), levels).value
        ends = defaultdict(list)
        for count in self.counts:
            for name in {family[op] for op in count.ops}:
                ends[count.pool, name].append((count.end, count))
        total = int(self.frozen_finishes.sum())
        turns: dict[int, list[Expression]] = defaultdict(list)
        for place, counts in ends.items():
            frozen = int(self.frozen_finishes[place])
            finish = Maximum(self.model, frozen, counts)
            total += finish.value - frozen
            turns[place[1]] += [finish.exceeds(end - 1) for end in {end for end, _ in counts}]
        # Redundant: a family's batches on one machine all end at different times.
        for name, fewest in min_batch_counts(self.shop, self.fragment.ops).items():
            self.model.add(sum(turns[name]) >= fewest)
        return total

    @cached_property
    def _makespan(self) -> Maximum:
        ends = [(count.end, count) for count in self.counts if count.is_batch]
        return Maximum(self.model, self.frozen_totals[measures.MAKESPAN], ends)

    def price_until_makespan(self) -> Expression:
        return self._makespan.mapped(lambda time: price_until(self.shop, time))

    def tune(self, parameters: Any) -> None:
        parameters.linearization_level = 2
        parameters.cp_model_probing_level = 0
        # A front takes many short solves on one worker each, and presolve would outlast them.
        # Under a limit on the makespan it pays, by removing all later starts.
        is_cut_short = measures.MAKESPAN in self.fragment.used_measures
        parameters.cp_model_presolve = parameters.num_workers > 1 or is_cut_short
        if 1 < parameters.num_workers < 8:
            parameters.subsolvers.extend(["max_lp", "no_lp", "core", "reduced_costs"])
            parameters.num_full_subsolvers = min(4, parameters.num_workers)
