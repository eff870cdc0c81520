import pytest

import cpbatch
from cpbatch import Problem
from cpbatch.pareto.indicators import indicators
from tests.answers import values
from tests.problems import constrained_problem, example, random_problem

QUICK = {"method": "lns", "iterations": 1, "workers": 1}


@pytest.mark.parametrize("method", ["lns", "gga-hyb"])
def test_unchanged_problem_is_never_worse_than_its_initial_result(method):
    problem = random_problem(2, 30, 3, 60)
    first = cpbatch.front(problem, **QUICK | {"iterations": 30}, points=12)
    again = cpbatch.front(problem, **QUICK | {"method": method}, points=12, initial=first)
    assert indicators(values(again, again.minimised), values(first, first.minimised))["found"] == 1
    best = cpbatch.solve(problem, **QUICK | {"method": method}, initial=first)
    assert values(best, best.minimised) <= values(first, first.minimised)[:1]


@pytest.mark.parametrize("seed", range(8))
def test_jobs_may_have_come_gone_or_changed(seed):
    fields = constrained_problem(seed, 12, 3, 60, 0.1).to_dict()
    first = cpbatch.front(Problem(**fields), **QUICK)
    kept, _, changed, *others = fields["jobs"]
    jobs = [kept, changed | {"size": 3, "release": 9}, *others, others[0] | {"name": "new"}]
    result = cpbatch.front(Problem(**fields | {"jobs": jobs}), **QUICK, initial=first)
    assert first.schedules and result.schedules


def test_running_batch_keeps_its_negative_start_and_draws_from_zero():
    problem = Problem(**example(fixed=[{"machine": "F1", "start": -3, "jobs": ["L1"]}]))
    schedule = cpbatch.solve(problem).schedules[0]
    assert cpbatch.Batch("F1", -3, 1, ("L1",)) in schedule.batches
    assert [schedule.objectives[name] for name in ("busy_time", "energy")] == [6, 3]


def test_none_found_in_time_is_not_called_infeasible():
    problem = Problem(**example())  # Dispatching never waits for the cheap hours.
    assert cpbatch.solve(problem, bound={"energy_cost": 50}, method="atc").status == "unknown"
