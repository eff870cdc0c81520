"""The positional MILP of Mönch and Almeder, (2) to (10), for total weighted tardiness.

The machines are identical, a family has one duration, and every operation is ready at time 0. Each
machine has a row of positions that run back to back, and the operations at one position form a
batch. Full batches suffice in this problem, so their count is enough positions for any machine.
"""

from itertools import product
from typing import ClassVar

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.exact.milp.base import COEFFICIENTS_PER_VARIABLE, Milp, ValueOf, total
from cpbatch.exact.milp.sums import IntegerSum
from cpbatch.exact.milp.time_grid import TimeGrid
from cpbatch.instance.special_cases import (
    batch_places,
    families_of,
    full_batches,
    why_not_full_batches,
)
from cpbatch.model import measures

_SIZE_PER_ASSIGNMENT = 2 * COEFFICIENTS_PER_VARIABLE  # One X, with its constraints.


class Positional(Milp):
    """The variables, by their names in a written file:

    X[op, position, machine]      1 if the operation is in the batch at this position.
    Y[position, machine, family]  1 if that batch is of this family.
    C[position, machine]          The batch's end.
    T[op]                         The operation's tardiness from time 0 on.

    Times are in steps of the grid.
    """

    MEASURES: ClassVar = {measures.TARDINESS}

    @staticmethod
    def unsupported_feature(shop: Shop, used_measures: set[int]) -> str | None:
        if cause := why_not_full_batches(shop):
            return cause
        # The model has no horizon, so even the longest sequence must end within it.
        longest = min(shop.duration[:, 0].sum(), len(full_batches(shop)) * shop.duration.max())
        return 'a "horizon" that may bind' if shop.horizon < longest else None

    @staticmethod
    def estimated_size(shop: Shop) -> int:
        return len(full_batches(shop)) * shop.duration.size * _SIZE_PER_ASSIGNMENT

    @staticmethod
    def time_grid(shop: Shop) -> TimeGrid:
        end, due = len(full_batches(shop)) * int(shop.duration.max()), shop.operations["due"]
        return TimeGrid.fitting(0, end, np.append(shop.duration, due[(due > 0) & (due < end)]))

    def build(self) -> dict[int, IntegerSum]:
        shop, grid = self.shop, self.grid
        ops, family_ops = range(len(shop.operations)), families_of(shop)
        durations = [int(shop.duration[members[0], 0]) // grid.unit for members in family_ops]
        batch_size = max(batch_places(shop, members[0]) for members in family_ops)
        due = shop.operations["due"].tolist()
        batches = list(product(range(len(full_batches(shop))), range(len(shop.machines))))

        self._assigned = {batch: [self.binary("X", op, *batch) for op in ops] for batch in batches}
        ends = {batch: self.variable("C", *batch) for batch in batches}
        tardiness = [self.variable("T", op) for op in ops]

        for op in ops:
            self.add(total(self._assigned[batch][op] for batch in batches) == 1)  # (3)
        for position, machine in batches:
            assigned, end = self._assigned[position, machine], ends[position, machine]
            has_family = [
                self.binary("Y", position, machine, family) for family in range(len(family_ops))
            ]
            self.add(total(assigned) <= batch_size)  # (4)
            self.add(total(has_family) == 1)  # (5)
            for members, y in zip(family_ops, has_family):
                self.add_all(assigned[op] <= y for op in members)  # (6)
            duration_terms = [duration * y for duration, y in zip(durations, has_family)]
            if position == 0:
                self.add_all(term <= end for term in duration_terms)  # (7)
            else:
                self.add(ends[position - 1, machine] + total(duration_terms) <= end)  # (8)
            for op in ops:
                if due[op] < NEVER:
                    due_step = grid.due_step(due[op])
                    big_m = grid.steps - due_step
                    self.add(end - due_step - big_m * (1 - assigned[op]) <= tardiness[op])  # (9)
        return {measures.TARDINESS: self.weighted_tardiness(tardiness)}  # (2)

    def read_plan(self, value_of: ValueOf) -> Plan:
        """Run each machine's batches back to back, and skip its empty positions."""
        plan = empty_plan(self.shop)
        free_at = [0] * len(self.shop.machines)
        for (_, machine), assigned in self._assigned.items():
            if ops := [op for op, x in enumerate(assigned) if value_of(x)]:
                plan.machine[ops], plan.start[ops] = machine, free_at[machine]
                free_at[machine] += self.shop.duration[ops[0], machine]
        return plan
