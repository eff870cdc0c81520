"""Free a longer stretch of two machines that can run the same job."""

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import a_run_of, around
from cpbatch.model.plan import Plan, lay_out
from cpbatch.model.shop import Shop


def two_machines(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    layout, job = lay_out(shop, plan), random.integers(len(shop.jobs))
    machines = [plan.machine[job], random.choice(np.flatnonzero(shop.duration[job]))]
    batches = a_run_of(layout, np.flatnonzero(np.isin(layout.machine, machines)), random, size)
    return around(shop, uses, plan, layout, batches)
