"""The time-window neighbourhood of the LNS: all machines, over a short stretch of the schedule.

It frees the batches that start nearest to a random one, until they hold about `size` operations.
CP-SAT may form new batches from those operations, and give them any machine and start around the
time that those batches took. This is the most general neighbourhood, so CP-SAT can solve only a
small one.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.lns.neighbourhoods.base import Neighbourhood, fragment_of_batches, nearby_batches


def free_time_window(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    batches = nearby_batches(timetable, np.arange(len(timetable.start)), rng, size)
    return fragment_of_batches(shop, used_measures, plan, timetable, batches)


WINDOW = Neighbourhood(free_time_window, IntervalModel, initial_size=12)
