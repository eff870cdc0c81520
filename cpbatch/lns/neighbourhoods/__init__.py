"""Ways to free a part of a schedule, each with the CP-SAT model that suits it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.slots import SlotModel
from cpbatch.instance.special_cases import suits_single_periods
from cpbatch.lns.neighbourhoods.family import one_family
from cpbatch.lns.neighbourhoods.machines import two_machines
from cpbatch.lns.neighbourhoods.order import whole_batches
from cpbatch.lns.neighbourhoods.stage import one_stage
from cpbatch.lns.neighbourhoods.window import time_window


class Neighbourhood(NamedTuple):
    choose: Callable[[Shop, set[int], Plan, np.random.Generator, int], Fragment]
    model: type[BatchModel]
    first_size: float  # In jobs.
    suits: Callable[[Shop], bool] = lambda _: True
    prior: float = 0.3


def _is_plain(shop: Shop) -> bool:
    return not shop.has_side_constraints


def _has_stages(shop: Shop) -> bool:
    return bool((shop.operations["previous"] >= 0).any())


NEIGHBOURHOODS = {
    "window": Neighbourhood(time_window, IntervalModel, 12),
    "machines": Neighbourhood(two_machines, IntervalModel, 12),
    "family": Neighbourhood(one_family, SlotModel, 40, _is_plain),
    "order": Neighbourhood(whole_batches, PatternModel, 90, suits_single_periods, prior=1.5),
    "stage": Neighbourhood(one_stage, IntervalModel, 15, _has_stages),
}
