"""From plans to the kernels' state, and back."""

from cpbatch.model.measures import BUSY_TIME
from cpbatch.model.plan import Plan
from cpbatch.model.shop import UNTIL_MAKESPAN, Array, Shop
from cpbatch.runtime.jit import inner
from cpbatch.search.appraisal import appraise
from cpbatch.search.batches import add_job
from cpbatch.search.drafts import clear, fresh_batch, insert
from cpbatch.search.evaluation import draw_idle_power
from cpbatch.search.metering import meter
from cpbatch.search.scope import Scope
from cpbatch.search.state import State


@inner
def draft_plan(shop: Shop, state: State, plan: Plan, by_start: Array) -> None:
    """Draft a whole plan on an empty state, given its jobs in order of start on each machine."""
    clear(state)
    for job in by_start:
        machine, start = plan.machine[job], plan.start[job]
        length = state.lanes[machine].draft_length
        if length == 0 or state.batches[state.draft[machine, length - 1]].start != start:
            insert(state, machine, length, fresh_batch(shop, state, machine, start))
            length += 1
        add_job(shop, state, state.draft[machine, length - 1], job)


@inner
def appraise_whole(shop: Shop, state: State, scope: Scope, style: int) -> None:
    """Appraise a draft that was made on an empty state."""
    appraise(scope, shop, state, style)
    meter(scope, shop, state, 0.0)
    state.totals[1, BUSY_TIME] += shop.lead
    if shop.idle_end != UNTIL_MAKESPAN:
        draw_idle_power(shop, state, 0, shop.idle_end)


@inner
def write_plan(state: State, machine: Array, start: Array) -> None:
    for job in range(len(machine)):
        batch = state.batches[state.batch_of[job]]
        machine[job], start[job] = batch.machine, batch.start
