"""Simulation under one setting, repeated with lots held back or left out.

A step that opens a broken queue time is released later by as much. That stands for an operator
who looks down the line before loading it. Lots are also held for one that must run, but is left
short of a minimum load. An optional job that cannot finish is left out with all its steps.
"""

from collections.abc import Iterator

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT
from cpbatch.arrays.shop import Array, Shop, first_operations
from cpbatch.dispatch.floor import Floor
from cpbatch.dispatch.queues import Setting
from cpbatch.dispatch.simulation import simulate

_MAX_ROUNDS = 100
_ROUNDS_FOR_OPTIONAL = 30  # After so many, an optional job that breaks a queue time is left out.


def holding_rounds(
    shop: Shop, empty_floor: Floor, setting: Setting
) -> Iterator[tuple[Floor, bool]]:
    """The floor after each simulation, and whether its plan is final.

    In a final plan each job has all its steps or is left out, but a rule such as a deadline may be
    broken. There is none if holding does not help.
    """
    floor, jobs, since = empty_floor.copy(), first_operations(shop), shop.operations["since"]
    release, is_optional = floor.times["release"], shop.operations["optional"] > 0
    held = np.zeros(len(floor.queues), np.int64)
    for rounds_done in range(_MAX_ROUNDS):
        run = floor.copy()
        simulate(shop, run, setting)
        start, has_run = run.plan.start, run.plan.machine != LEFT_OUT
        waits = np.where(has_run & (since >= 0), start - run.times["end"][since], 0)
        excess = waits - shop.operations["max_wait"]
        is_broken = (excess > 0) & (shop.operations["fixed_batch"][since] == 0)
        is_stuck = ~has_run & ~is_optional & (run.times["has_arrived"] > 0)
        is_unfinished = ~has_run & has_run[jobs]
        if rounds_done >= _ROUNDS_FOR_OPTIONAL:
            is_unfinished |= is_broken
        is_given_up = is_unfinished & is_optional
        if not (is_broken.any() or is_stuck.any() or is_given_up.any()):
            yield run, True
            return
        yield run, False
        floor.times["is_skipped"][jobs[is_given_up]] = 1
        np.maximum.at(release, since[is_broken], start[since[is_broken]] + excess[is_broken])
        if is_stuck.any():
            setting = setting._replace(splits_evenly=True)
            if not _hold_for_min_loads(run, is_stuck, release, held):
                return


def _hold_for_min_loads(run: Floor, is_stuck: Array, release: Array, held: Array) -> bool:
    """Hold the last lots that a stuck one could have joined until it arrives: more each time.

    `held` counts them, by the stuck lot's queue. Says whether there is still hope.
    """
    op_of, queue_of = run.entries["op"], run.entries["queue"]
    stuck_entries = np.flatnonzero(is_stuck[op_of])
    arrival = np.full(len(run.queues), -1)
    np.maximum.at(arrival, queue_of[stuck_entries], run.times["release"][op_of[stuck_entries]])
    is_short = arrival >= 0

    others = np.flatnonzero(is_short[queue_of] & (run.plan.machine[op_of] != LEFT_OUT))
    others = others[np.lexsort((-run.plan.start[op_of[others]], queue_of[others]))]
    queues = queue_of[others]
    from_last = np.arange(len(others)) - np.searchsorted(queues, queues)
    has_hope = bool((held[queues] <= from_last).any())
    held[is_short] += 1 + held[is_short] // 2
    is_held = from_last < held[queues]
    np.maximum.at(release, op_of[others[is_held]], arrival[queues[is_held]])
    return has_hope
