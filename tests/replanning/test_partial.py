from dataclasses import replace

import pytest

import cpbatch
from cpbatch import Batch, Problem, Result, Schedule
from cpbatch.replanning.derivation import derive
from cpbatch.replanning.partial import ample_horizon


def oven(*more_jobs, **changes):
    """Two of the three lots make a batch, and the third is too small alone."""
    machine = {"name": "E", "capacity": 7, "min_load": 5, "idle_power": 2}
    jobs = [{"name": name, "size": 3, "duration": 3, "due": 3} for name in "ABC"]
    jobs[0]["weight"] = 0.5
    return Problem(**{"machines": [machine], "jobs": [*jobs, *more_jobs]} | changes)


def test_chosen_horizon_adds_no_idle_energy():
    problem = oven()
    result = cpbatch.solve(problem, partial=True, workers=1, iterations=1)
    (schedule,) = result.schedules
    assert (schedule.left_out, schedule.objectives["energy"], result.horizon) == (("A",), 3, 9)
    assert "the plan ends by 9" in result.notes[-1] and not problem.has_optional_jobs
    for checked in (schedule, result):
        assert cpbatch.check(problem, checked, partial=True) == []
        assert cpbatch.check(problem, checked)[0].endswith('job "A" is in no batch.')


def test_given_horizon_stays():
    derived = derive(oven(horizon=4), None, partial=True)
    assert (derived.problem.end, derived.problem.idle_until, derived.notes) == (4, None, ())


@pytest.mark.parametrize(
    "calendar", [{"available": [[50, 900]]}, {"downtime": [[0, 50]]}, {"loading": [[50, 900]]}]
)
def test_horizon_outlasts_calendars_setups_and_waits(calendar):
    steps = [{"family": "a", "duration": {"E": 4}}, {"family": "b", "duration": 2, "min_wait": 7}]
    problem = Problem(
        machines=[{"name": "E", "max_jobs": 1} | calendar],
        jobs=[{"name": "A", "steps": steps}],
        setups=[{"from": "a", "to": "b", "duration": 10}],
    )
    assert ample_horizon(problem) == 50 + 4 + 2 + 7 + 2 * 10


def test_late_schedule_in_force_fits_the_horizon():
    late = Schedule((Batch("E", 40, 43, ("B", "C")),), left_out=("A",))
    initial = Result(method="lns", schedules=(late,))
    derived = derive(oven(), initial, partial=True, freeze=50)
    assert (derived.horizon, derived.problem.fixed[0].start) == (52, 40)
    scored = replace(late, objectives={"weighted_tardiness": 2 * 40 + 0.5 * 49})
    assert cpbatch.check(oven(), scored, partial=True) == []
    assert cpbatch.check(oven(), Result(schedules=(scored,), horizon=52), partial=True) == []
    assert cpbatch.check(oven(), Result(schedules=(scored,), horizon=53), partial=True)


def test_check_needs_the_flag_and_report_does_not(command, tmp_path):
    (tmp_path / "jobs.csv").write_text("Lot,Size,Duration\nA,3,3\nB,3,3\nhuge,9,1\n")
    (tmp_path / "machines.csv").write_text("Tool,Capacity\nE,7\n")
    assert command("solve", tmp_path)[0] == 2
    status, out, _ = command("solve", tmp_path, "--partial", "--json", "--iterations", 1)
    assert status == 0 and '"left_out": ["huge"]' in out
    (saved := tmp_path / "result.json").write_text(out)
    status, _, err = command("check", tmp_path, saved, "--partial")
    assert status == 0 and "leaves them out: huge" in err
    assert command("report", tmp_path, saved, "--out", tmp_path / "plan")[0] == 0

    (tmp_path / "machines.csv").write_text("Tool,Capacity\nE,9\n")
    status, out, _ = command("check", tmp_path, saved)
    assert status == 1 and 'job "huge" is in no batch' in out and "--partial" in out
    status, out, _ = command("check", tmp_path, saved, "--partial")
    assert status == 0 and "leaves them out: huge" in out
