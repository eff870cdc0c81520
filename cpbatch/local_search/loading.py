"""From plans to the kernels' state, and back."""

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import UNTIL_MAKESPAN, Array, Shop
from cpbatch.local_search.appraisal import appraise
from cpbatch.local_search.batches import add_operation
from cpbatch.local_search.drafts import clear, fresh_batch, insert
from cpbatch.local_search.evaluation import draw_idle_power
from cpbatch.local_search.metering import meter
from cpbatch.local_search.scope import Scope
from cpbatch.local_search.state import State
from cpbatch.model.measures import BUSY_TIME
from cpbatch.runtime.jit import inner


@inner
def draft_plan(shop: Shop, state: State, plan: Plan, by_start: Array) -> None:
    """Draft a whole plan on an empty state, given its jobs in order of start on each machine."""
    clear(state)
    for op in by_start:
        machine, start = plan.machine[op], plan.start[op]
        length = state.lanes[machine].draft_length
        if length == 0 or state.batches[state.draft[machine, length - 1]].start != start:
            insert(state, machine, length, fresh_batch(shop, state, machine, start))
            length += 1
        add_operation(shop, state, state.draft[machine, length - 1], op)


@inner
def appraise_whole(shop: Shop, state: State, scope: Scope, style: int) -> None:
    """Appraise a draft that was made on an empty state."""
    appraise(scope, shop, state, style)
    meter(scope, shop, state, 0.0)
    state.totals[1, BUSY_TIME] += shop.elapsed
    if shop.idle_end != UNTIL_MAKESPAN:
        draw_idle_power(shop, state, 0, shop.idle_end)


@inner
def write_plan(state: State, machine: Array, start: Array) -> None:
    for op in range(len(machine)):
        batch = state.batches[state.batch_of[op]]
        machine[op], start[op] = batch.machine, batch.start
