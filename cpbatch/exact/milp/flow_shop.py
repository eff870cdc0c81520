"""The positional MILP of Liu, Li, Lu and Gong: makespan and energy in a flow shop with batches.

Each machine has a row of positions, one for every operation that it could run, and the operations
at one position form a batch. Big-M constraints tie an operation's times to those of its position.
The model is rebuilt from the paper's prose, and the numbers are those of its constraints.
"""

from __future__ import annotations

from collections import defaultdict
from typing import ClassVar

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import UNTIL_MAKESPAN, Shop
from cpbatch.constraints.routes import FLOW_SHOP
from cpbatch.exact.milp.base import COEFFICIENTS_PER_VARIABLE, Milp, ValueOf, total
from cpbatch.exact.milp.sums import IntegerSum
from cpbatch.exact.milp.time_grid import TimeGrid
from cpbatch.model import measures
from cpbatch.runtime.solvers import mathopt

_SIZE_PER_ASSIGNMENT = 4 * COEFFICIENTS_PER_VARIABLE  # One x, with its constraints.


class FlowShop(Milp):
    """The variables, by their names in a written file:

    x[op, machine, position]  1 if the operation is in the batch at this position.
    z[op, machine, position]  1 if it sets that batch's duration; only where batches save power.
    ST[op], ET[op]            The operation's start and end.
    MST[machine, position]    The batch's start.
    P[machine, position]      The batch's duration.
    D[op, machine]            The time that the operation spends on this machine.
    Cmax                      The makespan.

    Times are in steps of the grid.
    """

    MEASURES: ClassVar = {measures.MAKESPAN, measures.ENERGY}
    SIDE_CONSTRAINTS: ClassVar = {FLOW_SHOP}

    @staticmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
        for machine, machine_row in enumerate(shop.machines):
            if machine_row["max_jobs"] <= 1:
                continue
            operations = shop.operations[shop.duration[:, machine] > 0]
            if len(set(operations["family"])) > 1 and not machine_row["mix_families"]:
                return '"families" that may not share a batch'
            if (operations["capacity"] < machine_row["capacity"]).any():
                return 'a family\'s "capacity"'
        return None

    @staticmethod
    def estimated_size(shop: Shop) -> int:
        eligible_counts = (shop.duration > 0).sum(axis=0)
        return int((eligible_counts**2).sum()) * _SIZE_PER_ASSIGNMENT

    @staticmethod
    def time_grid(shop: Shop) -> TimeGrid:
        """Batches start as early as they can, so all work is done within its sum of any release.

        A release that lies further than that before the last one cannot delay the makespan, and is
        moved up to the origin.
        """
        releases, work = shop.operations["release"], int(shop.duration.max(axis=1).sum())
        origin = int(max(releases.min(), releases.max() - work))
        end = min(shop.horizon, int(releases.max()) + work)
        lengths = np.append(shop.duration, np.maximum(0, releases - origin))
        return TimeGrid.fitting(origin, end, lengths)

    def build(self) -> dict[int, IntegerSum]:
        shop, grid = self.shop, self.grid
        ops = range(len(shop.operations))
        self._start = [self.variable("ST", op) for op in ops]
        self._end = [self.variable("ET", op) for op in ops]
        # By machine and position, and then by operation: x.
        self._assigned: dict[tuple[int, int], dict[int, mathopt.Variable]] = {}
        batch_energy = sum(map(self._add_machine, range(len(shop.machines))), IntegerSum())
        last_end = self.variable("Cmax", at_most=grid.steps)

        assignments_of = defaultdict(list)
        for assigned in self._assigned.values():
            for op, x in assigned.items():
                assignments_of[op].append(x)
        self.add_all(total(assignments_of[op]) == 1 for op in ops)  # (2)
        for op, (release, next_op) in enumerate(shop.operations[["release", "next"]].tolist()):
            self.add(grid.step_at(release) <= self._start[op])
            if next_op >= 0:
                self.add(self._end[op] <= self._start[next_op])  # (3)
            else:
                self.add(self._end[op] <= last_end)  # (9)
        makespan = IntegerSum.of([(grid.unit, last_end)], grid.origin)
        idle_end = makespan if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
        return {
            measures.MAKESPAN: makespan,
            measures.ENERGY: batch_energy + shop.idle_power * idle_end,
        }

    def _add_machine(self, machine: int) -> IntegerSum:
        """Add the machine's positions. Returns the energy of its batches, as in section IV.D.4."""
        shop, machine_row = self.shop, self.shop.machines[machine]
        ops = np.flatnonzero(shop.duration[:, machine]).tolist()
        sizes, unit = shop.operations["size"].tolist(), self.grid.unit
        op_durations = (shop.duration[:, machine] // unit).tolist()
        horizon, longest = self.grid.steps, max(op_durations)  # The two big Ms.
        time_on_machine = {op: self.variable("D", op, machine) for op in ops}
        previous_end, batch_durations = 0, []
        for position in range(len(ops)):
            assigned = {op: self.binary("x", op, machine, position) for op in ops}
            start = self.variable("MST", machine, position)
            duration = self.variable("P", machine, position)
            load = IntegerSum.of((sizes[op], x) for op, x in assigned.items())
            self.add_at_most(load, int(machine_row["capacity"]))  # (4)
            self.add(total(assigned.values()) <= int(machine_row["max_jobs"]))  # (5)
            self.add(previous_end <= start)  # (6)
            for op, x in assigned.items():
                self.add(op_durations[op] * x <= duration)
                self.add(duration - longest * (1 - x) <= time_on_machine[op])
                self.add(self._start[op] - horizon * (1 - x) <= start)  # (7)
                self.add(start <= self._start[op] + horizon * (1 - x))  # (8)
                self.add(start + duration - horizon * (1 - x) <= self._end[op])
            if machine_row["added_power"] < 0:
                # Running draws less than idling, so a batch would outlast its longest operation.
                is_longest = {op: self.binary("z", op, machine, position) for op in ops}
                self.add(total(is_longest.values()) <= 1)
                self.add_all(is_longest[op] <= assigned[op] for op in ops)
                self.add(duration <= total(op_durations[op] * z for op, z in is_longest.items()))
            self._assigned[machine, position] = assigned
            previous_end = start + duration
            batch_durations.append(duration)
        busy_time = IntegerSum.of((unit, duration) for duration in batch_durations)
        if machine_row["added_power"] < 0:
            # The energy must not be overstated, so add all that rounding down may have taken off.
            busy_time += int((shop.duration[:, machine] % unit).sum())
        job_time = IntegerSum.of((unit, time) for time in time_on_machine.values())
        return (
            int(machine_row["added_power"]) * busy_time
            + int(machine_row["power_per_job"]) * job_time
        )

    def read_plan(self, value_of: ValueOf) -> Plan:
        """Start every batch as early as it can, since the solver's times need not be integers."""
        shop, operations = self.shop, self.shop.operations
        plan = empty_plan(shop)
        free_at = [0] * len(shop.machines)
        op_end = np.zeros(len(operations) + 1, np.int64)  # The extra 0 is for a `previous` of -1.
        stage_of = shop.machines["stage"]
        for machine, position in sorted(self._assigned, key=lambda key: stage_of[key[0]]):
            if ops := [op for op, x in self._assigned[machine, position].items() if value_of(x)]:
                ready = np.maximum(operations["release"][ops], op_end[operations["previous"][ops]])
                start = max(free_at[machine], ready.max())
                plan.machine[ops], plan.start[ops] = machine, start
                op_end[ops] = free_at[machine] = start + shop.duration[ops, machine].max()
        return plan
