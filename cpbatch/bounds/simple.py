"""Combinatorial lower bounds, which take no search.

Each measure is bounded alone. The measures of completion times let every operation start at its
release on its fastest machine. Busy time and makespan charge every operation its share of a full
batch, and `power.py` has the measures of power. No factor of an objective is negative, so these
bounds add up to one on the objective. Methods use them to stop at a proven optimum, and to refuse a
goal that no schedule can meet.
"""

from collections.abc import Iterator

import numpy as np

from cpbatch.arrays.shop import (
    NEVER,
    Array,
    Shop,
    has_optional_jobs,
    shortest_durations,
    tail_times,
)
from cpbatch.bounds.draw import batch_sum_bound
from cpbatch.bounds.power import PowerBounds
from cpbatch.bounds.single_jobs import add_optional_jobs
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.goal import Goal
from cpbatch.model import measures

_MAX_THRESHOLDS = 20  # How many of the smallest sizes the bin-packing bound tries.
_ROUNDING_ERROR = 1e-12  # Relative. It is taken off a sum of floats.


def measure_bounds(shop: Shop) -> Array:
    """By measure: a lower bound on its total in any feasible schedule.

    A VIOLATION above 0 proves that there is no such schedule.
    """
    operations = shop.operations
    if not has_optional_jobs(shop):
        totals = _bounds_of_required(shop)
    else:
        # These bounds ignore minimum loads and setups, so optional jobs cannot lower them.
        required = np.flatnonzero(operations["optional"] == 0)
        totals = _bounds_of_required(restrict(shop, required, np.arange(len(shop.machines))))
        add_optional_jobs(shop, totals)
    PowerBounds(shop, int(totals[measures.MAKESPAN])).fill(totals)
    is_early = operations["planned_start"] < operations["release"]
    must_move = (operations["planned_machine"] < 0) | is_early
    totals[measures.CHANGES] = operations["is_planned"] @ must_move
    return totals


def _bounds_of_required(shop: Shop) -> Array:
    """But for those of power, in a shop whose operations must all run. It may have none."""
    operations = shop.operations
    completion = operations["release"] + shortest_durations(shop)
    lateness = completion - operations["due"]
    makespan = max([completion.max(initial=0), *_stage_makespan_bounds(shop)])
    family_finish = np.zeros(operations["family"].max(initial=0) + 1, np.int64)
    np.maximum.at(family_finish, operations["family"], completion)
    past_deadline = (completion - operations["deadline"]).max(initial=0)
    past_latest_start = (operations["release"] - operations["start_by"]).max(initial=0)

    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.TARDINESS] = operations["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = operations["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = _busy_time_bound(shop) + shop.elapsed
    totals[measures.FAMILY_FINISH] = family_finish.sum()
    totals[measures.MAKESPAN] = makespan
    totals[measures.MAX_LATENESS] = lateness.max(initial=-NEVER)
    totals[measures.VIOLATION] = max(0, makespan - shop.horizon, past_deadline, past_latest_start)
    return totals


def remainder_bound(shop: Shop, weights: Array) -> float:
    """A lower bound on the part of an objective that the Lagrangian relaxation leaves out.

    That is all but the terms of single operations and batches: maxima and idle power, for example.
    """
    totals = measure_bounds(shop)
    totals[[*measures.BY_OPERATION, measures.LEFT_OUT]] = 0
    totals[measures.BUSY_TIME] = shop.elapsed
    PowerBounds(shop, int(totals[measures.MAKESPAN])).fill_without_batches(totals)
    return float(totals @ weights - _ROUNDING_ERROR * np.abs(totals) @ weights)


def objective_bounds(shop: Shop, goal: Goal) -> dict[str, int]:
    """By the name of each objective: a lower bound, in its integers."""
    totals = measure_bounds(shop)
    return {objective.name: objective.value(totals) for objective in goal.objectives}


def is_infeasible(shop: Shop, goal: Goal) -> bool:
    """Whether the bounds alone prove that no schedule keeps the rules and the limits."""
    totals = measure_bounds(shop)
    exceeds_limit = any(objective.value(totals) > at_most for objective, at_most in goal.limits)
    return exceeds_limit or bool(totals[measures.VIOLATION])


def min_batch_counts(shop: Shop, ops: Array) -> dict[int, int]:
    """By family among these operations: a lower bound on the number of batches that they need."""
    counts, families = {}, shop.operations["family"][ops]
    for family in np.unique(families).tolist():
        family_ops = ops[families == family]
        operations = shop.operations[family_ops]
        machine_rows = shop.machines[shop.duration[family_ops].any(axis=0)]
        capacity = max(1, min(machine_rows["capacity"].max(), operations["capacity"].max()))
        by_number = -(-len(family_ops) // machine_rows["max_jobs"].max())
        counts[family] = int(max(by_number, _bin_packing_bound(operations["size"], capacity)))
    return counts


def _bin_packing_bound(sizes: Array, capacity: int) -> int:
    """Martello and Toth's L2.

    Each size over half the capacity needs its own batch. The other sizes, from some threshold up,
    can use only the gaps beside those that reach the threshold. What is left needs more batches.
    """
    is_large = 2 * sizes > capacity
    gaps, small = capacity - sizes[is_large], sizes[~is_large]
    extra_batches = 0
    for threshold in {0, *np.unique(small)[:_MAX_THRESHOLDS].tolist()}:
        overflow = small[small >= threshold].sum() - gaps[gaps >= threshold].sum()
        extra_batches = max(extra_batches, -(-overflow // capacity))
    return len(gaps) + extra_batches


def _stage_makespan_bounds(shop: Shop) -> Iterator[int]:
    """For each stage: its first release, its work spread over its machines, and the least tail."""
    tails = tail_times(shop)
    for stage in np.unique(shop.operations["stage"]):
        ops = np.flatnonzero(shop.operations["stage"] == stage)
        stage_shop = restrict(shop, ops, np.flatnonzero(shop.duration[ops].any(axis=0)))
        work_per_machine = -(-_busy_time_bound(stage_shop) // len(stage_shop.machines))
        yield stage_shop.operations["release"].min() + work_per_machine + tails[ops].min()


def _busy_time_bound(shop: Shop) -> int:
    return batch_sum_bound(shop, shop.duration)
