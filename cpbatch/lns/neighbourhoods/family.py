"""Share one family's jobs out again over the times at which its batches start."""

from dataclasses import replace

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import a_run_of, around
from cpbatch.model.plan import Plan, lay_out
from cpbatch.model.shop import Shop


def one_family(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    layout = lay_out(shop, plan)
    families = shop.jobs["family"][layout.firsts]
    batches = a_run_of(layout, np.flatnonzero(families == random.choice(families)), random, size)
    return replace(
        around(shop, uses, plan, layout, batches),
        starts=lambda *_: np.unique(layout.start[batches]),
    )
