"""The schedule that kernels work on: a sequence of batches for each machine.

A move never alters the current schedule. It writes drafts of the sequences that it changes, with
fresh batches where membership changes. Rejecting a move therefore costs nothing.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.model.measures import MEASURES
from cpbatch.model.shop import Array, Shop, largest_batch, record_type

# Two more columns give the search a slope where a maximum is flat: by how much batches exceed
# a mark just under it.
END_EXCESS = MEASURES
LATENESS_EXCESS = MEASURES + 1
COLUMNS = MEASURES + 2

MAX_FRESH = 8  # Batches that one move may create.

BATCH = record_type(
    # Where it is. It is `held` if it could start earlier; `latest` leaves room for its successors.
    "machine position start held latest"
    # In a draft: the start that move number `moved` asks for, and the start that it gets.
    " wish moved trial rebuilt"
    # Its jobs, summed up.
    " count load limit family ready duration draw weight min_due max_due weighted_due"
    # What it adds to the totals at `start`.
    " tardiness late cost"
)
# A draft equals the sequence before `first` and in its last `tail` batches.
LANE = record_type("length drafted draft_length first tail walked")
COUNTERS = record_type("move spare fresh drafted rebuilt sent")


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


def new_state(shop: Shop) -> State:
    jobs, machines = shop.duration.shape
    slots = jobs + MAX_FRESH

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
    )
