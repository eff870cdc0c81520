"""The state graph of the dynamic program, in which a schedule is a path.

The machines' timelines are laid end to end: period t of machine m is the position
`m * (horizon + 1) + t`. A state is a set of scheduled operations, as a bit mask, and one position.
A transition runs a batch: it adds the batch's operations to the set, and leads from the position of
its start to that of its end. Waiting leads on to the next position at no cost, and so in the end to
the next machine. The objectives add up batch by batch, so a path's values are those of its
transitions added together.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.evaluation import operation_terms
from cpbatch.instance.goal import Goal
from cpbatch.instance.special_cases import enumerate_batches
from cpbatch.model import measures

MAX_STATES = 40_000_000  # Sets of operations x positions.
_MAX_TRANSITIONS = 20_000  # Batches x machines.
_MAX_TIMED_TRANSITIONS = 10_000_000  # Transitions x periods.


class Transitions(NamedTuple):
    """Every well-formed batch on every machine. Each array is by transition."""

    op_set: Array  # The batch's operations, as a bit mask.
    first: Array  # The first position at which it may start.
    stop: Array  # The position after the last at which it may start.
    duration: Array  # Periods.
    values: Array  # Also by criterion and `start - first`: what the batch adds to the criterion.


def criteria_of(goal: Goal) -> list[tuple[int, ...]]:
    """The goal's distinct objectives, with those that only have a limit last, as their factors."""
    objectives = [*goal.objectives, *(limit.objective for limit in goal.limits)]
    return list(dict.fromkeys(objective.factors for objective in objectives))


def position_count(shop: Shop) -> int:
    return len(shop.machines) * (shop.horizon + 1)


def state_count(shop: Shop) -> int:
    return position_count(shop) << len(shop.operations)


def possible_batches(shop: Shop) -> list[tuple[int, list[int]]] | None:
    """The machine and operations of each transition; None if there are too many."""
    max_count = min(_MAX_TRANSITIONS, _MAX_TIMED_TRANSITIONS // (shop.horizon + 1))
    batches: list[tuple[int, list[int]]] = []
    kinds = shop.machines["kind"].tolist()
    for machine, kind in enumerate(kinds):
        # Symmetry breaking: machines of a kind can be ordered by their lowest operations, and then
        # one that follows k others runs no operation below k.
        ops = range(kinds[:machine].count(kind), len(shop.operations))
        found = enumerate_batches(shop, machine, [[op] for op in ops], max_count - len(batches))
        if found is None:
            return None
        batches += [(machine, [ops[index] for index in indices]) for indices in found]
    return batches


def build_transitions(shop: Shop, factors: Array) -> Transitions:
    """`factors` is by criterion and measure. It has two rows, of which the second may be zero."""
    batches = possible_batches(shop) or []
    op_set, first, stop, durations = np.zeros((4, len(batches)), np.int64)
    values = np.zeros((len(batches), 2, shop.horizon + 1), np.int64)
    for transition, (machine, ops) in enumerate(batches):
        operations, machine_row = shop.operations[ops], shop.machines[machine]
        release, duration = operations["release"].max(), shop.duration[ops, machine].max()
        starts = np.arange(release, shop.horizon - duration + 1)
        ends = starts + duration
        power = machine_row["added_power"] + machine_row["power_per_job"] * len(ops)

        totals = np.zeros((measures.MEASURES, len(starts)), np.int64)
        totals[measures.BUSY_TIME] = duration
        totals[measures.ENERGY] = power * duration
        if factors[:, measures.COST].any():
            totals[measures.COST] = power * (shop.price_sum[ends] - shop.price_sum[starts])
        for measure in measures.BY_OPERATION:
            totals[measure] = operation_terms(measure, operations, ends[:, None]).sum(axis=1)

        op_set[transition] = sum(1 << op for op in ops)
        first[transition] = machine * (shop.horizon + 1) + min(shop.horizon, release)
        stop[transition] = first[transition] + len(starts)
        durations[transition] = duration
        values[transition, :, : len(starts)] = factors @ totals
    return Transitions(op_set, first, stop, durations, values)
