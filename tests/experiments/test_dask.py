"""A real scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pytest
from distributed import Client

import cpbatch
from tests.problems import random_problem

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    contact = ["--scheduler-file", folder / "scheduler.json"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *LOOPBACK, *contact], stderr=subprocess.DEVNULL
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        # Compiled here once, the kernels load quickly on both workers.
        cpbatch.front(random_problem(2, 30, 3, 60), method="lns", iterations=2)
        with Client(scheduler_file=contact[1], set_as_default=False, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield SimpleNamespace(
                address=client.scheduler.address, client=client, workers=processes[1:]
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_front_on_the_cluster_passes_the_checker(cluster, command, tmp_path):
    cpbatch.write(problem := random_problem(2, 30, 3, 60), tmp_path / "p.json")
    arguments = "--iterations", 8, "--method", "lns", "--scheduler", cluster.address, "--json"
    status, out, _ = command("front", tmp_path / "p.json", *arguments, "--out", tmp_path)
    result = cpbatch.read_result(tmp_path)
    assert status == 0 and json.loads(out)["notes"] == [] and len(result.schedules) > 3
    assert not any(cpbatch.check(problem, schedule) for schedule in result.schedules)
    # Two rounds on two workers, and each run dispatches twice.
    assert {phase.name: phase.calls for phase in result.phases}["dispatch"] == 2 * 2 * 2


def test_killed_worker_loses_no_run_and_none_counts_twice(cluster, tmp_path):
    problems = {f"p{seed}": random_problem(seed, 20, 3, 60) for seed in (2, 4)}
    arguments = {"front": True, "iterations": 12, "seeds": 6, "workers": 1}
    done_counts = []

    def kill_one_midway(done, _):
        done_counts.append(done)
        if done == 3:
            assert all(cluster.client.processing().values())
            cluster.workers[0].kill()

    distributed = cpbatch.compare(
        problems,
        "gga-list",
        scheduler=cluster.address,
        out=tmp_path,
        progress=kill_one_midway,
        **arguments,
    )
    local = cpbatch.compare(problems, "gga-list", **arguments)
    assert len(cluster.client.nthreads()) == 1
    assert done_counts == list(range(13)) and len(list(tmp_path.glob("runs/*/*/*.json"))) == 12
    assert distributed.runs.drop(columns="seconds").equals(local.runs.drop(columns="seconds"))
