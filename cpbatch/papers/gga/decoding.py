"""From genes to machines and starts (Rocholl et al. 2020, section 4.3)."""

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.batches import duration_on, price_between, refill
from cpbatch.local_search.state import State
from cpbatch.papers.gga.population import Bench, place
from cpbatch.runtime.jit import inner


@inner
def lane_end(state: State, machine: int) -> int:
    length = state.lanes[machine].draft_length
    if length == 0:
        return 0
    last = state.batches[state.draft[machine, length - 1]]
    return last.start + last.duration


@inner
def decode_list(shop: Shop, state: State, bench: Bench, early_share: float) -> None:
    """LIST-ASAP for the first genes, and LIST-MEC for the others."""
    for at in range(bench.genes[0]):
        number, machine, start = bench.order[at], -1, 0
        if bench.timed and at >= int(early_share * bench.genes[0]):
            machine, start = _cheapest_slot(shop, state, bench, number)
        if machine < 0:
            machine = _first_free(shop, state, number)
            start = max(lane_end(state, machine), state.batches[number].ready)
        refill(shop, state, number, machine)
        place(state, number, start)


@inner
def _first_free(shop: Shop, state: State, number: int) -> int:
    first, earliest = -1, NEVER
    for machine in range(len(shop.machines)):
        free = lane_end(state, machine)
        if free < earliest and duration_on(shop, state, number, machine):
            first, earliest = machine, free
    return first


@inner
def _cheapest_slot(shop: Shop, state: State, bench: Bench, number: int) -> tuple[int, int]:
    """The earliest of the cheapest starts in any gap; machine -1 if no gap is long enough."""
    batch = state.batches[number]
    least, best_start, best_machine = 0, 0, -1
    for machine in range(len(shop.machines)):
        duration, machine_row = duration_on(shop, state, number, machine), shop.machines[machine]
        draw, length = (
            machine_row.added_power + machine_row.power_per_job * batch.count,
            state.lanes[machine].draft_length,
        )
        free = batch.ready
        for position in range(length + 1 if duration else 0):
            start, last = free, shop.horizon - duration
            if position < length:
                following = state.batches[state.draft[machine, position]]
                last = min(last, following.start - duration)
                free = max(free, following.start + following.duration)
            while start <= last:
                cost = draw * price_between(shop, start, start + duration)
                if best_machine < 0 or cost < least or (cost == least and start < best_start):
                    least, best_start, best_machine = cost, start, machine
                # The cost is linear until the start or the end meets another price.
                corner = min(
                    bench.next_change[start], bench.next_change[start + duration] - duration
                )
                start = max(start + 1, min(corner, last))
    return best_machine, best_start


@inner
def decode_delays(shop: Shop, state: State, bench: Bench, last_delay: Array) -> None:
    """BD: each machine's spare time is shared out in proportion to the delay keys (22)."""
    for at in range(bench.genes[0]):
        number = bench.order[at]
        if duration_on(shop, state, number, bench.machine[number]):
            refill(shop, state, number, bench.machine[number])
        batch = state.batches[number]
        place(state, number, max(lane_end(state, batch.machine), batch.ready))
    for machine in range(len(shop.machines) if bench.timed else 0):
        length, keys = state.lanes[machine].draft_length, last_delay[machine]
        spare, free, idle = shop.horizon, 0, 0.0
        for position in range(length):
            keys += bench.delay[state.draft[machine, position]]
            spare -= state.batches[state.draft[machine, position]].duration
        for position in range(length):
            number = state.draft[machine, position]
            batch = state.batches[number]
            idle += max(0, spare) * bench.delay[number] / keys
            batch.start = max(batch.start, free + int(idle + 0.5))
            free += batch.duration
