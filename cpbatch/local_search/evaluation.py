"""Delta evaluation of a candidate, and committing it as the current schedule.

`evaluate` starts from the current totals, and lets each changed machine add its difference (see
`sequence_evaluation.py`). Without side constraints the machines are independent, and that is all.

With routes they are not, and `graph/` times them together.

`evaluate` and `commit` are compiled in three versions: with routes, with other side constraints
only, and with none.
"""

from cpbatch.arrays.shop import UNTIL_MAKESPAN, Shop
from cpbatch.local_search.graph.evaluation import evaluate_graph, evaluate_whole_graph
from cpbatch.local_search.graph.tails import update_tails
from cpbatch.local_search.left_out_terms import add_left_out
from cpbatch.local_search.scalarisation import CostWeights
from cpbatch.local_search.sequence_evaluation import (
    add_idle_power,
    commit_sequence,
    evaluate_sequence,
    shop_maxima,
)
from cpbatch.local_search.state import (
    CANDIDATE,
    COLUMNS,
    CURRENT,
    NO_BATCH,
    ConstrainedScope,
    RouteScope,
    Scope,
    State,
)
from cpbatch.model.measures import BUSY_TIME, CHANGES, SETUP_COST, VIOLATION
from cpbatch.runtime.jit import inner, specialise


@inner
def _evaluate_sequences(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    for column in range(COLUMNS):
        state.totals[CANDIDATE, column] = state.totals[CURRENT, column]
    add_left_out(scope, shop, state)
    for entry in range(state.counters[0].changed_machines):
        evaluate_sequence(scope, shop, state, state.changed_machines[entry], policy)
    if scope.maxima:
        shop_maxima(shop, state)


@inner
def _evaluate_constrained_sequences(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    for entry in range(state.counters[0].changed_machines):
        sequence = state.sequences[state.changed_machines[entry]]
        # The batch after the change may need another setup.
        sequence.unchanged_tail = max(0, sequence.unchanged_tail - 1)
    _evaluate_sequences(scope, shop, state, policy)
    for entry in range(state.counters[0].changed_machines):
        _add_side_terms(state, state.changed_machines[entry])


def _evaluate_unconstrained(
    scope: Scope, shop: Shop, state: State, policy: int, weights: CostWeights, max_cost: float
) -> bool:
    _evaluate_sequences(scope, shop, state, policy)
    return True


def _evaluate_constrained(
    scope: Scope, shop: Shop, state: State, policy: int, weights: CostWeights, max_cost: float
) -> bool:
    _evaluate_constrained_sequences(scope, shop, state, policy)
    return True


def _evaluate_routes(
    scope: Scope, shop: Shop, state: State, policy: int, weights: CostWeights, max_cost: float
) -> bool:
    return evaluate_graph(scope, shop, state, policy, weights, max_cost)


# Fills the candidate's starts and totals under a timing policy, except for what `power/` adds. With
# routes it may give up and return False: if there is a cycle, or the cost will pass `max_cost`.
evaluate = specialise(
    RouteScope,
    _evaluate_routes,
    specialise(ConstrainedScope, _evaluate_constrained, _evaluate_unconstrained),
)


_evaluate_whole = specialise(
    RouteScope,
    evaluate_whole_graph,
    specialise(ConstrainedScope, _evaluate_constrained_sequences, _evaluate_sequences),
)


@inner
def evaluate_from_scratch(scope: Scope, shop: Shop, state: State, policy: int) -> None:
    """Evaluate a whole schedule, with the constant terms that no move changes."""
    _evaluate_whole(scope, shop, state, policy)
    state.totals[CANDIDATE, BUSY_TIME] += shop.elapsed
    if shop.idle_end != UNTIL_MAKESPAN:
        add_idle_power(shop, state, 0, shop.idle_end)


@inner
def _add_side_terms(state: State, machine: int) -> None:
    """Add the evaluated stretch's violations, setups and changes, less those that it replaces."""
    sequence = state.sequences[machine]
    violation = setup_cost = changes = 0
    for position in range(sequence.first_changed, sequence.evaluated_stop):
        batch_row = state.batches[state.candidate[machine, position]]
        violation += batch_row.candidate_violation
        setup_cost += batch_row.candidate_setup_cost
        changes += batch_row.candidate_changes
    current_stop = sequence.evaluated_stop + sequence.length - sequence.candidate_length
    for position in range(sequence.first_changed, current_stop):
        batch_row = state.batches[state.current[machine, position]]
        violation -= batch_row.violation
        setup_cost -= batch_row.setup_cost
        changes -= batch_row.changes
    state.totals[CANDIDATE, VIOLATION] += violation
    state.totals[CANDIDATE, SETUP_COST] += setup_cost
    state.totals[CANDIDATE, CHANGES] += changes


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


@inner
def _commit_constrained(scope: Scope, shop: Shop, state: State) -> None:
    for entry in range(state.counters[0].changed_machines):
        machine = state.changed_machines[entry]
        sequence = state.sequences[machine]
        for position in range(sequence.first_changed, sequence.evaluated_stop):
            batch = state.candidate[machine, position]
            batch_row = state.batches[batch]
            batch_row.violation = batch_row.candidate_violation
            batch_row.setup_cost = batch_row.candidate_setup_cost
            batch_row.changes = batch_row.candidate_changes
            batch_row.is_held = batch_row.candidate_is_held
    for entry in range(state.counters[0].moved_ops if scope.has_optional_jobs else 0):
        if state.destination[state.moved_ops[entry]] == NO_BATCH:
            state.batch_of[state.moved_ops[entry]] = NO_BATCH
    _commit_unconstrained(scope, shop, state)


def _commit_routes(scope: Scope, shop: Shop, state: State) -> None:
    _commit_constrained(scope, shop, state)
    if scope.maxima:
        update_tails(shop, state)


# Makes the evaluated candidate the current schedule.
commit = specialise(
    RouteScope,
    _commit_routes,
    specialise(ConstrainedScope, _commit_constrained, _commit_unconstrained),
)
