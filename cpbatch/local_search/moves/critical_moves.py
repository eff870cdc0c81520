"""The best reinsertion of a critical batch, for the makespan (Mastrolilli and Gambardella, 2000).

Only a batch on a longest path can shorten the schedule. Heads and tails estimate the longest path
through it at each place on a machine, in constant time, and the move proposes the best place.
"""

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.batches import batch_arrival, duration_on
from cpbatch.local_search.candidate import (
    batch_on_machine,
    begin_move,
    insert,
    position_at,
    position_of,
    remove,
    request_start,
)
from cpbatch.local_search.graph.tails import route_tail
from cpbatch.local_search.moves.neighbour_lists import NeighbourLists, pick_machine, pick_operation
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.state import CURRENT, NO_BATCH, State
from cpbatch.model.measures import MAKESPAN
from cpbatch.runtime.jit import inner

_DRAWS = 8  # In search of a critical batch. Failing that, the one with the least slack is moved.
_MAX_PLACES = 12  # That are tried in each direction.


@inner
def reinsert_critical(shop: Shop, state: State, neighbours: NeighbourLists, rng: Array) -> bool:
    begin_move(state)
    op = _pick_critical(state, neighbours, rng)
    if state.batch_of[op] == NO_BATCH:
        return False
    batch, machine = state.batch_of[op], pick_machine(neighbours, rng, op)
    batch_row, duration = state.batches[batch], duration_on(shop, state, batch, machine)
    if not duration:
        return False
    if machine == batch_row.machine:
        position = _best_shift(shop, state, rng, batch, 1 - 2 * randint(rng, 2))
    else:
        position = _best_place(shop, state, rng, batch, machine)
    moved = batch_on_machine(shop, state, batch, machine) if position >= 0 else -1
    if moved < 0:
        return False
    remove(state, batch_row.machine, position_of(state, batch))
    insert(state, machine, position, moved)
    request_start(state, moved, 0)
    return True


@inner
def _pick_critical(state: State, neighbours: NeighbourLists, rng: Array) -> int:
    best_op, longest = 0, -1
    for _ in range(_DRAWS):
        op = pick_operation(neighbours, rng)
        batch = state.batch_of[op]
        if batch == NO_BATCH:
            continue
        path = state.batches[batch].start + _remaining(state, batch)
        if path > longest:
            best_op, longest = op, path
        if path >= state.totals[CURRENT, MAKESPAN]:
            break
    return best_op


@inner
def _remaining(state: State, batch: int) -> int:
    """The longest path from the batch's start."""
    return state.batches[batch].duration + state.nodes[batch].tail


@inner
def _best_place(shop: Shop, state: State, rng: Array, batch: int, machine: int) -> int:
    """On another machine: the position with the shortest path through the batch."""
    head, tail = batch_arrival(shop, state, batch), route_tail(shop, state, batch)
    first, length = position_at(state, machine, head), state.sequences[machine].length
    best_position, best = -1, float(NEVER)
    for position in range(max(0, first - 1), min(length, first + _MAX_PLACES) + 1):
        start, after = head, 0
        if position:
            before_row = state.batches[state.current[machine, position - 1]]
            start = max(head, before_row.start + before_row.duration)
        if position < length:
            after = _remaining(state, state.current[machine, position])
        path = start + max(tail, after) + uniform(rng)  # Ties are broken at random.
        if path < best:
            best_position, best = position, path
        if after <= tail:  # Later places only start later.
            break
    return best_position


@inner
def _best_shift(shop: Shop, state: State, rng: Array, batch: int, direction: int) -> int:
    """On its own machine: the best position later (1) or earlier (-1), or -1 if there is none.

    The batches that it passes are timed again without it, along the machine.
    """
    machine, position = state.batches[batch].machine, state.batches[batch].position
    length, duration = state.sequences[machine].length, state.batches[batch].duration
    # Going earlier is the mirror image of going later, in which heads and tails change places.
    behind, ahead = _route_paths(shop, state, batch, direction)
    reach = _machine_path(state, machine, position - direction, -direction)
    best_position, best, longest_passed = -1, float(NEVER), 0
    for _ in range(_MAX_PLACES):
        position += direction
        if not 0 <= position < length:
            break
        passed = state.current[machine, position]
        if _machine_path(state, machine, position, direction) <= ahead:
            break  # It may lie on the batch's own route.
        passed_behind, passed_ahead = _route_paths(shop, state, passed, direction)
        reach = max(reach, passed_behind) + state.batches[passed].duration
        longest_passed = max(longest_passed, reach + passed_ahead)
        onwards = max(ahead, _machine_path(state, machine, position + direction, direction))
        path = max(longest_passed, max(reach, behind) + duration + onwards) + uniform(rng)
        if path < best:
            best_position, best = position, path
    return best_position


@inner
def _route_paths(shop: Shop, state: State, batch: int, direction: int) -> tuple[int, int]:
    """The longest paths along its jobs' routes: behind the batch and ahead, in that direction."""
    head, tail = batch_arrival(shop, state, batch), route_tail(shop, state, batch)
    return (head, tail) if direction > 0 else (tail, head)


@inner
def _machine_path(state: State, machine: int, position: int, direction: int) -> int:
    """The longest path in that direction that begins with the batch at a position; 0 if none."""
    if not 0 <= position < state.sequences[machine].length:
        return 0
    batch = state.current[machine, position]
    if direction > 0:
        return _remaining(state, batch)
    return state.batches[batch].start + state.batches[batch].duration
