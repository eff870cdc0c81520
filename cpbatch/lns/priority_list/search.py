"""One run of annealing on the priority list: the Python side, which drives the kernel."""

import math
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import batch_pieces
from cpbatch.arrays.plan import LEFT_OUT, Plan, to_timetable
from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.dispatch.headroom import headroom_beside
from cpbatch.dispatch.resting import with_rests
from cpbatch.instance.evaluation import with_left_out
from cpbatch.lns.priority_list.annealing import Call, Search, anneal_list
from cpbatch.lns.priority_list.batches import list_batches
from cpbatch.lns.priority_list.decoding import Partial
from cpbatch.local_search.annealer import Cooling
from cpbatch.local_search.rng import new_rng
from cpbatch.local_search.scalarisation import (
    Scalarisation,
    cost_scale,
    cost_weights,
    measure_scales,
)
from cpbatch.local_search.state import COLUMNS
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget, CallSizer

_CALL_SECONDS = 0.03
_ASSUMED_PLACEMENTS_PER_SECOND = 1e6  # Until the rate has been measured.
_MOVES_PER_UNTIMED_CALL = 10_000
_FIRST_PENALTY = 8.0  # A weight for `cost_weights`. It doubles when a best schedule is infeasible.
_MAX_PENALTY = 1e6


class Run(NamedTuple):
    cooling: Cooling  # Its packing is the cost of drawing all energy later by a mean duration.
    moves: int  # It cools faster if the time does not allow so many.
    delay_probability: float  # That a move changes a batch's delay.


def search_lists(
    shop: Shop,
    archive: Archive,
    start: Plan,
    scalarisation: Scalarisation,
    run: Run,
    budget: Budget,
) -> Gain:
    """Anneal the order of the plan's batches, and hand each best schedule to the archive."""
    timetable, scales = to_timetable(shop, start), measure_scales(shop)
    batches, count = list_batches(shop, timetable), len(timetable.start)
    penalties = np.full(1 + len(scalarisation.limits), _FIRST_PENALTY)
    weights = cost_weights(shop, scalarisation, scales, penalties)
    peak = scalarisation.cap(measures.PEAK_POWER, NEVER)
    empty, prefix, trial = (_nothing_placed(shop, start, peak) for _ in range(3))
    order = np.argsort(timetable.start, kind="stable")
    search = Search(order, order.copy(), empty, prefix, trial, *np.zeros((2, count), np.int64))

    scale, mean_duration = cost_scale(scalarisation, scales), scales[measures.BUSY_TIME]
    rng = new_rng(np.random.default_rng(budget.seed))
    sizer, seconds = CallSizer(budget, _ASSUMED_PLACEMENTS_PER_SECOND / count), budget.remaining()
    done, progress, best_cost, gain = 0, 0.0, math.inf, Gain()
    while progress < 1 and not budget.expired() and not archive.finished:
        moves = sizer.start(_CALL_SECONDS) if budget.timed else _MOVES_PER_UNTIMED_CALL
        moves = min(moves, run.moves - done)
        share = max(moves / run.moves, moves / sizer.units_per_second / seconds)
        call = Call(
            first_move=done,
            moves=moves,
            first_temperature=run.cooling.temperature(progress, (scale, scale)),
            last_temperature=run.cooling.temperature(progress + share, (scale, scale)),
            packing_weight=run.cooling.packing * scale / mean_duration,
            delay_probability=run.delay_probability,
            max_delay=shop.meter.span if shop.meter.span > 1 else int(mean_duration),
            best_cost=best_cost,
        )
        cost = anneal_list(shop, batches, search, weights, call, rng)
        done += sizer.finish(moves)
        progress = max(done / run.moves, 1 - budget.remaining() / seconds if budget.timed else 0)
        if cost < best_cost:
            # Idle machines were counted as warm, and these rests are sure to fit beside that.
            plan = batches.plan(start, search.best_mode, search.best_start)
            solution = archive.goal.evaluate(shop, with_rests(shop, plan, peak=peak))
            best_cost, gain = cost, gain + archive.add([solution])
            if solution.excess and penalties[0] < _MAX_PENALTY:
                penalties, best_cost = 2 * penalties, math.inf
                weights = cost_weights(shop, scalarisation, scales, penalties)
    return gain


def _nothing_placed(shop: Shop, plan: Plan, peak: int) -> Partial:
    """But the fixed batches have their power already."""
    fixed = to_timetable(shop, plan, np.flatnonzero(shop.operations["fixed_batch"]))
    totals = np.zeros(COLUMNS, np.int64)
    totals[measures.MAX_LATENESS], totals[measures.BUSY_TIME] = -NEVER, shop.elapsed
    return Partial(
        headroom_beside(shop, [batch_pieces(shop, fixed)], peak),
        np.zeros(len(shop.machines), np.int64),
        np.full(len(shop.machines), -1),
        with_left_out(shop, totals, np.flatnonzero(plan.machine == LEFT_OUT)),
    )
