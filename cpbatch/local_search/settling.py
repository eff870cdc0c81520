"""When one batch of a draft starts: as soon as the rules allow, and no sooner than it wishes."""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.scope import RuledScope, Scope
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner, specialise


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
        shop.machines[machine].setup_table,
        state.members[number, 0],
    )
    is_running, ready = batch.fixed_batch and shop.operations[leader].elapsed > 0, batch.ready
    setup = batch.trial_setup_cost = 0
    if table and not is_running:
        before = state.batches[state.draft[machine, position - 1]].family if position else -1
        setup = shop.setup_time[table, before, batch.family]
        batch.trial_setup_cost = shop.setup_cost[table, before, batch.family]
    for slot in range(batch.count if scope.stages > 1 else 0):
        op = state.members[number, slot]
        if shop.operations[op].previous >= 0:
            ready = max(ready, end_of(state, shop.operations[op].previous))
        if state.visits[op].pushed == state.counters[0].move:
            wish = max(wish, state.visits[op].floor - batch.duration)

    start, fault = max(free + setup, ready), 0
    if not is_running:
        start, fault = _in_window(shop, machine, start, setup, batch.duration)
    batch.trial_held = wish > start and not batch.fixed_batch
    if batch.trial_held:
        start, fault = _in_window(shop, machine, wish, setup, batch.duration)
    fault += max(0, start + batch.duration - batch.deadline)
    if batch.load < batch.min_load:
        fault += 1 + int(batch.duration * (1 - batch.load / batch.min_load))
    batch.trial_fault = fault
    return start


settle = specialise(RuledScope, _settle_by_rules, _settle_plainly)


@inner
def end_of(state: State, op: int) -> int:
    visit = state.visits[op]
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
