import logging
import random
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.problems import constrained_problem

JOBS = """Lot,Recipe,Wafers,Weight,Ready,Due
007,Öfen,25,1.5,2026-03-28 05:00,2026-03-29 12:30
L2,Öfen,1250,1,2026-03-28 09:00,2026-03-28 05:30
"""
TABLES = {
    "jobs": JOBS,
    "machines": "Tool,Capacity,Power (kW)\nF1,1500,60\n",
    "families": "Recipe,Duration (min)\nÖfen,90\n",
    "settings": "start,2026-03-28 06:00\ntimezone,Europe/Berlin\n",
}


@pytest.fixture
def read(tmp_path):
    def read(flags=None, folder_name="", **changes):
        (folder := tmp_path / folder_name).mkdir(exist_ok=True)
        for name, text in (TABLES | changes).items():
            (folder / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return cpbatch.read(folder, **flags or {}).to_dict()

    return read


def test_clock_times_become_periods_across_daylight_saving(read):
    problem = read()
    assert problem["clock"]["period_minutes"] == 30
    assert problem["families"] == [{"name": "Öfen", "duration": 3}]
    assert problem["jobs"] == [
        {"name": "007", "family": "Öfen", "size": 25, "weight": 1.5, "release": -2, "due": 59},
        {"name": "L2", "family": "Öfen", "size": 1250, "release": 6, "due": -1},
    ]


@pytest.mark.parametrize(
    "saved",
    [
        JOBS.encode("utf-8-sig"),
        JOBS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        JOBS.encode("cp1252"),
        JOBS.replace(",", ";").replace("1.5", "1,5").replace("1250", "1.250"),
        JOBS.replace("1250", '"1,250"'),
        JOBS + "Total,,1275,,,\n",
        "sep=;\n" + JOBS.replace(",", ";"),
        "Lots of week 13,,\n\n" + JOBS.replace("\nL2", "\n,,,\nL2"),
        JOBS.replace("Lot,Recipe,Wafers", " LOT ID ,recipe_name,Size").replace("Due", "Due Date"),
        JOBS.replace("2026-03-28", "28.03.2026").replace("2026-03-29", "29.3.26"),
        JOBS.replace("2026-03-28", "3/28/2026").replace("2026-03-29 12:30", "3/29/2026 12:30 PM"),
        JOBS.replace("2026-03-28 09:00", "28 Mar 2026 08:00 UTC"),
        JOBS.replace("2026-03-28 09:00", "46109.375").replace("007", '"=""007"""'),
    ],
    ids=range(13),
)
def test_file_as_people_save_it(read, saved):
    assert read(jobs=saved) == read()


@pytest.mark.parametrize(
    "spelling", ["Duration (h)\nÖfen,1.5", "Duration\nÖfen,1:30", "duration\nÖfen,1h 30min"]
)
def test_spellings_of_a_duration(read, spelling):
    assert read(families=f"Recipe,{spelling}\n") == read()


def test_ambiguous_cell_names_the_flag_that_settles_it(read):
    dates = "Lot,Recipe,Due\nA,Öfen,03/04/2026 06:00\n"
    with pytest.raises(InputError, match=r'jobs.csv row 2, column "Due".*--date-order'):
        read(jobs=dates)
    problem = read({"date_order": "dmy"}, jobs=dates)
    assert problem["jobs"][0]["due"] * problem["clock"]["period_minutes"] == (6 * 24 - 1) * 60
    with pytest.raises(InputError, match="--decimal"):
        read(jobs="Lot;Recipe;Wafers\nA;Öfen;1.250\n")


@pytest.mark.parametrize("folder_name", ["lots", "lots, week 13"])
def test_all_faults_are_reported_together(read, folder_name):
    with pytest.raises(InputError) as caught:
        read(
            folder_name=folder_name,
            jobs=JOBS.replace("1.5", "heavy").replace("1250", "-3"),
            machines="Tool,Capacity\nF1,x\n",
        )
    places = [line.rpartition("/")[2].partition(":")[0] for line in str(caught.value).splitlines()]
    assert places == [
        'jobs.csv row 2, column "Weight"',
        'machines.csv row 2, column "Capacity"',
        'jobs.csv row 3, column "Wafers"',
    ]


def test_rounding_is_safe_and_reported_and_unused_columns_are_listed(read, caplog):
    caplog.set_level(logging.INFO)
    problem = read(
        jobs="Lot,Recipe,Ready,Due,Owner\nA,Öfen,2026-03-28 06:00:20,2026-03-28 06:07:50,x\n"
    )
    assert (problem["jobs"][0]["release"], problem["jobs"][0]["due"]) == (1, 7)
    assert "2 times were rounded" in caplog.text and "not used: Owner" in caplog.text


def test_recurring_shifts(read):
    machines = "Tool,Capacity,Shifts\nF1,1500,Sat-Sun 22:00-06:00 | Mon 06:00-08:00\n"
    problem = read({"horizon": "72h"}, machines=machines)
    assert problem["machines"][0]["available"] == [[32, 46], [78, 98]]


def test_workbook_with_excel_dates_and_durations(read, tmp_path):
    workbook = openpyxl.Workbook()
    rows = {
        "Lots": [
            ["Lot", "Recipe", "Wafers", "Weight", "Ready", "Due"],
            [7, "Öfen", 25, 1.5, datetime(2026, 3, 28, 5), datetime(2026, 3, 29, 12, 30)],
            ["L2", "Öfen", 1250, 1, datetime(2026, 3, 28, 9), datetime(2026, 3, 28, 5, 30)],
        ],
        "Tools": [["Tool", "Capacity", "Power (W)"], ["F1", 1500, 60_000]],
        "Recipes": [["Recipe", "Duration"], ["Öfen", time(1, 30)]],
    }
    for title, table in rows.items():
        worksheet = workbook.create_sheet(title)
        for row in table:
            worksheet.append(row)
    workbook["Lots"]["A2"].number_format = "000"
    workbook.save(tmp_path / "p.xlsx")
    settings = {"start": "2026-03-28T06:00", "timezone": "Europe/Berlin"}
    assert cpbatch.read(tmp_path / "p.xlsx", **settings).to_dict() == read()


def test_frames(read, tmp_path):
    expected = read()
    problem = Problem.from_frames(
        jobs=pd.read_csv(tmp_path / "jobs.csv", dtype={"Lot": str}, parse_dates=["Ready", "Due"]),
        machines=pd.read_csv(tmp_path / "machines.csv", index_col="Tool"),
        families=pd.DataFrame({"recipe": ["Öfen"], "duration": [timedelta(minutes=90)]}),
        start=datetime(2026, 3, 28, 6),
        timezone="Europe/Berlin",
    )
    assert problem.to_dict() == expected


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
@pytest.mark.parametrize("seed", range(16))
def test_every_field_round_trips_through_tables(seed, target, tmp_path):
    problem = Problem(**constrained_problem(seed, 5, 2, 9, 0.6).to_dict() | {"horizon": 9})
    cpbatch.write(problem, tmp_path / target)
    assert cpbatch.read(tmp_path / target).to_dict() | {"horizon": 9} == problem.to_dict()


@pytest.mark.parametrize("target", ["new", "new.xlsx"])
def test_template_solves_and_is_not_overwritten(command, target, tmp_path):
    assert command("init", tmp_path / target)[0] == 0
    assert command("solve", tmp_path / target, "--iterations", 2, "--method", "lns")[0] == 0
    assert command("init", tmp_path / target)[0] == 2


@pytest.mark.parametrize("seed", range(40))
def test_prices_round_trip_through_tables(seed, tmp_path):
    rng = random.Random(seed)
    levels = rng.choice([[0.1], [1, 2, 3], [-0.02, 0, 0.12345], [2026, 45000.5, 24]])
    prices = [
        p
        for _ in range(rng.choice([1, 2, 3, 24]))
        for p in [rng.choice(levels)] * rng.choice([1, 1, 5, 24])
    ]
    day, hour = rng.choice(["2026-03-28", "2026-10-24", "2026-07-01"]), rng.choice([0, 0, 1, 14])
    zone, minutes = rng.choice(["UTC", "Europe/Berlin"]), rng.choice([5, 15, 60, 1440])
    clock = {"start": f"{day}T{hour:02}:00", "timezone": zone, "period_minutes": minutes}
    problem = Problem(
        machines=[{"name": "F", "max_jobs": 1}],
        jobs=[{"name": "A", "duration": 1}],
        prices=prices,
        clock=clock if seed % 4 else None,
    )
    cpbatch.write(problem, path := tmp_path / ("tables" if seed % 5 else "book.xlsx"))
    read_back = cpbatch.read(path)
    assert (read_back.prices, read_back.clock) == (problem.prices, problem.clock)
