"""Full evaluation of a plan: all its measures, computed afresh with numpy.

The local search computes the totals incrementally, and is tested against this. It may grade a
violation more finely, but agrees on whether there is one.
"""

import numpy as np

from cpbatch.arrays.draw import batch_pieces, energy_totals, required_rests, rest_pieces
from cpbatch.arrays.meter import by_interval, machines_draw, meter_totals
from cpbatch.arrays.plan import LEFT_OUT, Plan, Timetable, to_timetable
from cpbatch.arrays.shop import (
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    carbon_until,
    has_standby,
    price_until,
)
from cpbatch.constraints.base import positive_sum
from cpbatch.constraints.registry import constraints_in
from cpbatch.constraints.schedule_in_force import is_changed
from cpbatch.constraints.setups import setups_before
from cpbatch.model import measures


def plan_totals(shop: Shop, plan: Plan) -> Array:
    """By measure. The plan's batches must be well formed, but may break any other rule."""
    timetable = to_timetable(shop, plan)
    totals = with_idle_draw(shop, batch_totals(shop, timetable))
    if shop.has_side_constraints:
        totals = with_left_out(shop, totals, np.flatnonzero(plan.machine == LEFT_OUT))
        totals[measures.VIOLATION] += _violation(shop, timetable)
        totals += _rest_and_meter_totals(shop, plan, timetable)
    return totals


def _rest_and_meter_totals(shop: Shop, plan: Plan, timetable: Timetable) -> Array:
    totals, parts = np.zeros(measures.MEASURES, np.int64), []
    if has_standby(shop):
        parts.append(rest_pieces(shop, rests_of(shop, plan)))
        totals += energy_totals(shop, parts[0])
    if shop.is_metered:
        makespan = timetable.end.max(initial=0)
        power = machines_draw(shop, [*parts, batch_pieces(shop, timetable)], makespan)
        totals += meter_totals(shop, power, makespan)
    return totals


def site_readings(shop: Shop, plan: Plan) -> Array:
    """By metering interval: the site's energy."""
    timetable = to_timetable(shop, plan)
    parts = [batch_pieces(shop, timetable), rest_pieces(shop, rests_of(shop, plan))]
    power = machines_draw(shop, parts, timetable.end.max(initial=0))
    return by_interval(shop.meter, shop.meter.base_load + power)


def rests_of(shop: Shop, plan: Plan) -> Array:
    """Those that were chosen, or else only those that are required."""
    return required_rests(shop, to_timetable(shop, plan)) if plan.rests is None else plan.rests


def batch_totals(shop: Shop, timetable: Timetable) -> Array:
    """The measures of some batches, without idle power. Only the horizon counts as a rule."""
    operations = shop.operations[timetable.ops]
    completion = timetable.by_member(timetable.end)
    lateness = completion - operations["due"]
    overrun = np.zeros(len(shop.machines), np.int64)
    np.maximum.at(overrun, timetable.machine, timetable.end - shop.horizon)

    totals = energy_totals(shop, batch_pieces(shop, timetable))
    totals[measures.TARDINESS] = operations["weight"] @ np.maximum(lateness, 0)
    totals[measures.COMPLETION] = operations["weight"] @ completion
    totals[measures.LATE_JOBS] = np.count_nonzero(lateness > 0)
    totals[measures.BUSY_TIME] = (timetable.end - timetable.start).sum()
    totals[measures.SETUP_COST] = setups_before(shop, timetable, shop.setup_cost).sum()
    if shop.counts_changes:
        place = timetable.by_member(timetable.machine), timetable.by_member(timetable.start)
        totals[measures.CHANGES] = np.count_nonzero(is_changed(operations, *place))
    totals[measures.FAMILY_FINISH] = family_finishes(shop, timetable).sum()
    totals[measures.MAKESPAN] = timetable.end.max(initial=0)
    totals[measures.MAX_LATENESS] = lateness.max(initial=-NEVER)
    totals[measures.VIOLATION] = overrun.sum()
    return totals


def with_left_out(shop: Shop, totals: Array, ops: Array) -> Array:
    """Add the terms of operations that are left out. Their jobs are complete at the horizon."""
    operations, totals = shop.operations[ops], totals.copy()
    for measure in measures.BY_OPERATION:
        totals[measure] += operation_terms(measure, operations, shop.horizon).sum()
    totals[measures.LEFT_OUT] += operations["weight"].sum()
    totals[measures.CHANGES] += operations["is_planned"].sum()
    lateness = shop.horizon - operations["due"]
    totals[measures.MAX_LATENESS] = lateness.max(initial=totals[measures.MAX_LATENESS])
    return totals


def with_idle_draw(shop: Shop, totals: Array) -> Array:
    """Add what belongs to no batch of the plan: idle power, and busy time before 0."""
    until = totals[measures.MAKESPAN] if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
    totals = totals.copy()
    totals[measures.BUSY_TIME] += shop.elapsed
    totals[measures.ENERGY] += shop.idle_power * until
    totals[measures.COST] += shop.idle_power * price_until(shop, until)
    totals[measures.EMISSIONS] += shop.idle_power * carbon_until(shop, until)
    return totals


def operation_terms(measure: int, operations: Array, end: Array | int) -> Array:
    """What each operation adds to one of `measures.BY_OPERATION`, if it ends then."""
    if measure == measures.COMPLETION:
        return operations["weight"] * end
    if measure == measures.LATE_JOBS:
        return end > operations["due"]
    return operations["weight"] * np.maximum(0, end - operations["due"])


def family_finishes(shop: Shop, timetable: Timetable) -> Array:
    """By machine and family: the last end of that family there, or 0."""
    family = shop.operations["family"]
    finish = np.zeros((len(shop.machines), family.max() + 1), np.int64)
    cells = (timetable.by_member(timetable.machine), family[timetable.ops])
    np.maximum.at(finish, cells, timetable.by_member(timetable.end))
    return finish


def _violation(shop: Shop, timetable: Timetable) -> int:
    """Without side constraints, every method keeps releases and avoids overlaps by construction."""
    releases = shop.operations["release"][timetable.ops]
    too_early = positive_sum(releases - timetable.by_member(timetable.start))
    overlap = positive_sum(timetable.previous_end - timetable.start)
    return too_early + overlap + sum(c.violation(shop, timetable) for c in constraints_in(shop))
