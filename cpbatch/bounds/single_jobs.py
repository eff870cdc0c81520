"""Bounds that take each job alone: its earliest end, and so what optional jobs add at least."""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, shortest_durations, whole_jobs
from cpbatch.constraints.registry import constraints_in
from cpbatch.instance.evaluation import operation_terms
from cpbatch.model import measures


def least_left_out(shop: Shop, cannot_run: Array) -> int:
    """A lower bound on LEFT_OUT: the operations that are marked, or what minimum loads force."""
    operations = shop.operations
    return int(
        max(operations["weight"] @ cannot_run, operations["weight"] @ operations["is_surplus"])
    )


def misses_own_limits(shop: Shop) -> Array:
    """By operation: whether its job misses a deadline or a latest start even if it never waits."""
    operations = shop.operations
    misses = operations["release"] + shortest_durations(shop) > operations["deadline"]
    misses |= operations["release"] > operations["start_by"]
    return whole_jobs(shop, misses)


def add_optional_jobs(shop: Shop, totals: Array) -> None:
    """Each is complete at its earliest end or at the horizon."""
    ends = earliest_ends(shop)
    is_optional = shop.operations["optional"] > 0
    cannot_run = misses_own_limits(shop) | whole_jobs(shop, ends > shop.horizon)
    operations = shop.operations[is_optional]
    completion = np.where(cannot_run, shop.horizon, ends)[is_optional]
    for measure in measures.BY_OPERATION:
        totals[measure] += operation_terms(measure, operations, completion).sum()
    lateness = completion - operations["due"]
    totals[measures.MAX_LATENESS] = lateness.max(initial=totals[measures.MAX_LATENESS])
    totals[measures.LEFT_OUT] = least_left_out(shop, cannot_run & is_optional)


def earliest_ends(shop: Shop) -> Array:
    """By operation, with the shop to itself. NEVER if it fits no window of a calendar."""
    ends = shop.operations["release"] + shortest_durations(shop)
    for constraint in constraints_in(shop):
        ends = np.maximum(ends, constraint.earliest_ends(shop))
    return ends
