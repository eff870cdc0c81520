"""The stage neighbourhood of the LNS, for jobs with routes: one stage, for a short time.

It takes the stage of a random batch, and frees batches of that stage that start close together and
hold about `size` operations. CP-SAT batches and schedules them again. The other stages stay frozen,
so each operation must fit between the operations before and after it on its job's route.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop, has_routes
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.lns.neighbourhoods.base import Neighbourhood, fragment_of_batches, nearby_batches


def free_one_stage(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    batch_stage = shop.machines["stage"][timetable.machine]
    in_stage = np.flatnonzero(batch_stage == rng.choice(batch_stage))
    batches = nearby_batches(timetable, in_stage, rng, size)
    return fragment_of_batches(shop, used_measures, plan, timetable, batches)


STAGE = Neighbourhood(free_one_stage, IntervalModel, initial_size=15, suits=has_routes)
