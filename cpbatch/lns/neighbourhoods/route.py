"""The route neighbourhood of the LNS: one job's steps, with the batches around each.

It takes a few consecutive steps of a random job. For each it frees the step's batch and those that
start nearest to it on the machines that could run it, with about `size` operations in all. So steps
that a queue-time limit ties together can move together, which they cannot within one stage.
"""

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop, first_operations, has_routes
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.lns.neighbourhoods.base import Neighbourhood, fragment_of_batches, nearby_batches

_REACH = 2  # The most steps before and after the one that is drawn.


def free_one_route(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    timetable, job_of = to_timetable(shop, plan), first_operations(shop)
    is_run = timetable.holds(len(job_of))
    later_steps = np.flatnonzero(is_run & (shop.operations["previous"] >= 0))
    drawn = rng.choice(later_steps if len(later_steps) else timetable.ops)
    steps = np.flatnonzero(job_of == job_of[drawn])
    steps = steps[np.abs(steps - drawn) <= _REACH]
    freed = []
    for op in steps:
        eligible = np.flatnonzero(shop.duration[op, timetable.machine])
        freed.append(nearby_batches(timetable, eligible, rng, size // len(steps), plan.start[op]))
    batches = np.unique(np.concatenate(freed))
    return fragment_of_batches(shop, used_measures, plan, timetable, batches)


ROUTE = Neighbourhood(free_one_route, IntervalModel, initial_size=15, suits=has_routes)
