"""Share one family's jobs out again over the times at which its batches start."""

from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.lns.neighbourhoods.window import a_run_of, around


def one_family(
    shop: Shop, used_measures: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    families = shop.operations["family"][timetable.first_ops]
    batches = a_run_of(timetable, np.flatnonzero(families == random.choice(families)), random, size)
    return replace(
        around(shop, used_measures, plan, timetable, batches),
        starts=lambda *_: np.unique(timetable.start[batches]),
    )
