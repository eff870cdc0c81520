"""Optional lots, loading times, real ends and capacities by machine, in tables and results."""

import json

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem
from cpbatch.io.tables.schedules import FINGERPRINT_LABEL, fingerprint, read_edited_schedules
from cpbatch.io.tables.writing import write_workbook
from cpbatch.model.problem import provenance_of
from tests.io.route_tables import write_tables

MONDAY = "2026-03-02 00:00"
LOTS = {"Lot": ["A", "B"], "Recipe": ["foam"] * 2, "Duration (h)": [5, 2]}
OVENS = {"Tool": ["Big", "Small"], "Capacity": [180, 90], "Tool group": ["ovens"] * 2}
KILN = {"Tool": ["K"], "Max lots": [1]}


def read(jobs=LOTS, machines=KILN, **more):
    return Problem.from_frames(jobs, machines, **{"start": MONDAY, "timezone": "UTC"} | more)


def test_optional_lots_get_a_horizon_that_holds_them():
    problem = read(LOTS | {"May be left out": ["x", None], "Ready": ["5d", None]})
    assert [job.optional for job in problem.jobs] == [True, False]
    assert problem.when(problem.end) > "2026-03-07 05:00" and provenance_of(problem).assumed_horizon
    assert "--horizon changes that" in provenance_of(problem).notes[-1]
    jobs = {"Lot": list("ABC"), "Duration": [5, 2, 1], "Size": [1, 1, 999], "Optional": [0, 1, 1]}
    in_periods = Problem.from_frames(jobs, OVENS)  # The last fits no machine.
    assert problem.idle_until == in_periods.idle_until == "makespan"
    assert 5 <= in_periods.end < 30 and provenance_of(in_periods).assumed_horizon


@pytest.mark.parametrize(
    ("machines", "more"),
    [
        (KILN | {"Loading": ["Mon-Fri 07:30-15:30"]}, {}),
        (KILN | {"Staffed hours": ["Mon-Tue 07:30-12:00 | 12:00-15:30"]}, {}),
        (KILN | {"Loading times": ["7.5h to 15.5h; 2026-03-03 07:30 to 2026-03-03 15:30"]}, {}),
        (KILN, {"loading": {"Tool": ["K"], "From": ["07:30"], "To": ["15:30"]}}),
    ],
)
def test_loading_keeps_the_periods_that_begin_inside_it(machines, more):
    problem = read(machines=machines, horizon="48h", period_minutes=60, **more)
    assert problem.machines[0].loading == ((8, 16), (32, 40))


def test_default_horizon_allows_for_loading():
    problem = read(machines=KILN | {"Loading": ["Fri 08:00-09:00"]})
    assert problem.when(problem.end) >= "2026-03-13 10:00"
    assert provenance_of(problem).assumed_horizon.machines_with_loading_shifts == {"K"}


@pytest.mark.parametrize("cell", ["10 min", 0.8, "85 %", "0:10"])
def test_loading_that_is_an_amount_is_not_read(cell):
    assert read(machines=KILN | {"Loading time": [cell]}).machines[0].loading is None


def test_real_end_of_a_running_batch():
    running = {"Tool": ["K", "K"], "Started": ["2026-03-01 18:00"] * 2, "Lot": ["A", "B"]}
    underloaded = KILN | {"Max lots": [4], "Min load": [3]}
    ends = {"Expected end": [None, "2026-03-02 00:30"], "Planned end": ["2026-03-01 23:00"] * 2}
    (batch,) = read(LOTS, underloaded, fixed=running | ends, period_minutes=60).fixed
    assert (batch.start, batch.end, batch.jobs) == (-6, 1, ("A", "B"))
    with pytest.raises(InputError, match=r'row 1: .* its real end in a column "End"'):
        read(LOTS, underloaded, fixed=running)
    with pytest.raises(InputError, match=r'column "End": .* different ends'):
        read(LOTS, underloaded, fixed=running | {"End": ["1h", "2h"]})


@pytest.mark.parametrize(
    ("columns", "capacity"),
    [
        ({"Capacity on Big": [75], "capacity_Small": [40]}, {"Big": 75, "Small": 40}),
        ({"BIG CAPACITY": [75], "Max wafers in small": [40]}, {"Big": 75, "Small": 40}),
        ({"Capacity (Big)": [75], "Capacity (Small)": [None]}, {"Big": 75}),
        ({"Capacity on ovens": [40], "Capacity on Big": [75]}, {"Big": 75, "Small": 40}),
        ({"Capacity": [40], "Capacity on Big": [75]}, {"Big": 75, "Small": 40}),
        ({"Capacity on Big": [75], "Capacity": [40]}, {"Big": 75, "Small": 40}),
        ({"Capacity": [40], "Capacity on Big": [None], "Capacity unit": ["trays"]}, 40),
        ({"Capacity": [{"Small": 40}]}, {"Small": 40}),
    ],
)
def test_capacity_by_machine(columns, capacity):
    problem = read(LOTS, OVENS, families={"Recipe": ["foam"]} | columns)
    assert problem.families[0].capacity == capacity


def test_names_in_titles_may_be_in_any_case_and_units_stay_units():
    ovens = {"Tool": ["T", "Oven 2"], "Capacity (t)": [9, 9]}
    recipes = {"Recipe": ["foam"], "Capacity (t)": [2], "DURATION ON OVEN_2 (h)": [1]}
    (family,) = read(LOTS, ovens, families=recipes).families
    assert (family.capacity, family.duration) == (2, {"Oven 2": 1})


def test_capacity_by_machine_with_units_filters_and_a_misspelling():
    ovens = {"Tool": ["Big", "Small"], "Capacity (kg)": [900, 500]}
    recipes = {"Recipe": ["foam"], "Capacity (t) on Big": [0.5], "Capacity on Small (kg)": [40]}
    problem = read(LOTS | {"Size (kg)": [1, 1]}, ovens, families=recipes, where="tools.Tool=Big")
    assert problem.families[0].capacity == {"Big": problem.machines[0].capacity * 5 / 9}
    with pytest.raises(InputError, match=r'unknown machine "Smal".*"Small"'):
        read(LOTS, OVENS, families={"Recipe": ["foam"], "Capacity on Smal": [40]})


@pytest.mark.parametrize("target", ["tables", "tables.xlsx"])
@pytest.mark.parametrize("clock", [None, {"start": "2026-10-24T20:00:00", "period_minutes": 15}])
def test_round_trip(target, clock, tmp_path):
    many = [(4 * n, 4 * n + 1) for n in range(25)]
    problem = Problem(
        clock=clock and clock | {"timezone": "Europe/Berlin"},
        horizon=100,
        machines=[
            {"name": "Oven (a)", "capacity": 9, "loading": [(0, 26)]},
            {"name": "Oven (b)", "capacity": 9, "loading": many},
            {"name": "Line kg", "capacity": 9, "loading": [(3, 4), (4, 9)]},
        ],
        families=[
            {"name": "f", "duration": 2, "capacity": {"Oven (a)": 2.5, "Oven (b)": 3}},
            {"name": "g", "duration": 2, "capacity": {"Line kg": 4}},
            {"name": "h", "duration": 2, "capacity": 5},
        ],
        jobs=[{"name": "A", "family": "f"}, {"name": "B", "family": "g", "optional": True}],
        fixed=[{"machine": "Oven (a)", "start": -5, "end": 3, "jobs": ["A"]}],
    )
    cpbatch.write(problem, tmp_path / target)
    assert cpbatch.read(tmp_path / target).to_dict() == problem.to_dict()


def test_left_out_in_a_result_file(tmp_path):
    schedule = {"batches": [], "left_out": ["A"], "left_out_reasons": {"A": "It is too large."}}
    (path := tmp_path / "result.json").write_text(json.dumps({"schedules": [schedule]}))
    assert cpbatch.read_result(path).schedules[0].to_dict().items() >= schedule.items()
    path.write_text(json.dumps({"schedules": [schedule | {"left_out_reasons": 3}]}))
    with pytest.raises(InputError, match="left_out_reasons"):
        cpbatch.read_result(path)


def test_edited_schedules_leave_lots_out(tmp_path):
    problem, path = read(LOTS | {"Optional": ["yes"] * 2}), tmp_path / "schedules.csv"
    path.write_text("schedule,machine,job,start\n0,,A,\n1,K,B,0\n1,,A,\n2,K,A,0\n")
    schedules = cpbatch.read_result(path, problem).schedules
    assert [schedule.left_out for schedule in schedules] == [("A", "B"), ("A",), ("B",)]
    write_workbook(path := tmp_path / "plan.xlsx", {"Dispatch": [["Machine", "Start", "Lots"]]})
    (empty,) = cpbatch.read_result(path, problem).schedules
    assert empty.left_out == ("A", "B") and not cpbatch.check(problem, empty)


def test_edited_schedule_keeps_a_real_end(tmp_path):
    problem = read(
        fixed={"Tool": ["K"], "Start": ["2026-03-01 18:00"], "Lots": ["A"], "End": ["1h"]}
    )
    (path := tmp_path / "schedules.csv").write_text("machine,job,start\nK,A,-6\nK,B,1\n")
    assert not cpbatch.check(problem, cpbatch.read_result(path, problem).schedules[0])


@pytest.mark.parametrize("in_clock_time", [True, False])
def test_edited_sheet_is_told_from_the_other_under_a_later_start(in_clock_time, tmp_path):
    old, path = read(period_minutes=60), tmp_path / "plan.xlsx"
    written = [Batch("K", 0, 5, ("A",)), Batch("K", 5, 7, ("B",))]
    first = ["K", MONDAY, "A"]
    sheets = {
        "Dispatch": [["Machine", "Start", "Lots"], first, ["K", "2026-03-02 05:00", "B"]],
        "Lots": [["Machine", "Start", "Lot"], first, ["K", "2026-03-02 09:00", "B"]],
        "About": [[FINGERPRINT_LABEL, fingerprint(written, old.clock if in_clock_time else None)]],
    }
    write_workbook(path, sheets)
    new = read(start="2026-03-02 01:10", period_minutes=30) if in_clock_time else old
    (schedule,) = read_edited_schedules(new, path, is_initial=True).schedules
    assert schedule.batches[1].start == (16 if in_clock_time else 9)


@pytest.mark.parametrize("title", ["Est. end", "Estimated end", "Estimated end time"])
def test_everyday_titles_for_the_floor(title, tmp_path):
    machines = "Tool,Capacity,Operator,Operator hours\nF,1,Kim,08:00-16:00\n"
    fixed = f"Tool,Start,Lot,{title}\nF,2026-03-02 05:00,A,2026-03-02 09:00\n"
    tables = {"jobs": "Lot,Duration (h)\nA,2\n", "routes": "", "fixed": fixed}
    problem = cpbatch.read(write_tables(tmp_path, **tables, machines=machines))
    assert (problem.fixed[0].end, problem.machines[0].loading[0]) == (3, (2, 10))


@pytest.mark.parametrize("title", ["Loading", "Shifts"])
def test_bare_hours_are_shown_the_form_of_a_shift(title, tmp_path):
    machines = f"Tool,Capacity,{title}\nF,1,8-16\n"
    write_tables(tmp_path, jobs="Lot,Duration (h)\nA,2\n", routes="", fixed="", machines=machines)
    with pytest.raises(InputError, match=r'"8-16" must be like .*"08:00-16:00"'):
        cpbatch.read(tmp_path)
