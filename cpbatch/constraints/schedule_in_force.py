"""The schedule in force, against which the objective `changes` counts: minimal perturbation.

It forbids nothing. But it tells operations and machines apart, and makes waiting pay, so solvers
must treat it as a rule. It is in use only if an objective or a bound names `changes`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import Array, Shop, counts_changes
from cpbatch.constraints.base import AddedTime, Assumption, Properties, SideConstraint, Source
from cpbatch.constraints.variables import IntervalVariables
from cpbatch.model import measures
from cpbatch.model.limits import MAX_TIME
from cpbatch.model.problem import ProblemData, provenance_of


class ScheduleInForce(SideConstraint):
    fields = ()

    def name(self, shop: Shop) -> str:
        return "the objective changes"

    def is_used(self, shop: Shop) -> bool:
        return counts_changes(shop)

    def fill(self, shop: Shop, source: Source) -> Shop:
        operations, problem = shop.operations, source.problem
        in_force = provenance_of(problem).in_force
        if not in_force or "changes" not in source.objectives:
            return shop
        machine_index = {machine.name: index for index, machine in enumerate(problem.machines)}
        last_start = MAX_TIME if problem.end is None else problem.end
        for op, operation in enumerate(source.operations):
            if place := in_force.get(operation):
                machine = machine_index.get(place[0], -1)
                start = place[1] + int(operations["elapsed"][op])
                can_stay = machine >= 0 and shop.duration[op, machine] and 0 <= start <= last_start
                operations["is_planned"][op] = 1
                operations["planned_machine"][op] = machine if can_stay else -1
                operations["planned_start"][op] = start if can_stay else 0
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return ()

    def properties(self, shop: Shop) -> Properties:
        operations, machines = shop.operations, np.arange(len(shop.machines))
        is_named = np.isin(machines, operations["planned_machine"][operations["is_planned"] > 0])
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=True,
            machine_labels=np.where(is_named, machines, -1),
            timing_fields=(),
            added_time=AddedTime(wait_until=int(operations["planned_start"].max())),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return 0

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        """A literal for each batch that could keep an operation in its place."""
        model, operations = variables.model, variables.shop.operations
        stays = defaultdict(list)
        for batch in variables.batches:
            machine = variables.pools[batch.pool][0]  # A planned machine is a pool by itself.
            for op, is_member in batch.members.items():
                start = int(operations["planned_start"][op])
                is_there = (
                    operations["is_planned"][op] and operations["planned_machine"][op] == machine
                )
                if is_there and batch.earliest <= start < batch.absent_start:
                    stays[op].append(model.new_bool_var(""))
                    model.add_implication(stays[op][-1], is_member)
                    model.add(batch.start == start).only_enforce_if(stays[op][-1])
        for literals in stays.values():
            model.add_at_most_one(literals)  # Redundant, for the LP.
        planned = int(operations["is_planned"][list(variables.end)].sum())
        variables.measures[measures.CHANGES] = planned - sum(map(sum, stays.values()))


def is_changed(operations: Array, machine: Array, start: Array) -> Array:
    """For each operation: whether it counts as a change on that machine, at that start."""
    stays = (operations["planned_machine"] == machine) & (operations["planned_start"] == start)
    return (operations["is_planned"] > 0) & ~stays
