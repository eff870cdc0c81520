"""Deadlines: hard limits on an operation's end. They come from jobs and from fixed batches."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    field_assumptions,
    positive_sum,
)
from cpbatch.constraints.variables import IntervalVariables
from cpbatch.model.problem import ProblemData


class Deadlines(SideConstraint):
    fields = ("deadline",)

    def is_used(self, shop: Shop) -> bool:
        return bool((shop.operations["deadline"] < NEVER).any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations = shop.operations
        of_job = np.where(operations["next"] < 0, source.job_limits("deadline"), NEVER)
        operations["deadline"] = np.minimum(operations["deadline"], of_job)
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return field_assumptions(
            content, "jobs", "deadline", lambda time: f"has a deadline of {problem.when(time)}"
        )

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=False,
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return positive_sum(
            timetable.by_member(timetable.end) - shop.operations["deadline"][timetable.ops]
        )

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        deadline = variables.shop.operations["deadline"]
        for op, end in variables.end.items():
            if deadline[op] < NEVER:
                variables.require(op, end <= int(deadline[op]))
