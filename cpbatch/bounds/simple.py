"""Lower bounds that take no search."""

from collections.abc import Iterator

import numpy as np

from cpbatch.arrays.shop import (
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    price_until,
    shortest_durations,
    tail_times,
)
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.goal import Goal
from cpbatch.model import measures


def measure_bounds(shop: Shop) -> Array:
    """For each measure, a value that no feasible schedule undercuts."""
    ops, machines = shop.operations, shop.machines
    completion = ops["release"] + shortest_durations(shop)
    lateness = completion - ops["due"]
    busy = _least_share(shop, np.ones(len(machines)))
    makespan = max(completion.max(), *_stage_makespans(shop))
    last_of_family = np.zeros(ops["family"].max() + 1, np.int64)
    np.maximum.at(last_of_family, ops["family"], completion)

    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.TARDINESS] = ops["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = ops["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = busy + shop.elapsed
    totals[measures.FAMILY_FINISH] = last_of_family.sum()
    totals[measures.MAKESPAN] = makespan
    totals[measures.MAX_LATENESS] = lateness.max()
    totals[measures.VIOLATION] = max(0, makespan - shop.horizon, *(completion - ops["deadline"]))
    if shop.power_limit < NEVER:
        totals[measures.PEAK_POWER] = _least_peak(shop)
        totals[measures.VIOLATION] += totals[measures.PEAK_POWER] > shop.power_limit
    totals[measures.ENERGY], totals[measures.COST] = _least_energy_and_cost(shop, int(makespan))
    return totals


def remainder_bound(shop: Shop, factors: Array) -> int:
    """The least of a weighted sum of measures, apart from what jobs and batches add to it."""
    totals = measure_bounds(shop)
    totals[measures.BY_OPERATION] = 0
    totals[measures.BUSY_TIME] = shop.elapsed
    totals[[measures.ENERGY, measures.COST]] = _least_drawn(
        shop, shop.idle_power, int(totals[measures.MAKESPAN])
    )
    return int(totals @ factors)


def objective_bounds(shop: Shop, goal: Goal) -> dict[str, int]:
    totals = measure_bounds(shop)
    return {objective.name: objective.value(totals) for objective in goal.objectives}


def is_infeasible(shop: Shop, goal: Goal) -> bool:
    """Whether the bounds alone prove that no schedule keeps the horizon and the limits."""
    totals = measure_bounds(shop)
    exceeds = any(objective.value(totals) > at_most for objective, at_most in goal.limits)
    return exceeds or bool(totals[measures.VIOLATION])


def min_batch_counts(shop: Shop, ops: Array) -> dict[int, int]:
    """For each family among the jobs, a number of batches that they cannot do without."""
    fewest, families = {}, shop.operations["family"][ops]
    for family in np.unique(families).tolist():
        own = ops[families == family]
        machines, sizes = (
            shop.machines[shop.duration[own].any(axis=0)],
            shop.operations["size"][own],
        )
        room = max(1, min(machines["capacity"].max(), shop.operations["capacity"][own].max()))
        least = -(-len(own) // machines["max_jobs"].max())
        # Martello and Toth's L2: what does not fit beside the large jobs needs batches of its own.
        large = sizes[2 * sizes > room]
        for small in {0, *np.unique(sizes[2 * sizes <= room])[:20].tolist()}:
            spare = (room - large)[room - large >= small].sum()
            rest = sizes[(sizes >= small) & (2 * sizes <= room)].sum() - spare
            least = max(least, len(large) + max(0, -(-rest // room)))
        fewest[family] = int(least)
    return fewest


def _stage_makespans(shop: Shop) -> Iterator[int]:
    """A stage's machines share its work, between the first arrival and the shortest way out."""
    tails = tail_times(shop)
    for stage in np.unique(shop.operations["stage"]):
        ops = np.flatnonzero(shop.operations["stage"] == stage)
        own = restrict(shop, ops, np.flatnonzero(shop.duration[ops].any(axis=0)))
        busy = _least_share(own, np.ones(len(own.machines)))
        yield own.operations["release"].min() - (-busy // len(own.machines)) + tails[ops].min()


def _least_peak(shop: Shop) -> int:
    machines = shop.machines
    below_idle = np.minimum(machines["added_power"], 0)
    added = machines["added_power"] - below_idle + machines["power_per_job"]
    hungriest = np.where(shop.duration > 0, added, NEVER).min(axis=1).max()
    return int(shop.idle_power + below_idle.sum() + hungriest)


def _least_share(shop: Shop, rate: Array, per_operation: Array | int = 0) -> int:
    """The least sum of rate x duration over batches: each job pays its share of a full batch."""
    machines, size = shop.machines, shop.operations["size"][:, None]
    room = np.maximum(1, np.minimum(shop.operations["capacity"][:, None], machines["capacity"]))
    least = 0.0
    for share in (size / room, 1 / machines["max_jobs"]):
        paid = np.where(shop.duration > 0, shop.duration * (share * rate + per_operation), np.inf)
        least = max(least, paid.min(axis=1).sum())
    return int(np.ceil(least * (1 - 1e-9)))


def _least_energy_and_cost(shop: Shop, makespan: int) -> tuple[int, int]:
    machines = shop.machines
    # Every machine draws at least its floor all the time, and batches add to that.
    below_idle = np.minimum(machines["added_power"], 0)
    floor = int((machines["idle_power"] + below_idle).sum())
    added = _least_share(shop, machines["added_power"] - below_idle, machines["power_per_job"])
    (energy, cost), prices = _least_drawn(shop, floor, makespan), np.diff(shop.price_sum)
    most = int(
        (np.abs(machines["added_power"]) + machines["power_per_job"] * machines["max_jobs"]).sum()
    )
    # The added energy fills the cheapest periods, and every period that pays for being used.
    left = added
    for price in np.sort(prices).tolist():
        used = most if price < 0 else max(0, min(most, left))
        cost, left = cost + used * price, left - used
    return energy + added, cost


def _least_drawn(shop: Shop, power: int, makespan: int) -> tuple[int, int]:
    """The energy and the cost of a draw that lasts as long as the idle draw does."""
    if shop.idle_end != UNTIL_MAKESPAN:
        return power * shop.idle_end, power * int(price_until(shop, shop.idle_end))
    paid = shop.price_sum[min(makespan, len(shop.price_sum) - 1) :]
    return power * makespan, power * int(paid.min())
