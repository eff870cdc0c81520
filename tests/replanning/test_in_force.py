from dataclasses import replace

import pytest

from cpbatch import Batch, InputError, Problem, Result, Schedule
from cpbatch.instance.builder import to_batches
from cpbatch.instance.request import formulate
from cpbatch.model.problem import provenance_of
from cpbatch.replanning.derivation import derive
from cpbatch.runtime.budget import Budget
from cpbatch.solving.warm_start import carry_over


def line(names="ABCD", machine=None, **changes):
    jobs = [{"name": name, "duration": 2} | changes.pop(name, {}) for name in names]
    machines = [{"name": "M", "max_jobs": 1} | (machine or {})]
    return Problem(machines=machines, jobs=jobs, **changes)


def in_turn(start, names="ABCD", **fields):
    starts = zip(range(start, 1000, 2), names)
    return Schedule(tuple(Batch("M", at, at + 2, (name,)) for at, name in starts), **fields)


def in_force(problem, initial, **flags):
    return provenance_of(derive(problem, initial, **flags).problem).in_force


def test_which_schedule_is_in_force():
    points = [(0, 90), (1, 10), (50, 0)]
    schedules = tuple(
        in_turn(index, "A", objectives={"makespan": first, "energy": second})
        for index, (first, second) in enumerate(points)
    )
    problem, front = line("A"), Result(schedules=schedules, minimised=("makespan", "energy"))
    assert in_force(problem, front) == {("A", 1): ("M", 1)}  # The knee.
    assert in_force(problem, replace(front, recommended=2)) == {("A", 1): ("M", 2)}
    assert in_force(problem, replace(front, recommended=2), schedule=0) == {("A", 1): ("M", 0)}
    assert provenance_of(problem).in_force is None
    with pytest.raises(InputError, match="from 0 to 2, not 3"):
        derive(problem, front, schedule=3)


def test_it_has_todays_periods_and_steps_and_no_lot_that_has_gone():
    clock = {"start": "2026-03-02T07:00", "period_minutes": 30}
    problem = line("AB", clock=clock, A={"duration": None, "steps": [{"duration": 4}] * 2})
    old = Result(schedules=(in_turn(0, "AXAAB"),), start="2026-03-02T06:00", period_minutes=60)
    assert in_force(problem, old) == {("A", 1): ("M", 6), ("A", 2): ("M", 10), ("B", 1): ("M", 14)}


def warm_starts(problem, initial, bounds=(), deadline=float("inf")):
    derived = derive(problem, initial)
    instance, goal = formulate(derived.problem, ["makespan"], dict(bounds), is_front=False)
    solutions, _ = carry_over(instance, goal, derived.initial, Budget(deadline=deadline))
    feasible = (to_batches(instance, s.plan) for s in solutions if not s.excess)
    return [{batch.jobs[0]: batch.start for batch in batches} for batches in feasible]


def test_repair_moves_only_the_lot_that_must_move():
    problem, initial = line(A={"release": 1}), Result(schedules=(in_turn(0),))
    assert warm_starts(problem, initial, {"changes": 1}) == [{"B": 2, "C": 4, "D": 6, "A": 8}]


def test_schedule_in_force_is_repaired_even_without_time():
    initial = Result(schedules=tuple(in_turn(start) for start in range(200)), recommended=77)
    starts = warm_starts(line("ABC", prices=[1] * 300), initial, deadline=0)
    assert {each["A"] for each in starts} == {77}


@pytest.mark.parametrize("gone", ["", "X"])
def test_lots_that_were_left_out_stay_out_if_they_do_not_fit(gone):
    clock = {"start": "2026-03-02T06:00", "period_minutes": 60}
    problem = line("ABC", horizon=5, clock=clock, A={"optional": True})
    schedule = in_turn(2, "BC" + gone, left_out=("A",))
    initial = Result(schedules=(schedule,), start="2026-03-02T05:00", period_minutes=60)
    starts = warm_starts(problem, initial)
    assert starts and all(each == {"B": 1, "C": 3} for each in starts)
