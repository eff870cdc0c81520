"""Prices past the known ones."""

import json

import pandas as pd
import pytest

import cpbatch
from cpbatch import Clock, InputError, Problem
from cpbatch.io.prices.estimates import with_estimates
from cpbatch.model.problem import provenance_of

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


LOTS = {"Lot": list("ABCDE"), "Duration (h)": [8] * 5}
KILN = {"Tool": ["K"], "Max lots": [1]}


def hourly(prices, since="2026-03-02"):
    starts = pd.date_range(since, periods=len(prices), freq="h")
    return pd.DataFrame({"Start": starts, "EUR/kWh": prices}).dropna()


def read(jobs=LOTS, machines=KILN, **more):
    return Problem.from_frames(jobs, machines, **{"prices": hourly(DAY)} | more)


def test_work_that_outlasts_the_prices_gets_estimates():
    problem = read()
    known = provenance_of(problem)
    assert problem.end >= 40 and list(problem.prices) == DAY * (problem.end // 24)
    assert (known.estimated_from, known.has_repeating_tariff) == (24, False)
    assert not known.assumed_horizon.is_end_of_prices
    assert any("end at 2026-03-03 00:00. The rest are estimated" in note for note in known.notes)
    assert provenance_of(problem.model_copy(update={"currency": "EUR"})).estimated_from == 24
    assert provenance_of(problem.model_copy(update={"prices": DAY})).estimated_from is None
    assert provenance_of(read(prices={"EUR/kWh": [0.1]}, start="2026-03-02")).has_repeating_tariff


TWO = {"Lot": ["A", "B"], "Duration (h)": [20, 4]}


@pytest.mark.parametrize(
    ("jobs", "machines", "more", "fits"),
    [
        (TWO | {"Due": ["9d", "9d"]}, KILN, {}, True),
        (TWO | {"Ready": ["0h", "21h"]}, KILN, {}, False),
        (TWO, KILN | {"Loading": ["00:00-20:00"]}, {}, False),
        (TWO, KILN | {"Loading": ["00:00-21:00"]}, {}, True),
        (TWO | {"Ready": ["0h", "9h"]}, KILN | {"Max lots": [2], "Min load": [2]}, {}, False),
        (
            TWO | {"Recipe": ["x", "y"]},
            KILN,
            {"setups": {"From": ["y"], "To": ["x"], "Duration (h)": [3]}},
            True,
        ),
        (
            TWO | {"Duration (h)": [20, 20]},
            {"Tool": ["K", "L"], "Max lots": [1, 1]},
            {"fixed": {"Tool": ["K"], "Start": ["2026-03-01 22:00"], "Lots": ["A"]}},
            True,
        ),
        (TWO, KILN, {"fixed": {"Tool": ["K"], "Start": ["20h"], "Lots": ["B"]}}, True),
        (TWO, KILN, {"fixed": {"Tool": ["K"], "Start": ["19h"], "Lots": ["B"]}}, False),
    ],
)
def test_default_horizon_passes_the_prices_only_if_the_work_does(jobs, machines, more, fits):
    problem = read(jobs, machines, **more)
    assert (problem.end == 24) == fits == (provenance_of(problem).estimated_from is None)


def test_history_before_the_start_counts_and_may_have_gaps():
    prices = hourly([0.1] * 23 + [None] + [0.3] * 24)
    problem = read(prices=prices, start="2026-03-03 12:00", horizon="36h", period_minutes=60)
    assert problem.prices == (0.3,) * 12 + (0.2,) * 23 + (0.3,)
    # A later schedule may meet an estimate that is below every known price in the plan.
    assumed = provenance_of(read(prices=prices, start="2026-03-03 12:00")).assumed_horizon
    assert float(assumed.lowest_price) == 0.2
    with pytest.raises(InputError, match="no price from 2026-03-02 23:00 to 2026-03-03 00:00"):
        read(prices=prices, horizon="4d")


def test_flags_on_a_problem_file(tmp_path):
    path, content = tmp_path / "p.json", read(horizon="24h").to_dict()
    path.write_text(json.dumps(content))
    assert cpbatch.read(path, start="2026-03-09").end == 24
    longer = cpbatch.read(path, horizon="48h")
    assert (list(longer.prices), provenance_of(longer).estimated_from) == (DAY * 2, 24)
    hourly(DAY).to_csv(prices := tmp_path / "prices.csv", index=False)
    moved = cpbatch.read(path, prices=prices, start="2026-03-02 18:00")
    assert (list(moved.prices), provenance_of(moved).estimated_from) == (DAY[18:] + DAY[:18], 6)
    path.write_text(json.dumps(content | {"prices": None}))
    assert cpbatch.read(path, prices=prices).end >= 40
    for changes, flags in (({"horizon": 48}, {}), ({"clock": None}, {"horizon": 48})):
        path.write_text(json.dumps(content | changes))
        with pytest.raises(InputError, match='"prices" covers 24 periods'):
            cpbatch.read(path, **flags)


def test_prices_without_times_are_estimated_by_the_clock():
    settings = {"prices": {"Price": DAY}, "start": "2026-03-02", "period_minutes": 60}
    assert list(read(**settings, horizon="48h").prices) == DAY * 2
    assert read(**settings).end >= 40 and read(TWO, **settings).end == 24
