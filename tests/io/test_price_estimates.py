"""Prices past the known ones."""

import pytest

from cpbatch import Clock, InputError
from cpbatch.io.prices.estimates import with_estimates

DAY = [round(0.08 + hour / 1000, 3) for hour in range(24)]


def clock(start, minutes=60):
    return Clock(start=start, timezone="Europe/Berlin", period_minutes=minutes)


def test_one_day_repeats_exactly():
    assert with_estimates(DAY, clock("2026-03-02T00:00"), 24 * 7) == DAY * 7
    assert with_estimates(DAY, clock("2026-03-02T00:00"), 5) == DAY[:5]
    by_minute = [price for price in DAY for _ in range(60)]
    assert with_estimates(by_minute, clock("2026-03-02T06:07", 1), 1440 * 18) == by_minute * 18


def test_estimates_follow_the_local_clock():
    spring = with_estimates(DAY, clock("2026-03-28T00:00"), 71)
    assert spring == DAY + DAY[:2] + DAY[3:] + DAY
    autumn = with_estimates(DAY, clock("2026-10-24T00:00"), 73)
    assert autumn == DAY + DAY[:3] + DAY[2:] + DAY
    assert with_estimates(autumn[24:49], clock("2026-10-25T00:00"), 49)[25:] == DAY


def test_days_of_the_same_kind_count_most_and_old_ones_not_at_all():
    weeks = [900] * 7 + ([100] * 5 + [20] * 2) * 2
    estimates = with_estimates(weeks, clock("2026-01-05T00:00", 1440), 28)[21:]
    assert estimates == [97] * 5 + [36] * 2  # Whole, as the known prices are.


def test_hours_never_seen_cost_the_mean():
    assert with_estimates([0.1, 0.5], clock("2026-03-02T06:00"), 26)[2:] == [0.3] * 22 + [0.1, 0.5]


def test_years_of_estimates_are_refused():
    with pytest.raises(InputError, match="over 3 years"):
        with_estimates(DAY, clock("2026-03-02T00:00"), 10**7)
