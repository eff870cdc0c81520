"""Estimating prices past the known ones, by a seasonal mean.

A minute costs the mean of the same local time on the last 14 days. Working days and weekends differ
in level and shape, so days of the other kind count a tenth: enough to stand in where there is none
of the same kind. A time of day that was never seen costs the mean of all that is known.

Times are epoch minutes (since 1970).
"""

from collections.abc import Sequence
from datetime import timedelta, tzinfo
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cpbatch.io.cells.datetimes import DAY, to_local_time
from cpbatch.model.entries import Clock
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_PLAN_MINUTES

HISTORY = 14 * DAY
_OTHER_KIND_OF_DAY = 0.1  # The weight of a working day in a weekend's estimate, and the reverse.
_MAX_DECIMALS = 12


def with_estimates(prices: Sequence[float], clock: Clock, periods: int) -> list[float]:
    """Extend prices by period, at least one, to `periods`. Any that lie past those are dropped.

    Estimates have no more decimals than the known prices, so they scale to integers as those do.
    """
    if periods <= len(prices):
        return list(prices[:periods])
    length, now = clock.period_minutes, clock.time_of(len(prices))
    recent = prices[-max(1, HISTORY // length) :]
    history = np.repeat(np.array(recent, float), min(length, HISTORY))
    since = int(now.timestamp() // 60)
    assert now.tzinfo is not None
    minutes = estimate_minutes(history, since, since + (periods - len(prices)) * length, now.tzinfo)
    estimates = minutes.reshape(-1, length).mean(axis=1).round(_decimals(history))
    return [*prices, *estimates.tolist()]


def estimate_minutes(
    history: NDArray[np.float64], since: int, until: int, zone: tzinfo
) -> NDArray[np.float64]:
    """A price for each minute from `since`. `history` has one for each minute up to then."""
    if until - since > MAX_PLAN_MINUTES:
        raise InputError("prices cannot be estimated for over 3 years; check the plan's dates.")
    days, time_of_day = np.divmod(_local_minutes(since - len(history), until, zone), DAY)
    is_weekend = (days + 3) % 7 >= 5  # Day 0 was a Thursday.
    past, future = slice(len(history)), slice(len(history), None)
    profiles = np.full((2, DAY), history.mean())
    for kind, profile in enumerate(profiles):
        weights = np.where(is_weekend[past] == kind, 1, _OTHER_KIND_OF_DAY)
        total_weight = np.bincount(time_of_day[past], weights, DAY)
        total = np.bincount(time_of_day[past], weights * history, DAY)
        np.divide(total, total_weight, out=profile, where=total_weight > 0)
    return profiles.round(_decimals(history))[is_weekend[future].astype(int), time_of_day[future]]


def _decimals(prices: NDArray[np.float64]) -> int:
    exponents = (Decimal(str(price)).normalize().as_tuple().exponent for price in np.unique(prices))
    return min(_MAX_DECIMALS, max(0, -min(map(int, exponents))))


def _local_minutes(start: int, end: int, zone: tzinfo) -> NDArray[np.int64]:
    """What the local clock shows in each minute. It changes at most once a day."""

    def offset(time: int) -> int:
        return (to_local_time(time, zone).utcoffset() or timedelta()) // timedelta(minutes=1)

    minutes = np.arange(start, end) + offset(start)
    for first, last in pairwise([*range(start, end, DAY), end]):
        if change := offset(last) - offset(first):
            when = next(time for time in range(first, last + 1) if offset(time) == offset(last))
            minutes[when - start :] += change
    return minutes
