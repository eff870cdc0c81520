"""First multipliers for the relaxation: what each operation adds to a good plan's cost."""

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan, Timetable, to_timetable
from cpbatch.arrays.shop import Array, Shop, first_operations, has_standby, shortest_durations
from cpbatch.bounds.draw import resting_range
from cpbatch.bounds.lagrangian.columns import ColumnSet
from cpbatch.bounds.lagrangian.knapsacks import Duals
from cpbatch.bounds.lagrangian.network import BATCH_MEASURES, PowerRates, job_costs, left_out_costs
from cpbatch.bounds.lagrangian.routes import normalised
from cpbatch.instance.evaluation import batch_totals

_DELAY_SHARES = (0, 0.3, 1)  # Of the delay that an operation causes, in each guess.


def guess_duals(
    shop: Shop, column_set: ColumnSet, weights: Array, plan: Plan
) -> tuple[list[Duals], Array]:
    """Some guesses, and by operation class its job's cost in the plan.

    A multiplier is the operation's own cost, a part of the batches' cost in proportion to its
    duration and size, and a share of the delay that it causes to others. The steps of a route share
    its cost by their durations.
    """
    timetable, durations = to_timetable(shop, plan), shortest_durations(shop)
    ends = timetable.by_operation(timetable.end, len(shop.operations))
    ends = np.maximum(ends, shop.operations["release"] + durations)  # For those left out.
    batch_cost = _cost_of_batches(shop, weights, timetable)
    work = durations * np.maximum(1.0, shop.operations["size"])
    shares = normalised(durations, first_operations(shop))
    of_job = job_costs(shop, weights, ends)
    costs = shares * of_job + batch_cost * work / work.sum()
    op_rates = shares * (of_job - job_costs(shop, weights, ends - 1))
    delay_costs = _delay_costs(shop, op_rates, timetable) if len(timetable.ops) else 0

    def class_means(values: Array) -> Array:
        sums = np.add.reduceat(values[column_set.class_ops], column_set.class_offsets[:-1])
        return sums / column_set.class_counts

    guesses = [
        Duals(class_means(costs + share * delay_costs), class_means(shares), np.zeros(0))
        for share in _DELAY_SHARES
    ]
    return guesses, class_means(of_job)


def relaxed_cost(shop: Shop, weights: Array, plan: Plan) -> float:
    """The plan's cost, of the terms that the relaxation has."""
    timetable = to_timetable(shop, plan)
    ends = timetable.by_operation(timetable.end, len(shop.operations))
    is_run = plan.machine != LEFT_OUT
    costs = np.where(is_run, job_costs(shop, weights, ends), left_out_costs(shop, weights))
    return costs[shop.operations["next"] < 0].sum() + _cost_of_batches(shop, weights, timetable)


def _cost_of_batches(shop: Shop, weights: Array, timetable: Timetable) -> float:
    cost = weights[BATCH_MEASURES] @ batch_totals(shop, timetable)[BATCH_MEASURES]
    return float(cost) + _forgone_savings(shop, weights, timetable)


def _forgone_savings(shop: Shop, weights: Array, timetable: Timetable) -> float:
    """What machines would save by resting in place of these batches."""
    if not has_standby(shop):
        return 0.0
    rates, (lowest, highest) = PowerRates(shop, weights), resting_range(shop)
    batches = zip(timetable.machine, timetable.start, timetable.end - timetable.start)
    costs = (rates.cost(((0, n, 0, 0),), (lowest[m], highest[m]), t) for m, t, n in batches)
    return float(sum(costs))


def _delay_costs(shop: Shop, op_rates: Array, timetable: Timetable) -> Array:
    """By operation: its share of what later batches on its machine would save without its batch."""
    cumulative_rates = np.cumsum(np.add.reduceat(op_rates[timetable.ops], timetable.offsets[:-1]))
    last_on_machine = np.searchsorted(timetable.machine, timetable.machine, side="right") - 1
    later_rates = cumulative_rates[last_on_machine] - cumulative_rates  # Cost per period, by batch.
    savings = later_rates * (timetable.end - timetable.start)
    by_member = timetable.by_member(savings / np.diff(timetable.offsets))
    return np.bincount(timetable.ops, by_member, len(shop.operations))
