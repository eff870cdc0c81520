"""Free a longer stretch of two machines that can run the same job."""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.lns.neighbourhoods.window import a_run_of, around


def two_machines(
    shop: Shop, used_measures: set[int], plan: Plan, random: np.random.Generator, size: int
) -> Fragment:
    timetable, op = to_timetable(shop, plan), random.integers(len(shop.operations))
    machines = [plan.machine[op], random.choice(np.flatnonzero(shop.duration[op]))]
    batches = a_run_of(
        timetable, np.flatnonzero(np.isin(timetable.machine, machines)), random, size
    )
    return around(shop, used_measures, plan, timetable, batches)
