"""Prices for limits: Lagrange multipliers that the restricted master adds to its weights.

With the right price, one part of the shop gives up as much of a limit as another can use better. A
price rises while its limit is tight, and falls while it has room. By Kesten's rule, the step gets
smaller whenever the direction changes.
"""

from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.goal import Limit
from cpbatch.lns.relaxation_manager import ADDITIVE_MEASURES
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales

# A price is in scales of the objective, for each scale of what is limited.
_PRICE_RANGE = (0.01, 10.0)
_FIRST_FACTOR, _LAST_FACTOR = 1.8, 1.1
_WANTED_ROOM, _MAX_ROOM = 1.0, 5.0  # In scales of what is limited.


@dataclass
class _Price:
    value: float = 0.5
    factor: float = _FIRST_FACTOR
    direction: float = 0.0  # Of the last step.


def priced_limits(scalarisation: Scalarisation) -> list[Limit]:
    """Those on what the restricted master can change."""
    return [each for each in scalarisation.limits if each.objective.used_measures & ADDITIVE_MEASURES]


class LimitPrices:
    def __init__(self, shop: Shop) -> None:
        self._scales = measure_scales(shop)
        self._prices: dict[str, _Price] = {}  # By the name of the limited objective.

    def weights(self, scalarisation: Scalarisation) -> Array:
        """By measure, with the limited objectives at their prices."""
        weights = scalarisation.weights()
        scale = weights @ self._scales
        for objective, _ in priced_limits(scalarisation):
            factors, price = np.array(objective.factors), self._prices.get(objective.name, _Price())
            weights = weights + price.value * scale / (factors @ self._scales) * factors
        return weights

    def adapt(self, scalarisation: Scalarisation, totals: Array) -> bool:
        """To the totals of a plan for these weights. Says whether it left no limit far behind."""
        rooms = [0.0]
        for objective, at_most in priced_limits(scalarisation):
            price = self._prices.setdefault(objective.name, _Price())
            rooms.append((at_most - objective.value(totals)) / (self._scales @ objective.factors))
            direction = np.clip(1 - rooms[-1] / _WANTED_ROOM, -1, 1)
            if direction * price.direction < 0:
                price.factor = max(_LAST_FACTOR, price.factor**0.7)
            price.value = float(np.clip(price.value * price.factor**direction, *_PRICE_RANGE))
            price.direction = direction
        return max(rooms) <= _MAX_ROOM
