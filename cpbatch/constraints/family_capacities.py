"""A family's capacity by machine. One that is the same everywhere is part of the textbook problem.

An operation's own `capacity` becomes the largest on its machines, which lower bounds can use.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cpbatch.arrays.plan import Timetable
from cpbatch.arrays.shop import NEVER, Shop, family_capacities
from cpbatch.constraints.base import AddedTime, Assumption, Properties, SideConstraint, Source
from cpbatch.constraints.variables import Literal, Model
from cpbatch.model.problem import ProblemData


class FamilyCapacities(SideConstraint):
    fields = ("capacity",)

    def name(self, shop: Shop) -> str:
        return 'a family\'s "capacity" by machine'

    def is_used(self, shop: Shop) -> bool:
        return bool(shop.machines["capacity_table"].any())

    def fill(self, shop: Shop, source: Source) -> Shop:
        """Machines with the same limits share a table. Table 0 is for those that have none."""
        problem, index = source.problem, source.family_index
        families = [f for f in problem.families if isinstance(f.capacity, dict) and f.name in index]
        if not families:
            return shop
        tables = {(NEVER,) * len(index): 0}
        for machine, machine_row in zip(problem.machines, shop.machines):
            table = [NEVER] * len(index)
            for family in families:
                if (capacity := problem.capacity_of(family, machine)) is not None:
                    (scaled,) = source.size_scale.to_integers([capacity], math.floor)
                    table[index[family.name]] = min(scaled, NEVER)
            machine_row["capacity_table"] = tables.setdefault(tuple(table), len(tables))
        shop = shop._replace(capacities=np.array(list(tables), np.int64))
        ops, machines = np.ogrid[: len(shop.operations), : len(shop.machines)]
        by_machine = family_capacities(shop, ops, machines)
        shop.operations["capacity"] = by_machine.max(axis=1, where=shop.duration > 0, initial=0)
        return shop

    def assumptions(self, problem: ProblemData, content: Mapping[str, Any]) -> Iterable[Assumption]:
        return ()  # Like all capacities, these are taken as given.

    def properties(self, shop: Shop) -> Properties:
        return Properties(
            couples_all_machines=False,
            linked_operation=None,
            rewards_waiting=False,
            machine_labels=None,  # The field is part of a machine's kind.
            timing_fields=(),
            added_time=AddedTime(),
        )

    def violation(self, shop: Shop, timetable: Timetable) -> int:
        return 0  # A well-formed batch keeps its `family_capacities`.

    def constrain_batch(
        self, model: Model, shop: Shop, machine: int, members: Mapping[int, Literal]
    ) -> None:
        ops, literals = np.array(list(members)), list(members.values())
        sizes = shop.operations["size"][ops].tolist()
        load = sum(size * literal for size, literal in zip(sizes, literals))
        of_leader, *of_others = family_capacities(shop, ops, machine).tolist()
        model.add(load <= of_leader * literals[0])
        # On a machine that mixes families, another member's family may hold less.
        for capacity, is_member in zip(of_others, literals[1:]):
            if capacity < of_leader:
                model.add(load <= capacity).only_enforce_if(is_member)
