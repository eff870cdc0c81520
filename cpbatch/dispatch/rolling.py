"""A problem as one window of a rolling horizon, after which more lots will come."""

import numpy as np

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.model.limits import MAX_METERED_PERIODS


def with_whole_horizon(shop: Shop) -> Shop:
    """Without prices, the shop's horizon was cut to what its own lots can need."""
    is_metered = shop.power_limit < NEVER and shop.idle_end > MAX_METERED_PERIODS
    return shop if is_metered else shop._replace(horizon=max(shop.horizon, shop.idle_end))


def expecting_more(shop: Shop) -> Shop:
    """A shop in which starting early cannot seem better just because the next lots are not in it.

    Prices are flat, or a cheap hour would decide for a setting that never waits. And limits that
    were cut down to all the lots together are lifted, or those lots would count as a full batch.
    """
    operations, machines = shop.operations.copy(), shop.machines.copy()
    capacities, total_size = shop.capacities.copy(), operations["size"].sum()
    for capacity in (operations["capacity"], machines["capacity"], capacities):
        capacity[capacity >= total_size] = NEVER
    machines["max_jobs"][machines["max_jobs"] >= len(operations)] = NEVER
    prices = np.abs(np.diff(shop.price_sum))
    price_sum = np.arange(len(shop.price_sum)) * round(prices.sum() / max(len(prices), 1))
    return shop._replace(
        operations=operations, machines=machines, capacities=capacities, price_sum=price_sum
    )
