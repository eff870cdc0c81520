"""Rests, the meter and money in the outputs, and rests read back from tables."""

import csv

import openpyxl
import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Rest, Result, Schedule
from cpbatch.checking.scoring import Scorer
from cpbatch.io.tables.schedules import is_edited
from cpbatch.report.formatting import name_with_unit
from cpbatch.report.outputs import OutputFolder

LOW = {"name": "=low", "power": 1, "enter": [1, 0], "leave": [2, 8]}
OFF = {"name": "off"}
PROBLEM = Problem(
    clock={"start": "2026-03-02T06:00", "timezone": "Europe/Berlin", "period_minutes": 30},
    machines=[
        {"name": "F", "max_jobs": 1, "idle_power": 3, "standby": [LOW, OFF]}
        | {"initial_state": "off", "final_state": "=low"},
        {"name": "G", "max_jobs": 1, "standby": [OFF]},
    ],
    families=[{"name": "a", "duration": 2, "power": [[1, 9], [1, 5]]}],
    jobs=[{"name": name, "family": "a"} for name in "AB"],
    prices=[1] * 12,
    base_load=[-4] * 4 + [2] * 8,
    metering=2,
    power_limit=[20] * 6 + [15] * 6,
    demand_charges=[{"rate": 10, "paid": 6, "windows": [[4, 10]]}],
    carbon=0.5,
    currency="<EUR>",
)
RESTS = (("off", 0, 0), ("=low", 2, 6), ("=low", 8, 12))
SCHEDULE = Schedule(
    (Batch("F", 0, 2, ("A",)), Batch("F", 6, 8, ("B",))),
    rests=(*(Rest("F", *each) for each in RESTS), Rest("G", "off", 0, 12)),
)
LINES = [
    ("F", "06:00", "stay down", "off"),
    ("F", "06:00", "heat", "off"),
    ("F", "06:00", "run", None),
    ("F", "07:00", "turn down", "=low"),
    ("F", "08:00", "heat", "=low"),
    ("F", "09:00", "run", None),
    ("F", "10:00", "turn down", "=low"),
    ("G", "06:00", "turn down", "off"),
    ("G", "12:00", "heat", "off"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    schedules = (Scorer(PROBLEM).scored(SCHEDULE),)
    result = Result("feasible", "dispatch", minimised=("bill",), schedules=schedules)
    OutputFolder(PROBLEM, folder).save(result, with_report=True)
    cpbatch.write(PROBLEM, folder / "problem.json")
    return folder


def test_dispatch_list_says_when_to_turn_down_and_heat(folder):
    rows = openpyxl.load_workbook(folder / "plan.xlsx")["Dispatch"].iter_rows(2, values_only=True)
    assert [(row[0], f"{row[1]:%H:%M}", *row[3:5]) for row in rows] == LINES


@pytest.mark.parametrize("name", ["result.json", "schedules.csv", "plan.xlsx"])
def test_rests_are_read_back(folder, name):
    (schedule,) = cpbatch.read_result(folder / name, PROBLEM).schedules
    assert (schedule.batches, schedule.rests) == (SCHEDULE.batches, SCHEDULE.rests)


def test_edited_rests_count(folder, tmp_path):
    def edited(cell, value):
        book = openpyxl.load_workbook(folder / "plan.xlsx")
        book["Dispatch"][cell] = value
        book.save(tmp_path / "plan.xlsx")
        return tmp_path / "plan.xlsx"

    assert not is_edited(PROBLEM, folder / "plan.xlsx")
    late = edited("B6", "2026-03-02 08:30")
    assert is_edited(PROBLEM, late)
    assert "meets the batch" in cpbatch.check(PROBLEM, cpbatch.read_result(late, PROBLEM))[0]
    for cell, value, words in (
        ("D5", "turn dwon", 'row 5: unknown action "turn dwon"; did you mean "turn down"'),
        ("D5", "Heat", 'row 5: machine "F" is heated, but was not turned down'),
        ("D6", "turn down", 'row 6: machine "F" is down since 2026-03-02 07:00'),
        ("A5", "FF", 'row 5: unknown machine "FF"; did you mean "F"'),
        ("E5", None, "row 5: it names no state"),
    ):
        with pytest.raises(InputError, match=words):
            cpbatch.read_result(edited(cell, value), PROBLEM)


def test_plot_shows_rests_and_the_meter():
    figure = cpbatch.plot_schedule(PROBLEM, SCHEDULE)
    traces = {trace.name: trace for trace in figure.data}
    assert [len(traces[name].x) for name in ("turning down", "resting", "heating")] == [2, 3, 1]
    assert traces["machines' power"].y[:5] == (9, 5, 0, 1, 8)
    assert traces["site, as metered"].y[:4] == (3, -3.5, 10, 9)
    assert (traces["power limit"].y, traces["peak paid for"].y) == ((20, 15, 15), (6, 6))
    assert figure.layout.yaxis3.title.text == "price (&lt;EUR&gt;/kWh)"


def test_money_has_its_currency(folder, command):
    code, out, _ = command("check", folder / "problem.json", folder / "schedules.csv")
    assert code == 0 and "bill (<EUR>)" in out and "emissions (kg CO2)" in out
    with (folder / "front.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["demand_cost"], row["currency"]) == ("40", "<EUR>")
    assert name_with_unit(PROBLEM, "bill+setup_cost") == "bill+setup_cost (<EUR>)"
    assert name_with_unit(PROBLEM, "bill+makespan") == "bill+makespan"
