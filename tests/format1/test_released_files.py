"""Files as a release saved them, with every field in use. They must never be edited."""

import json
import shutil
from pathlib import Path

import cpbatch
from cpbatch.experiments import campaign

HERE = Path(__file__).parent


def saved(name):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


def test_problem_opens_whole():
    assert cpbatch.read(HERE / "problem.json").to_dict() == saved("problem.json")


def test_result_opens_whole_and_keeps_its_meaning():
    problem, result = cpbatch.read(HERE / "problem.json"), cpbatch.read_result(HERE / "result.json")
    assert result.to_dict() == saved("result.json")
    assert [cpbatch.check(problem, s) for s in result.schedules] == [[]] * len(result.schedules)
    names = list(result.minimised)
    proven = cpbatch.front(problem, method="cpsat", param={"warm_start": False}, workers=1)
    assert proven.to_frame()[names].equals(result.to_frame()[names])


def test_comparison_folder_is_resumed_without_making_its_run_again(tmp_path, monkeypatch):
    monkeypatch.setattr(campaign, "perform", None)
    problems = {"area": cpbatch.read(HERE / "problem.json")}
    folder = shutil.copytree(HERE / "comparison", tmp_path / "comparison")
    settings = {"objective": "makespan", "iterations": 5, "workers": 1, "out": folder}
    runs = cpbatch.compare(problems, ["cpsat"], **settings).runs
    assert runs["seconds"].tolist() == [saved("comparison/runs/area/cpsat/seed-0.json")["seconds"]]
