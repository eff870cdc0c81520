"""The draw of all machines together, period by period, for the power limit and the peak."""

from cpbatch.arrays.shop import UNTIL_MAKESPAN, Shop
from cpbatch.local_search.scope import RuledScope, Scope
from cpbatch.local_search.state import OVERDRAW, PEAK_EXCESS, State
from cpbatch.model.measures import MAKESPAN, PEAK_POWER, VIOLATION
from cpbatch.runtime.jit import inner, specialise


def _meter(scope: Scope, shop: Shop, state: State, excess: float) -> bool:
    """Enter the draft in `draw`. The next call takes it out again, unless it was committed.

    This is slow, so it is skipped for a draft whose `excess`, in periods of violation, is more
    than keeping the power limit could make up for. Says whether the totals were changed.
    """
    counters, totals = state.counters[0], state.totals
    typical = 1 + abs(shop.machines[0].added_power) + shop.machines[0].power_per_job
    if not len(state.draw) or (not scope.peak and excess > -(-totals[0, OVERDRAW] // typical)):
        return False
    for entry in range(counters.logged):
        periods, power = state.draw[state.log[entry, 0] : state.log[entry, 1]], state.log[entry, 2]
        for period in range(len(periods)):
            periods[period] -= power
    counters.logged = 0
    for at in range(counters.drafted):
        machine = state.drafted[at]
        lane = state.lanes[machine]
        for position in range(lane.first, lane.walked + lane.length - lane.draft_length):
            old = state.batches[state.sequence[machine, position]]
            _add(shop, state, scope, old.start, old.start + old.duration, -old.draw)
        for position in range(lane.first, lane.walked):
            new = state.batches[state.draft[machine, position]]
            _add(shop, state, scope, new.trial, new.trial + new.duration, new.draw)

    totals[1, VIOLATION] += -(-totals[1, OVERDRAW] // typical) + (-totals[0, OVERDRAW] // typical)
    if scope.peak:
        until = totals[1, MAKESPAN] if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
        highest = 0 if until > len(state.draw) else state.draw[0]
        for period in range(min(until, len(state.draw))):
            highest = max(highest, state.draw[period])
        totals[1, PEAK_POWER] = shop.idle_power + highest
    return True


def _no_meter(scope: Scope, shop: Shop, state: State, excess: float) -> bool:
    return False


meter = specialise(RuledScope, _meter, _no_meter)


@inner
def _add(shop: Shop, state: State, scope: Scope, start: int, end: int, power: int) -> None:
    entry, periods = state.counters[0].logged, state.draw[start:end]
    state.log[entry, 0], state.log[entry, 1], state.log[entry, 2] = start, end, power
    state.counters[0].logged += 1
    limit, mark = shop.power_limit - shop.idle_power, scope.peak_mark - shop.idle_power
    overdraw = excess = 0
    for period in range(len(periods)):
        before = periods[period]
        periods[period] = before + power
        overdraw += max(before + power, limit) - max(before, limit)
        excess += max(before + power, mark) - max(before, mark)
    state.totals[1, OVERDRAW] += overdraw
    state.totals[1, PEAK_EXCESS] += excess
