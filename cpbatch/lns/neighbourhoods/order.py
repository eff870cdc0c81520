"""The batch-order neighbourhood of the LNS: resequence whole batches in a long time window.

The batches that start nearest to a random one, with about `size` operations in all, keep their
members. CP-SAT chooses only where and when they start, in a time-indexed model. With no batching
to decide, it can solve a much longer window than in the time-window neighbourhood.
"""

from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.instance.special_cases import suits_single_periods
from cpbatch.lns.neighbourhoods.base import Neighbourhood
from cpbatch.lns.neighbourhoods.window import free_time_window


def free_batch_order(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    fragment = free_time_window(shop, used_measures, plan, rng, size)
    if len(fragment.ops) == len(shop.operations):  # Nothing is frozen, so allow every start.
        fragment = replace(fragment, window_start=0, window_end=shop.horizon)
    return replace(fragment, keeps_batches=True)


ORDER = Neighbourhood(
    free_batch_order, PatternModel, initial_size=90, suits=suits_single_periods, prior=1.5
)
