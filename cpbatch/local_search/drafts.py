"""The steps that moves are made of."""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.batches import add_operation, empty_batch, fits
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner


@inner
def clear(state: State) -> None:
    """Start from no batches at all."""
    counters = state.counters[0]
    counters.spare, counters.sent = len(state.spare), 0
    for number in range(len(state.spare)):
        state.spare[number] = len(state.spare) - 1 - number
    for column in range(state.totals.shape[1]):
        state.totals[0, column] = 0
        for machine in range(len(state.lanes)):
            state.lane_totals[machine, 0, column] = 0
    for machine in range(len(state.lanes)):
        state.lanes[machine].length = 0
    for period in range(len(state.draw)):
        state.draw[period] = 0
    begin_move(state)
    counters.logged, counters.is_whole = 0, 1
    for machine in range(len(state.lanes)):
        open_draft(state, machine)


@inner
def begin_move(state: State) -> None:
    counters = state.counters[0]
    for at in range(counters.sent):
        state.bound_for[state.sent[at]] = state.batch_of[state.sent[at]]
    counters.move += 1
    counters.fresh = counters.drafted = counters.rebuilt = counters.sent = counters.is_whole = 0


@inner
def open_draft(state: State, machine: int) -> None:
    counters, lane = state.counters[0], state.lanes[machine]
    if lane.drafted != counters.move:
        lane.drafted = counters.move
        lane.draft_length = lane.first = lane.tail = lane.length
        state.drafted[counters.drafted] = machine
        counters.drafted += 1
        for position in range(lane.length):
            state.draft[machine, position] = state.sequence[machine, position]


@inner
def mark_changed(state: State, machine: int, first: int, stop: int) -> None:
    lane = state.lanes[machine]
    lane.first = min(lane.first, first)
    lane.tail = min(lane.tail, lane.draft_length - stop)


@inner
def locate(state: State, number: int) -> int:
    """Where a current batch stands in its machine's draft."""
    batch = state.batches[number]
    open_draft(state, batch.machine)
    position = min(batch.position, state.lanes[batch.machine].draft_length - 1)
    if state.draft[batch.machine, position] != number:
        position = 0
        while state.draft[batch.machine, position] != number:
            position += 1
    return position


@inner
def put(state: State, machine: int, position: int, number: int) -> None:
    state.draft[machine, position] = number
    mark_changed(state, machine, position, position + 1)


@inner
def insert(state: State, machine: int, position: int, number: int) -> None:
    lane = state.lanes[machine]
    for at in range(lane.draft_length, position, -1):
        state.draft[machine, at] = state.draft[machine, at - 1]
    lane.draft_length += 1
    put(state, machine, position, number)


@inner
def remove(state: State, machine: int, position: int) -> None:
    lane = state.lanes[machine]
    lane.draft_length -= 1
    for at in range(position, lane.draft_length):
        state.draft[machine, at] = state.draft[machine, at + 1]
    mark_changed(state, machine, position, position)


@inner
def position_at(state: State, machine: int, time: int) -> int:
    """The first batch in the machine's draft that lies mostly after the time."""
    open_draft(state, machine)
    low, high = 0, state.lanes[machine].draft_length
    while low < high:
        middle = (low + high) >> 1
        batch = state.batches[state.draft[machine, middle]]
        if batch.start + (batch.duration >> 1) < time:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def wish(state: State, number: int, start: int) -> None:
    """Ask that a batch start no earlier than this, where waiting can pay."""
    state.batches[number].wish = start
    state.batches[number].moved = state.counters[0].move


@inner
def fresh_batch(shop: Shop, state: State, machine: int, start: int) -> int:
    counters = state.counters[0]
    counters.fresh += 1
    number = state.spare[counters.spare - counters.fresh]
    empty_batch(shop, state, number, machine)
    state.batches[number].start = start
    return number


@inner
def copy_for(shop: Shop, state: State, number: int, machine: int) -> int:
    """The batch as it would be on a machine, or -1 if it cannot run there."""
    batch = state.batches[number]
    if shop.has_side_constraints and batch.fixed_batch and machine != batch.machine:
        return -1
    if shop.machines[machine].kind == shop.machines[batch.machine].kind:
        return number
    copy = fresh_batch(shop, state, machine, batch.start)
    for slot in range(batch.count):
        if not fits(shop, state, copy, state.members[number, slot]):
            return -1
        add_operation(shop, state, copy, state.members[number, slot])
    _retire(state, number)
    return copy


@inner
def _retire(state: State, number: int) -> None:
    counters = state.counters[0]
    if state.batches[number].rebuilt != counters.move:
        state.batches[number].rebuilt = counters.move
        state.rebuilt[counters.rebuilt] = number
        counters.rebuilt += 1


@inner
def send(state: State, op: int, number: int) -> None:
    """Send a job to another current batch; `rebuild` carries it out."""
    take_out(state, op)
    state.bound_for[op] = number
    _retire(state, number)


@inner
def take_out(state: State, op: int) -> None:
    """Take a job from its batch, for a fresh one that the caller fills."""
    counters = state.counters[0]
    state.bound_for[op] = -1
    state.sent[counters.sent] = op
    counters.sent += 1
    _retire(state, state.batch_of[op])


@inner
def rebuild(shop: Shop, state: State) -> bool:
    """Replace each batch that lost or gained jobs with a fresh one. False if one overflows."""
    counters = state.counters[0]
    for at in range(counters.rebuilt):
        number = state.rebuilt[at]
        old = state.batches[number]
        fresh = fresh_batch(shop, state, old.machine, old.start)
        state.batches[fresh].held = old.held
        for slot in range(old.count):
            if state.bound_for[state.members[number, slot]] == number:
                add_operation(shop, state, fresh, state.members[number, slot])
        for entry in range(counters.sent):
            if state.bound_for[state.sent[entry]] == number:
                if not fits(shop, state, fresh, state.sent[entry]):
                    return False
                add_operation(shop, state, fresh, state.sent[entry])
        position = locate(state, number)
        if state.batches[fresh].count:
            put(state, old.machine, position, fresh)
        else:
            remove(state, old.machine, position)
    return True
