"""What a run does to the earlier plan in `--out`, and what it says of that."""

from pathlib import Path

import pytest

import cpbatch
from cpbatch.report import outputs
from cpbatch.solving import checkpoint, run

TABLES = {"front.csv", "schedules.csv", "occupancy.csv"}
PLAN = {"result.json", "report.html", "plan.xlsx", *TABLES}
EARLIER = b'{"schedules": [{"batches": []}]}'  # The content of each file of the earlier plan.


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plan").mkdir()
    for name in PLAN:
        (tmp_path / "plan" / name).write_bytes(EARLIER)
    return tmp_path / "plan"


@pytest.fixture
def solve(command, problem_file, folder):
    return lambda *flags: command("solve", problem_file, "--method", "atc", "--out", folder, *flags)


def unchanged(folder):
    return {path.name for path in folder.iterdir() if path.read_bytes() == EARLIER}


def hold_open(monkeypatch, *names):
    """As on Windows, these files can be neither replaced nor removed."""

    def guarded(method):
        def call(*paths, **keywords):
            if Path(paths[-1]).name in names:
                raise PermissionError(13, "Access is denied")
            return method(*paths, **keywords)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))


def press_ctrl_c(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("bound", "status"), [("makespan=3", "infeasible"), ("energy_cost=50", "unknown")]
)
def test_run_without_a_schedule_leaves_the_earlier_plan(bound, status, solve, folder):
    code, out, _ = solve("--bound", bound)
    sentence = f"Wrote no-schedule.json to {folder}. The earlier plan there is unchanged.\n"
    assert code == 1 and out.endswith(sentence) and unchanged(folder) == PLAN
    assert cpbatch.read_result(folder / "no-schedule.json").status == status
    assert solve("--bound", bound, "--json")[2].endswith(sentence)
    code, out, _ = solve()
    assert code == 0 and "earlier plan" not in out and all(name in out for name in PLAN)
    assert {path.name for path in folder.iterdir()} == PLAN and not unchanged(folder)


def test_without_an_earlier_plan_each_failed_run_writes_the_result(solve, tmp_path):
    for bound, status in (("makespan=3", "infeasible"), ("energy_cost=50", "unknown")):
        _, out, _ = solve("--bound", bound, "--out", tmp_path / "new")
        assert "Wrote result.json" in out and "earlier plan" not in out
        assert ("the tables have only their titles" in out) == ("front.csv" in out)
        assert cpbatch.read_result(tmp_path / "new").status == status
    assert {path.name for path in (tmp_path / "new").iterdir()} == {"result.json", *TABLES}


def test_interrupt_without_a_schedule_writes_nothing(solve, folder, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpointer, "finish", press_ctrl_c)
    monkeypatch.setattr(run, "_solve", lambda *_: run.Outcome())
    code, out, _ = solve()
    assert code == 130 and unchanged(folder) == PLAN
    assert out.endswith(f"Wrote nothing to {folder}. The earlier plan there is unchanged.\n")


def test_interrupt_names_the_files_that_it_had_no_time_for(solve, folder, monkeypatch):
    monkeypatch.setattr(outputs, "report_page", press_ctrl_c)
    monkeypatch.setattr(checkpoint, "_SECONDS_AFTER_INTERRUPT", 0)
    code, _, err = solve("--quiet")
    sentence = "these files are still the earlier plan: report.html, plan.xlsx."
    assert code == 130 and unchanged(folder) == {"report.html", "plan.xlsx"}
    assert sentence in err and sentence in cpbatch.read_result(folder).notes[-1]


@pytest.mark.logs_failures
def test_failing_report_step_costs_only_its_file(solve, folder, monkeypatch):
    monkeypatch.setattr(outputs, "write_plan_workbook", lambda *_: 1 / 0)
    code, _, err = solve()
    (note,) = cpbatch.read_result(folder).notes
    assert code == 2 and unchanged(folder) == {"plan.xlsx"} and "Traceback" not in err
    assert "ZeroDivisionError" in note and note.endswith("still the earlier plan.") and note in err


def test_open_files_are_named_and_the_others_are_written(solve, folder, monkeypatch):
    (folder / "interim.json").write_bytes(EARLIER)
    hold_open(monkeypatch, "front.csv", "plan.xlsx", "interim.json")
    code, out, err = solve()
    assert code == 2 and unchanged(folder) == {"front.csv", "plan.xlsx", "interim.json"}
    assert f"Wrote result.json, schedules.csv, occupancy.csv, report.html to {folder}." in out
    notes = cpbatch.read_result(folder).notes
    assert all(note in err for note in notes) and "interim.json is out of date" in notes[2]
    assert notes[1] == (
        f"{folder / 'plan.xlsx'}: cannot replace it: it is open in another program, or read-only. "
        "Close it, and try again. It is still the earlier plan."
    )


def test_result_is_not_lost_if_its_file_is_open(solve, command, problem_file, folder, monkeypatch):
    hold_open(monkeypatch, "result.json", "report.html")
    code, _, err = solve()
    assert code == 2 and "which is in new-result.json" in err
    assert unchanged(folder) == {"result.json", "report.html"}
    (folder / "plan.xlsx").write_bytes(EARLIER)
    code, _, err = command("report", problem_file, folder / "new-result.json", "--out", folder)
    assert code == 2 and "report.html: cannot replace it" in err
    assert unchanged(folder) == {"result.json", "report.html"}
