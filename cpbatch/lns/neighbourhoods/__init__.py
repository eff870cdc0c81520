"""Ways to free a part of a schedule, each with the CP-SAT model that suits it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.patterns import Patterns
from cpbatch.exact.cpsat.slots import Slots
from cpbatch.lns.neighbourhoods.family import one_family
from cpbatch.lns.neighbourhoods.machines import two_machines
from cpbatch.lns.neighbourhoods.order import whole_batches
from cpbatch.lns.neighbourhoods.stage import one_stage
from cpbatch.lns.neighbourhoods.window import time_window
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Shop
from cpbatch.model.structure import suits_single_periods


class Neighbourhood(NamedTuple):
    choose: Callable[[Shop, set[int], Plan, np.random.Generator, int], Part]
    model: type[BatchModel]
    first_size: float  # In jobs.
    suits: Callable[[Shop], bool] = lambda _: True
    prior: float = 0.3


def _is_plain(shop: Shop) -> bool:
    return not shop.ruled


def _has_stages(shop: Shop) -> bool:
    return bool((shop.jobs["before"] >= 0).any())


NEIGHBOURHOODS = {
    "window": Neighbourhood(time_window, Intervals, 12),
    "machines": Neighbourhood(two_machines, Intervals, 12),
    "family": Neighbourhood(one_family, Slots, 40, _is_plain),
    "order": Neighbourhood(whole_batches, Patterns, 90, suits_single_periods, prior=1.5),
    "stage": Neighbourhood(one_stage, Intervals, 15, _has_stages),
}
