"""What becomes of an initial result, with a method that never waits and so cannot find it anew."""

from dataclasses import replace

import pytest

import cpbatch
from cpbatch import Batch, Problem, Result, Schedule
from cpbatch.instance.goal import Outcome
from cpbatch.solving import methods
from tests.answers import values

NAMES = ["makespan", "energy_cost"]


def oven(minutes, hour=6):
    """Two lots of two hours. Power is cheap from 12:00 to 14:00, and the plan ends at 16:00."""
    times = range(60 * hour, 60 * 16, minutes)
    return Problem(
        clock={"start": f"2026-03-02T{hour:02}:00", "period_minutes": minutes},
        machines=[{"name": name, "max_jobs": 1} for name in "MN"],
        jobs=[{"name": name, "duration": 120 // minutes} for name in "AB"],
        prices=[1 if 12 * 60 <= time < 14 * 60 else 5 for time in times],
    )


def both_at(start, end, **objectives):
    return Schedule((Batch("M", start, end, ("A",)), Batch("N", start, end, ("B",))), objectives)


AT_NOON = Result(
    schedules=(both_at(24, 32, makespan=8, busy_time=4),),
    start="2026-03-02T07:00:00+01:00",
    period_minutes=15,
)
UNRECORDED = replace(AT_NOON, period_minutes=None)
UNSCORED = replace(UNRECORDED, schedules=(both_at(24, 32),))


def cheapest(problem, initial):
    return cpbatch.solve(problem, "energy_cost", method="atc", initial=initial)


@pytest.mark.parametrize("initial", [AT_NOON, UNRECORDED, UNSCORED])
@pytest.mark.parametrize(("minutes", "hour"), [(1, 6), (60, 6), (10, 6), (15, 9), (20, 4)])
def test_batches_keep_their_clock_time(initial, minutes, hour):
    result = cheapest(oven(minutes, hour), initial)
    assert values(result, NAMES) == [(14 - hour, 4)]
    assert result.period_minutes == result.to_dict()["period_minutes"] == minutes
    assert "has periods of 15 min" in result.notes[0]


def test_start_between_two_periods_is_rounded_up():
    result = cheapest(oven(60), replace(AT_NOON, schedules=(both_at(21, 29),)))
    assert values(result, NAMES) == [(8, 4)] and "rounded up" in result.notes[0]


def test_period_that_cannot_be_told_is_noted():
    result = cheapest(oven(15), replace(UNRECORDED, schedules=(both_at(24, 31),)))
    assert values(result, NAMES) == [(8, 4)] and "cannot be told" in result.notes[0]


def test_check_and_report_convert_a_result_or_refuse_it(command, tmp_path):
    def run(name, problem, result, *flags):
        cpbatch.write(problem, tmp_path / "p.json")
        cpbatch.write(result, tmp_path / "r.json")
        return command(name, tmp_path / "p.json", tmp_path / "r.json", *flags)

    status, out, _ = run("check", oven(60, hour=9), UNRECORDED)
    assert status == 0 and "keep their clock times" in out
    assert ["makespan", "(h)", "5"] in [line.split() for line in out.splitlines()]
    status, _, err = run("report", oven(60, hour=9), AT_NOON, "--out", tmp_path)
    assert status == 0 and "keep their clock times" in err
    (schedule,) = cpbatch.read_result(tmp_path / "plan.xlsx", oven(60, hour=9)).schedules
    assert schedule == both_at(3, 5)
    status, _, err = run("check", oven(60), replace(AT_NOON, schedules=(both_at(21, 29),)))
    assert status == 2 and "do not fall on this problem's periods" in err
    # Wrong lengths in a schedule without a clock are faults, and no sign of another period.
    status, out, _ = run("check", oven(60), Result(schedules=(both_at(0, 4),)))
    assert status == 1 and "it lasts 240 min" in out


def test_valid_schedules_survive_among_many_broken_ones():
    schedules = [both_at(-1, 119)] * 200
    schedules[1:121:2] = [both_at(start, start + 120) for start in range(241, 301)]
    initial = Result(schedules=tuple(schedules))
    result = cpbatch.front(oven(1), NAMES, method="atc", initial=initial)
    assert {s.batches[0].start for s in result.schedules} == {0, *range(241, 301)}
    thinned = cpbatch.front(oven(1), NAMES, method="atc", initial=initial, points=5)
    assert len(thinned.schedules) == 5 and "56 of the initial" in thinned.notes[0]


@pytest.mark.parametrize("start", [100, 10**30])
@pytest.mark.parametrize("method", ["atc", "gga-list", "lns", "cpsat"])
def test_schedule_beyond_the_internal_horizon_is_not_lost(method, start):
    lots = {"A": (1, 0), "B": (9, 0), "C": (1, 500), "D": (9, 500)}
    problem = Problem(
        machines=[{"name": "M", "max_jobs": 2}],
        jobs=[{"name": name, "duration": d, "due": due} for name, (d, due) in lots.items()],
    )
    batches = Batch("M", 0, 1, ("A", "C")), Batch("M", start, start + 9, ("B", "D"))
    arguments = {"method": method, "iterations": 1, "workers": 1}
    result = cpbatch.solve(
        problem, "busy_time", initial=Result(schedules=(Schedule(batches),)), **arguments
    )
    assert values(result, ["busy_time"]) == [(10,)]


def test_valid_schedule_refutes_a_false_proof(monkeypatch):
    wrong = methods.METHODS["atc"]._replace(run=lambda *_: Outcome(complete=True))
    monkeypatch.setitem(methods.METHODS, "atc", wrong)
    result = cheapest(oven(15), AT_NOON)
    assert (result.status, values(result, NAMES)) == ("feasible", [(8, 4)])


@pytest.mark.parametrize(
    ("batches", "note"),
    [
        (None, "holds no schedule"),
        ([Batch("M", 0, 2, ("other",))], "shares no lot"),
        ([Batch("other", 0, 2, ("A",))], "shares no machine"),
        (both_at(8, 10).batches, "could not be used"),
    ],
)
def test_initial_result_of_no_use_is_noted(batches, note):
    initial = Result(schedules=(Schedule(tuple(batches)),) if batches else ())
    result = cpbatch.solve(oven(60), method="atc", initial=initial, bound={"makespan": 2})
    assert result.schedules and len(result.notes) == 1 and note in result.notes[0]
