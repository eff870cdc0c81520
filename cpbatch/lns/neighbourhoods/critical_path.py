"""Free the batches that hold up the last ones, from the end backwards."""

import heapq

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import around
from cpbatch.model.plan import Plan, lay_out
from cpbatch.model.shop import Shop


def critical_path(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    """Batches are taken by their slack: how much later they could end at no cost in makespan."""
    layout = lay_out(shop, plan)
    batch_of = layout.by_job(np.arange(len(layout.start)), len(shop.jobs))
    start, end = layout.start.tolist(), layout.end.tolist()
    queue = [(max(end) - time, random.random(), batch) for batch, time in enumerate(end)]
    heapq.heapify(queue)
    taken: dict[int, int] = {}
    while queue and sum(taken.values()) < size:
        slack, _, batch = heapq.heappop(queue)
        if batch not in taken:
            before = shop.jobs["before"][layout.members(batch)]
            taken[batch], earlier = len(before), batch_of[before[before >= 0]].tolist()
            if batch and layout.machine[batch - 1] == layout.machine[batch]:
                earlier.append(batch - 1)
            for other in earlier:
                heapq.heappush(queue, (slack + start[batch] - end[other], random.random(), other))
    return around(shop, uses, plan, layout, np.array(list(taken)))
