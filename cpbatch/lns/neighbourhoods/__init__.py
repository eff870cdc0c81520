"""Ways to free a part of a schedule, each with the CP-SAT model that suits it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpbatch.exact.cpsat.intervals import Intervals
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.exact.cpsat.part import Part
from cpbatch.exact.cpsat.slots import Slots
from cpbatch.lns.neighbourhoods.family import one_family
from cpbatch.lns.neighbourhoods.grid import window_on_grid
from cpbatch.lns.neighbourhoods.machines import two_machines
from cpbatch.lns.neighbourhoods.window import time_window
from cpbatch.model.plan import Plan
from cpbatch.model.shop import Shop


class Neighbourhood(NamedTuple):
    choose: Callable[[Shop, set[int], Plan, np.random.Generator, int], Part]
    model: type[BatchModel]
    first_size: float  # In jobs.


NEIGHBOURHOODS = {
    "window": Neighbourhood(time_window, Intervals, 12),
    "machines": Neighbourhood(two_machines, Intervals, 12),
    "family": Neighbourhood(one_family, Slots, 40),
    "grid": Neighbourhood(window_on_grid, Slots, 20),
}
