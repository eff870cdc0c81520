"""The two-machine neighbourhood of the LNS: few machines, for a longer time.

It takes a random operation's machine and one that could run it too, which may be the same. On those
it frees batches that start close together and hold about `size` operations, for CP-SAT to batch
and schedule again. For the same size this reaches further in time than a window on all machines.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.lns.neighbourhoods.base import Neighbourhood, fragment_of_batches, nearby_batches


def free_two_machines(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    op = np.sort(timetable.ops)[rng.integers(len(timetable.ops))]
    machines = [plan.machine[op], rng.choice(np.flatnonzero(shop.duration[op]))]
    on_machines = np.flatnonzero(np.isin(timetable.machine, machines))
    batches = nearby_batches(timetable, on_machines, rng, size)
    return fragment_of_batches(shop, used_measures, plan, timetable, batches)


MACHINES = Neighbourhood(free_two_machines, IntervalModel, initial_size=12)
