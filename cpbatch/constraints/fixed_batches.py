"""Fixed batches, which are running or promised.

One eligible machine, and a release and a deadline that leave no slack, hold each in its place. So
`deadlines.py` enforces their times, and this rule only has to keep other operations out of them.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, Array, Operation, Shop
from cpbatch.constraints.base import AddedTime, Assumption, Properties, SideConstraint, Source
from cpbatch.model.entries import Fixed
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.routes import fixed_batches


def is_settled(batch: Fixed) -> bool:
    """Whether it is running or has a given end."""
    return batch.start < 0 or batch.end is not None


def possibly_frozen(problem: ProblemData) -> set[int]:
    """The indices of the fixed batches that are as `--freeze` makes them, from those in force."""
    in_force = provenance_of(problem).in_force or {}
    return {
        index
        for index, batch in enumerate(problem.fixed)
        if batch.steps
        and not is_settled(batch)
        and all(
            in_force.get(step) == (batch.machine, batch.start)
            for step in zip(batch.jobs, batch.steps)
        )
    }


class FixedBatches(SideConstraint):
    fields = ("fixed",)

    def is_used(self, shop: Shop) -> bool:
        return bool(shop.operations["fixed_batch"].any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations, duration, problem = shop.operations, shop.duration, source.problem
        if not problem.fixed:
            return shop
        op_index = {operation: op for op, operation in enumerate(source.operations)}
        machine_index = {machine.name: index for index, machine in enumerate(problem.machines)}
        for number, batch in enumerate(fixed_batches(problem), 1):
            machine = machine_index[batch.machine]
            members = [op_index[Operation(*pair)] for pair in zip(batch.jobs, batch.steps)]
            start, end = max(0, batch.start), batch.end
            duration[members] = 0
            duration[members, machine] = end - start
            operations["fixed_batch"][members] = number
            operations["elapsed"][members] = start - batch.start
            operations["release"][members], operations["deadline"][members] = start, end
            operations["start_by"][members] = NEVER  # Validation has shown that it is kept.
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        """Not the settled batches, whose jobs could take longer without them."""
        frozen = possibly_frozen(problem)
        for index, batch in enumerate(problem.fixed):
            if not is_settled(batch):
                place = f'on "{batch.machine}" at {problem.when(batch.start)}'
                kind = "frozen or fixed" if index in frozen else "fixed"
                yield Assumption(f"the batch {place} is {kind}", ("fixed", index))

    def properties(self, shop: Shop) -> Properties:
        has_fixed = shop.duration[shop.operations["fixed_batch"] > 0].any(axis=0)
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=False,
            machine_labels=np.where(has_fixed, np.arange(len(shop.machines)), -1),
            timing_fields=(),
            added_time=AddedTime(before_zero=int(shop.operations["elapsed"].max())),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return 0  # A fixed batch that has moved breaks its release or its deadline.

    def compatible(self, shop: Shop, machine: int, op: int, others: Array) -> Array:
        fixed_batch = shop.operations["fixed_batch"]
        return fixed_batch[others] == fixed_batch[op]
