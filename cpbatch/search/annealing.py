"""The simulated annealing kernel."""

import math
from typing import NamedTuple

from cpbatch.model.measures import VIOLATION
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Array, Shop
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.references import by_reference
from cpbatch.search.aim import Gauge, reading
from cpbatch.search.appraisal import appraise, commit
from cpbatch.search.chance import below, uniform
from cpbatch.search.finds import Finds, claim_slot, is_find
from cpbatch.search.loading import appraise_whole, draft_plan, write_plan
from cpbatch.search.metering import meter
from cpbatch.search.moves import ROUTE, draft_move
from cpbatch.search.packing import looseness_added
from cpbatch.search.route_moves import move_route
from cpbatch.search.scope import EARLY, FOLLOW, STAY, Scope
from cpbatch.search.state import State
from cpbatch.search.surroundings import Surroundings


class Slice(NamedTuple):
    """A stretch of annealing short enough to keep a deadline."""

    moves: int
    menu: Array
    first_temperature: float
    last_temperature: float
    timed: bool  # Whether batches may wait.
    packing: float  # The weight of `looseness_added`.
    strays: bool


@kernel
def anneal(
    shop: Shop,
    state: State,
    near: Surroundings,
    scope: Scope,
    gauge: Gauge,
    finds: Finds,
    work: Slice,
    dice: Array,
    plan: Plan,
    by_start: Array,
) -> int:
    """Anneal the plan in place. Returns the moves tried: fewer than asked if `finds` fills up."""
    shop, state, near = by_reference(shop), by_reference(state), by_reference(near)
    scope, gauge, finds = by_reference(scope), by_reference(gauge), by_reference(finds)
    return _anneal(shop, state, near, scope, gauge, finds, work, dice, plan, by_start)


@inner
def _anneal(
    shop: Shop,
    state: State,
    near: Surroundings,
    scope: Scope,
    gauge: Gauge,
    finds: Finds,
    work: Slice,
    dice: Array,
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
    next_save, pause = 0, len(shop.jobs) >> 6
    for move in range(work.moves + 1):
        if changed and (move >= next_save or move == work.moves):
            changed = False
            if is_find(finds, state.totals[0]):
                slot = claim_slot(finds, state.totals[0])
                write_plan(state, finds.machine[slot], finds.start[slot])
                next_save = move + pause
        if move == work.moves or finds.head[0].free == 0:
            write_plan(state, plan.machine, plan.start)
            return move
        temperature *= cooling
        choice = work.menu[below(dice, len(work.menu))]
        if (
            move_route(scope, shop, state, near, dice)
            if choice == ROUTE
            else draft_move(shop, state, near, dice, choice, work.timed)
        ):
            appraise(scope, shop, state, FOLLOW + below(dice, 3) if work.timed else EARLY)
            rise = reading(gauge, state.totals[1]) - current
            allowed = -work.packing * looseness_added(shop, state) if work.packing else 0.0
            if rise < allowed + 12 * temperature:
                allowed -= temperature * math.log(uniform(dice))
            if meter(scope, shop, state, (rise - allowed) / gauge.weights[VIOLATION]):
                rise = reading(gauge, state.totals[1]) - current
            if rise <= allowed or (
                work.strays and move >= next_save and is_find(finds, state.totals[1])
            ):
                commit(scope, shop, state)
                current, changed = reading(gauge, state.totals[0]), True
    return work.moves
