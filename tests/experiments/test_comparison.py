import os
import time
from functools import partial

import pandas as pd
import pytest

import cpbatch
from cpbatch.experiments import campaign
from cpbatch.experiments.analysis import friedman_p
from cpbatch.experiments.task_pool import run_tasks
from tests.problems import example


@pytest.fixture
def folder(tmp_path):
    cpbatch.generate("rocholl-small", factor={"jobs_per_family": 2}, sample=4, out=tmp_path / "p")
    return tmp_path / "p"


def test_fronts_are_compared_by_factor(command, folder, tmp_path):
    arguments = ["--methods", "dp,gga-list:population=4,acs", "--front", "--iterations", 2]
    status, out, _ = command("compare", folder, *arguments, "--processes", 2, "--out", tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("method")
    assert status == 0 and 'method "acs" cannot find a front' in out
    assert summary.loc["dp", ["proven", "agree", "hvr"]].tolist() == [4, 4, 1]
    assert summary.loc["gga-list:population=4", "hvr"] < 1
    assert "tariff" in set(pd.read_csv(tmp_path / "by_factor.csv")["factor"])
    assert "Convergence" in (tmp_path / "comparison.html").read_text()


def test_gap_to_the_best_known(problem_file, tmp_path):
    (tmp_path / "best.csv").write_text("file,best\nproblem.json,40\n")
    arguments = {"objective": "energy_cost", "best_known": tmp_path / "best.csv"}
    assert cpbatch.compare([problem_file], "cpsat", **arguments).results["gap"].tolist() == [0.2]


def test_tables_open_in_excel_and_can_be_read_back(tmp_path):
    problems = {"=炉": cpbatch.Problem(**example())}
    first = cpbatch.compare(problems, "atc", objective="makespan", out=tmp_path)
    assert {(tmp_path / f"{n}.csv").read_text("utf-8")[0] for n in ("runs", "results")} == {
        "\ufeff"
    }
    assert "\n'=炉,atc," in (tmp_path / "results.csv").read_text("utf-8-sig")
    (tmp_path / "best.csv").write_text("problem,best\n'=炉,2\n", "utf-8-sig")
    again = cpbatch.compare(problems, "atc", objective="makespan", best_known=tmp_path / "best.csv")
    assert again.results["gap"][0] == first.results["value"][0] / 2 - 1


def test_stopped_campaign_resumes_and_changed_settings_do_not(folder, tmp_path, monkeypatch):
    performed, perform = [], campaign.perform
    monkeypatch.setattr(campaign, "perform", lambda run: performed.append(run) or perform(run))

    def stop(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cpbatch.compare([folder], "atc", seeds=2, out=tmp_path, progress=stop)
    assert len(cpbatch.compare([folder], "atc", seeds=2, out=tmp_path).runs) == len(performed) == 8
    cpbatch.compare([folder], "atc", time_limit=5, out=tmp_path)
    assert len(performed) == 12


@pytest.mark.parametrize(("methods", "p"), [(2, 0.0455), (3, 0.01832), (4, 0.00738)])
def test_friedman_test_against_tables_of_chi_squared(methods, p):
    # Four problems that rank the methods alike give the statistic 4 x (methods - 1).
    assert friedman_p(pd.DataFrame([range(methods)] * 4)) == pytest.approx(p, rel=1e-2)


@pytest.mark.logs_failures
def test_failed_run_is_reported_and_tried_again_on_resuming(folder, tmp_path, monkeypatch, caplog):
    perform = campaign.perform
    with monkeypatch.context() as patch:
        patch.setattr(campaign, "perform", lambda run: perform(run) if run.options.seed else 1 / 0)
        runs = cpbatch.compare([folder], "atc", seeds=2, out=tmp_path).runs
    assert runs["status"].tolist() == ["failed", "feasible"] * 4
    assert "ZeroDivisionError" in caplog.text and "ZeroDivisionError" in runs["notes"][0]
    assert set(cpbatch.compare([folder], "atc", seeds=2, out=tmp_path).runs["status"]) == {
        "feasible"
    }


def test_local_process_that_dies_costs_no_other_task():
    tasks = {0: partial(os._exit, 1), 1: partial(time.sleep, 1), 2: partial(abs, -2)}
    (_, failure), *others = sorted(run_tasks(tasks, 2))
    assert isinstance(failure, Exception) and others == [(1, None), (2, 2)]
