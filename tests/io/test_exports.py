"""Tables as a factory's systems export them, and what the reader says of them."""

import logging
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.io.test_any_input import SEEDS, fuzz, mutate_text

EXPORT = {
    "wip_0302.txt": "LOT\tPART\tQTY\tPRIO\tSTATE\tORDER\n"
    "A\tox\t25\tHigh\tRun\tO1\nB\tnit\t20\tLow\tWait\tO1\nC\tpoly\t25\tHigh\tHold\tO2\n",
    "machines.csv": "Tool,Capacity\nF1,100\n",
    "recipes.csv": "Recipe,Duration\nox,4\nnit,6\n",
}
FLAGS = [
    ("table", "jobs=wip_*.txt"),
    ("column", "jobs.family=PART"),
    ("column", "lots.wafers=qty"),
    ("column", "jobs.weight=PRIO"),
    ("where", "jobs.STATE=run|Wait"),
    ("value", "jobs.weight.High=3"),
    ("value", "jobs.PRIO.Low=0.5"),
]
JOBS = [
    {"name": "A", "family": "ox", "size": 25, "weight": 3},
    {"name": "B", "family": "nit", "size": 20, "weight": 0.5},
]


def keywords(flags):
    return {name: [text for flag, text in flags if flag == name] for name, _ in flags}


@pytest.fixture
def read(tmp_path, caplog):
    def read(files, **settings):
        for name, text in ({"machines.csv": "Tool,Capacity\nF1,100\n"} | files).items():
            (tmp_path / name).write_text(text, "utf-8")
        return cpbatch.read(tmp_path, **settings).to_dict()

    caplog.set_level(logging.INFO)
    return read


def test_flags_read_an_export_and_each_run_says_how(read, command, tmp_path):
    assert read(EXPORT | {"notes.pdf": ""}, **keywords(FLAGS))["jobs"] == JOBS
    flags = [word for flag, text in FLAGS for word in (f"--{flag}", text)]
    status, _, notes = command("convert", tmp_path, *flags, "--out", tmp_path / "out/p.json")
    assert status == 0 and cpbatch.read(tmp_path / "out/p.json").to_dict()["jobs"] == JOBS
    assert "files not used: notes.pdf." in notes
    assert (
        'wip_0302.txt: jobs from 2 rows, with "LOT" as name, "PART" as family, "QTY" as size, '
        '"PRIO" as weight (high = 3, low = 0.5). Columns not used: ORDER. '
        'Rows not used: 4 (--where, as "STATE" is Hold).'
    ) in notes


def test_keywords_may_be_dictionaries(read):
    problem = read(
        EXPORT,
        table={"jobs": "wip_0302.txt"},
        column={"jobs.family": "PART", "jobs.size": "QTY", "jobs.weight": "PRIO"},
        where={"jobs.STATE": ["Run", "Wait"]},
        value={"jobs.weight.High": 3, "jobs.weight.Low": 0.5},
    )
    assert problem["jobs"] == JOBS


@pytest.mark.parametrize("row", ["{},{}={}", "--{} {},{}", "{}.{},{}", "{}:,{},{}"])
def test_settings_stand_for_the_flags_which_win(read, row):
    rows = [row.format(flag, *text.split("=")) for flag, text in reversed(FLAGS)]
    files = EXPORT | {"settings.csv": "\n".join(rows)}
    assert read(files)["jobs"] == JOBS
    assert read(files, where="lots.state!=Wait|Hold")["jobs"] == JOBS[:1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], r'"jobs" is missing; it has .*wip_0302.txt\. Name it with --table jobs=FILE'),
        (FLAGS[:1], r"it has LOT, PART, QTY, PRIO, STATE, ORDER\. .* --column jobs.family=HEADER"),
        (FLAGS[:5], r'row 2, column "PRIO": "High" must be a number; .*--value "jobs.weight.High='),
        ([*FLAGS, ("column", "jobs.due=END")], '"END", which is not there; it has LOT, PART'),
        ([*FLAGS, ("column", "jobs.famly=PART")], 'did you mean "family"'),
        ([*FLAGS, ("where", "jobs.PART=x")], 'leaves no row; "PART" has ox, nit'),
        ([*FLAGS, ("where", "STATE=Run")], "--where must be like"),
        ([*FLAGS, ("value", "jobs.due.soon=1h")], "no column is read as that"),
        ([*FLAGS, ("where", "setups.x=1")], 'the table "setups" is missing'),
        ([("table", "jobs=*.csv")], "it matches several files"),
    ],
)
def test_refusal_says_what_is_there_and_what_to_give(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(EXPORT, **keywords(flags))


def test_flags_for_tables_are_refused_for_json(problem_file):
    with pytest.raises(InputError, match="--where can only be given for tables"):
        cpbatch.read(problem_file, where="jobs.name=A")


def test_tool_that_is_down_draws_a_warning_and_can_be_left_out_everywhere(read, caplog):
    files = {
        "machines.csv": "Tool,Tool group,Max lots,Recipes,Status\n"
        "F1,OX,1,a|b,UP\nF2,OX|X,1,a,DOWN\n",
        "jobs.csv": "Lot,Recipe,Duration on OX,Tools,Hold\nA,a,2,F1|X,\nB,b,2,,yes\n",
        "downtime.csv": "Tool,From,To\nF2,0,5\n",
    }
    assert len(read(files)["machines"]) == 2
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert '"Status" (UP, DOWN)' in warnings[1] and '--where "machines.Status=UP"' in warnings[1]
    problem = read(files, where=["machines.Status=UP", "jobs.Hold="])
    assert problem["machines"] == [{"name": "F1", "max_jobs": 1, "families": ["a", "b"]}]
    assert problem["jobs"] == [
        {"name": "A", "family": "a", "duration": {"F1": 2}, "machines": ["F1"]}
    ]


@pytest.mark.parametrize(
    ("header", "cells", "column"),
    [
        ("Due Date,Due Time", "2026-03-03,12:30", None),
        ("due_time,due_date", "12:30 PM,3 Mar 2026", None),
        ("Due,Time", "03.03.2026 00:00,12:30:00", None),
        ("DT,TM", "20260303,123000", "jobs.due=DT+TM"),
        ("DT,TM", "46084,1230", ["jobs.due=DT", "jobs.due=TM"]),
    ],
)
def test_date_and_time_in_two_columns(read, header, cells, column):
    jobs = f"Lot,Duration (h),{header}\nA,0.5,{cells}\n"
    problem = read({"jobs.csv": jobs}, start="2026-03-03 06:00", column=column)
    assert (problem["jobs"][0]["due"], problem["clock"]["period_minutes"]) == (13, 30)


def test_window_on_a_date_does_not_recur(read):
    files = {
        "jobs.csv": "Lot,Duration (h)\nA,1\n",
        "downtime.csv": "Tool,Date,From,To\nF1,2026-03-03,22:00,02:00\nF1,2026-03-05,,\n",
    }
    assert read(files, start="2026-03-03")["machines"][0]["downtime"] == [[22, 26], [48, 72]]


@pytest.mark.parametrize(
    ("jobs", "machines", "message"),
    [
        ("Due,Time\nA,2026-03-03,1:30", "", '"Time" may be a duration, or the time of day'),
        ("Duration (h),Due date,Due time\nA,1,,6:00", "", "must be a date without a time, and a"),
        ("Duration (h),Due,Due date\nA,1,2026-03-03,2026-03-04", "", "the same; .* --column"),
        ("Duration (h),Weight\nA,1,850", "(kg)", '"Weight" may be a mass in kg, or a priority'),
        ("Duration (h),Weight (kg)\nA,1,850", "(kg)", 'job "A" has size 850'),
        ("Duration (h),Weight (kg),Due\nA,1,850,2026-03-03", "", '(?s)--start.*"A" has size 850'),
        ("Duration (h),Size (tons)\nA,1,1", "(kg)", "needs a unit such as kg"),
        ("Duration (h),Recipe\nA,1,#N/A", "", '"#N/A" is a spreadsheet error'),
    ],
)
def test_doubtful_table_is_refused(read, jobs, machines, message):
    with pytest.raises(InputError, match=message):
        read({"jobs.csv": f"Lot,{jobs}\n", "machines.csv": f"Tool,Capacity {machines}\nF1,500\n"})


@pytest.mark.parametrize(
    "column", ["Weight (kg)\nA,1,850", "weight_kg\nA,1,850", "Weight\nA,1,850 kg"]
)
def test_weight_with_a_unit_of_mass_is_the_size(read, column):
    files = {"jobs.csv": f"Lot,Duration,{column}\n", "machines.csv": "Tool,Max load (t)\nF1,1.2\n"}
    problem = read(files)
    assert problem["jobs"] == [{"name": "A", "duration": 1, "size": 850}]
    assert problem["machines"][0]["capacity"] == 1200


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("A,25,4\nB,20,4\nGrand Total,45,8", "A,B"),
        ("A,25,4\nB,20,4\nox Total,45,\nC,5,1\nnit Total,5,\nGesamtergebnis,50,", "A,B,C"),
        ("A,25,4\nB,20,4\nSubtotal:,45,8\nC,5,1", "A,B,C"),
        ("A,25,4\nB,20,4\n,45,8", "A,B"),
        ("A,25,4\nTotal,20,3\nTotal Energies,7,2", "A,Total,Total Energies"),
        ("Total,45,6\nA,25,2\nB,20,4", "A,B"),
        ("A,25,2\nB,20,4\nOverall,45,6\nAverage,22.5,3", "A,B"),
        ("A,25,2\nB,25,2\nCount,25,2", "A,B,Count"),
        ("A,25,4\nSum,20,1h", "A,Sum"),
        ("1,25,4\n2,25,4\n3,50,8", "1,2,3"),
    ],
)
def test_totals_are_left_out_and_lots_are_not(read, rows, names):
    jobs = read({"jobs.csv": f"Lot,Wafers,Duration (h)\n{rows}\n"})["jobs"]
    assert ",".join(job["name"] for job in jobs) == names


def test_defaults_that_may_surprise_are_noted(read, caplog):
    files = {
        "jobs.csv": "Lot,Duration (h),Due\nA,1,2026-03-03\nB,1,2026-03-03 00:00\n",
        "machines.csv": "Tool,Max lots,Power (kW)\nF1,4,60\nF2,4,\nF3,4,n/a\n",
    }
    read(files, start="2026-03-02")
    assert 'rows 3-4, column "Power (kW)": a machine without a power draws 1 kW' in caplog.text
    assert 'row 2, column "Due": a date without a time is 00:00' in caplog.text


def test_frames_with_decimals_and_arrays():
    problem = Problem.from_frames(
        jobs={
            "Lot": ["A"],
            "Size": [Decimal("1.250")],
            "Weight": np.array([0.1], np.float32),
            "Tools": [np.array(["F1", "F2"])],
            "Duration": [{"F1": np.int64(2), "F2": Decimal(3)}],
        },
        machines={
            "Tool": ["F1", "F2"],
            "Capacity": pd.array([2, 3], "Int64"),
            "Downtime": [np.array([[1, 2], [5, 8]]), None],
        },
    ).to_dict()
    job = {"name": "A", "duration": {"F1": 2, "F2": 3}, "size": 1.25, "weight": 0.1}
    assert problem["jobs"] == [job | {"machines": ["F1", "F2"]}]
    assert problem["machines"][0]["downtime"] == [[1, 2], [5, 8]]


def test_aware_times_in_the_repeated_hour_keep_their_instants():
    times = pd.date_range("2026-10-25 00:30Z", periods=2, freq="h").tz_convert("Europe/Berlin")
    jobs = {"Lot": ["A", "B"], "Duration": [timedelta(hours=1)] * 2, "Ready": times, "Due": times}
    start = datetime(2026, 10, 25, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Berlin"))
    machines = {"Tool": ["F"], "Max lots": [1]}
    problem = Problem.from_frames(jobs, machines, start=start, timezone="Europe/Berlin")
    assert [(job.release, job.due) for job in problem.jobs] == [(-1, -1), (0, 0)]


@pytest.mark.parametrize(("target", "count"), [("tables", 10_000), ("book.xlsx", 1000)])
def test_long_calendars_survive_a_round_trip(target, count, tmp_path):
    windows = [[3 * index, 3 * index + 2] for index in range(count)]
    problem = Problem(
        clock={"start": "2026-10-01T00:00", "timezone": "Europe/Berlin", "period_minutes": 30},
        machines=[{"name": name, "max_jobs": 1, "available": windows} for name in ("F,1", "F2")],
        jobs=[{"name": "#N/A", "duration": 1}],
    )
    cpbatch.write(problem, tmp_path / target)
    assert cpbatch.read(tmp_path / target) == problem


def test_folder_with_another_problems_table_is_not_written_to(problem_file, tmp_path):
    (tmp_path / "downtime.csv").write_text("Tool,From,To\nF1,0,5\n")
    with pytest.raises(InputError, match=r"downtime\.csv would be read as a part of this problem"):
        cpbatch.write(cpbatch.read(problem_file), tmp_path)


def test_damaged_export_or_flag(read):
    files = EXPORT | {"settings.csv": "\n".join(f"{flag},{text}" for flag, text in FLAGS)}
    files["wip_0302.txt"] += "Total\t\t70\n"

    def attempt(_, rng):
        name = rng.choice(["settings.csv", "wip_0302.txt"])
        read(files | {name: mutate_text(files[name], rng)})

    fuzz(SEEDS, attempt)


def test_zone_in_a_title_holds_for_its_column(read):
    files = {
        "jobs.csv": "Lot,Duration (h),Ready (UTC),due_utc,Deadline\n"
        "A,1,2026-03-02 06:00,2026-03-02 08:00,2026-03-02 12:00\n",
        "downtime.csv": "Tool,Start (UTC),Duration (h)\nF1,2026-03-02 01:00,3\n",
    }
    problem = read(files, start="2026-03-02", timezone="Europe/Berlin")
    assert problem["jobs"] == [{"name": "A", "duration": 1, "release": 7, "due": 9, "deadline": 12}]
    assert problem["machines"][0]["downtime"] == [[2, 5]]


def test_noise_of_a_formula_adds_no_minute(read):
    problem = read({"jobs.csv": "Lot,Duration (h)\nA,2.0000000000582077\nB,0.666666666666667\n"})
    assert problem["clock"]["period_minutes"] == 40


def test_where_takes_numbers_as_numbers_and_warns_of_a_text_that_no_row_has(read, caplog):
    files = {"jobs.csv": "Lot,Duration,Code,Status\nA,1,10.0,Cancelled\nB,1,20.0,Open\n"}
    assert len(read(files, where=["jobs.Code!=20", "jobs.Status!=Canceled"])["jobs"]) == 1
    assert 'whatever their "Status" (Cancelled)' in caplog.text


def test_value_applies_to_names_in_a_list_and_empties_a_date_with_its_time(read):
    jobs = (
        "Lot,Duration (h),Tools,Due date,Due time\nA,1,X1|X2,9999-12-31,23:59\nB,1,,2026-03-03,6:00"
    )
    value = {"jobs.machines.X1": "F1", "jobs.machines.X2": "", "jobs.due.9999-12-31": ""}
    problem = read({"jobs.csv": jobs}, value=value, start="2026-03-03")
    assert problem["jobs"][0] == {"name": "A", "duration": 1, "machines": ["F1"]}


def test_column_of_several_units_draws_a_warning(read, caplog):
    read({"jobs.csv": "Lot,Duration,Size,Unit\nA,1,85,kg\nB,1,0.09,t\n"})
    assert '"Unit" has several units (kg, t)' in caplog.text
