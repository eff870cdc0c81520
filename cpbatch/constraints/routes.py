"""Routes: precedence constraints between a job's operations, with minimum time lags.

The rule also divides the machines into stages. Where the problem names none, a stage is a set of
machines that share operations, and a job may visit it any number of times.
"""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Array, Shop, connected_machines, has_routes
from cpbatch.constraints.base import (
    AddedTime,
    Assumption,
    Properties,
    SideConstraint,
    Source,
    positive_sum,
    step_assumptions,
)
from cpbatch.constraints.variables import IntervalVariables
from cpbatch.model.problem import ProblemData

# The rule's name where all jobs pass the stages in one order, and need not wait between them.
FLOW_SHOP = '"stages" or "steps"'


class Routes(SideConstraint):
    fields = ("stages", "steps")

    def name(self, shop: Shop) -> str:
        operations = shop.operations
        if operations["min_wait"].any():
            return '"min_wait"'
        rises = operations["stage"] > operations["stage"][operations["previous"]]
        is_flow_shop = rises[operations["previous"] >= 0].all()
        return FLOW_SHOP if is_flow_shop else '"steps" that follow no one order of stages'

    def is_used(self, shop: Shop) -> bool:
        return has_routes(shop)

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations, problem = shop.operations, source.problem
        with_previous = np.flatnonzero([operation.step > 1 for operation in source.operations])
        operations["previous"] = operations["next"] = -1
        operations["previous"][with_previous] = with_previous - 1
        operations["next"][with_previous - 1] = with_previous
        operations["min_wait"] = source.step_limits("min_wait")
        if problem.stages:
            shop.machines["stage"] = [problem.stages.index(m.stage or "") for m in problem.machines]
        elif problem.has_routes:
            shop.machines["stage"] = _implied_stages(shop)
        operations["stage"] = shop.machines["stage"][shop.duration.argmax(axis=1)]
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        """Only the waits, since a job without its route would be another job."""
        return step_assumptions(
            content, "min_wait", lambda wait: f"must wait {problem.lasting(wait)} at least"
        )

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=shop.operations["previous"],
            rewards_waiting=False,
            machine_labels=None,
            timing_fields=(),
            added_time=AddedTime(per_operation=math.ceil(shop.operations["min_wait"].mean())),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        operations = shop.operations
        too_short = operations["min_wait"] - waits_since(operations["previous"], timetable)
        return positive_sum(too_short[timetable.ops])

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        operations = variables.shop.operations
        for op in np.flatnonzero(operations["previous"] >= 0).tolist():
            if (wait := variables.wait(op - 1, op)) is not None:
                variables.require(op, wait >= int(operations["min_wait"][op]))


def _implied_stages(shop: Shop) -> Array:
    """By machine. They are numbered in an order that all routes follow, if there is one."""
    components = connected_machines(shop.duration > 0)
    of_op = components[shop.duration.argmax(axis=1)].tolist()
    earlier: dict[int, set[int]] = {component: set() for component in components.tolist()}
    for op in np.flatnonzero(shop.operations["previous"] >= 0).tolist():
        earlier[of_op[op]].add(of_op[op - 1])
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        order = list(earlier)
    return np.array([order.index(component) for component in components])


def waits_since(earlier: Array, timetable: Timetable) -> Array:
    """By operation: the periods from the end of its `earlier` one to its start; 0 if that is -1."""
    start = timetable.by_operation(timetable.start, len(earlier))
    end = timetable.by_operation(timetable.end, len(earlier))
    return np.where(earlier >= 0, start - end[earlier], 0)
