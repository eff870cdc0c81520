"""The baseline, the recommendation, left-out lots, changes and estimates, as users see them."""

import csv
from dataclasses import replace

import openpyxl

import cpbatch
from cpbatch import Batch, Problem, Result, Schedule
from cpbatch.model.problem import with_provenance
from cpbatch.report.formatting import name_with_unit, plain_name
from cpbatch.report.trade_off import advice
from cpbatch.solving.recommendation import compared, recommend
from tests.problems import example

CLOCK = {"start": "2026-03-02T06:00", "period_minutes": 60}


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def sheet_of(folder, title):
    return list(openpyxl.load_workbook(folder / "plan.xlsx")[title].values)


def optional_lots(*releases, prices=(9, 9, 9, 9, 1, 1)):
    """A batch holds two lots, no more and no fewer."""
    jobs = [
        {"name": f"=L{n}", "duration": 1, "release": release, "optional": True}
        for n, release in enumerate(releases)
    ]
    return Problem(machines=[{"name": "F", "capacity": 2, "min_load": 2}], jobs=jobs, prices=prices)


def test_a_front_records_its_baseline_and_recommendation(command, tmp_path):
    cpbatch.write(problem := Problem(**example()), tmp_path / "p.json")
    output = command("front", tmp_path / "p.json", "--method", "dp", "--out", tmp_path)[1]
    result = cpbatch.read_result(tmp_path / "result.json")
    dispatched = cpbatch.solve(problem, method="dispatch").schedules[0].objectives
    assert result.baseline == {name: dispatched[name] for name in result.minimised}
    assert f"Schedule {result.recommended} is recommended. Against dispatching" in output
    cpbatch.write_report(problem, replace(result, recommended=2), tmp_path)
    assert sheet_of(tmp_path, "About")[0] == ("Schedule", 2)


def test_the_recommendation_gains_most_on_the_baseline_or_is_the_knee():
    points = [(0, 100), (1, 50), (6, 20), (50, 0)]
    schedules = tuple(Schedule((), {"a": a, "b": b}) for a, b in points)
    result = Result(minimised=("a", "b"), schedules=schedules)
    assert recommend(replace(result, baseline={"a": 5, "b": 110})) == 1
    assert recommend(replace(result, baseline={"a": 5, "b": 110, "left_out": 1})) == 2
    assert recommend(replace(result, recommended=9)) == 2


def test_the_baseline_runs_the_same_lots():
    problem = optional_lots(0, 0, 5)
    batch = Batch("F", 5, 6, ("=L0", "=L2"))
    values = {"makespan": 6, "left_out": 1}
    schedule = Schedule((batch,), values, left_out=("=L1",))
    result = compared(problem, Result(minimised=("makespan",), schedules=(schedule,)))
    assert result.baseline == values  # With its own choice of lots, it would end at 1.
    unlike = replace(result, baseline={"makespan": 1, "left_out": 3})
    assert advice(problem, unlike).endswith("so the two are not compared.")


def test_dispatching_pays_no_price_on_changes():
    problem = Problem(**example())
    first, name = cpbatch.solve(problem, "energy_cost", method="dp"), "energy_cost+5*changes"
    plain = cpbatch.solve(problem, "energy_cost", method="dispatch").schedules[0]
    assert plain.batches != first.schedules[0].batches
    result = cpbatch.solve(problem, name, initial=first, iterations=1, workers=1)
    assert result.baseline == dict.fromkeys([name, "energy_cost"], plain.objectives["energy_cost"])
    assert f"energy cost by 4 (8%). In all, it lowers {name} by 4" in advice(problem, result)


def test_lots_left_out_are_listed_with_their_reasons(command, tmp_path):
    cpbatch.write(problem := optional_lots(0), tmp_path / "p.json")
    output = command("solve", tmp_path / "p.json", "--method", "dispatch", "--out", tmp_path)[1]
    (reason,) = cpbatch.read_result(tmp_path / "result.json").schedules[0].reasons.values()
    assert f"leaves out 1 lot:\n  =L0: {reason}" in output
    assert rows_of(tmp_path / "left_out.csv")[1:] == [["0", "'=L0", "1", reason]]
    assert sheet_of(tmp_path, "Left out")[1:] == [("=L0", 1, reason)]
    for name in ("schedules.csv", "plan.xlsx"):  # The schedule has no batch.
        assert cpbatch.read_result(tmp_path / name, problem).schedules[0].left_out == ("=L0",)

    (tmp_path / "changes.csv").write_text("the user's own")
    cpbatch.solve(Problem(**example()), method="dispatch", out=tmp_path)
    assert len(rows_of(tmp_path / "left_out.csv")) == 1
    assert (tmp_path / "changes.csv").read_text() == "the user's own"


def test_changes_are_listed(command, tmp_path):
    machines, jobs = [{"name": "F", "max_jobs": 1}], [{"name": "a", "duration": 1}]
    cpbatch.solve(Problem(machines=machines, jobs=jobs), method="dispatch", out=tmp_path)
    later = Problem(machines=machines, jobs=[jobs[0] | {"release": 2}])
    cpbatch.write(later, tmp_path / "p.json")
    flags = "--method", "dispatch", "--initial", tmp_path / "result.json", "--out", tmp_path
    assert "changes 1 lot of the schedule" in command("solve", tmp_path / "p.json", *flags)[1]
    assert rows_of(tmp_path / "changes.csv")[1:] == [["0", "a", "1", "F", "0", "F", "2"]]
    assert sheet_of(tmp_path, "Changes")[1:] == [("a", "F", 0, "F", 2)]


def test_estimated_prices_are_marked(tmp_path):
    problem = with_provenance(Problem(**example(clock=CLOCK)), estimated_from=4)
    result = cpbatch.solve(problem, method="dispatch", out=tmp_path)
    figure = cpbatch.plot_schedule(problem, result.schedules[0])
    prices = {trace.name: set(trace.y) for trace in figure.data if trace.yaxis == "y3"}
    assert prices == {"price": {10}, "estimated price": {8}}
    assert "from 2026-03-02 10:00 on are estimated" in dict(sheet_of(tmp_path, "About"))["Prices"]


def test_left_out_is_labelled_as_a_weight():
    assert plain_name("left_out") == "weight left out"
    assert plain_name(name_with_unit(optional_lots(0, 0), "left_out")) == "left out (weight)"
