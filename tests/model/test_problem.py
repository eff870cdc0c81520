import json
from datetime import timedelta

import pytest

import cpbatch
from cpbatch import Clock, InputError, Problem
from tests.problems import example


def with_job(**fields):
    return example(jobs=[{"name": "L1", "family": "oxide"} | fields])


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        (with_job(size=5), 'job "L1" has size 5, but the largest machine that may run it holds 4.'),
        (with_job(family="oxid"), 'job "L1": unknown family "oxid"; did you mean "oxide"?'),
        (with_job(duration=-2), 'job "L1": "duration" must be at least 1, not -2.'),
        (with_job(wieght=2), 'job "L1": unknown field "wieght"; did you mean "weight"?'),
        (with_job(due=1.5), 'job "L1": "due" must be a whole number, not 1.5.'),
        (with_job(size=True), 'job "L1": "size" must be a number, not true.'),
        (example(horizon=9), '"prices" covers 8 periods, but "horizon" is 9.'),
        (example(jobs=[]), '"jobs" is empty.'),
        (example(jobs=with_job()["jobs"] * 2), '2 jobs are named "L1".'),
        (
            with_job(family="nitride", machines=["F2"]),
            'job "L1" lists no machine in "machines" that may run it.',
        ),
    ],
)
def test_fault_gets_one_sentence(fields, sentence):
    with pytest.raises(InputError) as caught:
        Problem(**fields)
    assert str(caught.value) == sentence


@pytest.mark.parametrize("number", [float("nan"), float("inf"), 1e300])
def test_numbers_must_be_finite_and_of_a_sane_size(number):
    with pytest.raises(InputError, match='job "L1": "weight" must be'):
        Problem(**with_job(weight=number))


def test_clock_counts_real_time_across_daylight_saving():
    clock = Clock(start="2026-03-29T01:00", timezone="Europe/Berlin", period_minutes=60)
    assert clock.time_of(1).hour == 3
    assert clock.time_of(1).utcoffset() == timedelta(hours=2)


def test_copy_with_one_more_job_is_solved_and_checked_with_it():
    problem = Problem(**example())
    (before,) = cpbatch.solve(problem, method="cpsat").schedules
    added = {"name": "new", "family": "oxide"}
    copy = problem.model_copy(update={"jobs": [*problem.jobs, added]})
    assert type(copy) is Problem and '"new"' in cpbatch.check(copy, before)[0]
    (after,) = cpbatch.solve(copy, method="cpsat").schedules
    assert any("new" in batch.jobs for batch in after.batches)


@pytest.mark.parametrize(
    "build",
    [
        Problem.model_validate,
        lambda fields: Problem.model_validate_json(json.dumps(fields)),
        lambda fields: Problem(**example()).model_copy(update=fields, deep=True),
    ],
    ids=["validate", "json", "copy"],
)
def test_every_way_to_build_a_problem_validates_it(build):
    assert build(example()) == Problem(**example())
    with pytest.raises(
        InputError, match=r'^job "A": unknown family "oxid"; did you mean "oxide"\?$'
    ):
        build(example(jobs=[{"name": "A", "family": "oxid"}]))
    with pytest.raises(InputError, match='job "A": "size" must be at least 0'):
        build(example(jobs=[{"name": "A", "size": -1}]))


def test_copy_of_an_entry_is_validated():
    with pytest.raises(InputError, match='"size" must be at least 0'):
        cpbatch.Job(name="A").model_copy(update={"size": -1})
