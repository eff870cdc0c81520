import doctest

import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.arrays.plan import empty_plan
from cpbatch.instance.goal import Outcome, Solution
from cpbatch.solving import methods
from tests.answers import values
from tests.problems import example, random_problem

PROBLEM = Problem(**example())


def test_solve_and_front_on_the_example(capsys):
    result = cpbatch.solve(PROBLEM)
    assert (result.status, values(result, result.minimised)) == ("optimal", [(0, 58)])
    assert result.method != "auto"
    assert sorted(map(tuple, result.schedules[0].to_frame()["jobs"])) == [("L1",), ("L2",)]
    frame = cpbatch.front(PROBLEM).to_frame()
    assert frame.iloc[[0, -1], :2].to_numpy().tolist() == [[0, 58], [11, 48]]
    assert capsys.readouterr() == ("", "")


def test_example_in_the_package_docstring():
    failed, attempted = doctest.testmod(cpbatch)
    assert attempted and not failed


def test_clock_gives_hours_and_kilowatt_hours():
    problem = Problem(**example(clock={"start": "2026-03-02T06:00", "period_minutes": 30}))
    objectives = cpbatch.solve(problem).schedules[0].objectives
    assert [objectives[name] for name in ("busy_time", "energy", "energy_cost")] == [3, 3, 29]


@pytest.mark.parametrize("method", ["lns", "gga-hyb", "cpsat", "auto"])
def test_iterations_and_seed_repeat_a_run(method):
    problem = random_problem(2, 7 if method == "cpsat" else 30, 3, 20 if method == "cpsat" else 60)
    runs = [cpbatch.front(problem, method=method, iterations=20, workers=1, seed=5) for _ in "ab"]
    assert runs[0].schedules and runs[0].schedules == runs[1].schedules


def test_points_thins_an_unproven_front_and_keeps_its_ends():
    (problem,) = cpbatch.generate("rocholl-small", sample=1).values()
    arguments = {"method": "lns", "iterations": 20, "workers": 1}
    whole, few = (cpbatch.front(problem, points=n, **arguments).schedules for n in (1000, 4))
    assert len(whole) > len(few) == 4
    assert (few[0], few[-1]) == (whole[0], whole[-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": "makespam"}, 'did you mean "makespan"'),
        ({"objective": "makespan-energy"}, "cannot read the objective"),
        ({"objective": "makespan,makespan"}, "named twice"),
        ({"bound": {"energy": "lots"}}, 'the bound on "energy" must be a number'),
        ({"method": "cp-sat"}, 'did you mean "cpsat"'),
        ({"time_limit": 0}, '"time_limit" must be more than 0'),
        ({"method": "cpsat", "param": {"model": "x"}}, '"model" must be'),
        ({"method": "lns", "param": {"population": 9}}, "it is for gga-list"),
        ({"method": "gga-bd", "objective": "makespan,energy,late_jobs"}, "These can: auto, cpsat"),
    ],
)
def test_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        cpbatch.solve(PROBLEM, **arguments)


def test_rounded_numbers_are_reported_and_prove_nothing():
    jobs = [job | {"weight": w} for job, w in zip(example()["jobs"], (1e14 / 3, 1e-9 / 7))]
    result = cpbatch.solve(Problem(**example(jobs=jobs)), "weighted_completion")
    assert (result.status, result.lower_bounds) == ("feasible", {})
    assert "weights were rounded" in result.notes[0]


def test_schedule_that_breaks_a_rule_never_reaches_the_user(monkeypatch):
    def broken(shop, *_):
        return Outcome([Solution(0, (0, 0), empty_plan(shop))])

    monkeypatch.setitem(methods.METHODS, "lns", methods.METHODS["lns"]._replace(run=broken))
    with pytest.raises(RuntimeError, match="the checker refused"):
        cpbatch.solve(PROBLEM, method="lns")


@pytest.mark.parametrize("method", ["lns", "gga-hyb", "cpsat"])
def test_interrupt_keeps_the_best_found(method):
    def stop(progress):
        if progress.best and progress.phase != "compiling":
            raise KeyboardInterrupt

    with pytest.raises(cpbatch.Interrupted) as caught:
        cpbatch.front(random_problem(2, 30, 3, 60), method=method, time_limit=600, progress=stop)
    assert caught.value.result.status == "feasible"
