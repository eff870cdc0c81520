"""Queue-time limits: maximum time lags from the end of one operation to the start of a later one.

The operation `since` opens the limit, and the one that has `max_wait` closes it. A limit that was
opened before the plan is a latest start, `start_by`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, Array, Operation, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    positive_sum,
    step_assumptions,
)
from cpbatch.constraints.routes import waits_since
from cpbatch.constraints.variables import IntervalVariables
from cpbatch.model.problem import ProblemData


class QueueTimes(SideConstraint):
    fields = ("max_wait", "start_by")

    def name(self, shop: Shop) -> str:
        return next(f'"{field}"' for field in self.fields if (shop.operations[field] < NEVER).any())

    def is_used(self, shop: Shop) -> bool:
        return any((shop.operations[field] < NEVER).any() for field in self.fields)

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations, numbers = shop.operations, [operation.step for operation in source.operations]
        operations["max_wait"] = source.step_limits("max_wait")
        operations["start_by"] = source.step_limits("start_by")
        spans = [n - step.since if step.since else 1 for n, step in zip(numbers, source.steps)]
        openers = np.arange(len(operations)) - spans
        operations["since"] = np.where(operations["max_wait"] < NEVER, openers, -1)
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterator[Assumption]:
        yield from step_assumptions(
            content, "max_wait", lambda wait: f"may wait {problem.lasting(wait)} at most"
        )
        yield from step_assumptions(
            content, "start_by", lambda time: f"must start by {problem.when(time)}"
        )

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=shop.operations["since"],
            rewards_waiting=False,
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        too_late = timetable.by_member(timetable.start) - shop.operations["start_by"][timetable.ops]
        return positive_sum(excess_waits(shop, timetable)) + positive_sum(too_late)

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        operations = variables.shop.operations
        for op in np.flatnonzero(operations["since"] >= 0).tolist():
            if (wait := variables.wait(int(operations["since"][op]), op)) is not None:
                variables.require(op, wait <= int(operations["max_wait"][op]))
        for op in variables.end:
            if (start_by := operations["start_by"][op]) < NEVER:
                variables.require(op, variables.start(op) <= int(start_by))

    def infeasibility_causes(
        self, shop: Shop, problem: ProblemData, operations: Sequence[Operation]
    ) -> Iterable[str]:
        """Even with the shop to itself, a job may not reach a step by its latest start."""
        earliest = shop.operations["release"]
        is_late = (earliest > shop.operations["start_by"]) & (shop.operations["optional"] == 0)
        for op in np.flatnonzero(is_late).tolist():
            name, number = operations[op]
            where, soonest = problem.where(problem.lots[name], number), problem.when(earliest[op])
            latest = problem.when(shop.operations["start_by"][op])
            yield f'Job "{name}" cannot start{where} before {soonest}, and must start by {latest}.'


def excess_waits(shop: Shop, timetable: Timetable) -> Array:
    """By operation: the periods by which it breaks its `max_wait`; at most 0 if it keeps it."""
    return waits_since(shop.operations["since"], timetable) - shop.operations["max_wait"]
