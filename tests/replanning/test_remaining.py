"""What remains of a problem, against the checker on the whole."""

from dataclasses import replace

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Schedule
from cpbatch.checking.checker import broken_rules
from cpbatch.model.problem import provenance_of, with_provenance
from cpbatch.replanning.remaining import remaining_problem
from tests.problems import constrained_problem, routed_problem


def holds(problem, batches):
    return not broken_rules(problem, Schedule(tuple(batches)))


def test_the_rest_of_a_schedule_holds_just_where_the_whole_does():
    verdicts = []
    for problem in (
        make(seed) for seed in range(8) for make in (constrained_problem, routed_problem)
    ):
        result = cpbatch.solve(problem, "weighted_completion", method="dispatch", workers=1)
        batches = result.schedules[0].batches if result.schedules else ()
        for now in range(max((batch.end for batch in batches), default=0)):
            begun = [batch for batch in batches if batch.start < now]
            later = [batch for batch in batches if batch.start >= now]
            # A setup that is under way is kept only for a batch that is fixed.
            kept = remaining_problem(problem, batches, now)
            assert holds(kept.problem, kept.from_whole(b for b in batches if b.end > now))
            rest = remaining_problem(problem, begun, now)
            running = [batch for batch in begun if batch.end > now]
            for index, shift in ((i, by) for i in range(len(later)) for by in (-2, -1, 0, 1, 2)):
                batch = later[index]
                moved = replace(batch, start=batch.start + shift, end=batch.end + shift)
                others = [*later[:index], moved, *later[index + 1 :]]
                if all(b.start >= now + bool(problem.setups) for b in others):
                    part = rest.from_whole([*running, *others])
                    assert rest.to_whole(part) == [*running, *others]
                    verdicts.append(holds(rest.problem, part))
                    assert verdicts[-1] == holds(problem, [*begun, *others])
    assert min(verdicts.count(True), verdicts.count(False)) > 30


def test_stages_orders_and_a_queue_time_across_steps():
    problem = Problem(
        clock={"start": "2026-03-29T01:00", "timezone": "Europe/Berlin", "period_minutes": 60},
        stages=["wet", "dry", "hot"],
        machines=[
            {"name": "W", "stage": "wet", "max_jobs": 2},
            {"name": "D", "stage": "dry", "max_jobs": 1, "downtime": [[0, 1], [2, 4]]},
            {"name": "F", "stage": "hot", "max_jobs": 2, "loading": [[0, 2], [6, 9]]},
        ],
        families=[
            {"name": "a", "duration": {"wet": 2, "dry": 1, "hot": 3}, "capacity": {"hot": 2}}
        ],
        jobs=[
            {"name": "L", "family": "a", "quantity": 2, "min_wait": 2, "max_wait": 9, "since": 1}
            | {"due": 10, "deadline": 19, "optional": True}
        ],
        prices=list(range(20)),
    )
    with_provenance(problem, estimated_from=8, in_force={("L#1", n): ("F", n) for n in (1, 3)})
    rest = remaining_problem(problem, [Batch("W", 0, 2, ("L#1", "gone"))], 3)
    first, second = rest.problem.jobs
    assert rest.finished == {"L#1": 1, "L#2": 0}
    assert (first.release, first.due, first.deadline, first.optional) == (1, 7, 16, False)
    assert [(s.min_wait, s.max_wait, s.start_by) for s in first.steps] == [
        (0, None, 8),
        (2, None, 8),
    ]
    assert second.optional and second.steps[2].since == 1
    wet, dry, hot = rest.problem.machines
    assert (wet.initial_family, dry.downtime, hot.loading) == ("a", ((-1, 1),), ((3, 6),))
    assert rest.problem.families[0].capacity == {"F": 2}
    assert (rest.problem.when(0), rest.problem.prices[0]) == ("2026-03-29 05:00", 3)
    provenance = provenance_of(rest.problem)
    assert (provenance.estimated_from, provenance.in_force) == (5, {("L#1", 2): ("F", 0)})
    assert Problem(**rest.problem.to_dict()).to_dict() == rest.problem.to_dict()


def test_batches_that_began_before_time_0_are_facts():
    problem = Problem(
        machines=[{"name": name, "capacity": 4, "min_load": 2} for name in "FG"],
        jobs=[
            {"name": "over", "family": "a", "duration": 2},
            {"name": "late", "family": "b", "duration": 2, "deadline": 1},
        ],
        horizon=5,
    )
    begun = [Batch("F", -4, -2, ("over",)), Batch("G", -1, 3, ("late",))]
    rest = remaining_problem(problem, begun, 0).problem
    assert [(job.name, job.deadline) for job in rest.jobs] == [("late", None)]
    assert (rest.fixed[0].end, rest.machines[0].initial_family) == (3, "a")
    assert remaining_problem(problem, begun, 3).problem is None
    with pytest.raises(InputError, match="no time is left"):
        remaining_problem(problem, [], 5)
