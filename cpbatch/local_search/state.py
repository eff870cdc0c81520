"""The schedule that kernels work on: for each machine, a sequence of batches.

The state holds two schedules. The current one is the last that was accepted, and the candidate is
the one that a move proposes. A move never alters the current schedule: it copies the machine
sequences that it changes, and takes fresh batches where membership changes. Rejecting a move
therefore costs nothing.

Moves are numbered. A field whose name ends in `_in` holds the number of the move that last did
something to its record, so it expires with that move and never has to be cleared.

In the kernels `batch` is an index into `State.batches`, and `batch_row` is the record there.
Times are in periods. Sizes, weights, powers and costs are scaled integers, as in the shop.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import (
    NEVER,
    UNTIL_MAKESPAN,
    Array,
    Shop,
    first_operations,
    has_optional_jobs,
    has_routes,
    max_batch_size,
    record_type,
)
from cpbatch.instance.goal import follows_makespan
from cpbatch.model.measures import COST, FAMILY_FINISH, MAX_LATENESS, MEASURES

# The rows of the totals.
CURRENT = 0
CANDIDATE = 1

# The columns of the totals are the measures, and then these. Most moves leave a maximum as it is,
# so the search is also guided by the total excess over a threshold just under that maximum.
MAKESPAN_EXCESS = MEASURES  # Periods, summed over machines.
LATENESS_EXCESS = MEASURES + 1  # Periods, summed over batches.
LEFT_OUT_LATENESS = MEASURES + 2  # The maximum lateness of the jobs that are left out.
COLUMNS = MEASURES + 3  # How many there are.

# In place of an operation's batch.
FRESH = -1  # As a destination: a fresh batch, which the move fills itself.
NO_BATCH = -2  # Its job is left out.

MAX_FOLLOWERS = 16  # Operations that may follow those that one move has moved.

# Room for the fresh batches of one move. With routes, more for each step and each follower.
_FRESH_BATCHES = 8
_FRESH_BATCHES_PER_OPERATION = 3

BATCH = record_type(
    # Its place and time.
    machine=int,  # Index.
    position=int,  # In its machine's current sequence.
    start=int,  # In the current schedule.
    is_held=int,  # 1 if it starts later than it could.
    latest_start=int,  # The latest that lets the rest of its sequence end by `Scope.finish_by`.
    requested_start=int,  # The move asks that it start no earlier.
    requested_in=int,  # The move that set `requested_start`.
    candidate_start=int,  # Valid only where the evaluation of this move has reached the batch.
    made_in=int,  # The move that took it as a fresh batch.
    retired_in=int,  # The move that replaces it with a fresh batch.
    # A summary of its operations, kept by `batches.add_operation`.
    count=int,  # How many there are.
    load=int,  # Their total size.
    capacity=int,  # The least of its machine's and their families'.
    family=int,  # That of the last one added.
    ready=int,  # Their latest release.
    duration=int,  # Their longest, on this machine.
    power=int,  # What the batch draws above its machine's idle power.
    weight=int,  # Their total weight.
    min_due=int,  # Their earliest due date.
    max_due=int,  # Their latest due date.
    weighted_due=int,  # Their sum of weight x due date.
    # What it adds to the current totals.
    tardiness=int,  # Weighted.
    late_jobs=int,  # How many.
    cost=int,  # Of the electricity for `power`.
    # For side constraints only.
    fixed_batch=int,  # The number of the fixed batch that it is, or 0.
    max_duration=int,  # The least of its operations'.
    min_load=int,  # The greatest of its machine's and its operations'.
    deadline=int,  # The earliest of its operations'.
    start_by=int,  # Likewise.
    violation=int,  # By how many periods it breaks rules in the current schedule.
    setup_cost=int,  # Of the setup before it in the current schedule.
    changes=int,  # Its operations that the schedule in force has elsewhere.
    candidate_violation=int,  # As `violation`, in the candidate.
    candidate_setup_cost=int,  # As `setup_cost`, in the candidate.
    candidate_changes=int,  # As `changes`, in the candidate.
    candidate_is_held=int,  # As `is_held`, in the candidate.
)
# A batch as a node of the graph in `graph/`. Only `tail` outlasts the pass that reached the node.
NODE = record_type(
    reached_in=int,  # The number of that pass.
    start=int,  # In the candidate, so far.
    machine=int,  # In the candidate.
    before=int,  # The batch before it there, or -1.
    after=int,  # The batch after it there, or -1.
    requested=int,  # It starts no earlier, by the move or the timing policy.
    key=int,  # Its place in the queue: a time, by which the nodes are in topological order.
    queued=int,  # Why it is in the queue, or 0.
    visits=int,  # How often the pass has timed it.
    is_edited=int,  # 1 if the move has given it other operations, another place or a start.
    precedes_edit=int,  # 1 if it is in, or just before, the changed stretch of its sequence.
    tail=int,  # The longest path from its end to the end of the current schedule.
)
# A machine's two sequences, and where they differ.
SEQUENCE = record_type(
    length=int,  # Batches in the current sequence.
    opened_in=int,  # The move that last made a candidate sequence. The fields below describe it.
    candidate_length=int,  # Batches in the candidate sequence.
    first_changed=int,  # Before this position the two are equal.
    unchanged_tail=int,  # Their last so many batches are the same, though starts may shift.
    evaluated_stop=int,  # From this position of the candidate on, the starts are the same too.
)
COUNTERS = record_type(
    move=int,  # The number of the move in progress.
    spare_batches=int,  # Entries of `State.spare_batches` in use.
    fresh_batches=int,  # How many of those, from the top, this move has taken.
    changed_machines=int,  # Entries of `State.changed_machines` in use.
    retired_batches=int,  # Entries of `State.retired_batches` in use.
    moved_ops=int,  # Entries of `State.moved_ops` in use.
    from_scratch=int,  # 1 if the candidate is a whole schedule and the current one is empty.
    # For routes only.
    steps_follow=int,  # 1 if a job's other steps make way for one that this move takes elsewhere.
    graph_pass=int,  # The number of the pass over the graph.
    reached=int,  # Entries of `State.reached` in use.
    queued=int,  # Entries of `State.queue` in use.
    pulls=int,  # How many of those may move earlier.
    enforced=int,  # Which queue-time limits this pass keeps by delays.
)
# An operation's place in the graph. This is kept only where jobs have routes.
LINK = record_type(
    batch=int,  # Its fresh batch,
    batch_in=int,  # in this move.
    last_closer=int,  # The last operation whose queue-time limit it opens, or -1.
)


class State(NamedTuple):
    """One thread's working memory. It is allocated once, since kernels cannot allocate."""

    batches: Array  # BATCH records, used and spare.
    members: Array  # By batch and slot: its operations, in the first `count` slots.
    batch_of: Array  # By operation: its current batch, or NO_BATCH.
    destination: Array  # By operation: the current batch that it joins, FRESH or NO_BATCH.
    sequences: Array  # By machine: a SEQUENCE record.
    current: Array  # By machine and position: the batch in the current schedule.
    candidate: Array  # Likewise in the candidate, for the changed machines only.
    machine_totals: Array  # By machine, row and column: its own maxima and overrun of the horizon.
    totals: Array  # By row (CURRENT or CANDIDATE) and column.
    counters: Array  # One COUNTERS record.
    spare_batches: Array  # A stack of the batches that the current schedule does not use.
    changed_machines: Array  # The machines whose sequences this move changes.
    retired_batches: Array  # The current batches that this move replaces with fresh ones.
    moved_ops: Array  # The operations that this move takes out of their batches.
    family_end: Array  # By family: scratch, which is all 0 between uses.
    nodes: Array  # By batch: a NODE record. This and the next three are empty without routes.
    links: Array  # By operation: a LINK record.
    reached: Array  # The batches that the pass over the graph has reached.
    queue: Array  # A heap of those that it has yet to time.


class Scope(NamedTuple):
    """Which totals an evaluation keeps up to date. To save time, the others are left wrong."""

    costs: bool  # COST.
    maxima: bool  # MAKESPAN. It is set whenever one of the next two is.
    lateness: bool  # MAX_LATENESS.
    family_finish: bool  # FAMILY_FINISH.
    has_routes: bool  # Whether machines must be timed together, as a graph.
    has_optional_jobs: bool  # Whether operations may be in no batch.
    finish_by: int  # Batches give up waiting so as to end by this period.
    makespan_threshold: int = NEVER  # For MAKESPAN_EXCESS.
    lateness_threshold: int = NEVER  # For LATENESS_EXCESS.


class ConstrainedScope(Scope):
    """For a shop with side constraints. Kernels are compiled separately for this type."""


class RouteScope(ConstrainedScope):
    """Likewise for one with routes."""


def new_state(shop: Shop) -> State:
    op_count, machine_count = shop.duration.shape
    fresh_count, is_routed = _FRESH_BATCHES, has_routes(shop)
    longest_route = int(np.bincount(first_operations(shop)).max())
    if is_routed:
        fresh_count += _FRESH_BATCHES_PER_OPERATION * (longest_route + MAX_FOLLOWERS)
    if has_optional_jobs(shop):  # A whole batch's jobs may go, and another's come.
        fresh_count += 2 * max_batch_size(shop) * longest_route
    fresh_count += int(shop.operations["fixed_batch"].max())  # Job insertion reserves their places.
    batch_count = op_count + fresh_count
    sequence_room = int(np.count_nonzero(shop.duration, axis=0).max()) + fresh_count
    node_count = batch_count if is_routed else 0

    def integers(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    return State(
        batches=np.zeros(batch_count, BATCH),
        members=integers(batch_count, max_batch_size(shop)),
        batch_of=integers(op_count),
        destination=integers(op_count),
        sequences=np.zeros(machine_count, SEQUENCE),
        current=integers(machine_count, sequence_room),
        candidate=integers(machine_count, sequence_room),
        machine_totals=integers(machine_count, 2, COLUMNS),
        totals=integers(2, COLUMNS),
        counters=np.zeros(1, COUNTERS),
        spare_batches=integers(batch_count),
        changed_machines=integers(machine_count),
        retired_batches=integers(batch_count),
        moved_ops=integers(op_count),
        family_end=integers(shop.operations["family"].max() + 1),
        nodes=np.zeros(node_count, NODE),
        links=_new_links(shop) if is_routed else np.zeros(0, LINK),
        reached=integers(node_count),
        queue=integers(node_count),
    )


def _new_links(shop: Shop) -> Array:
    links, since = np.zeros(len(shop.operations), LINK), shop.operations["since"]
    links["last_closer"] = -1
    np.maximum.at(links["last_closer"], since[since >= 0], np.flatnonzero(since >= 0))
    return links


def scope_for(shop: Shop, used_measures: set[int]) -> Scope:
    lateness = MAX_LATENESS in used_measures
    family_finish = FAMILY_FINISH in used_measures
    idles_at_meter = shop.is_metered and shop.idle_end == UNTIL_MAKESPAN and shop.idle_power > 0
    scope_type = ConstrainedScope if shop.has_side_constraints else Scope
    return (RouteScope if has_routes(shop) else scope_type)(
        costs=COST in used_measures,
        maxima=follows_makespan(shop, used_measures) or lateness or family_finish or idles_at_meter,
        lateness=lateness,
        family_finish=family_finish,
        has_routes=has_routes(shop),
        has_optional_jobs=has_optional_jobs(shop),
        finish_by=shop.horizon,
    )
