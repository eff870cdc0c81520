"""Maximum processing times: a job may not share a batch that lasts longer than it can bear."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    step_assumptions,
)
from cpbatch.model.problem import ProblemData


class MaxDuration(SideConstraint):
    fields = ("max_duration",)

    def is_used(self, shop: Shop) -> bool:
        return bool((shop.operations["max_duration"] < NEVER).any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        # Validation has shown that the fixed batches keep the rule.
        is_free = shop.operations["fixed_batch"] == 0
        limits = np.where(is_free, source.step_limits("max_duration"), NEVER)
        shop.operations["max_duration"] = limits
        shop.duration[shop.duration > limits[:, None]] = 0
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return step_assumptions(
            content, "max_duration", lambda most: f"may stay {problem.lasting(most)} at most"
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
        return 0  # A well-formed batch holds only compatible operations.

    def compatible(self, shop: Shop, machine: int, op: int, others: Array) -> Array:
        max_duration = shop.operations["max_duration"]
        longer = np.maximum(shop.duration[others, machine], shop.duration[op, machine])
        return longer <= np.minimum(max_duration[others], max_duration[op])
