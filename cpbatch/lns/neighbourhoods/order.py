"""Keep the batches of a long stretch as they are, and free their order and starts."""

from dataclasses import replace

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import time_window
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Shop


def whole_batches(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    part = time_window(shop, uses, plan, random, size)
    if len(part.jobs) == len(shop.jobs):
        part = replace(part, opens=0, closes=shop.horizon)
    return replace(part, keeps_batches=True)
