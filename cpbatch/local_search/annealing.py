"""The simulated annealing kernel."""

import math
from typing import NamedTuple

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.appraisal import appraise, commit
from cpbatch.local_search.loading import appraise_whole, draft_plan, write_plan
from cpbatch.local_search.metering import meter
from cpbatch.local_search.moves import ROUTE, draft_move
from cpbatch.local_search.packing import looseness_added
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.route_moves import move_route
from cpbatch.local_search.scalarisation import Gauge, reading
from cpbatch.local_search.scope import EARLY, FOLLOW, STAY, Scope
from cpbatch.local_search.solution_buffer import SolutionBuffer, claim_slot, is_find
from cpbatch.local_search.state import State
from cpbatch.local_search.surroundings import Surroundings
from cpbatch.model.measures import VIOLATION
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference


class Slice(NamedTuple):
    """A stretch of annealing short enough to keep a deadline."""

    moves: int
    menu: Array
    first_temperature: float
    last_temperature: float
    timed: bool  # Whether batches may wait.
    packing: float  # The weight of `looseness_added`.
    accepts_nondominated: bool


@kernel
def anneal(
    shop: Shop,
    state: State,
    near: Surroundings,
    scope: Scope,
    gauge: Gauge,
    buffer: SolutionBuffer,
    work: Slice,
    rng: Array,
    plan: Plan,
    by_start: Array,
) -> int:
    """Anneal the plan in place. Returns the moves tried: fewer than asked if `finds` fills up."""
    shop, state, near = by_reference(shop), by_reference(state), by_reference(near)
    scope, gauge, buffer = by_reference(scope), by_reference(gauge), by_reference(buffer)
    return _anneal(shop, state, near, scope, gauge, buffer, work, rng, plan, by_start)


@inner
def _anneal(
    shop: Shop,
    state: State,
    near: Surroundings,
    scope: Scope,
    gauge: Gauge,
    buffer: SolutionBuffer,
    work: Slice,
    rng: Array,
    plan: Plan,
    by_start: Array,
) -> int:
    draft_plan(shop, state, plan, by_start)
    appraise_whole(shop, state, scope, STAY if work.timed else EARLY)
    commit(scope, shop, state)
    temperature = work.first_temperature
    cooling = (work.last_temperature / temperature) ** (1 / max(1, work.moves))
    current, changed = reading(gauge, state.totals[0]), True
    # Saving a plan takes time in proportion to its jobs, so large ones are saved less often.
    next_save, pause = 0, len(shop.operations) >> 6
    for move in range(work.moves + 1):
        if changed and (move >= next_save or move == work.moves):
            changed = False
            if is_find(buffer, state.totals[0]):
                slot = claim_slot(buffer, state.totals[0])
                write_plan(state, buffer.machine[slot], buffer.start[slot])
                next_save = move + pause
        if move == work.moves or buffer.head[0].free == 0:
            write_plan(state, plan.machine, plan.start)
            return move
        temperature *= cooling
        choice = work.menu[randint(rng, len(work.menu))]
        if (
            move_route(scope, shop, state, near, rng)
            if choice == ROUTE
            else draft_move(shop, state, near, rng, choice, work.timed)
        ):
            appraise(scope, shop, state, FOLLOW + randint(rng, 3) if work.timed else EARLY)
            rise = reading(gauge, state.totals[1]) - current
            allowed = -work.packing * looseness_added(shop, state) if work.packing else 0.0
            if rise < allowed + 12 * temperature:
                allowed -= temperature * math.log(uniform(rng))
            if meter(scope, shop, state, (rise - allowed) / gauge.weights[VIOLATION]):
                rise = reading(gauge, state.totals[1]) - current
            if rise <= allowed or (
                work.accepts_nondominated and move >= next_save and is_find(buffer, state.totals[1])
            ):
                commit(scope, shop, state)
                current, changed = reading(gauge, state.totals[0]), True
    return work.moves
