"""Refreshed tables and edited plans that contradict the result in force."""

import os
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Result, Schedule
from cpbatch.api.runs import read_and_derive
from cpbatch.report.tables import write_plan_workbook
from tests.io.route_tables import write_tables
from tests.replanning.test_advancing import at

PLAN = (Batch("W", 0, 1, ("A",), (1,)), Batch("F", 1, 5, ("A",), (2,)))
FIRST = Result(method="lns", schedules=(Schedule(PLAN),), start=at(6), period_minutes=60)
TABLES = {
    "machines": "Tool,Capacity,Recipes\nW,1,clean\nF,1,ox\n",
    "routes": "Product,Step,Recipe,Duration (h),Queue time (h)\np,10,clean,1,\np,20,ox,4,9\n",
    "fixed": "",
}


def read(folder, start, lots="A,p,10,,,\n", **settings):
    titles = "Lot,Product,Current step,Ready,Previous step ended,Queue time started\n"
    return cpbatch.read(write_tables(folder, **TABLES, jobs=titles + lots), start=start, **settings)


def first_cause(derived):
    return next((note for note in derived.notes if note.startswith("Not taken")), "")


@pytest.mark.parametrize(
    ("lot", "start", "cause"),
    [
        ("10,,,", at(8), ""),
        ("10,0h,,", at(8), ""),
        (f"10,{at(6)},,", at(8), ""),
        (f"10,{at(8)},,", at(8), "released later"),
        ("20,2026-03-02T07:45,,", at(8), "released later"),
        (f"20,{at(7)},,", "2026-03-02T07:30", ""),  # Rounding makes the batch seem early.
        (f"20,,{at(7)},", at(8), ""),
        ("20,,2026-03-02T07:45,", at(8), "the previous step ended later"),
        (f"20,,,{at(8)}", at(8), "the previous step ended later"),
    ],
)
def test_times_in_the_lots_row_win(lot, start, cause, tmp_path):
    problem = read(tmp_path, start, f"A,p,{lot}\n", advance=True, period_minutes=60)
    derived = read_and_derive(problem, FIRST, advance=True)
    assert first_cause(derived) == (cause and f"Not taken as begun: A ({cause}).")
    assert bool(derived.begun) == bool(derived.problem.fixed) == (not cause)


@pytest.mark.parametrize(("clock", "release", "has_begun"), [(6, 0, 1), (6, 2, 0), (7, 0, 1)])
def test_release_in_json(clock, release, has_begun, tmp_path):
    problem = Problem(
        clock={"start": at(clock), "period_minutes": 60},
        machines=[{"name": "F", "max_jobs": 1}],
        jobs=[{"name": "A", "duration": 4, "release": release}],
    )
    cpbatch.write(problem, path := tmp_path / "p.json")
    first = replace(FIRST, schedules=(Schedule((Batch("F", 0, 4, ("A",)),)),))
    derived = read_and_derive(cpbatch.read(path, start=at(8), advance=True), first, advance=True)
    assert len(derived.begun) == has_begun


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("F", at(6), "A"), ("W", at(9), "A")], 'A (machine "F" cannot run the step)'),
        ([("W", at(6), "A"), ("W", "2026-03-02T06:30", "B")], 'B (machine "W" was still running'),
        ([("W", at(6), "A"), ("F", "2026-03-02T06:30", "A")], "A (an earlier step was not"),
    ],
)
def test_past_of_a_table_must_be_credible(rows, cause, tmp_path):
    problem = read(tmp_path, at(8), "A,p,10,,,\nB,p,10,,,\n", advance=True, period_minutes=30)
    (table := tmp_path / "edited.csv").write_text(
        "\n".join(["Tool,Start,Lot", *map(",".join, rows)])
    )
    assert cause in first_cause(read_and_derive(problem, table, advance=True))


def test_edited_workbook(command, tmp_path):
    problem, workbook = read(tmp_path, at(6)), tmp_path / "out" / "plan.xlsx"
    first = replace(FIRST, schedules=(replace(Schedule(PLAN), objectives={"makespan": 5}),))
    cpbatch.write(first, saved := workbook.with_name("result.json"))
    write_plan_workbook(problem, replace(first, minimised=("makespan",)), 0, workbook)
    os.utime(saved, (0, 0))
    assert read_and_derive(problem, workbook.parent).notes == ()

    book = openpyxl.load_workbook(workbook)
    book["Dispatch"]["B2"] = datetime(2026, 3, 2, 12)  # The cleaning.
    book.save(workbook)
    (note,) = read_and_derive(problem, workbook.parent).notes
    assert f"give {workbook} in place of the folder" in note
    status, _, errors = command("check", tmp_path, workbook.parent)
    assert status == 0 and note in errors

    fault = 'job "A" has step 2 at 2026-03-02 07:00, before its step 1 at 2026-03-02 12:00.'
    assert command("check", tmp_path, workbook)[:2] == (1, f"schedule 0: {fault}\n")
    with pytest.raises(InputError, match=fault):
        read_and_derive(read(tmp_path, at(8), advance=True), workbook, advance=True)


def test_workbook_that_leaves_out_every_lot(command, tmp_path):
    empty = Result(schedules=(Schedule((), left_out=("A",)),))
    write_plan_workbook(read(tmp_path, at(6)), empty, 0, workbook := tmp_path / "plan.xlsx")
    assert command("check", tmp_path, workbook, "--partial")[0] == 0
    assert 'job "A" is in no batch' in command("check", tmp_path, workbook)[1]


@pytest.mark.parametrize("run", ["solve", "front", "replay --every 1h --look-ahead 1h"])
@pytest.mark.parametrize(("size", "offers"), [("9", 1), ("many", 0)])
def test_partial_is_offered_where_it_helps(run, size, offers, command, tmp_path):
    write_tables(tmp_path, **TABLES, jobs=f"Lot,Product,Wafers\nA,p,9\nB,p,{size}\n")
    status, _, errors = command(*run.split(), tmp_path)
    assert (status, errors.count("--partial"), errors.count("jobs from")) == (2, offers, 1)
