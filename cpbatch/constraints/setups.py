"""Sequence-dependent setup times and costs between families. In CP-SAT, a circuit constraint."""

from collections.abc import Iterable, Mapping, Sequence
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
from cpbatch.constraints.variables import BatchInterval, Expression, IntervalVariables
from cpbatch.model import measures
from cpbatch.model.problem import ProblemData

_INITIAL = -1  # The row of a setup table for a machine's first batch.


class Setups(SideConstraint):
    fields = ("setups",)

    def is_used(self, shop: Shop) -> bool:
        return bool(shop.machines["setup_table"].any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        """Machines with the same setups share a table. Table 0 is for those that have none."""
        problem, index = source.problem, source.family_index
        size = len(index) if problem.setups else 0
        empty = np.zeros((2, size + 1, size), np.int64)  # Times and costs.
        tables = {empty.tobytes(): (0, empty)}  # By content: its number, and the table.
        costs = source.setup_cost_scale.to_integers(setup.cost for setup in problem.setups)
        setups = [(setup, cost) for setup, cost in zip(problem.setups, costs) if setup.to in index]
        if not setups:
            return shop._replace(setup_time=empty[:1], setup_cost=empty[1:])
        for machine, machine_row in zip(problem.machines, shop.machines):
            table = empty.copy()
            for setup, cost in reversed(setups):  # The first match counts.
                if setup.machines is None or machine.name in setup.machines:
                    if setup.from_ in index:
                        table[:, index[setup.from_], index[setup.to]] = setup.duration, cost
                    if setup.from_ == machine.initial_family:
                        table[:, _INITIAL, index[setup.to]] = setup.duration, cost
            number, _ = tables.setdefault(table.tobytes(), (len(tables), table))
            machine_row["setup_table"] = number
        setup_time, setup_cost = np.stack([table for _, table in tables.values()], axis=1)
        return shop._replace(setup_time=setup_time, setup_cost=setup_cost)

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        if problem.setups:
            yield Assumption("the setups take their time", ("setups",))

    def properties(self, shop: Shop) -> Properties:
        has_setups = shop.machines["setup_table"] > 0
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=False,
            # Swapping two batches would change their setups, so each such machine is apart.
            machine_labels=np.where(has_setups, np.arange(len(shop.machines)), -1),
            timing_fields=("setup_table",),
            added_time=AddedTime(per_operation=int(shop.setup_time.max())),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        """The part of each setup for which the gap before its batch has no room."""
        gap = np.maximum(0, timetable.start - timetable.previous_end)
        return positive_sum(setups_before(shop, timetable, shop.setup_time) - gap)

    def constrain_schedule(self, variables: IntervalVariables) -> None:
        variables.measures[measures.SETUP_COST] = sum(
            _sequence(variables, machine, intervals)
            for machine, intervals in variables.intervals.items()
            if variables.shop.machines["setup_table"][machine]
        )


def setups_before(shop: Shop, timetable: Timetable, tables: Array) -> Array:
    """By batch: its setup's entry in `tables`, which is the shop's `setup_time` or `setup_cost`."""
    if not tables.size:
        return np.zeros(len(timetable.start), np.int64)
    operations = shop.operations[timetable.first_ops]
    is_first = np.diff(timetable.machine, prepend=-1) != 0
    before = np.where(is_first, _INITIAL, np.roll(operations["family"], 1))
    setups = tables[shop.machines["setup_table"][timetable.machine], before, operations["family"]]
    return setups * (operations["elapsed"] == 0)  # A running batch needs none.


def _sequence(
    variables: IntervalVariables, machine: int, optional: Sequence[BatchInterval]
) -> Expression:
    """Add a circuit through a machine's batches, and return the change in its setup cost.

    Node 0 is what ran before the window. The other nodes are the optional batches, and the frozen
    ones whose predecessor may change: those in the window and the first after it.
    """
    shop, model, frozen = variables.shop, variables.model, variables.frozen
    family, table = shop.operations["family"], shop.machines["setup_table"][machine]
    on_machine = np.flatnonzero(frozen.machine == machine)
    is_past = frozen.end[on_machine] <= variables.window_start
    past, later = on_machine[is_past], on_machine[~is_past]
    affected = later[: np.count_nonzero(frozen.start[later] < variables.window_end) + 1]
    intervals = [*optional, *map(variables.frozen_interval, affected)]
    # By node: the family that it leaves the machine set up for, and its end.
    predecessors: list[tuple[int, Expression]] = [(_INITIAL, 0)]
    if len(past):
        predecessors = [(family[frozen.first_ops[past[-1]]], int(frozen.end[past[-1]]))]
    predecessors += [(family[each.op], each.start + each.duration) for each in intervals]

    # The model counts the frozen batches' present setups already, so take these out.
    cost: Expression = -int(setups_before(shop, frozen, shop.setup_cost)[affected].sum())
    is_unused = model.new_bool_var("")
    arcs: list[tuple[int, int, Any]] = [(0, 0, is_unused)]
    variables.setup_times[machine] = []  # A calendar must have room for the setups too.
    for node, interval in enumerate(intervals, 1):
        variables.check_budget()
        arcs += [(node, 0, model.new_bool_var("")), (node, node, ~interval.present)]
        model.add_implication(is_unused, ~interval.present)
        needs_setup, setup_time = not shop.operations["elapsed"][interval.op], 0
        for predecessor, (family_before, end_before) in enumerate(predecessors):
            if predecessor != node:
                follows = model.new_bool_var("")
                arcs.append((predecessor, node, follows))
                entry = table, family_before, family[interval.op]
                time = int(shop.setup_time[entry]) * needs_setup
                model.add(interval.start >= end_before + time).only_enforce_if(follows)
                setup_time = setup_time + time * follows
                cost = cost + int(shop.setup_cost[entry]) * needs_setup * follows
        variables.setup_times[machine].append((interval, setup_time))
    model.add_circuit(arcs)
    return cost
