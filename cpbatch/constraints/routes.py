"""Routes: precedence constraints between a job's operations, one for each stage that it visits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    positive_sum,
)
from cpbatch.constraints.variables import (
    IntervalVariables,
)
from cpbatch.model.problem import ProblemData


class Routes(SideConstraint):
    fields = ("stages",)

    def is_used(self, shop: Shop) -> bool:
        return bool((shop.operations["previous"] >= 0).any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations, problem = shop.operations, source.problem
        stage_index = {stage: index for index, stage in enumerate(problem.stages or [None])}
        shop.machines["stage"] = [stage_index[machine.stage] for machine in problem.machines]
        operations["stage"] = [stage_index[operation.stage] for operation in source.operations]
        shop.duration[operations["stage"][:, None] != shop.machines["stage"]] = 0
        with_next = np.flatnonzero([a.job == b.job for a, b in pairwise(source.operations)])
        operations["previous"] = operations["next"] = -1
        operations["next"][with_next] = with_next + 1
        operations["previous"][with_next + 1] = with_next
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return ()  # A job without its route would be another job.

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=shop.operations["previous"],
            rewards_waiting=False,
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return positive_sum(-waiting_times(shop, timetable))

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        model, shop = variables.model, variables.shop
        previous = shop.operations["previous"]
        for op in variables.end:
            if previous[op] >= 0:
                variables.start[op] = model.new_int_var(
                    variables.window_start, variables.window_end, ""
                )
        durations = defaultdict(list)  # An operation lasts as long as the batch that it joins.
        for batch in variables.batches:
            for op, is_member in batch.members.items():
                durations[op].append(batch.duration * is_member)
        for op in np.flatnonzero(previous >= 0).tolist():
            if op in variables.end:
                model.add(variables.start[op] + sum(durations[op]) == variables.end[op])
            if (lag := variables.lag(op)) is not None:
                max_lag = min(int(shop.operations["max_wait"][op]), shop.horizon)
                model.add_linear_constraint(lag, 0, max_lag)


def waiting_times(shop: Shop, timetable: Timetable) -> Array:
    """By operation: the periods from the end of its job's previous one to its start, or 0."""
    previous = shop.operations["previous"]
    start = timetable.by_operation(timetable.start, len(previous))
    end = timetable.by_operation(timetable.end, len(previous))
    return np.where(previous >= 0, start - end[previous], 0)
