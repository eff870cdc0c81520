"""Routes in the checker and in validation, on schedules worked out by hand."""

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Schedule
from cpbatch.checking.scoring import Scorer
from cpbatch.checking.validation import tolerating
from cpbatch.model.routes import fixed_batches

STEPS = [
    {"family": "clean", "start_by": 2},
    {"family": "oxide", "min_wait": 1, "max_wait": 3},
    {"family": "clean"},
    {"family": "oxide", "max_wait": 4, "since": 2},
]


def area(steps=STEPS, job=None, **changes):
    """Lot A passes the bench and the furnace twice, and lot B only the furnace."""
    fields = {
        "machines": [
            {"name": "W", "max_jobs": 1, "families": ["clean"]},
            {"name": "F", "max_jobs": 2, "families": ["oxide"]},
        ],
        "families": [{"name": "clean", "duration": 1}, {"name": "oxide", "duration": 3}],
        "jobs": [
            {"name": "A", "due": 8, "weight": 2, "steps": steps} | (job or {}),
            {"name": "B", "family": "oxide", "due": 4},
        ],
    }
    return Problem(**fields | changes)


def schedule(*starts, numbers=((), (), (), ())):
    rows = zip("WFWF", starts, (1, 3, 1, 3), ("A", "AB", "A", "A"), numbers)
    return Schedule(tuple(Batch(m, t, t + d, tuple(jobs), steps) for m, t, d, jobs, steps in rows))


def test_a_job_is_complete_with_its_last_step():
    assert cpbatch.check(area(), schedule(0, 2, 5, 7)) == []
    values = Scorer(area()).objectives(schedule(0, 2, 5, 7))
    assert values["weighted_tardiness"] == 2 * (10 - 8) + (5 - 4)
    assert values["family_finish"] == 6 + 10


@pytest.mark.parametrize(
    ("starts", "fault"),
    [
        ((0, 1, 5, 7), 'job "A" waits only 0 to start in step 2, and must wait 1.'),
        ((0, 5, 8, 9), 'job "A" waits 4 to start in step 2, over a limit of 3.'),
        ((0, 2, 9, 10), 'job "A" waits 5 after step 2 to start in step 4, over a limit of 4.'),
        ((0, 2, 4, 7), 'job "A" starts in step 3 before its previous step ends at 5.'),
        ((3, 5, 8, 9), 'batch on "W" at 3: job "A" must start by 2.'),
        ((0, 2, 5), 'job "A" is in no batch in step 4.'),
    ],
)
def test_each_rule_of_routes_has_a_schedule_that_breaks_it_alone(starts, fault):
    assert cpbatch.check(area(), schedule(*starts)) == [fault]


def test_stated_steps_must_be_those_of_the_order_in_time():
    assert cpbatch.check(area(), schedule(0, 2, 5, 7, numbers=[(1,), (2, 1), (3,), (4,)])) == []
    faults = cpbatch.check(area(), schedule(0, 2, 5, 7, numbers=[(1,), (4, 1), (3,), (4,)]))
    assert faults == ['batch on "F" at 2: its steps are given as [4, 1], but are [2, 1].']


def test_a_fixed_batch_holds_the_first_step_that_no_earlier_one_holds():
    late, early = ({"machine": "F", "start": start, "jobs": ["A"]} for start in (7, 2))
    assert [batch.steps for batch in fixed_batches(area(fixed=[late, early]))] == [(4,), (2,)]
    assert cpbatch.check(area(fixed=[late | {"steps": [4]}]), schedule(0, 2, 5, 7)) == []
    faults = cpbatch.check(area(fixed=[late]), schedule(0, 2, 5, 7))
    assert faults == ['the fixed batch on "F" at 7 is changed.']


def with_step(number, **fields):
    return {"steps": [step | fields if n == number else step for n, step in enumerate(STEPS, 1)]}


def with_fixed(**fields):
    return {"fixed": [{"machine": "F", "start": 4, "jobs": ["A"]} | fields]}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (with_step(2, since=3), 'job "A": step 2: "since" is 3, but must be an earlier step'),
        (with_step(3, since=1), 'job "A": step 3: it has "since", but no "max_wait"'),
        (with_step(1, max_wait=0), 'job "A": step 1: "max_wait" needs a step before'),
        (with_step(1, min_wait=2), 'job "A": step 1: "min_wait" needs a step before'),
        (with_step(4, since=1), "of 4 after step 1, but the steps and waits between take 5"),
        (with_step(2, max_wait=0), 'job "A": step 2 has a "max_wait" of 0 after step 1'),
        (with_step(3, machines=["F"]), 'job "A": step 3 lists no machine'),
        (with_step(3, family="claen"), 'job "A": step 3: unknown family "claen"'),
        (with_step(2, max_wiat=1), 'job "A": step 2: unknown field "max_wiat"'),
        ({"job": {"family": "oxide"}}, 'job "A" has "steps", so its "family" belongs in those'),
        ({"steps": []}, 'job "A": "steps" is empty'),
        (with_fixed(steps=[5]), 'fixed batch 1: "steps" names step 5 of job "A", which has 4'),
        (with_fixed(steps=[2, 4]), 'fixed batch 1: "steps" must have one entry for each'),
        (with_fixed(steps=[3]), "the machine may not run the family"),
        (with_fixed(jobs=["A", "A"]), 'fixed batch 1: "jobs" names a job twice'),
        (with_fixed(start=-1), "leave out its steps before step 2"),
    ],
)
def test_a_bad_route_is_refused_by_job_and_step(changes, fault):
    with pytest.raises(InputError) as error:
        area(**changes)
    assert fault in str(error.value)


def test_fixed_batches_keep_their_numbers_when_past_ones_are_set_aside():
    past = {"machine": "F", "start": -9, "jobs": ["A"]}
    with (
        tolerating(past_batches=True, impossible_jobs=False),
        pytest.raises(InputError, match='fixed batch 2: "jobs" names a job twice'),
    ):
        area(fixed=[past, past | {"start": 4, "jobs": ["A", "A"]}])


def test_stages_are_a_short_way_to_write_steps():
    machines = [{"name": name, "max_jobs": 1, "stage": name} for name in "abc"]
    waits = {"min_wait": 1, "max_wait": 6, "since": 1}
    job = {"name": "A", "duration": 2, "start_by": 5}
    staged = Problem(stages=[*"abc"], machines=machines, jobs=[job | waits])
    steps = [{"start_by": 5}, waits, waits]
    written = [cpbatch.Step(duration=2, machines=[m], **step) for m, step in zip("abc", steps)]
    assert list(staged.routes["A"]) == written
    with pytest.raises(InputError, match='has "steps", so the problem can have no "stages"'):
        Problem(stages=[*"abc"], machines=machines, jobs=[{"name": "A", "steps": written}])
