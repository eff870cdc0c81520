"""A slope towards fewer batches.

A batch costs the same until its last job has left, so the search would empty one only by chance.
It is therefore told that two half-full batches are worse than a full one and a nearly empty one.
"""

from cpbatch.arrays.shop import Shop
from cpbatch.local_search.state import State
from cpbatch.runtime.jit import inner


@inner
def looseness_added(shop: Shop, state: State) -> float:
    counters, added = state.counters[0], 0.0
    for at in range(counters.spare - counters.fresh, counters.spare):
        added += _looseness(shop, state, state.spare[at])
    for at in range(counters.rebuilt):
        added -= _looseness(shop, state, state.rebuilt[at])
    return added


@inner
def _looseness(shop: Shop, state: State, number: int) -> float:
    batch = state.batches[number]
    fill = max(
        batch.load / max(1, batch.capacity), batch.count / shop.machines[batch.machine].max_jobs
    )
    return batch.duration * fill * (1 - fill)
