"""Free a stretch of one stage, between the times that its neighbours keep."""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.lns.neighbourhoods.window import a_run_of, around


def one_stage(
    shop: Shop, used_measures: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    stages = shop.machines["stage"][timetable.machine]
    batches = a_run_of(timetable, np.flatnonzero(stages == random.choice(stages)), random, size)
    return around(shop, used_measures, plan, timetable, batches)
