"""Delta evaluation of one machine sequence: new starts, and the change in the totals.

Only the stretch that a move changed is timed again, and the batches after it until one starts when
it did before. Their new values are added to the candidate's totals, and the old ones subtracted.

A move fixes the order of batches, but not their starts. Where waiting can pay, a timing policy
says what the batches around the change do. `evaluation.py` combines the machines.
"""

from cpbatch.arrays.shop import NEVER, UNTIL_MAKESPAN, Shop
from cpbatch.local_search.batches import price_between, tardiness_at
from cpbatch.local_search.side_constraints import earliest_start
from cpbatch.local_search.state import (
    CANDIDATE,
    COLUMNS,
    CURRENT,
    LATENESS_EXCESS,
    LEFT_OUT_LATENESS,
    MAKESPAN_EXCESS,
    Scope,
    State,
)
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

# The timing policies.
EARLIEST = 0  # Every batch starts as soon as it can.
KEEP_HELD = 1  # Batches that were held keep their starts, and the others start as soon as they can.
PUSH_LATER = 2  # All keep their starts, and room is made by pushing successors later.
PUSH_EARLIER = 3  # All keep their starts, and room is made by pushing predecessors earlier.
WAITING_POLICIES = (KEEP_HELD, PUSH_LATER, PUSH_EARLIER)


@inner
def evaluate_sequence(scope: Scope, shop: Shop, state: State, machine: int, policy: int) -> None:
    """Time the machine's candidate sequence, and add what changes to the candidate's totals."""
    if policy != EARLIEST:
        backward_pass(scope, state, machine, policy)
    _forward_pass(scope, shop, state, machine, policy)
    if scope.maxima:
        machine_maxima(scope, shop, state, machine)


@inner
def backward_pass(scope: Scope, state: State, machine: int, policy: int) -> None:
    """Give each changed batch the start that it asks for, capped so that its successors have room.

    That goes into `candidate_start`, for the forward pass to raise. Batches before the change that
    are in the way become part of it.
    """
    sequence = state.sequences[machine]
    position = sequence.candidate_length - sequence.unchanged_tail
    latest = scope.finish_by  # The latest start of the batch at `position`.
    if sequence.unchanged_tail:
        successor = state.batches[state.candidate[machine, position]]
        latest = successor.start if policy == PUSH_EARLIER else successor.latest_start
    while position > 0:
        batch_row = state.batches[state.candidate[machine, position - 1]]
        if position <= sequence.first_changed and batch_row.start + batch_row.duration <= latest:
            break
        position -= 1
        requested = batch_row.start if batch_row.is_held or policy != KEEP_HELD else 0
        if batch_row.requested_in == state.counters[0].move:
            requested = batch_row.requested_start
        latest = max(latest - batch_row.duration, batch_row.ready)
        if policy == PUSH_EARLIER and requested:
            latest = min(latest, max(requested, batch_row.ready))
        batch_row.candidate_start = min(requested, latest)
    sequence.first_changed = min(sequence.first_changed, position)


@inner
def _forward_pass(scope: Scope, shop: Shop, state: State, machine: int, policy: int) -> None:
    """Set the starts from the first change on, and update the measures that add up by batch."""
    sequence, totals = state.sequences[machine], state.totals
    position = sequence.first_changed
    tail_begins = sequence.candidate_length - sequence.unchanged_tail
    free = 0  # When the machine has finished the batches before `position`.
    if position:
        predecessor = state.batches[state.candidate[machine, position - 1]]
        free = predecessor.start + predecessor.duration

    tardiness = completion = late_jobs = busy_time = energy = cost = 0
    while position < sequence.candidate_length:
        batch = state.candidate[machine, position]
        batch_row = state.batches[batch]
        requested = 0
        if policy != EARLIEST:
            if position < tail_begins:
                requested = batch_row.candidate_start
            elif policy != KEEP_HELD or batch_row.is_held:
                requested = batch_row.start
        start = earliest_start(scope, shop, state, machine, position, free, requested)
        if position >= tail_begins and start == batch_row.start:
            break
        batch_row.candidate_start = start
        free = start + batch_row.duration
        batch_tardiness, batch_late_jobs = tardiness_at(shop, state, batch, free)
        tardiness += batch_tardiness
        late_jobs += batch_late_jobs
        completion += batch_row.weight * free
        busy_time += batch_row.duration
        energy += batch_row.power * batch_row.duration
        if scope.costs:
            cost += batch_row.power * price_between(shop, start, free)
        position += 1
    sequence.evaluated_stop = position

    # Subtract the stretch of the current sequence that those batches replace.
    current_stop = position + sequence.length - sequence.candidate_length
    for old_position in range(sequence.first_changed, current_stop):
        batch_row = state.batches[state.current[machine, old_position]]
        tardiness -= batch_row.tardiness
        late_jobs -= batch_row.late_jobs
        completion -= batch_row.weight * (batch_row.start + batch_row.duration)
        busy_time -= batch_row.duration
        energy -= batch_row.power * batch_row.duration
        cost -= batch_row.cost
    totals[CANDIDATE, TARDINESS] += tardiness
    totals[CANDIDATE, COMPLETION] += completion
    totals[CANDIDATE, LATE_JOBS] += late_jobs
    totals[CANDIDATE, BUSY_TIME] += busy_time
    totals[CANDIDATE, ENERGY] += energy
    totals[CANDIDATE, COST] += cost

    # The overrun of the horizon changes only if the pass has reached the last batch.
    overrun = state.machine_totals[machine, CURRENT, VIOLATION]
    if position == sequence.candidate_length:
        totals[CANDIDATE, VIOLATION] += max(0, free - shop.horizon) - overrun
        overrun = max(0, free - shop.horizon)
    state.machine_totals[machine, CANDIDATE, VIOLATION] = overrun


@inner
def _end_at(state: State, machine: int, position: int) -> int:
    """When the candidate's batch at that position ends, after the forward pass."""
    sequence = state.sequences[machine]
    batch_row = state.batches[state.candidate[machine, position]]
    is_retimed = sequence.first_changed <= position < sequence.evaluated_stop
    return batch_row.duration + (batch_row.candidate_start if is_retimed else batch_row.start)


@inner
def machine_maxima(scope: Scope, shop: Shop, state: State, machine: int) -> None:
    """Compute the machine's maxima afresh, and update the columns that sum them over machines."""
    length, machine_totals = state.sequences[machine].candidate_length, state.machine_totals
    end = lateness_excess = family_finish = 0
    lateness = -NEVER
    first = 0 if scope.lateness else max(0, length - 1)  # The makespan needs only the last batch.
    for position in range(first, length):
        end = _end_at(state, machine, position)
        batch_lateness = end - state.batches[state.candidate[machine, position]].min_due
        lateness = max(lateness, batch_lateness)
        lateness_excess += max(0, batch_lateness - scope.lateness_threshold)
    if scope.family_finish:
        family_finish = _family_finish(shop, state, machine)
    machine_totals[machine, CANDIDATE, MAKESPAN] = end
    machine_totals[machine, CANDIDATE, MAX_LATENESS] = lateness
    machine_totals[machine, CANDIDATE, FAMILY_FINISH] = family_finish
    machine_totals[machine, CANDIDATE, MAKESPAN_EXCESS] = max(0, end - scope.makespan_threshold)
    machine_totals[machine, CANDIDATE, LATENESS_EXCESS] = lateness_excess
    for column in (FAMILY_FINISH, MAKESPAN_EXCESS, LATENESS_EXCESS):
        state.totals[CANDIDATE, column] += (
            machine_totals[machine, CANDIDATE, column] - machine_totals[machine, CURRENT, column]
        )


@inner
def _family_finish(shop: Shop, state: State, machine: int) -> int:
    """The sum, over the families on the machine, of when each one's last batch ends."""
    total = 0
    for sweep in range(2):  # The first notes each family's last end. The second sums and clears.
        for position in range(state.sequences[machine].candidate_length):
            batch = state.candidate[machine, position]
            # Unless families mix, the first member stands for all.
            slots = state.batches[batch].count if shop.machines[machine].mix_families else 1
            for slot in range(slots):
                family = shop.operations[state.members[batch, slot]].family
                if sweep == 0:
                    state.family_end[family] = _end_at(state, machine, position)
                else:
                    total += state.family_end[family]
                    state.family_end[family] = 0
    return total


@inner
def shop_maxima(shop: Shop, state: State) -> None:
    """The makespan and the maximum lateness, from those of the machines."""
    makespan, lateness = 0, state.totals[CANDIDATE, LEFT_OUT_LATENESS]
    for machine in range(len(state.sequences)):
        is_changed = state.sequences[machine].opened_in == state.counters[0].move
        row = CANDIDATE if is_changed else CURRENT
        makespan = max(makespan, state.machine_totals[machine, row, MAKESPAN])
        lateness = max(lateness, state.machine_totals[machine, row, MAX_LATENESS])
    set_makespan(shop, state, makespan)
    state.totals[CANDIDATE, MAX_LATENESS] = lateness


@inner
def set_makespan(shop: Shop, state: State, makespan: int) -> None:
    """Change that of the candidate, with the idle power that depends on it."""
    if shop.idle_end == UNTIL_MAKESPAN:
        add_idle_power(shop, state, state.totals[CANDIDATE, MAKESPAN], makespan)
    state.totals[CANDIDATE, MAKESPAN] = makespan


@inner
def add_idle_power(shop: Shop, state: State, start: int, end: int) -> None:
    """Add the idle energy and its cost over [start, end). It subtracts if `end` is the earlier."""
    state.totals[CANDIDATE, ENERGY] += shop.idle_power * (end - start)
    state.totals[CANDIDATE, COST] += shop.idle_power * price_between(shop, start, end)


@inner
def commit_sequence(scope: Scope, shop: Shop, state: State, machine: int) -> None:
    """Make the machine's evaluated candidate sequence the current one."""
    sequence, machine_totals = state.sequences[machine], state.machine_totals
    sequence.length = sequence.candidate_length
    for column in range(FAMILY_FINISH, COLUMNS):  # The columns before are not kept by machine.
        machine_totals[machine, CURRENT, column] = machine_totals[machine, CANDIDATE, column]
    for position in range(sequence.first_changed, sequence.evaluated_stop):
        batch = state.candidate[machine, position]
        batch_row = state.batches[batch]
        start = batch_row.candidate_start
        end = start + batch_row.duration
        batch_row.machine = machine
        batch_row.start = start
        batch_row.tardiness, batch_row.late_jobs = tardiness_at(shop, state, batch, end)
        batch_row.cost = batch_row.power * price_between(shop, start, end) if scope.costs else 0

    latest = scope.finish_by
    for position in range(sequence.length - 1, -1, -1):
        state.current[machine, position] = state.candidate[machine, position]
        batch_row = state.batches[state.candidate[machine, position]]
        latest = max(latest - batch_row.duration, batch_row.ready)
        batch_row.position = position
        batch_row.latest_start = latest
        if not shop.has_side_constraints:  # With them, only `earliest_start` can tell.
            predecessor = state.batches[state.candidate[machine, max(0, position - 1)]]
            free = predecessor.start + predecessor.duration if position else 0
            batch_row.is_held = batch_row.start > max(free, batch_row.ready)
