"""Combinatorial lower bounds, which take no search.

Each measure is bounded alone. The measures of completion times let every operation start at its
release on its fastest machine. Busy time, makespan and energy charge every operation its share of
a full batch. No factor of an objective is negative, so these bounds add up to one on the objective.
Methods use them to stop at a proven optimum, and to refuse a goal that no schedule can meet.
"""

from collections.abc import Iterator

import numpy as np

from cpbatch.arrays.shop import (
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    has_optional_jobs,
    price_until,
    shortest_durations,
    tail_times,
)
from cpbatch.bounds.single_jobs import add_optional_jobs
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.goal import Goal
from cpbatch.model import measures

_MAX_THRESHOLDS = 20  # How many of the smallest sizes the bin-packing bound tries.
_ROUNDING_ERROR = 1e-9  # Relative. It is taken off a sum of floats before that is rounded up.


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
    is_early = operations["planned_start"] < operations["release"]
    must_move = (operations["planned_machine"] < 0) | is_early
    totals[measures.CHANGES] = operations["is_planned"] @ must_move
    return totals


def _bounds_of_required(shop: Shop) -> Array:
    """For a shop whose operations must all run. It may have none."""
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
    if shop.power_limit < NEVER and (makespan or shop.idle_end > 0):  # Or else nothing is drawn.
        totals[measures.PEAK_POWER] = _peak_power_bound(shop)
        totals[measures.VIOLATION] += totals[measures.PEAK_POWER] > shop.power_limit
    totals[measures.ENERGY], totals[measures.COST] = _energy_and_cost_bounds(shop, int(makespan))
    return totals


def remainder_bound(shop: Shop, factors: Array) -> int:
    """A lower bound on the part of an objective that the Lagrangian relaxation leaves out.

    That is all but the terms of single operations and batches: maxima and idle power, for example.
    """
    totals = measure_bounds(shop)
    totals[measures.BY_OPERATION] = 0
    totals[measures.BUSY_TIME] = shop.elapsed
    totals[measures.ENERGY], totals[measures.COST] = _base_load_bounds(
        shop, shop.idle_power, int(totals[measures.MAKESPAN])
    )
    return int(totals @ factors)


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
    return _batch_sum_bound(shop, np.ones(len(shop.machines)))


def _batch_sum_bound(shop: Shop, batch_rate: Array, member_rate: Array | int = 0) -> int:
    """A lower bound on the sum over batches of duration x (batch rate + members x member rate).

    The rates are by machine. Each operation is charged its share of a full batch on its cheapest
    machine. Shares by size and shares by number both give a bound, and the higher one counts.
    """
    machines, sizes = shop.machines, shop.operations["size"][:, None]
    capacity = np.maximum(1, np.minimum(shop.operations["capacity"][:, None], machines["capacity"]))
    bound = 0.0
    for share in (sizes / capacity, 1 / machines["max_jobs"]):
        charges = shop.duration * (share * batch_rate + member_rate)
        bound = max(bound, np.where(shop.duration > 0, charges, np.inf).min(axis=1).sum())
    return int(np.ceil(bound * (1 - _ROUNDING_ERROR)))


def _split_power(shop: Shop) -> tuple[int, Array]:
    """The base load, which the shop draws at all times, and by machine what a batch adds to it.

    A machine that draws less when busy than when idle has its busy power in the base load.
    """
    below_idle = np.minimum(shop.machines["added_power"], 0)
    return int(shop.idle_power + below_idle.sum()), shop.machines["added_power"] - below_idle


def _peak_power_bound(shop: Shop) -> int:
    """Every operation must run, at best alone and on the machine where it adds least power."""
    base_load, batch_power = _split_power(shop)
    added_power = np.where(shop.duration > 0, batch_power + shop.machines["power_per_job"], NEVER)
    return int(base_load + added_power.min(axis=1).max(initial=0))


def _energy_and_cost_bounds(shop: Shop, makespan: int) -> tuple[int, int]:
    machines = shop.machines
    base_load, batch_power = _split_power(shop)
    base_energy, cost = _base_load_bounds(shop, base_load, makespan)
    added_energy = _batch_sum_bound(shop, batch_power, machines["power_per_job"])
    max_added_power = int(
        (np.abs(machines["added_power"]) + machines["power_per_job"] * machines["max_jobs"]).sum()
    )
    # The added energy fills the cheapest periods, and every period that has a negative price.
    energy_left = added_energy
    for price in np.sort(np.diff(shop.price_sum)).tolist():
        drawn = max_added_power if price < 0 else max(0, min(max_added_power, energy_left))
        cost += drawn * price
        energy_left -= drawn
    return base_energy + added_energy, cost


def _base_load_bounds(shop: Shop, power: int, makespan: int) -> tuple[int, int]:
    """The least energy and cost of drawing this power for as long as idle power is drawn."""
    if shop.idle_end != UNTIL_MAKESPAN:
        return power * shop.idle_end, power * int(price_until(shop, shop.idle_end))
    # With negative prices, a later makespan can be cheaper.
    price_by_makespan = shop.price_sum[min(makespan, len(shop.price_sum) - 1) :]
    return power * makespan, power * int(price_by_makespan.min())
