"""Lower bounds that take no search."""

from collections.abc import Iterator

import numpy as np

from cpbatch.model import measures
from cpbatch.model.goal import Goal
from cpbatch.model.shop import (
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    restrict,
    shortest_durations,
    work_after,
)
from cpbatch.model.totals import price_until


def least_totals(shop: Shop) -> Array:
    """For each measure, a value that no feasible schedule undercuts."""
    jobs, machines = shop.jobs, shop.machines
    completion = jobs["release"] + shortest_durations(shop)
    lateness = completion - jobs["due"]
    busy = _least_share(shop, np.ones(len(machines)))
    makespan = max(completion.max(), *_stage_makespans(shop))
    last_of_family = np.zeros(jobs["family"].max() + 1, np.int64)
    np.maximum.at(last_of_family, jobs["family"], completion)

    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.TARDINESS] = jobs["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = jobs["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = busy + shop.lead
    totals[measures.FAMILY_FINISH] = last_of_family.sum()
    totals[measures.MAKESPAN] = makespan
    totals[measures.MAX_LATENESS] = lateness.max()
    totals[measures.VIOLATION] = max(0, makespan - shop.horizon, *(completion - jobs["deadline"]))
    if shop.power_limit < NEVER:
        totals[measures.PEAK_POWER] = _least_peak(shop)
        totals[measures.VIOLATION] += totals[measures.PEAK_POWER] > shop.power_limit
    totals[measures.ENERGY], totals[measures.COST] = _least_energy_and_cost(shop, int(makespan))
    return totals


def least_rest(shop: Shop, factors: Array) -> int:
    """The least of a weighted sum of measures, apart from what jobs and batches add to it."""
    totals = least_totals(shop)
    totals[measures.BY_JOB] = 0
    totals[measures.BUSY_TIME] = shop.lead
    totals[[measures.ENERGY, measures.COST]] = _least_drawn(
        shop, shop.idle_power, int(totals[measures.MAKESPAN])
    )
    return int(totals @ factors)


def least_values(shop: Shop, goal: Goal) -> dict[str, int]:
    totals = least_totals(shop)
    return {objective.name: objective.value(totals) for objective in goal.objectives}


def is_hopeless(shop: Shop, goal: Goal) -> bool:
    """Whether the bounds alone prove that no schedule keeps the horizon and the limits."""
    totals = least_totals(shop)
    exceeds = any(objective.value(totals) > at_most for objective, at_most in goal.limits)
    return exceeds or bool(totals[measures.VIOLATION])


def fewest_batches(shop: Shop, jobs: Array) -> dict[int, int]:
    """For each family among the jobs, a number of batches that they cannot do without."""
    fewest, families = {}, shop.jobs["family"][jobs]
    for family in np.unique(families).tolist():
        own = jobs[families == family]
        machines, sizes = shop.machines[shop.duration[own].any(axis=0)], shop.jobs["size"][own]
        room = max(1, min(machines["capacity"].max(), shop.jobs["limit"][own].max()))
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
    tails = work_after(shop)
    for stage in np.unique(shop.jobs["stage"]):
        jobs = np.flatnonzero(shop.jobs["stage"] == stage)
        own = restrict(shop, jobs, np.flatnonzero(shop.duration[jobs].any(axis=0)))
        busy = _least_share(own, np.ones(len(own.machines)))
        yield own.jobs["release"].min() - (-busy // len(own.machines)) + tails[jobs].min()


def _least_peak(shop: Shop) -> int:
    machines = shop.machines
    below_idle = np.minimum(machines["power"], 0)
    added = machines["power"] - below_idle + machines["power_per_job"]
    hungriest = np.where(shop.duration > 0, added, NEVER).min(axis=1).max()
    return int(shop.idle_power + below_idle.sum() + hungriest)


def _least_share(shop: Shop, rate: Array, per_job: Array | int = 0) -> int:
    """The least sum of rate x duration over batches: each job pays its share of a full batch."""
    machines, size = shop.machines, shop.jobs["size"][:, None]
    room = np.maximum(1, np.minimum(shop.jobs["limit"][:, None], machines["capacity"]))
    least = 0.0
    for share in (size / room, 1 / machines["max_jobs"]):
        paid = np.where(shop.duration > 0, shop.duration * (share * rate + per_job), np.inf)
        least = max(least, paid.min(axis=1).sum())
    return int(np.ceil(least * (1 - 1e-9)))


def _least_energy_and_cost(shop: Shop, makespan: int) -> tuple[int, int]:
    machines = shop.machines
    # Every machine draws at least its floor all the time, and batches add to that.
    below_idle = np.minimum(machines["power"], 0)
    floor = int((machines["idle_power"] + below_idle).sum())
    added = _least_share(shop, machines["power"] - below_idle, machines["power_per_job"])
    (energy, cost), prices = _least_drawn(shop, floor, makespan), np.diff(shop.price_sum)
    most = int((np.abs(machines["power"]) + machines["power_per_job"] * machines["max_jobs"]).sum())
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
