"""Batches in sequence on identical machines, each starting as the one before it ends."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.runtime.jit import inner

BATCH = record_type(
    count=int,
    family=int,
    duration=int,
    machine=int,
    end=int,
)


class Lanes(NamedTuple):
    batches: Array
    members: Array  # By batch.
    sequence: Array  # By machine, as is the next.
    length: Array


def lanes_of(shop: Shop, plan: Plan) -> Lanes:
    """The batches are numbered in order of start."""
    timetable = to_timetable(shop, plan)
    count, machines = len(timetable.start), len(shop.machines)
    lanes = Lanes(
        np.zeros(count, BATCH),
        np.zeros((count, np.diff(timetable.offsets).max()), np.int64),
        np.zeros((machines, count), np.int64),
        np.zeros(machines, np.int64),
    )
    for number, at in enumerate(np.argsort(timetable.start, kind="stable")):
        ops, batch = timetable.members(at), lanes.batches.view(np.recarray)[number]
        lanes.members[number, : len(ops)] = ops
        batch.count, batch.family = len(ops), shop.operations["family"][ops[0]]
        batch.duration = timetable.end[at] - timetable.start[at]
        append(
            lanes._replace(batches=lanes.batches.view(np.recarray)), number, timetable.machine[at]
        )
    return lanes


def new_plan(shop: Shop, lanes: Lanes) -> Plan:
    plan = empty_plan(shop)
    write_plan(lanes._replace(batches=lanes.batches.view(np.recarray)), plan)
    return plan


@inner
def free_at(lanes: Lanes, machine: int) -> int:
    length = lanes.length[machine]
    return lanes.batches[lanes.sequence[machine, length - 1]].end if length else 0


@inner
def clear_lanes(lanes: Lanes) -> None:
    for machine in range(len(lanes.length)):
        lanes.length[machine] = 0


@inner
def append(lanes: Lanes, number: int, machine: int) -> None:
    batch = lanes.batches[number]
    batch.machine, batch.end = machine, free_at(lanes, machine) + batch.duration
    lanes.sequence[machine, lanes.length[machine]] = number
    lanes.length[machine] += 1


@inner
def operation_tardiness(shop: Shop, op: int, end: int) -> int:
    return shop.operations[op].weight * max(0, end - shop.operations[op].due)


@inner
def batch_tardiness(shop: Shop, lanes: Lanes, number: int, end: int) -> int:
    tardiness = 0
    for slot in range(lanes.batches[number].count):
        tardiness += operation_tardiness(shop, lanes.members[number, slot], end)
    return tardiness


@inner
def total_tardiness(shop: Shop, lanes: Lanes) -> int:
    tardiness = 0
    for number in range(len(lanes.batches)):
        tardiness += batch_tardiness(shop, lanes, number, lanes.batches[number].end)
    return tardiness


@inner
def write_plan(lanes: Lanes, plan: Plan) -> None:
    for number in range(len(lanes.batches)):
        batch = lanes.batches[number]
        for slot in range(batch.count):
            op = lanes.members[number, slot]
            plan.machine[op], plan.start[op] = batch.machine, batch.end - batch.duration
