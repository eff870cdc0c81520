"""The stage for `left_out` before the objectives, and the tie-break by `changes` after them."""

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Result, Schedule

QUICK = {"iterations": 4, "workers": 1}


def under_minimum_loads(counts):
    """A furnace for each family, whose batches hold 4 or 5 lots. Every third lot is heavy."""
    return Problem(
        horizon=40,
        machines=[{"name": f"M{n}", "capacity": 5, "families": [f"F{n}"]} for n in counts],
        families=[{"name": f"F{n}", "duration": 3, "min_load": 4} for n in counts],
        jobs=[
            {"name": f"J{n}-{j}", "family": f"F{n}", "release": j, "due": j + 5}
            | {"weight": 9 if j % 3 == 0 else 1, "optional": True}
            for n in counts
            for j in range(n)
        ],
    )


def test_search_leaves_out_only_what_the_loads_force():
    """Of 3, 6, 7, 11 and 13 lots, 0, 5, 5, 10 and 13 can run, and the light ones go first."""
    problem = under_minimum_loads([3, 6, 7, 11, 13])
    result = cpbatch.solve(problem, method="lns", **QUICK)
    (schedule,) = result.schedules
    assert schedule.objectives["left_out"] == result.lower_bounds["left_out"] == 11 + 1 + 2 + 1
    assert len(schedule.left_out) == 7
    assert schedule.reasons.keys() == set(schedule.left_out)


def test_every_point_of_a_front_leaves_out_least():
    problem = under_minimum_loads([6, 11]).model_copy(update={"prices": [9] * 20 + [1] * 20})
    result = cpbatch.front(problem, method="lns", **QUICK)
    assert len(result.schedules) > 1
    assert {schedule.objectives["left_out"] for schedule in result.schedules} == {2}


def test_initial_schedule_that_leaves_out_more_does_not_win():
    problem, empty = under_minimum_loads([4]), Result(schedules=(Schedule(()),))
    one_batch = Result(schedules=(Schedule((Batch("M4", 30, 33, tuple(problem.lots)),)),))
    for initial in (empty, one_batch):
        result = cpbatch.solve(problem, "energy", initial=initial, **QUICK)
        assert result.schedules[0].objectives["energy"] == 3


def test_left_out_has_no_priority_once_it_is_named():
    result = cpbatch.solve(under_minimum_loads([4]), "energy", bound={"left_out": 99}, **QUICK)
    assert (result.status, result.schedules[0].batches) == ("optimal", ())


def with_a_rush_lot(count):
    """Lots in force on two furnaces, with time to spare. A rush lot needs the place of one."""
    lots = [{"name": f"J{j}", "duration": 2, "due": 200} for j in range(count)]
    rush = {"name": "rush", "duration": 2, "release": 10, "due": 12}
    machines = [{"name": name, "max_jobs": 1} for name in "AB"]
    batches = [
        Batch("AB"[j % 2], 10 + j // 2 * 2, 12 + j // 2 * 2, (f"J{j}",)) for j in range(count)
    ]
    problem = Problem(horizon=200, machines=machines, jobs=[*lots, rush])
    return problem, Result(schedules=(Schedule(tuple(batches)),))


@pytest.mark.parametrize(("method", "count"), [("dp", 4), ("lns", 30)])
def test_changes_break_the_last_tie(method, count):
    problem, in_force = with_a_rush_lot(count)
    result = cpbatch.solve(problem, method=method, initial=in_force, iterations=40, workers=1)
    values = result.schedules[0].objectives
    assert (values["weighted_tardiness"], values["changes"]) == (0, 1)
    assert result.minimised == ("weighted_tardiness", "energy")


def test_changes_trade_against_lateness():
    problem, in_force = with_a_rush_lot(4)
    result = cpbatch.front(problem, "changes,weighted_tardiness", initial=in_force, **QUICK)
    assert result.to_frame()[["changes", "weighted_tardiness"]].values.tolist() == [[0, 4], [1, 0]]


def test_changes_need_a_schedule_in_force():
    with pytest.raises(InputError, match="needs a schedule in force; give --initial"):
        cpbatch.solve(with_a_rush_lot(2)[0], "changes")


@pytest.mark.parametrize("method", ["dp", "milp", "atc", "gga-hyb"])
def test_other_methods_refuse_the_new_rules(method):
    problem, in_force = with_a_rush_lot(2)
    with pytest.raises(InputError, match="cannot"):
        cpbatch.solve(problem, "changes", method=method, initial=in_force)
    with pytest.raises(InputError, match=r'"optional".*These can: auto, cpsat, lns, dispatch'):
        cpbatch.solve(problem, method=method, partial=True)


def test_auto_without_time_to_search_is_no_worse_than_dispatching(monkeypatch):
    """The first plan of the search starts a batch for each lot as it comes."""
    monkeypatch.setattr("cpbatch.lns.method._search_lexicographically", lambda *_: None)
    monkeypatch.setattr("cpbatch.lns.seeding._suits_gga", lambda _: False)
    jobs = [{"name": f"J{j}", "duration": 2, "release": 2 * j} for j in range(32)]
    machines = [{"name": "M", "max_jobs": 2, "downtime": [[900, 901]]}]
    result = cpbatch.solve(Problem(machines=machines, jobs=jobs), "energy", **QUICK)
    assert result.schedules[0].objectives["energy"] == result.baseline["energy"] == 32
    assert "did not match dispatching" in result.notes[0]
