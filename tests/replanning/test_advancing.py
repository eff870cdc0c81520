from dataclasses import replace

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Result, Schedule
from cpbatch.api.files import read_initial
from cpbatch.replanning.derivation import derive
from tests.io.route_tables import TABLES, write_tables

# For the tables of `route_tables`, in hours from 06:00. B is running in its step 20.
PLAN = (
    Batch("F1", -1, 3, ("B",)),
    Batch("W1", 0, 1, ("A",)),
    Batch("F2", 2, 6, ("A",)),
    Batch("W1", 5, 6, ("B",)),
    Batch("F1", 6, 9, ("B",)),
    Batch("W1", 8, 9, ("A",)),
    Batch("F1", 11, 14, ("A",)),
)
FIRST = Result(
    method="lns", schedules=(Schedule(PLAN),), start="2026-03-02T06:00+00:00", period_minutes=60
)
LOTS = "Lot,Product,Current step,Wafers,Ready\n"


def at(hour):
    return f"2026-03-02T{hour:02}:00"


def advance(folder, hour, **tables):
    problem = cpbatch.read(write_tables(folder, **tables), start=at(hour), advance=True)
    derived = derive(problem, FIRST, advance=True)
    running = [(b.machine, b.start, b.end, *b.jobs) for b in derived.problem.fixed]
    steps_left = {name: len(route) for name, route in derived.problem.routes.items()}
    return derived, sorted(running), steps_left


def test_finished_steps_drop_out_and_leave_their_waits(tmp_path):
    derived, running, steps_left = advance(tmp_path, 13)
    assert (running, steps_left) == ([("F1", -1, 2, "B")], {"A": 2, "B": 1})
    assert derived.problem.lots["A"].release == 1  # Two hours after its oxide.
    assert derived.problem.routes["A"][1].start_by == 7  # Eight hours after it.
    assert "4 batches finished and 1 running; 2 of 2 lots remain" in derived.notes[0]


@pytest.mark.parametrize(
    ("tables", "running", "steps_left", "note"),
    [
        ({}, [("F2", -2, 2, "A")], {"A": 3, "B": 2}, ""),
        (  # Refreshed, with A ahead of the plan.
            {"jobs": LOTS + "A,logic,30,2,\n", "fixed": ""},
            [],
            {"A": 2},
            "",
        ),
        (  # A runs elsewhere.
            {"fixed": f"Tool,Start,Lot,Step\nF1,{at(9)},A,20\n"},
            [("F1", -1, 3, "A")],
            {"A": 3, "B": 2},
            "A (in a fixed batch elsewhere)",
        ),
        (  # B has taken the machine of A.
            {"fixed": f"Tool,Start,Lot,Step\nF2,{at(9)},B,20\n"},
            [("F2", -1, 3, "B")],
            {"A": 3, "B": 3},
            'A (machine "F2" has a fixed batch then)',
        ),
        (  # A is running in a step that the plan has not reached.
            {"fixed": f"Tool,Start,Lot,Step\nF1,{at(9)},A,40\n"},
            [("F1", -1, 2, "A")],
            {"A": 1, "B": 2},
            "",
        ),
        (
            {"jobs": LOTS + f"A,logic,,2,{at(9)}\nB,logic,20,2,\n"},
            [],
            {"A": 4, "B": 2},
            "A (released later)",
        ),
        (  # What is finished stays so, though its machine may no longer run it.
            {"routes": TABLES["routes"].replace("10,clean,1,WET", "10,clean,1,F1"), "fixed": ""},
            [("F2", -2, 2, "A")],
            {"A": 3, "B": 2},
            "",
        ),
        (
            {"machines": TABLES["machines"].replace("F2", "F3")},
            [],
            {"A": 3, "B": 2},
            'A (machine "F2" has gone)',
        ),
    ],
)
def test_the_tables_have_the_last_word(tables, running, steps_left, note, tmp_path):
    derived, *found = advance(tmp_path, 10, **tables)
    assert found == [running, steps_left]
    assert note in " ".join(derived.notes) and (len(derived.notes) > 1) == bool(note)


def test_day_after_day_with_the_same_tables(command, tmp_path):
    (area := tmp_path / "area").mkdir()
    whole = cpbatch.read(write_tables(area), period_minutes=30)
    cpbatch.write(FIRST, saved := tmp_path / "result.json")

    def replan(initial, start, *flags):
        flags = ("--initial", initial, "--start", start, "--advance", "--freeze", "3h", *flags)
        return command("solve", area, "--method", "dispatch", *flags)[1]

    saved.write_text(replan(saved, at(10), "--json"))
    replan(saved, "2026-03-02T13:30", "--out", tmp_path)
    for path in (saved, workbook := tmp_path / "plan.xlsx"):
        status, out, _ = command("check", area, path)
        assert status == 0 and "4 batches finished and 1 running" in out
    saved.write_text(replan(workbook, at(16), "--json"))

    result = cpbatch.read_result(saved)
    (last,) = result.schedules[0].batches  # B is finished, and does not come back.
    done = {
        Batch(b.machine, 2 * b.start + 20, 2 * b.end + 20, b.jobs) for b in (*result.begun, last)
    }
    assert last.jobs == ("A",) and cpbatch.check(whole, Schedule(tuple(done))) == []
    assert command("report", area, saved, "--out", tmp_path)[0] == 0


def json_problem(path):
    """Power is cheap from 10:00, and B is due at 12:00."""
    fields = {
        "clock": {"start": at(6), "period_minutes": 60},
        "machines": [{"name": "M", "max_jobs": 1, "downtime": [[7, 8]]}],
        "jobs": [{"name": "A", "duration": 3}, {"name": "B", "duration": 1, "due": 6}],
        "prices": [9, 9, 9, 9, 1, 2, 3, 4],
    }
    cpbatch.write(Problem(**fields), path)
    return replace(
        FIRST, schedules=(Schedule((Batch("M", 0, 3, ("A",)), Batch("M", 4, 5, ("B",)))),)
    )


def test_json_problem_keeps_its_clock_times(tmp_path):
    first = json_problem(path := tmp_path / "p.json")
    problem = cpbatch.read(path, start=at(8), advance=True)
    assert (problem.lots["B"].due, problem.machines[0].downtime) == (4, ((5, 6),))
    assert problem.prices == (9, 9, 1, 2, 3, 4)
    result = cpbatch.solve(problem, initial=first, advance=True, method="dispatch")
    assert Batch("M", -2, 1, ("A",)) in result.schedules[0].batches and not problem.fixed
    assert cpbatch.check(problem, result) == cpbatch.check(cpbatch.read(path), result) == []
    longer = cpbatch.read(path, start=at(8), horizon="24h", advance=True)
    assert longer.prices[:6] + longer.prices[22:] == (9, 9, 1, 2, 3, 4, 9, 9)


@pytest.mark.parametrize(
    ("reading", "error"),
    [
        ({"start": at(8)}, "give `advance=True` to `cpbatch.read` too"),
        ({"start": at(5), "advance": True}, "whole number of periods"),
        ({"start": "2026-03-02T08:10", "advance": True}, "whole number of periods"),
        ({"start": at(14), "advance": True}, "give a later --horizon"),
        ({"start": at(12), "advance": True}, "every lot is finished"),
    ],
)
def test_start_that_cannot_be_advanced_to(reading, error, tmp_path):
    first = json_problem(path := tmp_path / "p.json")
    with pytest.raises(InputError, match=error):
        derive(cpbatch.read(path, **reading), first, advance=True)


def test_without_the_flag_a_note_names_it(tmp_path):
    problem = cpbatch.read(write_tables(tmp_path), start=at(7))
    (note,) = derive(problem, FIRST).notes  # The running table lists the other.
    assert "1 batch of the earlier plan has begun" in note and "--advance" in note
    with pytest.raises(InputError, match="--advance"):
        cpbatch.read(tmp_path, start=at(10))
    with pytest.raises(InputError, match="before the earlier plan"):
        derive(cpbatch.read(tmp_path, start=at(5)), FIRST, advance=True)


def test_table_without_its_result_names_the_lots_that_it_lacks(tmp_path):
    (table := tmp_path / "plan.csv").write_text(f"Machine,Start,Lots\nM,{at(9)},B\n")
    json_problem(path := tmp_path / "p.json")
    problem = cpbatch.read(path, start=at(10), advance=True)
    derived = derive(problem, read_initial(table, problem), advance=True)
    assert list(derived.problem.lots) == ["A"] and derived.notes[0].endswith("count as new: A.")
