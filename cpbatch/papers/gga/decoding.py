"""The LIST and BD decoders (Rocholl et al. 2020, section 4.3): from genes to machines and starts.

LIST is list scheduling. The first genes start as soon as possible, which favours tardiness, and
the others where electricity is cheapest. BD ("batch delayed") takes each batch's machine and the
idle time before it from random keys, and so can reach nearly any timing.

Both enter the workspace's batches in the state's candidate sequences, which must be empty.
"""

from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.local_search.batches import duration_on, price_between, refill
from cpbatch.local_search.state import State
from cpbatch.papers.gga.population import Workspace, place
from cpbatch.runtime.jit import inner


@inner
def machine_end(state: State, machine: int) -> int:
    """When the last batch placed on the machine ends, or 0."""
    length = state.sequences[machine].candidate_length
    if length == 0:
        return 0
    last = state.batches[state.candidate[machine, length - 1]]
    return last.start + last.duration


@inner
def decode_list(shop: Shop, state: State, work: Workspace, early_share: float) -> None:
    """LIST-ASAP for that share of the genes, and LIST-MEC (minimum energy cost) for the others."""
    early_count = int(early_share * work.gene_count[0])
    for position in range(work.gene_count[0]):
        batch = work.genes[position]
        machine, start = -1, 0
        if work.may_wait and position >= early_count:
            machine, start = _cheapest_place(shop, state, work, batch)
        if machine < 0:
            machine = _first_free_machine(shop, state, batch)
            start = max(machine_end(state, machine), state.batches[batch].ready)
        refill(shop, state, batch, machine)
        place(state, batch, start)


@inner
def _first_free_machine(shop: Shop, state: State, batch: int) -> int:
    """Of those that can run the batch."""
    best_machine, earliest = -1, NEVER
    for machine in range(len(shop.machines)):
        free = machine_end(state, machine)
        if free < earliest and duration_on(shop, state, batch, machine):
            best_machine, earliest = machine, free
    return best_machine


@inner
def _cheapest_place(shop: Shop, state: State, work: Workspace, batch: int) -> tuple[int, int]:
    """The machine and the earliest of the cheapest starts in any gap; machine -1 if none fits."""
    batch_row = state.batches[batch]
    best_machine, best_start, best_cost = -1, 0, 0
    for machine in range(len(shop.machines)):
        duration = duration_on(shop, state, batch, machine)
        if duration == 0:
            continue
        machine_row = shop.machines[machine]
        power = machine_row.added_power + machine_row.power_per_job * batch_row.count
        length = state.sequences[machine].candidate_length
        free = batch_row.ready
        for position in range(length + 1):  # The gap before each batch, and that after the last.
            start, latest = free, shop.horizon - duration
            if position < length:
                successor = state.batches[state.candidate[machine, position]]
                latest = min(latest, successor.start - duration)
                free = max(free, successor.start + successor.duration)
            while start <= latest:
                cost = power * price_between(shop, start, start + duration)
                if (
                    best_machine < 0
                    or cost < best_cost
                    or (cost == best_cost and start < best_start)
                ):
                    best_machine, best_start, best_cost = machine, start, cost
                # The cost is linear until the start or the end meets another price.
                next_breakpoint = min(
                    work.next_price_change[start],
                    work.next_price_change[start + duration] - duration,
                )
                start = max(start + 1, min(next_breakpoint, latest))
    return best_machine, best_start


@inner
def decode_delays(shop: Shop, state: State, work: Workspace, last_delay_keys: Array) -> None:
    """BD: each machine's spare time is shared out in proportion to the delay keys (22)."""
    for position in range(work.gene_count[0]):
        batch = work.genes[position]
        if duration_on(shop, state, batch, work.machine_key[batch]):  # Or it stays where it is.
            refill(shop, state, batch, work.machine_key[batch])
        batch_row = state.batches[batch]
        place(state, batch, max(machine_end(state, batch_row.machine), batch_row.ready))
    if not work.may_wait:
        return
    for machine in range(len(shop.machines)):
        length = state.sequences[machine].candidate_length
        key_sum = last_delay_keys[machine]
        spare_time = shop.horizon
        for position in range(length):
            batch = state.candidate[machine, position]
            key_sum += work.delay_key[batch]
            spare_time -= state.batches[batch].duration
        busy_before, idle_before = 0, 0.0
        for position in range(length):
            batch = state.candidate[machine, position]
            batch_row = state.batches[batch]
            idle_before += max(0, spare_time) * work.delay_key[batch] / key_sum
            batch_row.start = max(batch_row.start, busy_before + int(idle_before + 0.5))
            busy_before += batch_row.duration
