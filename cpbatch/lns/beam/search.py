"""Beam search through time, with the Lagrangian relaxation as its estimate of the cost to come.

It keeps the `width` most promising partial schedules (nodes), and extends them period by period.
The kernel in `expansion.py` does that work. This module calls it for a few periods at a time, so
that the budget can stop it, and turns the best node into a plan.
"""

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.bounds.lagrangian.relaxation import Relaxation
from cpbatch.lns.beam.estimates import build_estimates
from cpbatch.lns.beam.expansion import advance_beam
from cpbatch.lns.beam.nodes import NO_NODE, UNSCHEDULED, new_beam
from cpbatch.runtime.budget import Budget

_WORK_PER_CALL = 2_000_000  # Periods x nodes x operations in one call of the kernel.


def beam_search(
    shop: Shop, relaxation: Relaxation, width: int, rng: np.random.Generator, budget: Budget
) -> Plan | None:
    """The best plan, or None if the budget ran out before any was complete.

    If no node is complete when the relaxation's periods end, the most promising one is taken. Its
    missing operations go after those periods, for the caller's annealing to find them room.
    """
    network = relaxation.network
    op_count, machine_count = shop.duration.shape
    estimates = build_estimates(relaxation, rng)
    beam = new_beam(shop, network, estimates, width)
    header = beam.header[0]
    period_count = len(estimates.deferral_cost)
    periods_per_call = max(1, _WORK_PER_CALL // (width * op_count))
    for first_time in range(0, period_count, periods_per_call):
        if budget.expired() or not header["active_count"]:
            break
        stop_time = min(period_count, first_time + periods_per_call)
        advance_beam(shop, network, estimates, beam, first_time, stop_time)

    best_node = header["best_node"]
    if best_node == NO_NODE:
        if budget.expired():
            return None
        active = beam.active[: header["active_count"]]
        best_node = active[beam.nodes["score"][active].argmin()]

    placement = np.empty(op_count, np.int64)
    placement[relaxation.column_set.class_ops] = beam.placement[best_node]
    start, machine = np.divmod(placement, machine_count)
    for op in np.flatnonzero(placement == UNSCHEDULED):
        machine[op] = rng.choice(np.flatnonzero(shop.duration[op]))
        # Adding the index spreads them out, since equal starts on a machine would form a batch.
        start[op] = max(period_count, shop.operations["release"][op]) + op
    return Plan(machine, start)
