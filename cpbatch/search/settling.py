"""When one batch of a draft starts: as soon as the rules allow, and no sooner than it wishes."""

from cpbatch.model.shop import Shop
from cpbatch.runtime.jit import by_kind, inner
from cpbatch.search.scope import RuledScope, Scope
from cpbatch.search.state import State


def _settle_plainly(
    scope: Scope, shop: Shop, state: State, machine: int, position: int, free: int, wish: int
) -> int:
    return max(max(free, wish), state.batches[state.draft[machine, position]].ready)


def _settle_by_rules(
    scope: Scope, shop: Shop, state: State, machine: int, position: int, free: int, wish: int
) -> int:
    """Also notes in the batch what its setup costs, and by how much it breaks any rule."""
    number = state.draft[machine, position]
    batch, table, leader = (
        state.batches[number],
        shop.machines[machine].setups,
        state.members[number, 0],
    )
    is_running, ready = batch.bond and shop.jobs[leader].lead > 0, batch.ready
    setup = batch.trial_setup_cost = 0
    if table and not is_running:
        before = state.batches[state.draft[machine, position - 1]].family if position else -1
        setup = shop.setup_time[table, before, batch.family]
        batch.trial_setup_cost = shop.setup_cost[table, before, batch.family]
    for slot in range(batch.count if scope.stages > 1 else 0):
        job = state.members[number, slot]
        if shop.jobs[job].before >= 0:
            ready = max(ready, end_of(state, shop.jobs[job].before))
        if state.visits[job].pushed == state.counters[0].move:
            wish = max(wish, state.visits[job].floor - batch.duration)

    start, fault = max(free + setup, ready), 0
    if not is_running:
        start, fault = _in_window(shop, machine, start, setup, batch.duration)
    batch.trial_held = wish > start and not batch.bond
    if batch.trial_held:
        start, fault = _in_window(shop, machine, wish, setup, batch.duration)
    fault += max(0, start + batch.duration - batch.deadline)
    if batch.load < batch.least:
        fault += 1 + int(batch.duration * (1 - batch.load / batch.least))
    batch.trial_fault = fault
    return start


settle = by_kind(RuledScope, _settle_by_rules, _settle_plainly)


@inner
def end_of(state: State, job: int) -> int:
    visit = state.visits[job]
    return visit.trial_end if visit.timed == state.counters[0].move else visit.end


@inner
def _in_window(shop: Shop, machine: int, start: int, setup: int, duration: int) -> tuple[int, int]:
    """The first start from then on that the calendar allows; or by how much the last is missed."""
    low, stop = shop.machines[machine].first_window, shop.machines[machine].stop_window
    if low == 0:
        return start, 0
    high = stop - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (
            (middle + 1, high) if shop.windows[middle, 1] < start + duration else (low, middle)
        )
    for window in range(low, stop):
        start = max(start, shop.windows[window, 0] + setup)
        if start + duration <= shop.windows[window, 1]:
            return start, 0
    return start, start + duration - shop.windows[stop - 1, 1]
