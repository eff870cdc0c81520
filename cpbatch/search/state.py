"""The schedule that kernels work on: a sequence of batches for each machine.

A move never alters the current schedule. It writes drafts of the sequences that it changes, with
fresh batches where membership changes. Rejecting a move therefore costs nothing.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.model.measures import MEASURES
from cpbatch.model.shop import NEVER, Array, Shop, largest_batch, record_type

# More columns give the search a slope where a maximum is flat: by how much batches exceed a mark
# just under it. The last is the energy drawn above the power limit.
END_EXCESS, LATENESS_EXCESS, PEAK_EXCESS, OVERDRAW, COLUMNS = range(MEASURES, MEASURES + 5)

BATCH = record_type(
    # Where it is. It is `held` if it could start earlier; `latest` leaves room for its successors.
    "machine position start held latest"
    # In a draft: the start that move number `moved` asks for, and the start that it gets.
    " wish moved trial rebuilt"
    # Its jobs, summed up.
    " count load limit family ready duration draw weight min_due max_due weighted_due"
    # What it adds to the totals at `start`.
    " tardiness late cost"
    # For the rules: what its jobs demand, and what it breaks and pays now and in the draft.
    " bond max_duration least deadline fault setup_cost trial_fault trial_setup_cost trial_held"
)
# A draft equals the sequence before `first` and in its last `tail` batches.
LANE = record_type("length drafted draft_length first tail walked")
COUNTERS = record_type("move spare fresh drafted rebuilt sent logged is_whole")
# When a job ends: now, and in the draft of move `timed`. In that of move `pushed`, by `floor`.
VISIT = record_type("end trial_end timed floor pushed")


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
    jobs, machines = shop.duration.shape
    slots = jobs + 8 + 2 * int(shop.jobs["stage"].max())  # With the fresh batches of one move.
    is_metered = shop.power_limit < NEVER

    def table(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    return State(
        batches=np.zeros(slots, BATCH),
        members=table(slots, largest_batch(shop)),
        batch_of=table(jobs),
        bound_for=table(jobs),
        lanes=np.zeros(machines, LANE),
        sequence=table(machines, slots),
        draft=table(machines, slots),
        lane_totals=table(machines, 2, COLUMNS),
        totals=table(2, COLUMNS),
        counters=np.zeros(1, COUNTERS),
        spare=table(slots),
        drafted=table(machines),
        rebuilt=table(slots),
        sent=table(jobs),
        family_end=table(shop.jobs["family"].max() + 1),
        visits=np.zeros(jobs, VISIT),
        draw=table(shop.horizon * is_metered),
        log=table(2 * slots * is_metered, 3),
    )
