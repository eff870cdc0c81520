"""Queue-time limits: maximum time lags between a job's consecutive operations.

In CP-SAT each is the upper side of the precedence constraint that `routes.py` adds.
"""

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
from cpbatch.constraints.routes import waiting_times
from cpbatch.model.problem import ProblemData


class QueueTimes(SideConstraint):
    fields = ("max_wait",)

    def is_used(self, shop: Shop) -> bool:
        return bool((shop.operations["max_wait"] < NEVER).any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        has_previous = shop.operations["previous"] >= 0
        shop.operations["max_wait"] = np.where(has_previous, source.job_limits("max_wait"), NEVER)
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return field_assumptions(
            content, "jobs", "max_wait", lambda wait: f"may wait {problem.lasting(wait)} at most"
        )

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=shop.operations["previous"],
            rewards_waiting=True,  # Delaying the earlier operation shortens the wait.
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return positive_sum(waiting_times(shop, timetable) - shop.operations["max_wait"])
