"""Delta evaluation of the jobs that are left out: each counts as complete at the horizon."""

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.local_search.state import (
    CANDIDATE,
    LEFT_OUT_LATENESS,
    NO_BATCH,
    ConstrainedScope,
    Scope,
    State,
)
from cpbatch.model.measures import (
    CHANGES,
    COMPLETION,
    LATE_JOBS,
    LEFT_OUT,
    TARDINESS,
)
from cpbatch.runtime.jit import specialise


def _add_left_out(scope: Scope, shop: Shop, state: State) -> None:
    totals, has_changed = state.totals, False
    for entry in range(state.counters[0].moved_ops if scope.has_optional_jobs else 0):
        op = state.moved_ops[entry]
        sign = int(state.destination[op] == NO_BATCH) - int(state.batch_of[op] == NO_BATCH)
        operation = shop.operations[op]
        lateness = shop.horizon - operation.due
        totals[CANDIDATE, LEFT_OUT] += sign * operation.weight
        totals[CANDIDATE, COMPLETION] += sign * operation.weight * shop.horizon
        totals[CANDIDATE, TARDINESS] += sign * operation.weight * max(0, lateness)
        totals[CANDIDATE, LATE_JOBS] += sign * (lateness > 0)
        totals[CANDIDATE, CHANGES] += sign * operation.is_planned
        has_changed |= sign != 0
    if has_changed and scope.lateness:
        highest = -NEVER
        for op in range(len(shop.operations)):
            if state.destination[op] == NO_BATCH:
                highest = max(highest, shop.horizon - shop.operations[op].due)
        totals[CANDIDATE, LEFT_OUT_LATENESS] = highest


def _ignore_left_out(scope: Scope, shop: Shop, state: State) -> None:
    pass


# Adds to the candidate's totals the jobs that the move leaves out, less those that it brings in.
add_left_out = specialise(ConstrainedScope, _add_left_out, _ignore_left_out)
