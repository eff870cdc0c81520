"""Minimum loads: a batch's total size reaches the minimum of its machine and of its families.

A batch that is already running is a fact, whatever its load.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Operation, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    field_assumptions,
    positive_sum,
)
from cpbatch.constraints.variables import (
    Literal,
    Model,
)
from cpbatch.model.batchable import Batchable, batchable_sets
from cpbatch.model.problem import ProblemData


class MinLoad(SideConstraint):
    fields = ("min_load",)

    def is_used(self, shop: Shop) -> bool:
        return bool(shop.operations["min_load"].any() or shop.machines["min_load"].any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        problem, scale = source.problem, source.size_scale
        unreachable = int(shop.operations["size"].sum()) + 1
        margin = len(source.jobs) * scale.rounded  # Each size may have been rounded up by 1.

        def scaled(loads: Iterable[float]) -> list[int]:
            integers = scale.to_integers(loads, math.ceil)
            return [min(unreachable, load + margin) if load else 0 for load in integers]

        families = map(problem.family_of, source.steps)
        shop.machines["min_load"] = scaled(machine.min_load for machine in problem.machines)
        shop.operations["min_load"] = scaled(f.min_load if f else 0 for f in families)
        if problem.has_optional_jobs:
            sets = batchable_sets(problem)
            surplus = {each for batchable in sets for each in _lightest_surplus(problem, batchable)}
            shop.operations["is_surplus"] = [each in surplus for each in source.operations]
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        for table in ("families", "machines"):
            yield from field_assumptions(
                content, table, "min_load", "has a minimum load of {}".format
            )

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=False,
            machine_labels=None,  # The field is part of a machine's kind.
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        """A batch that is too small counts with its whole duration."""
        operations, firsts = shop.operations, timetable.offsets[:-1]
        needed = np.maximum.reduceat(operations["min_load"][timetable.ops], firsts)
        needed = np.maximum(needed, shop.machines["min_load"][timetable.machine])
        load = np.add.reduceat(operations["size"][timetable.ops], firsts)
        is_too_small = (load < needed) & (operations["elapsed"][timetable.first_ops] == 0)
        return positive_sum(is_too_small * (timetable.end - timetable.start))

    def constrain_batch(
        self, model: Model, shop: Shop, machine: int, members: Mapping[int, Literal]
    ) -> None:
        operations, literals = shop.operations[list(members)], list(members.values())
        if operations["elapsed"][0]:
            return
        load = sum(size * literal for size, literal in zip(operations["size"].tolist(), literals))
        needed = int(max(operations["min_load"][0], shop.machines["min_load"][machine]))
        if needed:
            model.add(load >= needed * literals[0])
        # On a machine that mixes families, another member may need more than the leader.
        for min_load, is_member in zip(operations["min_load"].tolist(), literals):
            if min_load > needed:
                model.add(load >= min_load).only_enforce_if(is_member)

    def infeasibility_causes(
        self, shop: Shop, problem: ProblemData, operations: Sequence[Operation]
    ) -> Iterable[str]:
        """A family's jobs may be too few for one batch, or not divide into several."""
        return (each.shortfall for each in batchable_sets(problem) if each.rules_out_a_schedule)


def _lightest_surplus(problem: ProblemData, batchable: Batchable) -> list[Operation]:
    """Optional operations that weigh no more than any which could make the rest divide."""
    required = set(batchable.required)
    optional = [Operation(*each) for each in batchable.sizes if each not in required]
    largest_first = sorted((batchable.sizes[each] for each in optional), reverse=True)
    excess = batchable.total - batchable.most_that_can_run
    count = bisect_left(list(accumulate(largest_first, initial=Fraction())), excess)

    def weight(operation: Operation) -> float:  # Only a job's last operation carries it.
        is_last = operation.step == len(problem.routes[operation.job])
        return problem.lots[operation.job].weight * is_last

    return sorted(optional, key=weight)[: None if batchable.has_no_batch else count]
