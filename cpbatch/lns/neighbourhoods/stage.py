"""Free a stretch of one stage, between the times that its neighbours keep."""

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import a_run_of, around
from cpbatch.model.plan import Plan, lay_out
from cpbatch.model.shop import Shop


def one_stage(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    layout = lay_out(shop, plan)
    stages = shop.machines["stage"][layout.machine]
    batches = a_run_of(layout, np.flatnonzero(stages == random.choice(stages)), random, size)
    return around(shop, uses, plan, layout, batches)
