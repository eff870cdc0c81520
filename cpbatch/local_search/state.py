"""The schedule that kernels work on: a sequence of batches for each machine.

A move never alters the current schedule. It writes drafts of the sequences that it changes, with
fresh batches where membership changes. Rejecting a move therefore costs nothing.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER, Array, Shop, max_batch_size, record_type
from cpbatch.model.measures import MEASURES

# More columns give the search a slope where a maximum is flat: by how much batches exceed a mark
# just under it. The last is the energy drawn above the power limit.
END_EXCESS, LATENESS_EXCESS, PEAK_EXCESS, OVERDRAW, COLUMNS = range(MEASURES, MEASURES + 5)

BATCH = record_type(
    machine=int,
    position=int,
    start=int,
    held=int,
    latest=int,
    wish=int,
    moved=int,
    trial=int,
    rebuilt=int,
    count=int,
    load=int,
    capacity=int,
    family=int,
    ready=int,
    duration=int,
    draw=int,
    weight=int,
    min_due=int,
    max_due=int,
    weighted_due=int,
    tardiness=int,
    late=int,
    cost=int,
    fixed_batch=int,
    max_duration=int,
    min_load=int,
    deadline=int,
    fault=int,
    setup_cost=int,
    trial_fault=int,
    trial_setup_cost=int,
    trial_held=int,
)
# A draft equals the sequence before `first` and in its last `tail` batches.
LANE = record_type(
    length=int,
    drafted=int,
    draft_length=int,
    first=int,
    tail=int,
    walked=int,
)
COUNTERS = record_type(
    move=int,
    spare=int,
    fresh=int,
    drafted=int,
    rebuilt=int,
    sent=int,
    logged=int,
    is_whole=int,
)
# When a job ends: now, and in the draft of move `timed`. In that of move `pushed`, by `floor`.
VISIT = record_type(
    end=int,
    trial_end=int,
    timed=int,
    floor=int,
    pushed=int,
)


class State(NamedTuple):
    batches: Array
    members: Array  # By batch.
    batch_of: Array  # By job.
    bound_for: Array  # By job: its batch in the draft.
    lanes: Array  # By machine, as are the next three.
    sequence: Array
    draft: Array
    lane_totals: Array  # [machine, 0] now and [machine, 1] in the draft.
    totals: Array  # [0] now and [1] in the draft.
    counters: Array
    spare: Array  # A stack of unused batches.
    drafted: Array  # The machines that this move changes,
    rebuilt: Array  # the batches whose jobs it changes,
    sent: Array  # and the jobs that it sends elsewhere.
    family_end: Array  # Scratch; all 0 between uses.
    visits: Array  # By job.
    draw: Array  # By period, where it is watched: what batches add to the idle draw.
    log: Array  # What the draft has added to `draw`, as (from, to, power).


def new_state(shop: Shop) -> State:
    ops, machines = shop.duration.shape
    slots = ops + 8 + 2 * int(shop.operations["stage"].max())  # With the fresh batches of one move.
    is_metered = shop.power_limit < NEVER

    def table(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    return State(
        batches=np.zeros(slots, BATCH),
        members=table(slots, max_batch_size(shop)),
        batch_of=table(ops),
        bound_for=table(ops),
        lanes=np.zeros(machines, LANE),
        sequence=table(machines, slots),
        draft=table(machines, slots),
        lane_totals=table(machines, 2, COLUMNS),
        totals=table(2, COLUMNS),
        counters=np.zeros(1, COUNTERS),
        spare=table(slots),
        drafted=table(machines),
        rebuilt=table(slots),
        sent=table(ops),
        family_end=table(shop.operations["family"].max() + 1),
        visits=np.zeros(ops, VISIT),
        draw=table(shop.horizon * is_metered),
        log=table(2 * slots * is_metered, 3),
    )
