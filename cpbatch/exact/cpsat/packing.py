"""Family and capacity constraints for a batch that is named after a leading job."""

from collections.abc import Mapping

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.model.shop import Array, Shop


def possible_mates(shop: Shop, machine: int, leader: int, others: Array) -> Array:
    tool, lot, lots = shop.machines[machine], shop.jobs[leader], shop.jobs[others]
    room = np.minimum(lots["limit"], min(lot["limit"], tool["capacity"]))
    related = (lots["family"] == lot["family"]) | bool(tool["mixes"])
    related &= lots["bond"] == lot["bond"]
    longest = np.maximum(shop.duration[others, machine], shop.duration[leader, machine])
    related &= longest <= np.minimum(lots["max_duration"], lot["max_duration"])
    return others[related & (lots["size"] + lot["size"] <= room) & (tool["max_jobs"] > 1)]


def limit_load(
    model: cp_model.CpModel, shop: Shop, machine: int, members: Mapping[int, cp_model.IntVar]
) -> None:
    """The first member is the leader, and the batch is empty without it."""
    tool, lots, joins = shop.machines[machine], shop.jobs[list(members)], list(members.values())
    load = cp_model.LinearExpr.weighted_sum(joins, lots["size"].tolist())
    room = int(min(lots["limit"][0], tool["capacity"]))
    model.add(load <= room * joins[0])
    model.add(sum(joins) <= int(tool["max_jobs"]) * joins[0])
    for limit, joined in zip(lots["limit"].tolist(), joins):
        if limit < room:
            model.add(load <= limit).only_enforce_if(joined)
    needed = int(max(lots["least"][0], tool["min_load"]))
    if needed:
        model.add(load >= needed * joins[0])
    for least, joined in zip(lots["least"].tolist(), joins):
        if least > needed:
            model.add(load >= least).only_enforce_if(joined)
