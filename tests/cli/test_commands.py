import io
import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import cpbatch
from cpbatch.cli.app import main
from cpbatch.cli.progress import solver_output_diverted
from tests.problems import example, random_problem


def test_json_prints_the_result_and_nothing_else(command, problem_file):
    status, out, _ = command("solve", problem_file, "--json", "--bound", "energy_cost=50")
    result = json.loads(out)
    assert (status, result["format"], result["status"]) == (0, 1, "optimal")
    assert result["schedules"][0]["objectives"]["weighted_tardiness"] == 8


def test_front_writes_files_that_check_accepts(command, problem_file, tmp_path):
    status, out, _ = command("front", problem_file, "--out", tmp_path / "plan")
    assert status == 0 and "weighted_tardiness" in out
    front, jobs = (pd.read_csv(tmp_path / "plan" / f"{n}.csv") for n in ("front", "schedules"))
    assert front["energy_cost"].tolist()[:: len(front) - 1] == [58, 48]
    assert len(jobs) == 2 * len(front)
    assert command("check", problem_file, tmp_path / "plan" / "result.json")[0] == 0


def test_check_lists_broken_rules(command, problem_file, tmp_path):
    batch = {"machine": "F2", "start": 0, "end": 2, "jobs": ["L2"]}
    (tmp_path / "r.json").write_text(json.dumps({"schedules": [{"batches": [batch]}]}))
    status, out, _ = command("check", problem_file, tmp_path / "r.json")
    assert status == 1 and len(out.splitlines()) == 2


def test_no_schedule_gives_status_1(command, problem_file):
    status, out, _ = command("solve", problem_file, "--bound", "makespan=3")
    assert status == 1 and out.startswith("infeasible")


def test_bad_input_gives_status_2_and_one_line(command, problem_file):
    assert command("solve", problem_file, "--bound", "makespan")[0] == 2
    assert command("solve", problem_file, "--out", problem_file)[0] == 2
    problem_file.write_text(json.dumps(example(horizon=9)))
    message = f'{problem_file}: "prices" covers 8 periods, but "horizon" is 9.\n'
    assert command("solve", problem_file) == (2, "", message)


def test_ctrl_c_writes_the_best_found(tmp_path):
    problem = random_problem(2, 30, 3, 60)
    cpbatch.front(problem, method="lns", iterations=2)  # Compiles, so that the command need not.
    cpbatch.write(problem, tmp_path / "p.json")
    arguments = ["front", tmp_path / "p.json", "--time-limit", "600", "--out", tmp_path]
    arguments += ["--workers", "1"]
    program = "import signal as s; s.signal(s.SIGINT, s.default_int_handler)\n"
    program += "from cpbatch.__main__ import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE
    ) as run:
        assert b"weighted_tardiness" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    assert cpbatch.read_result(tmp_path).schedules


@pytest.mark.parametrize(("is_terminal", "name"), [(False, "炉一"), (True, r"\u7089\u4e00")])
def test_names_survive_a_western_code_page(is_terminal, name, problem_file, monkeypatch):
    def run(*arguments):
        for title in ("stdout", "stderr"):
            buffer = io.BytesIO()
            buffer.isatty = lambda: is_terminal
            monkeypatch.setattr(sys, title, io.TextIOWrapper(buffer, "cp1252", write_through=True))
        with pytest.raises(SystemExit):
            main(["solve", str(problem_file), "--method", "atc", *arguments])
        encoding = "cp1252" if is_terminal else "utf-8"
        return [stream.buffer.getvalue().decode(encoding) for stream in (sys.stdout, sys.stderr)]

    problem_file.write_text(json.dumps(example(machines=[{"name": "炉一", "capacity": 4}])))
    assert name in run()[0]
    assert json.loads(run("--json")[0])["schedules"][0]["batches"][0]["machine"] == "炉一"
    assert name in run("--method", "炉一")[1]


@pytest.mark.parametrize(("name", "mark"), [("炉一", "\ufeff"), ("F1", "")])
def test_csv_has_the_byte_order_mark_where_excel_needs_it(
    command, problem_file, tmp_path, name, mark
):
    problem_file.write_text(json.dumps(example(machines=[{"name": name, "capacity": 4}])))
    command("solve", problem_file, "--out", tmp_path)
    text = (tmp_path / "schedules.csv").read_text("utf-8")
    assert text.startswith(f"{mark}schedule,machine") and f",{name}," in text


def test_what_a_solver_prints_stays_out_of_standard_output(capfd):
    with solver_output_diverted():
        os.write(1, b"noise")
    os.write(1, b"result")
    assert capfd.readouterr() == ("result", "noise")


def test_the_phases_are_shown_on_request(command, problem_file):
    line = "solve", problem_file, "--method", "lns", "--iterations", 1
    assert "improved" not in command(*line)[1] and "improved" in command(*line, "--verbose")[1]


def test_check_says_when_idle_power_depends_on_an_assumed_horizon(command, tmp_path):
    (tmp_path / "jobs.csv").write_text("Lot,Duration (h),Ready\nA,1,2026-03-02 06:00\n")
    (tmp_path / "machines.csv").write_text("Tool,Max lots,Idle power (kW)\nF,1,5\n")
    flags, plan = ("--prices", "0.1 EUR/kWh"), tmp_path / "out/plan.xlsx"
    command("solve", tmp_path, *flags, "--horizon", "2h", "--out", plan.parent)
    assert "Idle power is counted until" in command("check", tmp_path, plan, *flags)[1]
    assert "Idle power" not in command("check", tmp_path, plan, *flags, "--horizon", "2h")[1]
