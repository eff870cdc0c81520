"""Minimum loads: a batch's total size reaches the minimum of its machine and of its families."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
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
from cpbatch.model.numbers import as_number, as_written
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
        return positive_sum((load < needed) * (timetable.end - timetable.start))

    def constrain_batch(
        self, model: Model, shop: Shop, machine: int, members: Mapping[int, Literal]
    ) -> None:
        operations, literals = shop.operations[list(members)], list(members.values())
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
        """All of a family's jobs together may be too few for one batch."""
        batchable = defaultdict(list)
        for op, family_and_stage in enumerate(shop.operations[["family", "stage"]].tolist()):
            batchable[family_and_stage].append(op)
        for ops in batchable.values():
            jobs = [problem.lots[operations[op].job] for op in ops]
            machines = [problem.machines[m] for m in np.flatnonzero(shop.duration[ops].any(axis=0))]
            job, number = operations[ops[0]]
            step = problem.routes[job][number - 1]
            family = problem.family_of(step)
            load = sum((as_written(job.size) for job in jobs), Fraction())
            needed = max(family.min_load if family else 0, min(m.min_load for m in machines))
            if load < as_written(needed) and not any(m.mix_families for m in machines):
                whose = f'Family "{step.family}" has' if step.family else "The jobs have"
                total = f"a size of {as_number(load)} in all"
                yield f"{whose} {total}, and its minimum load is {as_number(needed)}."
