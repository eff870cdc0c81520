"""Delta evaluation of a candidate, and committing it as the current schedule.

`evaluate` starts from the current totals, and lets each changed machine add its difference (see
`sequence_evaluation.py`). Without side constraints the machines are independent, and that is all.

With routes, the stages are evaluated in order. An operation whose end shifts brings the batch of
its job's next operation into the candidate. A job that then waits too long asks its previous
operation to end later, and the stages are evaluated again. What remains after a few such passes
counts as violation.

`evaluate` and `commit` are compiled in one version for each case.
"""

from cpbatch.arrays.shop import NEVER, UNTIL_MAKESPAN, Shop
from cpbatch.local_search.batches import price_between
from cpbatch.local_search.candidate import mark_changed, open_sequence
from cpbatch.local_search.sequence_evaluation import commit_sequence, evaluate_sequence
from cpbatch.local_search.side_constraints import evaluate_power, queue_time_violation
from cpbatch.local_search.state import CANDIDATE, COLUMNS, CURRENT, ConstrainedScope, Scope, State
from cpbatch.model.measures import (
    BUSY_TIME,
    COST,
    ENERGY,
    MAKESPAN,
    MAX_LATENESS,
    SETUP_COST,
    VIOLATION,
)
from cpbatch.runtime.jit import inner, specialise

# The most passes over the stages, to repair queue times.
_PASSES_PER_MOVE = 3
_PASSES_FROM_SCRATCH = 100


def _evaluate_unconstrained(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    for column in range(COLUMNS):
        state.totals[CANDIDATE, column] = state.totals[CURRENT, column]
    for entry in range(state.counters[0].changed_machines):
        evaluate_sequence(scope, shop, state, state.changed_machines[entry], policy)
    if scope.maxima:
        _shop_maxima(shop, state)


def _evaluate_constrained(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    counters = state.counters[0]
    edited_count = counters.changed_machines  # Routes may add machines after those of the move.
    for entry in range(edited_count):
        sequence = state.sequences[state.changed_machines[entry]]
        if scope.stages > 1:  # Another stage may shift any batch, wherever the move has put it.
            sequence.first_changed = sequence.unchanged_tail = 0
        else:  # The batch after the change may need another setup.
            sequence.unchanged_tail = max(0, sequence.unchanged_tail - 1)

    passes = _PASSES_FROM_SCRATCH if counters.from_scratch else _PASSES_PER_MOVE
    for passes_left in range(passes - 1, -1, -1):
        for column in range(COLUMNS):
            state.totals[CANDIDATE, column] = state.totals[CURRENT, column]
        needs_pass = False
        for stage in range(scope.stages):
            for entry in range(counters.changed_machines):
                machine = state.changed_machines[entry]
                if scope.stages == 1 or shop.machines[machine].stage == stage:
                    evaluate_sequence(scope, shop, state, machine, policy)
                    if scope.stages > 1:
                        may_delay = passes_left > 0
                        needs_pass |= _propagate(shop, state, machine, edited_count, may_delay)
                    _add_violations_and_setups(state, machine)
        if not needs_pass:
            break
    if scope.maxima:
        _shop_maxima(shop, state)


# Fills the candidate's starts and totals under a timing policy, except for `evaluate_power`.
evaluate = specialise(ConstrainedScope, _evaluate_constrained, _evaluate_unconstrained)


@inner
def evaluate_from_scratch(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    """Evaluate a whole schedule, with the constant terms that no move changes."""
    evaluate(scope, shop, state, policy)
    evaluate_power(scope, shop, state, 0.0)
    state.totals[CANDIDATE, BUSY_TIME] += shop.elapsed
    if shop.idle_end != UNTIL_MAKESPAN:
        _add_idle_power(shop, state, 0, shop.idle_end)


@inner
def _propagate(shop: Shop, state: State, machine: int, edited_count: int, may_delay: bool) -> bool:
    """Pass the machine's new times along the routes. Says whether it delayed an earlier stage."""
    sequence, move = state.sequences[machine], state.counters[0].move
    # A further pass must go at least as far as this one, whose ends it has to overwrite.
    not_evaluated = sequence.candidate_length - sequence.evaluated_stop
    sequence.unchanged_tail = min(sequence.unchanged_tail, not_evaluated)
    has_delayed = False
    for position in range(sequence.first_changed, sequence.evaluated_stop):
        batch = state.candidate[machine, position]
        batch_row = state.batches[batch]
        for slot in range(batch_row.count):
            op = state.members[batch, slot]
            operation, op_end = shop.operations[op], state.op_ends[op]
            op_end.candidate = batch_row.candidate_start + batch_row.duration
            op_end.evaluated_in = move
            if operation.next >= 0 and op_end.candidate != op_end.current:
                _mark_for_evaluation(state, operation.next, edited_count)
            violation = queue_time_violation(shop, state, op, batch_row.candidate_start)
            if violation > 0:
                batch_row.candidate_violation += violation
                if may_delay:
                    previous_end = state.op_ends[operation.previous]
                    previous_end.requested = batch_row.candidate_start - operation.max_wait
                    previous_end.requested_in = move
                    _mark_for_evaluation(state, operation.previous, edited_count)
                    has_delayed = True
    return has_delayed


@inner
def _mark_for_evaluation(state: State, op: int, edited_count: int) -> None:
    """Have an operation's batch timed again, unless its whole sequence is anyway.

    That holds for the first `edited_count` changed machines, which the move itself edited.
    """
    if state.counters[0].from_scratch:
        return
    batch_row = state.batches[state.batch_of[op]]
    is_edited = False
    for entry in range(edited_count):
        is_edited |= state.changed_machines[entry] == batch_row.machine
    if not is_edited:
        open_sequence(state, batch_row.machine)
        mark_changed(state, batch_row.machine, batch_row.position, batch_row.position + 1)


@inner
def _add_violations_and_setups(state: State, machine: int) -> None:
    """Add those of the evaluated stretch, and subtract those of the stretch that it replaces."""
    sequence = state.sequences[machine]
    violation = setup_cost = 0
    for position in range(sequence.first_changed, sequence.evaluated_stop):
        batch_row = state.batches[state.candidate[machine, position]]
        violation += batch_row.candidate_violation
        setup_cost += batch_row.candidate_setup_cost
    current_stop = sequence.evaluated_stop + sequence.length - sequence.candidate_length
    for position in range(sequence.first_changed, current_stop):
        batch_row = state.batches[state.current[machine, position]]
        violation -= batch_row.violation
        setup_cost -= batch_row.setup_cost
    state.totals[CANDIDATE, VIOLATION] += violation
    state.totals[CANDIDATE, SETUP_COST] += setup_cost


@inner
def _shop_maxima(shop: Shop, state: State) -> None:
    """The makespan and the maximum lateness, from those of the machines."""
    makespan, lateness = 0, -NEVER
    for machine in range(len(state.sequences)):
        is_changed = state.sequences[machine].opened_in == state.counters[0].move
        row = CANDIDATE if is_changed else CURRENT
        makespan = max(makespan, state.machine_totals[machine, row, MAKESPAN])
        lateness = max(lateness, state.machine_totals[machine, row, MAX_LATENESS])
    if shop.idle_end == UNTIL_MAKESPAN:
        _add_idle_power(shop, state, state.totals[CURRENT, MAKESPAN], makespan)
    state.totals[CANDIDATE, MAKESPAN] = makespan
    state.totals[CANDIDATE, MAX_LATENESS] = lateness


@inner
def _add_idle_power(shop: Shop, state: State, start: int, end: int) -> None:
    """Add the idle energy and its cost over [start, end). It subtracts if `end` is the earlier."""
    state.totals[CANDIDATE, ENERGY] += shop.idle_power * (end - start)
    state.totals[CANDIDATE, COST] += shop.idle_power * price_between(shop, start, end)


@inner
def _commit_unconstrained(scope: Scope, shop: Shop, state: State) -> None:
    counters, spare = state.counters[0], state.spare_batches
    for column in range(COLUMNS):
        state.totals[CURRENT, column] = state.totals[CANDIDATE, column]
    for entry in range(counters.changed_machines):
        commit_sequence(scope, shop, state, state.changed_machines[entry])

    # The fresh batches leave the spare ones, unless they are empty. The retired ones join them.
    top = counters.spare_batches
    counters.spare_batches -= counters.fresh_batches
    for entry in range(counters.spare_batches, top):
        batch = spare[entry]
        for slot in range(state.batches[batch].count):
            op = state.members[batch, slot]
            state.batch_of[op] = state.destination[op] = batch
        if state.batches[batch].count == 0:
            spare[counters.spare_batches] = batch
            counters.spare_batches += 1
    for entry in range(counters.retired_batches):
        spare[counters.spare_batches] = state.retired_batches[entry]
        counters.spare_batches += 1


def _commit_constrained(scope: Scope, shop: Shop, state: State) -> None:
    state.counters[0].power_log = 0  # The candidate stays in the power profile.
    for entry in range(state.counters[0].changed_machines):
        machine = state.changed_machines[entry]
        sequence = state.sequences[machine]
        for position in range(sequence.first_changed, sequence.evaluated_stop):
            batch = state.candidate[machine, position]
            batch_row = state.batches[batch]
            batch_row.violation = batch_row.candidate_violation
            batch_row.setup_cost = batch_row.candidate_setup_cost
            batch_row.is_held = batch_row.candidate_is_held
            if scope.stages > 1:
                end = batch_row.candidate_start + batch_row.duration
                for slot in range(batch_row.count):
                    state.op_ends[state.members[batch, slot]].current = end
    _commit_unconstrained(scope, shop, state)


# Makes the evaluated candidate the current schedule.
commit = specialise(ConstrainedScope, _commit_constrained, _commit_unconstrained)
