import logging
import re
from pathlib import Path

import pandas as pd
import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.io.route_tables import ROUTES, TABLES, write_tables

WET, FURNACES = ["W1"], ["F1", "F2"]
AT_30 = "Lot,Product,Current step,{}\nA,logic,30,{}\n"


@pytest.fixture
def read(tmp_path):
    return lambda **changes: cpbatch.read(write_tables(tmp_path, **changes)).to_dict()


@pytest.fixture
def faults(read, tmp_path):
    def faults(**changes):
        with pytest.raises(InputError) as caught:
            read(**changes)
        return [line.removeprefix(str(tmp_path))[1:] for line in str(caught.value).splitlines()]

    return faults


def test_lots_get_the_steps_that_they_have_left(read):
    problem = read()
    whole, begun = (job["steps"] for job in problem["jobs"])
    assert whole == [
        {"family": "clean", "duration": 1, "machines": WET},
        {"family": "oxide", "duration": 4, "machines": FURNACES, "min_wait": 1, "max_wait": 2},
        {"family": "clean", "duration": 1, "machines": WET, "min_wait": 2},
        {"family": "poly", "duration": 3, "machines": FURNACES, "max_wait": 8, "since": 2},
    ]
    running = {"family": "oxide", "duration": 4, "machines": FURNACES}
    assert begun == [running, whole[2], whole[3] | {"since": 1}]
    assert problem["fixed"] == [{"machine": "F1", "start": -1, "jobs": ["B"], "steps": [1]}]
    assert problem["currency"] == "EUR"


def test_numbers_give_the_order_and_names_keep_that_of_the_rows(read):
    header, *rows = ROUTES.splitlines()
    expected = read()
    assert read(routes="\n".join([header, *rows[::-1]]).replace(",10,", ",9.0,")) == expected
    named = {name: re.sub(r",20\b", ",grow", text) for name, text in TABLES.items()}
    assert read(**named) == expected


def test_frames(read, tmp_path):
    expected = read()
    frames = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in TABLES}
    assert Problem.from_frames(**frames).to_dict() == expected


def test_steps_of_a_lot_win_over_its_product(read):
    steps = "Lot,Step,Duration (h),Start by\nA,b,2,\nA,a,1,2026-03-02 11:00\n"
    assert read(steps=steps, jobs="Lot,Product\nA,logic\n", fixed="")["jobs"][0]["steps"] == [
        {"duration": 2},
        {"duration": 1, "start_by": 5},
    ]


@pytest.mark.parametrize(
    ("title", "time", "release", "start_by"),
    [
        ("Previous step ended", "2026-03-02 05:00", 1, 7),
        ("Previous step ended", "2026-03-02 05:10", 2, 7),  # Each to its safe side.
        ("Queue time started", "2026-03-02 03:00", None, 5),
        ("Start by", "2026-03-02 12:30", None, 6),
    ],
)
def test_waits_that_a_finished_step_opened(read, title, time, release, start_by):
    settings = TABLES["settings"] + "period_minutes,60\n"
    (job,) = read(jobs=AT_30.format(title, time), fixed="", settings=settings)["jobs"]
    assert job.get("release") == release
    assert [step.get("start_by") for step in job["steps"]] == [None, start_by]
    assert not any(step.keys() & {"min_wait", "max_wait", "since"} for step in job["steps"])


def test_wait_without_a_time_is_named_in_a_warning(read, caplog):
    read()  # A lot that is running has ended its wait.
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    read(jobs=AT_30.format("Wafers", 1), fixed="")
    wait, limit = (r.getMessage() for r in caplog.records if r.levelno == logging.WARNING)
    assert "minimum wait" in wait and wait.endswith("A (step 30).")
    assert "queue-time limit" in limit and limit.endswith("A (step 40).")


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        (",8,20", ",8,40", 'row 5, column "Since"', "step 40 counts its queue time since step 40"),
        (",8,20", ",8,25", 'row 5, column "Since"', 'step 40: unknown step "25"'),
        (
            ",8,20",
            ",2,20",
            'row 5, column "Queue time (h)"',
            'step 40 has a "max_wait" of 120 min after step 20',
        ),
        ("logic,30", "logic,010", 'row 4, column "Step"', "step 010 is in row 2 already"),
        ("poly,3,", "poly,,", 'row 5, column "Duration (h)"', 'step 40 has no "duration"'),
        ("poly,3,", "poly,0,", 'row 5, column "Duration (h)"', 'step 40: "duration" must be'),
        ("3,FURNACE", "3,F3", 'row 5, column "Tools"', 'step 40: unknown machine "F3"'),
        ("10,clean,1,WET,,", "10,clean,1,WET,,1", 'row 2, column "Queue time (h)"', "step 10: "),
    ],
)
def test_fault_of_a_route_is_given_once_with_its_labels(faults, old, new, place, cause):
    lots = "Lot,Product\n" + "".join(f"L{number},logic\n" for number in range(30))
    first, *others = faults(routes=ROUTES.replace(old, new), jobs=lots, fixed="")
    assert first.startswith(f'routes.csv {place}: job "L0": {cause}')
    assert not any("routes.csv" in line for line in others)


@pytest.mark.parametrize(
    ("table", "old", "new", "fault"),
    [
        ("jobs", "logic", "logik", 'row 2, column "Product": job "A": unknown product "logik"'),
        ("jobs", ",20,", ",25,", 'row 3, column "Current step": job "B": unknown step "25"'),
        ("jobs", ",20,2", ",20,9", 'row 3, column "Wafers": job "B": step 20 has size 9'),
        ("jobs", "clean", "poly", 'row 2, column "Recipe": job "A": its route has "clean"'),
        ("fixed", "B,20", "B,10", 'row 2, column "Step": job "B": step 10 is before its current'),
        ("machines", "Tool group", "Step", 'row 2, column "Step": with routes there are no stages'),
    ],
)
def test_fault_of_a_lot(faults, table, old, new, fault):
    (found,) = faults(**{table: TABLES[table].replace(old, new)})
    assert found.startswith(f"{table}.csv {fault}")


def test_running_batch_must_be_the_current_step(faults):
    (fault,) = faults(fixed=TABLES["fixed"].replace("B,20", "B,40"))
    assert fault.endswith('job "B" is running on "F1": make step 40 its current step.')


def test_tool_groups_stand_wherever_machines_do(read):
    problem = read(
        routes="",
        fixed="",
        jobs="Lot,Recipe,Tools\nA,oxide,FURNACE | F1\n",
        families="Recipe,Duration on F2 (h),Duration on FURNACE (h)\noxide,5,4\n",
        setups="From,To,Duration (h),Tools\noxide,oxide,1,WET\n",
        downtime="Tool,From,To\nFURNACE,1h,2h\n",
    )
    assert problem["jobs"][0]["machines"] == FURNACES
    assert problem["families"][0]["duration"] == {"F1": 4, "F2": 5}
    assert problem["setups"][0]["machines"] == WET
    assert [m["name"] for m in problem["machines"] if m.get("downtime") == [[1, 2]]] == FURNACES


def test_unknown_tool_group_is_given_once(faults):
    routes = ROUTES.replace("Tools", "Tool group").replace("FURNACE", "FURNACES")
    (fault,) = faults(routes=routes)
    assert fault.startswith('routes.csv row 3, column "Tool group": unknown tool group "FURNACES"')


def test_name_of_both_a_machine_and_a_group(read, faults):
    def renamed(old, new):
        return {name: TABLES[name].replace(old, new) for name in ("machines", "routes")}

    assert read() == read(**renamed("WET", "W1"))
    (fault,) = faults(**renamed("FURNACE", "F1"))
    assert fault.startswith('routes.csv row 3, column "Tools": "F1" is both')


def test_columns_and_sheets_that_no_route_uses_are_passed_over(read):
    problem = read(
        jobs="Lot,Duration (h),Product,Product ID,Step,Since\nB,2,x,y,30,Monday\n",
        machines="Tool,Capacity,Group,Tool group\nF1,4,F1,x\nF2,4,F1,x\n",
        routes="",
        steps="How to use this workbook\n",
    )
    assert problem["jobs"] == [{"name": "B", "duration": 2}]
    assert problem["fixed"] == [{"machine": "F1", "start": -1, "jobs": ["B"]}]


def test_guessed_horizon_covers_a_route_with_its_waits(read, tmp_path):
    rows = "".join(f"logic,{step}0,1,{48 * (step > 1)}\n" for step in range(1, 7))
    routes = "Product,Step,Duration (h),Min wait (h)\n" + rows
    cpbatch.write(
        Problem(**read(routes=routes, jobs="Lot,Product\nA,logic", fixed="")), tmp_path / "p.json"
    )
    (tariff := tmp_path / "tariff.csv").write_text("From,To,Price (EUR/MWh)\n00:00,24:00,90\n")
    for source in (tmp_path, tmp_path / "p.json"):
        assert cpbatch.read(source, prices=tariff).end >= 6 + 5 * 48


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
def test_new_fields_round_trip(read, target, tmp_path):
    routed = read()
    routed["jobs"][0]["steps"][1] |= {"duration": {"F1": 4}, "max_duration": 5, "start_by": 9}
    routed["jobs"].append({"name": "C", "family": "poly", "duration": 3, "start_by": 30})
    routed["fixed"].append({"machine": "F2", "start": 9, "jobs": ["A", "C"], "steps": [4, 1]})
    staged = {
        "stages": list("abc"),
        "machines": [{"name": name.upper(), "max_jobs": 1, "stage": name} for name in "abc"],
        "jobs": [
            {"name": "J", "duration": 1, "min_wait": 1, "max_wait": 5, "since": 1, "start_by": 2}
        ],
    }
    for name, problem in (("routed", Problem(**routed)), ("staged", Problem(**staged))):
        cpbatch.write(problem, tmp_path / name / target)
        assert cpbatch.read(tmp_path / name / target).to_dict() == problem.to_dict()


def test_example_keeps_every_limit(caplog):
    problem = cpbatch.read(Path(__file__).parents[2] / "data/diffusion-area")
    assert problem.has_routes and all(r.levelname == "INFO" for r in caplog.records)
