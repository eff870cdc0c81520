"""The family neighbourhood of the LNS: reassign one family's operations to its batches.

It takes the family of a random batch, and frees batches of that family that start close together
and hold about `size` operations. New batches may start only when one of the freed ones did. That
leaves CP-SAT little more than an assignment problem, so the neighbourhood can be large.
"""

from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.slots import SlotModel
from cpbatch.lns.neighbourhoods.base import Neighbourhood, fragment_of_batches, nearby_batches


def free_one_family(
    shop: Shop, used_measures: set[int], plan: Plan, rng: np.random.Generator, size: int
) -> Fragment:
    timetable = to_timetable(shop, plan)
    batch_family = shop.operations["family"][timetable.first_ops]
    of_family = np.flatnonzero(batch_family == rng.choice(batch_family))
    batches = nearby_batches(timetable, of_family, rng, size)
    fragment = fragment_of_batches(shop, used_measures, plan, timetable, batches)
    return replace(fragment, starts=lambda *_: np.unique(timetable.start[batches]))


def _has_no_side_constraints(shop: Shop) -> bool:
    """The slot model knows none of them."""
    return not shop.has_side_constraints


FAMILY = Neighbourhood(free_one_family, SlotModel, initial_size=40, suits=_has_no_side_constraints)
