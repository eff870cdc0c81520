"""Prices for limits: Lagrange multipliers that are added to the weights of a relaxation.

With the right price, one part of the shop gives up as much of a limit as another can use better. A
price rises while its limit is tight, and falls while it has room. By Kesten's rule, the step gets
smaller whenever the direction changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.instance.goal import Limit, Objective
from cpbatch.lns.relaxation_manager import ADDITIVE_MEASURES
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales

# A price is in scales of the objective, for each scale of what is limited.
_PRICE_RANGE = (0.01, 10.0)
_FIRST_FACTOR, _LAST_FACTOR = 1.8, 1.1
_FACTOR_DECAY = 0.7  # An exponent.
_WANTED_ROOM, _MAX_ROOM = 1.0, 5.0  # In scales of what is limited.


@dataclass
class _Price:
    value: float = 0.5
    factor: float = _FIRST_FACTOR
    direction: float = 0.0  # Of the last step.


def priced_limits(scalarisation: Scalarisation) -> list[Limit]:
    """Those on what the relaxation has."""
    return [
        each for each in scalarisation.limits if each.objective.used_measures & ADDITIVE_MEASURES
    ]


class LimitPrices:
    def __init__(self, shop: Shop) -> None:
        self._scales = measure_scales(shop)
        self._prices: dict[str, _Price] = {}  # By the name of the limited objective.

    def weights(self, scalarisation: Scalarisation) -> Array:
        """By measure, with the limited objectives at their prices."""
        weights = scalarisation.weights()
        for objective, _ in priced_limits(scalarisation):
            weights = weights + self._weight(scalarisation, objective) * np.array(objective.factors)
        return weights

    def allowance(self, scalarisation: Scalarisation) -> float:
        """The most that the limits add. Less that, a bound for `weights` holds under the limits."""
        limits = priced_limits(scalarisation)
        return sum(self._weight(scalarisation, objective) * most for objective, most in limits)

    def binding(self, limits: Sequence[Limit], totals: Array) -> list[Limit]:
        """Those that a plan with these totals comes near."""
        return [limit for limit in limits if self._room(limit, totals) <= _MAX_ROOM]

    def adapt(self, scalarisation: Scalarisation, totals: Array) -> bool:
        """To the totals of a plan for these weights. Says whether it comes near every limit."""
        limits = priced_limits(scalarisation)
        for limit in limits:
            price = self._prices.setdefault(limit.objective.name, _Price())
            direction = np.clip(1 - self._room(limit, totals) / _WANTED_ROOM, -1, 1)
            if direction * price.direction < 0:
                price.factor = max(_LAST_FACTOR, price.factor**_FACTOR_DECAY)
            price.value = float(np.clip(price.value * price.factor**direction, *_PRICE_RANGE))
            price.direction = direction
        return self.binding(limits, totals) == limits

    def _weight(self, scalarisation: Scalarisation, limited: Objective) -> float:
        ratio = (scalarisation.weights() @ self._scales) / (self._scales @ limited.factors or 1)
        return float(self._prices.get(limited.name, _Price()).value * ratio)

    def _room(self, limit: Limit, totals: Array) -> float:
        objective, at_most = limit
        return float((at_most - objective.value(totals)) / (self._scales @ objective.factors or 1))
