"""Keep the batches of a long stretch as they are, and free their order and starts."""

from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.lns.neighbourhoods.window import time_window


def whole_batches(
    shop: Shop, used_measures: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Fragment:
    fragment = time_window(shop, used_measures, plan, random, size)
    if len(fragment.ops) == len(shop.operations):
        fragment = replace(fragment, window_start=0, window_end=shop.horizon)
    return replace(fragment, keeps_batches=True)
