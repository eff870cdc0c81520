"""Optional jobs, which may be left out with all their steps: scheduling with rejection.

A plan gives their operations the machine LEFT_OUT. They are then in no batch, no other rule applies
to them, and they count as complete at the horizon. The interval model has a literal for each.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Shop, has_optional_jobs, whole_jobs
from cpbatch.constraints.base import AddedTime, Assumption, Properties, SideConstraint, Source
from cpbatch.model.problem import ProblemData


class OptionalJobs(SideConstraint):
    fields = ("optional",)

    def is_used(self, shop: Shop) -> bool:
        return has_optional_jobs(shop)

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations = shop.operations
        has_fixed_step = whole_jobs(shop, operations["fixed_batch"] > 0)
        operations["optional"] = np.array([job.optional for job in source.jobs]) & ~has_fixed_step
        # Solvers need a machine for every operation. One that has none gets a deadline of 0 too,
        # so that its job is left out of every feasible plan.
        has_no_machine = ~shop.duration.any(axis=1)
        shop.duration[has_no_machine, 0] = 1
        operations["deadline"][has_no_machine] = 0
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return ()  # It only allows more schedules.

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=None,  # A job's steps are linked by its route already.
            rewards_waiting=False,
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        """The missing operations of jobs that are not optional, or that are partly there."""
        is_run = timetable.holds(len(shop.operations))
        must_run = (shop.operations["optional"] == 0) | whole_jobs(shop, is_run)
        return int(np.count_nonzero(must_run & ~is_run))
