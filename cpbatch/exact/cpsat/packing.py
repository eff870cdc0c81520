"""Family and capacity constraints for a batch that is named after its leading operation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.runtime.solvers import cp_model


def possible_mates(shop: Shop, machine: int, leader: int, others: Array) -> Array:
    """Those of the others that could share a batch with the leader. All must be eligible.

    An operation's `capacity` is the limit of its family, which holds beside the machine's.
    """
    machine_row, leading = shop.machines[machine], shop.operations[leader]
    operations = shop.operations[others]
    capacity = np.minimum(operations["capacity"], min(leading["capacity"], machine_row["capacity"]))
    may_mix = (operations["family"] == leading["family"]) | bool(machine_row["mix_families"])
    has_room = (operations["size"] + leading["size"] <= capacity) & (machine_row["max_jobs"] > 1)
    return others[may_mix & has_room]


def limit_load(
    model: cp_model.CpModel, shop: Shop, machine: int, members: Mapping[int, cp_model.IntVar]
) -> None:
    """Limit a batch's total size and its number of operations.

    `members` has a literal for each operation that may be in it. The first is the leader's, and if
    that is false both limits are 0.
    """
    machine_row, operations = shop.machines[machine], shop.operations[list(members)]
    literals = list(members.values())
    load = cp_model.LinearExpr.weighted_sum(literals, operations["size"].tolist())
    capacity = int(min(operations["capacity"][0], machine_row["capacity"]))
    model.add(load <= capacity * literals[0])
    model.add(sum(literals) <= int(machine_row["max_jobs"]) * literals[0])
    # On a machine that mixes families, another member's family may hold less than the leader's.
    for family_capacity, is_member in zip(operations["capacity"].tolist(), literals):
        if family_capacity < capacity:
            model.add(load <= family_capacity).only_enforce_if(is_member)
