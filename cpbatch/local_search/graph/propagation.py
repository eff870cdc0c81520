"""Incremental longest paths, by a label-correcting algorithm.

Batches leave the queue by their old or expected starts, which is nearly a topological order, so
most are timed once. Each takes the earliest start that its arcs allow, and queues only the
neighbours that this can move. So a change spreads until slack absorbs it.

A cycle of positive length, which no timing can keep, raises its batches again and again. The pass
gives up on a batch that has been timed too often. So a pass that ends proves that there is none.

A queue-time limit is either enforced, by delaying its opener, or counted as violation. The second
is for schedules that break it already, and for fixed openers.
"""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.batches import price_between, tardiness_at
from cpbatch.local_search.graph.nodes import (
    PULLED,
    PUSHED,
    candidate_batch,
    end_of,
    enqueue,
    start_of,
)
from cpbatch.local_search.side_constraints import constrained_start, setup_between
from cpbatch.local_search.state import CANDIDATE, NO_BATCH, Scope, State
from cpbatch.model.measures import (
    CHANGES,
    COMPLETION,
    COST,
    LATE_JOBS,
    SETUP_COST,
    TARDINESS,
    VIOLATION,
)
from cpbatch.runtime.jit import inlined, inner

# Which queue-time limits a pass enforces: all, those that the current schedule keeps, or none.
ALL_LIMITS, KEPT_LIMITS, NO_LIMITS = range(3)


@inlined
def time_batch(scope: Scope, shop: Shop, state: State, batch: int, policy: int) -> None:
    """Give the batch its earliest start, update the totals, and queue whatever that may move."""
    node, batch_row, totals = state.nodes[batch], state.batches[batch], state.totals
    ready, closes_limit = batch_row.ready, False
    for slot in range(batch_row.count):
        op = state.members[batch, slot]
        operation = shop.operations[op]
        if operation.previous >= 0:
            ready = max(ready, end_of(state, candidate_batch(state, op - 1)) + operation.min_wait)
            closes_limit |= operation.since >= 0
        if state.links[op].last_closer >= 0 and not batch_row.fixed_batch:
            ready = max(ready, _earliest_opening(shop, state, op) - batch_row.duration)

    totals[CANDIDATE, VIOLATION] -= batch_row.candidate_violation
    totals[CANDIDATE, SETUP_COST] -= batch_row.candidate_setup_cost
    totals[CANDIDATE, CHANGES] -= batch_row.candidate_changes
    free = end_of(state, node.before) if node.before >= 0 else 0
    start = constrained_start(
        shop, state, batch, node.machine, node.before, free, ready, node.requested
    )
    batch_row.candidate_violation += max(0, start + batch_row.duration - shop.horizon)
    if closes_limit:
        batch_row.candidate_violation += _close_limits(shop, state, batch, start, policy)
    totals[CANDIDATE, VIOLATION] += batch_row.candidate_violation
    totals[CANDIDATE, SETUP_COST] += batch_row.candidate_setup_cost
    totals[CANDIDATE, CHANGES] += batch_row.candidate_changes

    old_end = node.start + batch_row.duration
    is_new = node.is_edited != 0 and node.visits == 0
    node.visits += 1
    if is_new or start != node.start:
        shift(scope, shop, state, batch, start)
        _queue_successors(shop, state, batch, old_end, is_new, policy)


@inlined
def shift(scope: Scope, shop: Shop, state: State, batch: int, start: int) -> None:
    """Move the batch's node to this start."""
    node, batch_row, totals = state.nodes[batch], state.batches[batch], state.totals
    old_end, end = node.start + batch_row.duration, start + batch_row.duration
    totals[CANDIDATE, COMPLETION] += batch_row.weight * (end - old_end)
    if max(old_end, end) > batch_row.min_due:
        old_tardiness, old_late_jobs = tardiness_at(shop, state, batch, old_end)
        tardiness, late_jobs = tardiness_at(shop, state, batch, end)
        totals[CANDIDATE, TARDINESS] += tardiness - old_tardiness
        totals[CANDIDATE, LATE_JOBS] += late_jobs - old_late_jobs
    if scope.costs:
        price = price_between(shop, start, end) - price_between(shop, node.start, old_end)
        totals[CANDIDATE, COST] += batch_row.power * price
    node.start = start


@inlined
def _queue_successors(
    shop: Shop, state: State, batch: int, old_end: int, is_new: bool, policy: int
) -> None:
    """Queue the batches that its new end may move: on its machine, and on its jobs' routes.

    If it `is_new`, an edited batch at its first timing, a job's old end is its old batch's.
    """
    node, batch_row = state.nodes[batch], state.batches[batch]
    end = node.start + batch_row.duration
    if node.after >= 0:
        family_after = state.batches[node.after].family
        setup_time, _ = setup_between(shop, node.machine, batch_row.family, family_after)
        _follow_arc(shop, state, node.after, old_end + setup_time, end + setup_time, policy)
    for slot in range(batch_row.count):
        op = state.members[batch, slot]
        if shop.operations[op].next < 0:
            continue
        successor, wait = candidate_batch(state, op + 1), shop.operations[op + 1].min_wait
        was_ready = old_end + wait
        if is_new and state.batch_of[op] != NO_BATCH:
            old_row = state.batches[state.batch_of[op]]
            was_ready = old_row.start + old_row.duration + wait
        _follow_arc(shop, state, successor, was_ready, end + wait, policy)
        for closer in range(op + 1, state.links[op].last_closer + 1):
            if shop.operations[closer].since == op:
                closing = candidate_batch(state, closer)
                is_broken = start_of(state, closing) - end > shop.operations[closer].max_wait
                if is_broken or _may_be_in_violation(state, closing):
                    enqueue(state, closing, PUSHED, policy)


@inner
def _may_be_in_violation(state: State, batch: int) -> bool:
    is_reached = state.nodes[batch].reached_in == state.counters[0].graph_pass
    batch_row = state.batches[batch]
    return (batch_row.candidate_violation if is_reached else batch_row.violation) != 0


@inlined
def _follow_arc(
    shop: Shop, state: State, batch: int, was_ready: int, ready: int, policy: int
) -> None:
    """Queue a batch if an arc now forbids its start, or may have been what held it there."""
    start = start_of(state, batch)
    if ready > start:
        enqueue(state, batch, PUSHED, policy)
    elif ready < was_ready and (
        start <= was_ready or shop.machines[state.batches[batch].machine].first_window
    ):
        enqueue(state, batch, PULLED, policy)


@inner
def _current_wait(state: State, earlier: int, later: int) -> int:
    """From the end of one operation to the start of another, in the current schedule."""
    if state.batch_of[later] == NO_BATCH:
        return -1  # Its job is coming in, and so breaks no limit so far.
    earlier_row = state.batches[state.batch_of[earlier]]
    return state.batches[state.batch_of[later]].start - earlier_row.start - earlier_row.duration


@inner
def _is_enforced(shop: Shop, state: State, closer: int) -> bool:
    enforced, operation = state.counters[0].enforced, shop.operations[closer]
    if enforced == KEPT_LIMITS:
        return _current_wait(state, operation.since, closer) <= operation.max_wait
    return enforced == ALL_LIMITS


@inner
def _earliest_opening(shop: Shop, state: State, op: int) -> int:
    """The earliest end of an operation that keeps the enforced limits that it opens.

    A limit is ignored until this pass has timed its closer in two cases. An edited closer's start
    is only a guess. And a closer that starts as soon as its job arrives would hold the opener where
    it is, and be held by it in turn.
    """
    counters, end = state.counters[0], 0
    for closer in range(op + 1, state.links[op].last_closer + 1):
        operation = shop.operations[closer]
        if operation.since == op and _is_enforced(shop, state, closer):
            closing = candidate_batch(state, closer)
            node = state.nodes[closing]
            is_reached = node.reached_in == counters.graph_pass
            if not (is_reached and node.visits):
                is_edited = is_reached and node.is_edited != 0 and not counters.from_scratch
                if is_edited or _current_wait(state, closer - 1, closer) == operation.min_wait:
                    continue
            end = max(end, start_of(state, closing) - operation.max_wait)
    return end


@inner
def _close_limits(shop: Shop, state: State, batch: int, start: int, policy: int) -> int:
    """Queue the openers that must or may move if the batch starts then. Returns the violation."""
    violation = 0
    for slot in range(state.batches[batch].count):
        op = state.members[batch, slot]
        operation = shop.operations[op]
        if operation.since < 0:
            continue
        opening = candidate_batch(state, operation.since)
        excess = start - end_of(state, opening) - operation.max_wait
        if state.batches[opening].fixed_batch or not _is_enforced(shop, state, op):
            violation += max(0, excess)
        elif excess > 0:
            enqueue(state, opening, PUSHED, policy)
        elif excess < 0 and state.nodes[batch].visits == 0:
            # An opener that was delayed comes back only once it keeps its job waiting.
            arrives = end_of(state, candidate_batch(state, op - 1)) + operation.min_wait
            if start == arrives < state.nodes[batch].start:
                enqueue(state, opening, PULLED, policy)
    return violation
