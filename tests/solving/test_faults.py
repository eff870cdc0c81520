import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.exact.cpsat.model import BatchModel
from cpbatch.instance.goal import Outcome
from cpbatch.lns.method import run_lns
from cpbatch.lns.operators.reheat import Reheat
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import log_and_continue
from cpbatch.runtime.threads import in_parallel
from cpbatch.solving import checkpoint, methods, search_then_prove
from tests.problems import example, random_problem

LARGE = random_problem(2, 30, 3, 60)


def fail(*_, **__):
    raise MemoryError("no room")


def fill_the_disk(patch):
    def fsync(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    patch.setattr(os, "fsync", fsync)


def interrupt_when(condition):
    """A progress callback that presses Ctrl-C once the condition holds."""

    def watch(progress):
        if condition(progress):
            raise KeyboardInterrupt

    return watch


@pytest.mark.logs_failures
@pytest.mark.parametrize("method", ["lns", "cpsat"])
def test_failing_solver_costs_only_its_own_calls(method, monkeypatch, caplog):
    monkeypatch.setattr(BatchModel, "minimise", fail)
    result = cpbatch.solve(LARGE, method=method, iterations=200, workers=1)
    assert result.status == "feasible" and "MemoryError: no room" in caplog.text


@pytest.mark.logs_failures
def test_operator_that_keeps_failing_is_given_up(monkeypatch, caplog):
    monkeypatch.setattr(Reheat, "__call__", fail)
    only_annealing = {"neighbourhoods": False, "relaxation": False}
    result = cpbatch.front(LARGE, method="lns", time_limit=600, param=only_annealing)
    assert result.schedules and 3 <= caplog.text.count('"polish" failed') < 6
    assert (
        result.notes.count('The step "polish" failed, and is left out: MemoryError: no room') == 1
    )


@pytest.mark.logs_failures
def test_failing_proof_is_followed_by_the_search(monkeypatch):
    monkeypatch.setattr(search_then_prove, "prove_by_dp", fail)
    result = cpbatch.front(Problem(**example()), iterations=5)
    (note,) = result.notes
    assert (result.status, result.method) == ("feasible", "lns")
    assert note.startswith("A proof failed, and is left out: ")


def use_failing_steps(monkeypatch, wait=lambda: None):
    """`lns` becomes a method with a step that fails on two threads, and is named by the seed."""

    def run(shop, goal, budget, _):
        def step(_):
            with log_and_continue(f"Step {budget.seed}"):
                fail()

        wait()
        in_parallel(step, range(2), workers=2)
        return Outcome([dispatch_solution(shop, goal)], complete=True)

    monkeypatch.setitem(methods.METHODS, "lns", methods.METHODS["lns"]._replace(run=run))


@pytest.mark.logs_failures
def test_runs_at_the_same_time_note_only_their_own_failures(monkeypatch):
    use_failing_steps(monkeypatch, threading.Barrier(2).wait)
    problem = Problem(**example())
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda seed: cpbatch.solve(problem, method="lns", seed=seed), (1, 2))
    assert [result.notes for result in results] == [
        (f"Step {seed} failed, and is left out: MemoryError: no room",) for seed in (1, 2)
    ]


@pytest.mark.logs_failures
def test_step_that_fails_on_a_cluster_is_noted_and_logged_by_the_caller(monkeypatch, caplog):
    use_failing_steps(monkeypatch)
    with ThreadPoolExecutor(1) as pool:
        result = cpbatch.solve(Problem(**example()), method="lns", executor=pool)
    assert result.notes == ("Step 0 failed, and is left out: MemoryError: no room",)
    assert caplog.text.count("on a worker:") == caplog.text.count(", in fail") == 2


@pytest.mark.logs_failures
@pytest.mark.parametrize("line", ["solve --method", "front --method", "compare --methods"])
def test_traceback_is_shown_only_if_asked_for(line, command, problem_file, monkeypatch):
    use_failing_steps(monkeypatch)
    for flags in (["--verbose"], []):
        status, _, err = command(*line.split(), "lns", problem_file, *flags)
        assert status == 0 and "Step 0 failed" in err
        assert ("Traceback" in err) == (", in fail" in err) == bool(flags)


def test_interrupt_does_not_wait_for_a_method_that_cannot_stop(monkeypatch):
    released = threading.Event()

    def stuck(shop, goal, budget, _):
        budget.report("proving", Archive(goal, [dispatch_solution(shop, goal)]))
        released.wait()

    monkeypatch.setitem(methods.METHODS, "lns", methods.METHODS["lns"]._replace(run=stuck))
    with pytest.raises(cpbatch.Interrupted) as caught:
        cpbatch.solve(LARGE, method="lns", progress=interrupt_when(lambda progress: progress.best))
    released.set()
    assert caught.value.result.status == "feasible"


def test_interrupt_while_the_result_is_checked_keeps_it(monkeypatch, tmp_path):
    cpbatch.front(Problem(**example()))  # Compiles, so that no interim save comes first.
    build_result = checkpoint.build_result

    def interrupted_once(*_):
        monkeypatch.setattr(checkpoint, "build_result", build_result)
        raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "build_result", interrupted_once)
    one_check = checkpoint._SECONDS_TO_CHECK * len(example()["jobs"])
    monkeypatch.setattr(checkpoint, "_SECONDS_AFTER_INTERRUPT", 1.5 * one_check)
    with pytest.raises(cpbatch.Interrupted):
        cpbatch.front(Problem(**example()), out=tmp_path)
    result = cpbatch.read_result(tmp_path)
    assert [s.objectives["energy_cost"] for s in result.schedules] == [58, 48]
    assert result.status == "feasible" and "thinned" in result.notes[0]


@pytest.mark.parametrize("earlier_checks", [0, 1])
def test_interrupt_begins_no_slow_check(earlier_checks, monkeypatch):
    def searching(shop, goal, budget, _):
        archive = Archive(goal, [dispatch_solution(shop, goal)])
        budget.report("annealing", archive)
        budget.interrupt.wait()
        return Outcome(archive.feasible)

    checks, build_result = [], checkpoint.build_result
    monkeypatch.setitem(methods.METHODS, "lns", methods.METHODS["lns"]._replace(run=searching))
    monkeypatch.setattr(checkpoint, "build_result", lambda *a: checks.append(a) or build_result(*a))
    monkeypatch.setattr(checkpoint.Checkpointer, "_next_save", 0 if earlier_checks else 600)
    monkeypatch.setattr(checkpoint, "_SECONDS_TO_CHECK", 0.1)
    watch = interrupt_when(lambda progress: progress.best and len(checks) == earlier_checks)
    with pytest.raises(cpbatch.Interrupted) as caught:
        cpbatch.solve(LARGE, method="lns", time_limit=600, progress=watch)
    result = caught.value.result
    assert len(checks) == len(result.schedules) == earlier_checks
    assert ("before any schedule", "would take too long")[earlier_checks] in result.notes[-1]
    assert not any(cpbatch.check(LARGE, schedule) for schedule in result.schedules)


@pytest.mark.parametrize("points", [100, 0])
def test_front_that_takes_too_long_to_check_is_thinned(points, monkeypatch):
    def found_at_once(shop, goal, budget, parameters):
        return run_lns(shop, goal, Budget(iterations=5), parameters)

    monkeypatch.setitem(methods.METHODS, "lns", methods.METHODS["lns"]._replace(run=found_at_once))
    monkeypatch.setattr(checkpoint, "_SECONDS_TO_CHECK", 10)
    result = cpbatch.front(LARGE, method="lns", time_limit=600, points=points)
    assert len(result.schedules) == 2 and "thinned" in result.notes[0]


@pytest.mark.parametrize("has_earlier", [False, True])
def test_long_run_saves_as_it_goes_and_spares_an_earlier_result(has_earlier, tmp_path, monkeypatch):
    if has_earlier:
        cpbatch.solve(Problem(**example()), out=tmp_path)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    interim = tmp_path / ("interim.json" if has_earlier else "result.json")

    monkeypatch.setattr(checkpoint.Checkpointer, "_next_save", 0)

    def kill(_):
        if interim.exists():
            raise SystemExit

    with pytest.raises(SystemExit):
        cpbatch.front(LARGE, method="lns", time_limit=600, out=tmp_path, progress=kill)
    assert cpbatch.check(LARGE, cpbatch.read_result(interim).schedules[0]) == []
    assert all(path.read_bytes() == content for path, content in files.items())
    cpbatch.solve(Problem(**example()), out=tmp_path)
    assert not (tmp_path / "interim.json").exists()


def test_full_disk_costs_neither_the_earlier_result_nor_the_new(
    command, problem_file, tmp_path, monkeypatch
):
    command("solve", problem_file, "--out", tmp_path)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    fill_the_disk(monkeypatch)
    status, out, err = command("front", problem_file, "--out", tmp_path, "--json")
    assert status == 2 and "result.json: cannot write it: no space left" in err
    assert '"status": "optimal"' in out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_unwritable_folder_is_found_before_solving(problem_file, monkeypatch):
    monkeypatch.setitem(methods.METHODS, "auto", methods.METHODS["auto"]._replace(run=fail))
    with pytest.raises(InputError, match="cannot write to this folder"):
        cpbatch.solve(LARGE, out=problem_file / "plan")
