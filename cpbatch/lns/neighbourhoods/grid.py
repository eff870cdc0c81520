"""A wider window, in which batches start only at times that matter to the present schedule."""

from dataclasses import replace

import numpy as np

from cpbatch.exact.cpsat.part import Part
from cpbatch.lns.neighbourhoods.window import time_window
from cpbatch.model.plan import Plan, lay_out
from cpbatch.model.shop import Shop

_FEW_PERIODS = 60  # A window no longer than this is tried in full.


def window_on_grid(
    shop: Shop, uses: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Part:
    part = time_window(shop, uses, plan, random, size)
    if part.closes - part.opens <= _FEW_PERIODS:
        return part
    layout = lay_out(shop, plan)
    times = np.unique(np.concatenate([layout.end, shop.jobs["release"][part.jobs]]))
    times = times[(times >= part.opens) & (times < part.closes)]
    times = random.permutation(times)[: _FEW_PERIODS // 2]
    return replace(part, starts=lambda *_: np.union1d(times, plan.start[part.jobs]))
