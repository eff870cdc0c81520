"""Move selection: how often each type of move is tried, and proposing one at random.

The probabilities are fixed. A table lists each type as many times as its weight, so that drawing
one takes a single random index.
"""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, has_optional_jobs, has_routes
from cpbatch.instance.goal import follows_makespan, waiting_can_pay
from cpbatch.local_search.candidate import begin_move, rebuild_batches
from cpbatch.local_search.moves.batch_moves import (
    move_batch,
    retime_batch,
    swap_batches,
    swap_segments,
)
from cpbatch.local_search.moves.critical_moves import reinsert_critical
from cpbatch.local_search.moves.following_steps import move_following_steps
from cpbatch.local_search.moves.neighbour_lists import (
    NeighbourLists,
    pick_machine,
    pick_operation,
    pick_partner,
    pick_time,
)
from cpbatch.local_search.moves.operation_moves import (
    dissolve_batch,
    eject_operation,
    repack_pair,
    shift_operation,
    split_batch,
)
from cpbatch.local_search.moves.optional_moves import exclude_job, include_job
from cpbatch.local_search.moves.restoring_moves import restore_operation
from cpbatch.local_search.moves.route_moves import move_route
from cpbatch.local_search.rng import uniform
from cpbatch.local_search.state import NO_BATCH, ConstrainedScope, RouteScope, Scope, State
from cpbatch.model.measures import CHANGES
from cpbatch.runtime.jit import inner, specialise

# The types of move: those of operations first, and from MOVE_BATCH on those of whole batches.
SHIFT, SWAP, EJECT, REPACK, DISSOLVE, SPLIT = range(6)
MOVE_BATCH, SWAP_BATCHES, SWAP_SEGMENTS, RETIME = range(6, 10)
ROUTE, CRITICAL = range(10, 12)  # For routes only.
RESTORE, EXCLUDE, INCLUDE = range(12, 15)  # For the schedule in force, and for optional jobs.

# Their weights, grouped by the shops in which they can matter.
_ALWAYS = {MOVE_BATCH: 5, SWAP_BATCHES: 5}
_WITH_BATCHING = {SHIFT: 10, SWAP: 3, EJECT: 3, REPACK: 3, DISSOLVE: 1, SPLIT: 3}
_WITH_MACHINES_OF_ONE_KIND = {SWAP_SEGMENTS: 4}
_WITH_WAITING = {RETIME: 5}
_WITH_ROUTES = {ROUTE: 10, MOVE_BATCH: 10, SWAP_BATCHES: 8}
_WITH_CRITICAL_PATHS = {CRITICAL: 50}
_WITH_CHANGES = {RESTORE: 30}
_WITH_OPTIONAL_JOBS = {EXCLUDE: 2, INCLUDE: 12}

_FOLLOW_PROBABILITY = 0.4  # That a job's other steps make way for one that is moved.


def build_move_table(shop: Shop, neighbours: NeighbourLists, used_measures: set[int]) -> Array:
    """The types of move that can matter in this shop, each repeated by its weight."""
    weights = dict(_ALWAYS)
    if neighbours.max_batch_size > 1:
        weights |= _WITH_BATCHING
    if len(set(shop.machines["kind"])) < len(shop.machines):
        weights |= _WITH_MACHINES_OF_ONE_KIND
    if waiting_can_pay(shop, used_measures):
        weights |= _WITH_WAITING
    if has_routes(shop):
        weights |= _WITH_ROUTES
    if has_routes(shop) and follows_makespan(shop, used_measures):
        weights |= _WITH_CRITICAL_PATHS
    if CHANGES in used_measures and shop.counts_changes:
        weights |= _WITH_CHANGES
    if has_optional_jobs(shop):
        weights |= _WITH_OPTIONAL_JOBS
    return np.repeat(list(weights), list(weights.values()))


def _propose_unconstrained(
    scope: Scope,
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    move_type: int,
    may_wait: bool,
) -> bool:
    return _propose_single_step(shop, state, neighbours, rng, move_type, may_wait)


def _propose_constrained(
    scope: Scope,
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    move_type: int,
    may_wait: bool,
) -> bool:
    if move_type >= RESTORE:
        return _propose_for_rule(shop, state, neighbours, rng, move_type)
    return _propose_single_step(shop, state, neighbours, rng, move_type, may_wait)


def _propose_on_routes(
    scope: Scope,
    shop: Shop,
    state: State,
    neighbours: NeighbourLists,
    rng: Array,
    move_type: int,
    may_wait: bool,
) -> bool:
    if move_type >= RESTORE:
        return _propose_for_rule(shop, state, neighbours, rng, move_type)
    state.counters[0].steps_follow = move_type != CRITICAL and uniform(rng) < _FOLLOW_PROBABILITY
    if move_type == CRITICAL:
        is_proposed = reinsert_critical(shop, state, neighbours, rng)
    elif move_type == ROUTE:
        is_proposed = move_route(shop, state, neighbours, rng)
    else:
        is_proposed = _propose_single_step(shop, state, neighbours, rng, move_type, may_wait)
    return is_proposed and move_following_steps(shop, state, neighbours, rng, may_wait)


# Writes the candidate of a random move of this type. False if the move is impossible.
propose_move = specialise(
    RouteScope,
    _propose_on_routes,
    specialise(ConstrainedScope, _propose_constrained, _propose_unconstrained),
)


@inner
def _propose_for_rule(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, move_type: int
) -> bool:
    begin_move(state)
    if move_type == INCLUDE:
        return include_job(shop, state, neighbours, rng) and rebuild_batches(shop, state, 0)
    op = pick_operation(neighbours, rng)
    if state.batch_of[op] == NO_BATCH:
        return False
    if move_type == RESTORE:
        return restore_operation(shop, state, rng, op)
    return exclude_job(shop, state, rng, op) and rebuild_batches(shop, state, 0)


@inner
def _propose_single_step(
    shop: Shop, state: State, neighbours: NeighbourLists, rng: Array, move_type: int, may_wait: bool
) -> bool:
    """Apply a move of this type to a random operation or its batch."""
    begin_move(state)
    op = pick_operation(neighbours, rng)
    if state.batch_of[op] == NO_BATCH:
        return False
    if move_type >= MOVE_BATCH:
        batch = state.batch_of[op]
        machine = pick_machine(neighbours, rng, op)
        if move_type == SWAP_SEGMENTS:
            return swap_segments(shop, state, rng, batch, machine)
        time = pick_time(shop, state, neighbours, rng, batch, may_wait)
        if move_type == MOVE_BATCH:
            return move_batch(shop, state, rng, batch, machine, time)
        if move_type == SWAP_BATCHES:
            return swap_batches(shop, state, batch, machine, time)
        return retime_batch(state, neighbours, rng, batch, time)

    if move_type == SPLIT:
        is_proposed = split_batch(shop, state, neighbours, rng, op, may_wait)
    elif move_type == DISSOLVE:
        is_proposed = dissolve_batch(shop, state, neighbours, rng, op)
    else:
        partner = pick_partner(shop, state, neighbours, rng, op)
        if partner < 0:
            return False
        if move_type == REPACK:
            is_proposed = repack_pair(shop, state, neighbours, rng, op, partner)
        elif move_type == EJECT:
            is_proposed = eject_operation(shop, state, neighbours, rng, op, partner)
        else:
            is_proposed = shift_operation(shop, state, op, partner, move_type == SWAP)
    return is_proposed and rebuild_batches(shop, state, 0)
