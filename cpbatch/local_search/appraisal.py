"""Appraising and committing a draft, where stages and rules may tie the machines together."""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.drafts import mark_changed, open_draft
from cpbatch.local_search.evaluation import appraise_lane, appraise_lanes, commit_lanes, shop_maxima
from cpbatch.local_search.scope import RuledScope, Scope
from cpbatch.local_search.settling import end_of
from cpbatch.local_search.state import COLUMNS, State
from cpbatch.model.measures import SETUP_COST, VIOLATION
from cpbatch.runtime.jit import inner, specialise

# A lot that waits too long delays its previous stage, and the stages are walked again.
_PASSES = 3
_PASSES_FOR_A_PLAN = 100


def _appraise_by_rules(scope: Scope, shop: Shop, state: State, style: int) -> None:
    counters = state.counters[0]
    for at in range(counters.drafted):
        # The batch after a change may need another setup.
        lane = state.lanes[state.drafted[at]]
        lane.tail = max(0, lane.tail - 1)
        if scope.stages > 1:  # Another stage may touch any batch, wherever the move has put it.
            lane.first = lane.tail = 0
    moved = counters.drafted
    for passes_left in range((_PASSES_FOR_A_PLAN if counters.is_whole else _PASSES) - 1, -1, -1):
        for column in range(COLUMNS):
            state.totals[1, column] = state.totals[0, column]
        overdue = False
        for stage in range(scope.stages):
            for at in range(counters.drafted):
                machine = state.drafted[at]
                if scope.stages == 1 or shop.machines[machine].stage == stage:
                    appraise_lane(shop, state, scope, machine, style)
                    if scope.stages > 1:
                        overdue |= _hand_on(shop, state, machine, moved, passes_left > 0)
                    _add_faults(state, machine)
        if not overdue:
            break
    if scope.maxima:
        shop_maxima(shop, state)


@inner
def _hand_on(shop: Shop, state: State, machine: int, moved: int, may_push: bool) -> bool:
    """Tell the neighbouring stages of the new times. Says whether a lot waits too long."""
    lane, move, overdue = state.lanes[machine], state.counters[0].move, False
    lane.tail = min(lane.tail, lane.draft_length - lane.walked)  # A further pass goes as far.
    for position in range(lane.first, lane.walked):
        number = state.draft[machine, position]
        batch = state.batches[number]
        for slot in range(batch.count):
            op = state.members[number, slot]
            operation, visit = shop.operations[op], state.visits[op]
            visit.trial_end, visit.timed = batch.trial + batch.duration, move
            if operation.next >= 0 and visit.trial_end != visit.end:
                _revisit(state, operation.next, moved)
            over = (
                batch.trial - end_of(state, operation.previous) - operation.max_wait
                if operation.previous >= 0
                else 0
            )
            if over > 0:
                batch.trial_fault += over
                if may_push:
                    earlier, overdue = state.visits[operation.previous], True
                    earlier.floor, earlier.pushed = batch.trial - operation.max_wait, move
                    _revisit(state, operation.previous, moved)
    return overdue


@inner
def _revisit(state: State, op: int, moved: int) -> None:
    """Have a job's batch walked. The first `moved` machines of the draft are walked whole."""
    batch, is_moved = state.batches[state.batch_of[op]], False
    if state.counters[0].is_whole:
        return
    for at in range(moved):
        is_moved |= state.drafted[at] == batch.machine
    if not is_moved:
        open_draft(state, batch.machine)
        mark_changed(state, batch.machine, batch.position, batch.position + 1)


@inner
def _add_faults(state: State, machine: int) -> None:
    lane, fault, setup_cost = state.lanes[machine], 0, 0
    for position in range(lane.first, lane.walked):
        batch = state.batches[state.draft[machine, position]]
        fault, setup_cost = fault + batch.trial_fault, setup_cost + batch.trial_setup_cost
    for position in range(lane.first, lane.walked + lane.length - lane.draft_length):
        batch = state.batches[state.sequence[machine, position]]
        fault, setup_cost = fault - batch.fault, setup_cost - batch.setup_cost
    state.totals[1, VIOLATION] += fault
    state.totals[1, SETUP_COST] += setup_cost


def _commit_by_rules(scope: Scope, shop: Shop, state: State) -> None:
    state.counters[0].logged = 0
    for at in range(state.counters[0].drafted):
        machine = state.drafted[at]
        for position in range(state.lanes[machine].first, state.lanes[machine].walked):
            number = state.draft[machine, position]
            batch = state.batches[number]
            batch.fault, batch.setup_cost = batch.trial_fault, batch.trial_setup_cost
            batch.held = batch.trial_held
            for slot in range(batch.count if scope.stages > 1 else 0):
                state.visits[state.members[number, slot]].end = batch.trial + batch.duration
    commit_lanes(scope, shop, state)


appraise = specialise(RuledScope, _appraise_by_rules, appraise_lanes)
commit = specialise(RuledScope, _commit_by_rules, commit_lanes)
