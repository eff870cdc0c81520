"""A horizon that the user did not give: what it holds, and what is claimed under it."""

import random

import pytest

import cpbatch
from cpbatch import Problem

FRIDAY = "2026-03-06 14:00"
SHIFTS = {"Tool": ["K"], "Max lots": [1], "Power (kW)": [100], "Shifts": ["Mon-Fri 08:00-16:00"]}
ALWAYS = {"Tool": ["K"], "Max lots": [1], "Power (kW)": [100]}
CHEAP_WEEKEND = {"Days": ["Sat-Sun", "all"], "Price (EUR/kWh)": [0.08, 0.2]}


def lots(count=1, hours=4, **columns):
    rows = {"Lot": [f"L{index}" for index in range(count)], "Duration (h)": [hours] * count}
    return rows | {title.replace("_", " "): [cell] * count for title, cell in columns.items()}


def solve(jobs, machines, objective=None, bound=None, **settings):
    problem = Problem.from_frames(jobs, machines, timezone="UTC", **settings)
    return problem, cpbatch.solve(problem, objective, bound=bound, method="cpsat", workers=1)


def test_lot_that_is_ready_on_friday_afternoon_runs_on_monday():
    problem, result = solve(lots(Ready=FRIDAY), SHIFTS)
    (batch,) = result.schedules[0].batches
    assert (result.status, problem.when(batch.start)) == ("optimal", "2026-03-09 08:00")


@pytest.mark.parametrize(
    ("jobs", "machines", "more"),
    [
        (lots(6, hours=5), SHIFTS, {}),
        (lots(), SHIFTS | {"Downtime": ["2026-03-01 to 2026-05-01"]}, {}),
        (lots(hours=10), SHIFTS | {"Shifts": ["Mon-Wed 08:00-16:00 | Thu 06:00-18:00"]}, {}),
        (lots(), ALWAYS | {"Available": ["2028-01-03 to 2028-01-04"]}, {"prices": CHEAP_WEEKEND}),
        (
            lots(6, hours=30) | {"Recipe": list("abcdef")},
            ALWAYS | {"Max lots": [20]},
            {"prices": CHEAP_WEEKEND},
        ),
        (
            lots(6, hours=30),
            {"Tool": list("abcdef"), "Max lots": [1] * 6, "Power (kW)": [9] * 6},
            {"prices": CHEAP_WEEKEND, "power_limit": 10},
        ),
        (
            {"Lot": list("ABCD"), "Recipe": list("XXYY"), "Duration (h)": [2, 2, 7, 7]}
            | {"Ready": ["0h", "0h", "5d", "5d"]},
            SHIFTS,
            {"setups": {"From": ["X", "Y"], "To": ["Y", "X"], "Duration (h)": [4, 1]}},
        ),
    ],
    ids=["one a shift", "downtime", "long shift", "far window", "recipes", "power limit", "setups"],
)
def test_horizon_holds_the_work(jobs, machines, more):
    _, result = solve(jobs, machines, "0*makespan", start=FRIDAY, **more)
    assert result.status == "optimal"


def test_horizon_reaches_the_cheap_weekend_before_the_due_date():
    jobs = lots(Ready="2026-03-03 08:00", Due="2026-03-09 16:00")
    _, result = solve(jobs, ALWAYS, prices=CHEAP_WEEKEND)
    assert (result.status, result.schedules[0].objectives["energy_cost"]) == ("optimal", 32)


def test_status_says_if_a_later_schedule_may_be_better():
    settings = {"start": "2026-03-03 08:00", "prices": CHEAP_WEEKEND}
    problem, result = solve(lots(), ALWAYS, "energy_cost", **settings)
    assert (result.status, result.lower_bounds) == ("feasible", {"energy_cost": 32})
    assert "may end after 2026-03-05 08:00" in result.notes[0] and not result.schedules[0].proven
    copy = problem.model_copy(update={"currency": "EUR"})
    assert cpbatch.solve(copy, "energy_cost", method="cpsat").status == "feasible"
    assert solve(lots(), ALWAYS, "energy_cost", horizon="48h", **settings)[1].status == "optimal"
    assert solve(lots(), ALWAYS, bound={"energy_cost": 50}, **settings)[1].status == "unknown"
    assert solve(lots(), ALWAYS, bound={"energy_cost": 31}, **settings)[1].status == "infeasible"


def test_end_of_the_prices_is_no_proof_that_there_is_no_schedule():
    prices = {"Start": ["2026-03-02 00:00"], "End": ["2026-03-02 10:00"], "EUR/kWh": [1]}
    # In order of arrival the lots would fit, but the deadline puts the second first.
    jobs = lots(2) | {"Duration (h)": [8, 2], "Ready": ["0h", "2h"], "Deadline": [None, "4h"]}
    _, result = solve(jobs, ALWAYS, prices=prices)
    assert result.status == "unknown" and "where the prices end" in result.notes[0]
    assert result.notes[1].startswith("A horizon of 2026-03-02 12:00 would do")


@pytest.mark.parametrize(
    ("jobs", "cause"),
    [
        (lots(hours=9), "fits no window"),
        (lots(Deadline="2026-03-08 12:00"), "its deadline is 2026-03-08 12:00"),
        (lots(3) | {"Deadline": ["71h", "71h", None]}, "cannot all hold"),
    ],
)
def test_other_causes_of_infeasibility_are_still_proven(jobs, cause):
    _, result = solve(jobs, SHIFTS, start=FRIDAY)
    assert result.status == "infeasible" and cause in result.notes[0]


@pytest.mark.parametrize("seed", range(24))
def test_claims_hold_under_a_far_longer_horizon(seed):
    rng = random.Random(seed)
    jobs = {
        "Lot": ["A", "B"],
        "Duration (h)": [rng.choice([12, 24]) for _ in "AB"],
        "Weight": [rng.choice([0, 1, 5]) for _ in "AB"],
        "Due": [rng.choice(["12h", "48h", None]), "24h"],
    }
    machines = ALWAYS | {"Shifts": [rng.choice([None, "Mon-Tue|Thu|Sun"])]}
    prices = rng.choice([CHEAP_WEEKEND, {"EUR/kWh": [0.1]}])
    settings = {"start": f"2026-03-0{rng.randint(2, 8)}", "prices": prices, "timezone": "UTC"}
    first = rng.choice(["weighted_tardiness", "makespan", "late_jobs", "weighted_completion"])
    names, run = [first, "energy_cost"], rng.choice([cpbatch.solve, cpbatch.front])
    assumed, longer = (
        run(
            Problem.from_frames(jobs, machines, **settings | more), names, method="cpsat", workers=1
        )
        for more in ({}, {"horizon": "24d"})
    )
    best = [[schedule.objectives[name] for name in names] for schedule in longer.schedules]
    found = [[s.objectives[name] for name in names] for s in assumed.schedules if s.proven]
    assert assumed.schedules and all(point in best for point in found)
    assert assumed.status != "optimal" or found == best
    assert all(assumed.lower_bounds[n] <= s.objectives[n] for n in names for s in longer.schedules)


def test_step_in_force_after_the_horizon_is_not_proven_to_change():
    problem = Problem.from_frames(lots(Ready=FRIDAY), ALWAYS, prices=CHEAP_WEEKEND, timezone="UTC")
    late = cpbatch.Batch("K", problem.end + 5, problem.end + 6, ("L0",))
    start, minutes = problem.clock.time_of(0).isoformat(), problem.clock.period_minutes
    initial = cpbatch.Result(
        schedules=(cpbatch.Schedule((late,)),), start=start, period_minutes=minutes
    )
    result = cpbatch.solve(problem, "changes", initial=initial, method="cpsat", workers=1)
    assert (result.status, result.lower_bounds) == ("feasible", {"changes": 0})
