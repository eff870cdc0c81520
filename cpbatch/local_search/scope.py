"""What an appraisal has to compute, and how batches around a change behave."""

from typing import NamedTuple

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.instance.goal import follows_makespan
from cpbatch.model.measures import COST, FAMILY_FINISH, MAX_LATENESS, PEAK_POWER

EARLY = 0  # Each starts as soon as it can.
FOLLOW = 1  # Those that were held stay, and the others follow their predecessor.
STAY = 2  # All stay, unless they are pushed later.
PUSH_BACK = 3  # All stay, unless they are pushed earlier.


class Scope(NamedTuple):
    """The totals that are not asked for are left wrong."""

    costs: bool
    maxima: bool
    lateness: bool
    family_finish: bool
    peak: bool
    stages: int  # 1 unless a lot visits several.
    finish_by: int  # Batches that wait give way so as to end by then.
    end_mark: int = NEVER
    lateness_mark: int = NEVER
    peak_mark: int = NEVER


class RuledScope(Scope):
    """For a shop with stages or further rules. Kernels are compiled apart for it."""


def scope_for(shop: Shop, used_measures: set[int]) -> Scope:
    own = [measure in used_measures for measure in (MAX_LATENESS, FAMILY_FINISH, PEAK_POWER)]
    stages = (
        int(shop.machines["stage"].max()) + 1 if (shop.operations["previous"] >= 0).any() else 1
    )
    maxima, kind = (
        follows_makespan(shop, used_measures) or any(own),
        RuledScope if shop.has_side_constraints else Scope,
    )
    return kind(COST in used_measures, maxima, own[0], own[1], own[2], stages, shop.horizon)
