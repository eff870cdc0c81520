import csv

import openpyxl
import pytest

import cpbatch
from cpbatch import Batch, Result, Schedule
from cpbatch.io.tables.writing import write_csv
from cpbatch.report.tables import result_tables, write_plan_workbook
from tests.io.route_tables import write_tables

BATCHES = (  # They do not state their steps.
    Batch("W1", 0, 1, ("A",)),
    Batch("W1", 8, 9, ("A", "B")),
    Batch("F1", -1, 3, ("B",)),
    Batch("F2", 2, 6, ("A",)),
    Batch("F2", 10, 13, ("A", "B")),
)


@pytest.fixture
def problem(tmp_path):
    problem, result = cpbatch.read(write_tables(tmp_path)), Result(schedules=(Schedule(BATCHES),))
    assert cpbatch.check(problem, result.schedules[0]) == []
    write_plan_workbook(problem, result, 0, tmp_path / "plan.xlsx")
    write_csv(tmp_path / "schedules.csv", result_tables(problem, result)["schedules.csv"])
    return problem


def test_tables_give_each_step_its_recipe_and_waits(problem, tmp_path):
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    lots = {title: cells[:4] for title, *cells in zip(*book["Lots"].values)}
    assert lots["Step"] == [1, 2, 3, 4]
    assert lots["Recipe"] == ["clean", "oxide", "clean", "poly"]
    assert lots["Late by (h)"] == [None, None, None, 10]
    assert lots["Wait (h)"] == [None, 1, 2, 1]
    assert lots["Queue time (h)"] == [None, 1, None, 4]
    assert lots["Queue-time limit (h)"] == [None, 2, None, 8]
    assert list(book["Dispatch"].values)[-1][3:] == ("poly", 100, "A | B", "4 | 3")
    *_, last = csv.DictReader((tmp_path / "schedules.csv").read_text("utf-8-sig").splitlines())
    assert (last["job"], last["family"], last["step"]) == ("B", "poly", "3")


def test_chart_colours_by_step_and_marks_a_late_lot_once(problem):
    traces = {trace.name: trace for trace in cpbatch.plot_schedule(problem, Schedule(BATCHES)).data}
    assert [len(traces[name].x) for name in ("clean", "oxide", "poly")] == [2, 2, 1]
    assert len(traces["finishes a late lot"].x) == 1


def test_edited_plan_with_returns(problem, tmp_path):
    def faults(sheet, **cells):
        book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
        for address, value in cells.items():
            book[sheet][address] = value
        book.save(tmp_path / "edited.xlsx")
        (schedule,) = cpbatch.read_result(tmp_path / "edited.xlsx", problem).schedules
        return " ".join(cpbatch.check(problem, schedule))

    assert cpbatch.read_result(tmp_path / "schedules.csv", problem).schedules[0].batches == BATCHES
    assert faults("Dispatch", A6="F1", B6="2026-03-02 15:00") == ""
    assert "after step 2 to start in step 4" in faults("Lots", E5="2026-03-02 21:00")
    # The two cleaning steps change places, which their rows' steps give away.
    swapped = faults("Lots", E2="2026-03-02 14:00", E4="2026-03-02 06:00")
    assert 'job "A" has step 3 at 2026-03-02 06:00, before its step 2' in swapped
