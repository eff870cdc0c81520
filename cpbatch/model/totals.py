"""The measures of a plan, computed afresh."""

import numpy as np

from cpbatch.model import measures
from cpbatch.model.plan import Layout, Plan, lay_out
from cpbatch.model.shop import NEVER, UNTIL_MAKESPAN, Array, Shop
from cpbatch.model.violations import power_steps, setups_before, violation


def price_until(shop: Shop, time: Array | int) -> Array:
    return shop.price_sum[np.minimum(time, len(shop.price_sum) - 1)]


def job_terms(measure: int, lots: Array, end: Array | int) -> Array:
    """What each job adds to the tardiness, the completion or the late jobs, if it ends then."""
    if measure == measures.COMPLETION:
        return lots["weight"] * end
    if measure == measures.LATE_JOBS:
        return end > lots["due"]
    return lots["weight"] * np.maximum(0, end - lots["due"])


def batch_totals(shop: Shop, layout: Layout) -> Array:
    """The measures of some batches, without the idle draw that runs beneath them."""
    counts, length = np.diff(layout.edges), layout.end - layout.start
    jobs, machines = shop.jobs[layout.jobs], shop.machines[layout.machine]
    completion = np.repeat(layout.end, counts)
    lateness = completion - jobs["due"]
    draw = machines["power"] + machines["power_per_job"] * counts
    totals = np.zeros(measures.MEASURES, np.int64)
    totals[measures.TARDINESS] = jobs["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = jobs["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = length.sum()
    totals[measures.ENERGY] = draw @ length
    totals[measures.COST] = draw @ (price_until(shop, layout.end) - price_until(shop, layout.start))
    totals[measures.SETUP_COST] = setups_before(shop, layout, shop.setup_cost).sum()
    totals[measures.FAMILY_FINISH] = family_finishes(shop, layout).sum()
    totals[measures.MAKESPAN] = layout.end.max(initial=0)
    totals[measures.MAX_LATENESS] = lateness.max(initial=-NEVER)
    overrun = np.zeros(len(shop.machines), np.int64)
    np.maximum.at(overrun, layout.machine, layout.end - shop.horizon)
    totals[measures.VIOLATION] = overrun.sum()
    return totals


def family_finishes(shop: Shop, layout: Layout) -> Array:
    """The last end of each family on each machine, or 0."""
    counts, family = np.diff(layout.edges), shop.jobs["family"]
    finish = np.zeros((len(shop.machines), family.max() + 1), np.int64)
    place = (np.repeat(layout.machine, counts), family[layout.jobs])
    np.maximum.at(finish, place, np.repeat(layout.end, counts))
    return finish


def with_idle_draw(shop: Shop, totals: Array) -> Array:
    """Also with the busy time of running batches before 0."""
    until = totals[measures.MAKESPAN] if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
    totals = totals.copy()
    totals[measures.BUSY_TIME] += shop.lead
    totals[measures.ENERGY] += shop.idle_power * until
    totals[measures.COST] += shop.idle_power * price_until(shop, until)
    return totals


def plan_totals(shop: Shop, plan: Plan) -> Array:
    layout = lay_out(shop, plan)
    totals = with_idle_draw(shop, batch_totals(shop, layout))
    if shop.ruled:
        totals[measures.VIOLATION] += violation(shop, layout)
    if shop.power_limit < NEVER:
        totals[measures.PEAK_POWER] = power_steps(shop, layout)[1].max()
    return totals
