"""Start times and totals of a draft, from only the batches that it shifts."""

from cpbatch.arrays.shop import NEVER, UNTIL_MAKESPAN, Shop
from cpbatch.local_search.batches import lateness_at, price_between
from cpbatch.local_search.scope import EARLY, FOLLOW, PUSH_BACK, Scope
from cpbatch.local_search.settling import settle
from cpbatch.local_search.state import COLUMNS, END_EXCESS, LATENESS_EXCESS, State
from cpbatch.model.measures import (
    BUSY_TIME,
    COMPLETION,
    COST,
    ENERGY,
    FAMILY_FINISH,
    LATE_JOBS,
    MAKESPAN,
    MAX_LATENESS,
    TARDINESS,
    VIOLATION,
)
from cpbatch.runtime.jit import inner


@inner
def appraise_lanes(scope: Scope, shop: Shop, state: State, style: int) -> None:
    """Fill `totals[1]` with the totals of the draft, where machines do not depend on each other."""
    for column in range(COLUMNS):
        state.totals[1, column] = state.totals[0, column]
    for at in range(state.counters[0].drafted):
        appraise_lane(shop, state, scope, state.drafted[at], style)
    if scope.maxima:
        shop_maxima(shop, state)


@inner
def appraise_lane(shop: Shop, state: State, scope: Scope, machine: int, style: int) -> None:
    if style != EARLY:
        _set_wishes(state, scope, machine, style)
    _walk(shop, state, scope, machine, style)
    if scope.maxima:
        _lane_maxima(shop, state, scope, machine)


@inner
def _set_wishes(state: State, scope: Scope, machine: int, style: int) -> None:
    """Backwards through the change: cut each wish short so that what follows has room."""
    lane = state.lanes[machine]
    position, latest = lane.draft_length - lane.tail, scope.finish_by
    if lane.tail:
        following = state.batches[state.draft[machine, position]]
        latest = following.start if style == PUSH_BACK else following.latest
    while position > 0:
        batch = state.batches[state.draft[machine, position - 1]]
        if position <= lane.first and batch.start + batch.duration <= latest:
            break
        position -= 1
        wish = batch.start if batch.held or style != FOLLOW else 0
        if batch.moved == state.counters[0].move:
            wish = batch.wish
        latest = max(latest - batch.duration, batch.ready)
        if style == PUSH_BACK and wish:
            latest = min(latest, max(wish, batch.ready))
        batch.trial = min(wish, latest)
    lane.first = min(lane.first, position)


@inner
def _walk(shop: Shop, state: State, scope: Scope, machine: int, style: int) -> None:
    """Forwards from the change, until a batch starts when it did before."""
    lane, totals = state.lanes[machine], state.totals
    position, unchanged, free = lane.first, lane.draft_length - lane.tail, 0
    if position:
        before = state.batches[state.draft[machine, position - 1]]
        free = before.start + before.duration
    tardiness = completion = late = busy = energy = cost = 0
    while position < lane.draft_length:
        number = state.draft[machine, position]
        batch = state.batches[number]
        wish = 0 if style == EARLY else batch.trial
        if position >= unchanged:
            wish = batch.start if style > FOLLOW or (style == FOLLOW and batch.held) else 0
        start = settle(scope, shop, state, machine, position, free, wish)
        if position >= unchanged and start == batch.start:
            break
        batch.trial, free = start, start + batch.duration
        batch_tardiness, batch_late = lateness_at(shop, state, number, free)
        tardiness += batch_tardiness
        late += batch_late
        completion += batch.weight * free
        busy += batch.duration
        energy += batch.draw * batch.duration
        if scope.costs:
            cost += batch.draw * price_between(shop, start, free)
        position += 1
    lane.walked = position

    for old in range(lane.first, position + lane.length - lane.draft_length):
        batch = state.batches[state.sequence[machine, old]]
        tardiness -= batch.tardiness
        late -= batch.late
        completion -= batch.weight * (batch.start + batch.duration)
        busy -= batch.duration
        energy -= batch.draw * batch.duration
        cost -= batch.cost
    totals[1, TARDINESS] += tardiness
    totals[1, COMPLETION] += completion
    totals[1, LATE_JOBS] += late
    totals[1, BUSY_TIME] += busy
    totals[1, ENERGY] += energy
    totals[1, COST] += cost

    overrun = state.lane_totals[machine, 0, VIOLATION]
    if position == lane.draft_length:
        totals[1, VIOLATION] += max(0, free - shop.horizon) - overrun
        overrun = max(0, free - shop.horizon)
    state.lane_totals[machine, 1, VIOLATION] = overrun


@inner
def _end(state: State, machine: int, position: int) -> int:
    lane, batch = state.lanes[machine], state.batches[state.draft[machine, position]]
    return batch.duration + (batch.trial if lane.first <= position < lane.walked else batch.start)


@inner
def _lane_maxima(shop: Shop, state: State, scope: Scope, machine: int) -> None:
    length, lane_totals = state.lanes[machine].draft_length, state.lane_totals
    end, lateness, lateness_excess, finish = 0, -NEVER, 0, 0
    for position in range(0 if scope.lateness else max(0, length - 1), length):
        batch, end = state.batches[state.draft[machine, position]], _end(state, machine, position)
        lateness = max(lateness, end - batch.min_due)
        lateness_excess += max(0, end - batch.min_due - scope.lateness_mark)
    if scope.family_finish:
        finish = _family_finish(shop, state, machine)
    lane_totals[machine, 1, MAKESPAN] = end
    lane_totals[machine, 1, MAX_LATENESS] = lateness
    lane_totals[machine, 1, FAMILY_FINISH] = finish
    lane_totals[machine, 1, END_EXCESS] = max(0, end - scope.end_mark)
    lane_totals[machine, 1, LATENESS_EXCESS] = lateness_excess
    for column in (FAMILY_FINISH, END_EXCESS, LATENESS_EXCESS):
        state.totals[1, column] += lane_totals[machine, 1, column] - lane_totals[machine, 0, column]


@inner
def _family_finish(shop: Shop, state: State, machine: int) -> int:
    finish = 0
    for sweep in range(2):  # The second sweep sums each family's last end, and clears it.
        for position in range(state.lanes[machine].draft_length):
            number = state.draft[machine, position]
            batch = state.batches[number]
            for slot in range(batch.count if shop.machines[machine].mix_families else 1):
                family = shop.operations[state.members[number, slot]].family
                finish += sweep * state.family_end[family]
                state.family_end[family] = 0 if sweep else _end(state, machine, position)
    return finish


@inner
def shop_maxima(shop: Shop, state: State) -> None:
    totals, makespan, lateness = state.totals, 0, -NEVER
    for machine in range(len(state.lanes)):
        version = 1 if state.lanes[machine].drafted == state.counters[0].move else 0
        makespan = max(makespan, state.lane_totals[machine, version, MAKESPAN])
        lateness = max(lateness, state.lane_totals[machine, version, MAX_LATENESS])
    if shop.idle_end == UNTIL_MAKESPAN:
        draw_idle_power(shop, state, totals[0, MAKESPAN], makespan)
    totals[1, MAKESPAN], totals[1, MAX_LATENESS] = makespan, lateness


@inner
def draw_idle_power(shop: Shop, state: State, start: int, end: int) -> None:
    state.totals[1, ENERGY] += shop.idle_power * (end - start)
    state.totals[1, COST] += shop.idle_power * price_between(shop, start, end)


@inner
def commit_lanes(scope: Scope, shop: Shop, state: State) -> None:
    """Make the appraised draft the current schedule."""
    counters = state.counters[0]
    for column in range(COLUMNS):
        state.totals[0, column] = state.totals[1, column]
    for at in range(counters.drafted):
        _commit_lane(shop, state, scope, state.drafted[at])
    top = counters.spare
    counters.spare -= counters.fresh
    for at in range(counters.spare, top):
        number = state.spare[at]
        for slot in range(state.batches[number].count):
            op = state.members[number, slot]
            state.batch_of[op] = state.bound_for[op] = number
        if state.batches[number].count == 0:
            state.spare[counters.spare] = number
            counters.spare += 1
    for at in range(counters.rebuilt):
        state.spare[counters.spare] = state.rebuilt[at]
        counters.spare += 1


@inner
def _commit_lane(shop: Shop, state: State, scope: Scope, machine: int) -> None:
    lane = state.lanes[machine]
    lane.length = lane.draft_length
    for column in range(FAMILY_FINISH, COLUMNS):
        state.lane_totals[machine, 0, column] = state.lane_totals[machine, 1, column]
    for position in range(lane.first, lane.walked):
        number = state.draft[machine, position]
        batch = state.batches[number]
        batch.machine, batch.start = machine, batch.trial
        end = batch.start + batch.duration
        batch.tardiness, batch.late = lateness_at(shop, state, number, end)
        batch.cost = batch.draw * price_between(shop, batch.start, end) if scope.costs else 0
    latest = scope.finish_by
    for position in range(lane.length - 1, -1, -1):
        state.sequence[machine, position] = state.draft[machine, position]
        batch = state.batches[state.draft[machine, position]]
        latest = max(latest - batch.duration, batch.ready)
        batch.position, batch.latest = position, latest
        if not shop.has_side_constraints:
            before = state.batches[state.draft[machine, max(0, position - 1)]]
            free = before.start + before.duration if position else 0
            batch.held = batch.start > max(free, batch.ready)
