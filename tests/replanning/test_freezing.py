from datetime import timedelta

import pytest

import cpbatch
from cpbatch import Batch, InputError, Problem, Result, Schedule
from cpbatch.replanning.derivation import derive
from cpbatch.replanning.freezing import periods_in

CLOCK = {"start": "2026-03-02T06:00", "period_minutes": 30}
PLAN = (
    Batch("W", 0, 1, ("A",)),
    Batch("F", 1, 3, ("A", "B")),
    Batch("F", 3, 5, ("C",)),
    Batch("F", 5, 7, ("D",)),
)
INITIAL = Result(method="lns", schedules=(Schedule(PLAN),))


def shop(furnace=None, without="", **changes):
    """A is washed first. A change is by job, or else of the problem."""
    jobs = {name: {"family": "oxide"} for name in "BCD"}
    jobs["A"] = {"steps": [{"family": "wash"}, {"family": "oxide", "max_wait": 2}]}
    fields = {
        "machines": [
            {"name": "W", "max_jobs": 1, "families": ["wash"]},
            {"name": "G", "max_jobs": 2, "families": ["oxide"]},
            {"name": "F", "max_jobs": 2, "families": ["oxide"]} | (furnace or {}),
        ],
        "families": [{"name": "wash", "duration": 1}, {"name": "oxide", "duration": 2}],
        "jobs": [{"name": n} | job | changes.pop(n, {}) for n, job in jobs.items() if n != without],
    }
    return Problem(**fields | changes)


def fixed(machine, start, job, **more):
    return [{"machine": machine, "start": start, "jobs": [job], **more}]


LONGER = [{"name": "wash", "duration": 1}, {"name": "oxide", "duration": 3}]
SETUP = [{"from": "oxide", "to": "oxide", "duration": 1}]


@pytest.mark.parametrize(
    ("problem", "kept", "note"),
    [
        (shop(), "A AB C", "keeps 3 batches"),
        (shop(without="B"), "A A C", "B (gone"),
        (shop(B={"release": 2}), "A A C", "B (released later)"),
        (shop(A={"release": 1}), "B C", "A (an earlier step is not frozen)"),
        (shop({"downtime": [[4, 5]]}), "A AB", 'C (batch on "F" at 3: it meets the downtime'),
        (shop({"name": "H"}), "A", 'A, B, C (machine "F" has gone)'),
        (shop({"min_load": 2}, without="B"), "A", "needs 2"),
        (shop(fixed=fixed("G", 9, "B")), "A A C", "B (in a fixed batch elsewhere)"),
        (shop(fixed=fixed("F", 4, "D")), "A AB", "overlaps"),
        (shop(fixed=fixed("F", 3, "C")), "A AB", "keeps 2 batches"),
        (shop(fixed=fixed("W", -1, "A", end=2)), "B C", "A (the step before ends too late)"),
        (shop(fixed=fixed("G", 0, "A", steps=[2])), "B C", "too late for the fixed batch"),
        (shop(fixed=fixed("G", 3, "D"), power_limit=1), "A AB", "C (over the power limit)"),
        (shop(families=LONGER), "A AB", "overlaps the batch from 1 to 4"),
        (shop(setups=SETUP), "A AB", "with its setup of 1"),
    ],
)
def test_what_cannot_hold_is_released_with_a_note(problem, kept, note):
    own = problem.fixed
    derived = derive(problem, INITIAL, freeze=5)
    added = derived.problem.fixed[len(own) :]
    assert " ".join("".join(batch.jobs) for batch in added) == kept
    assert note in " ".join(derived.notes)
    assert problem.fixed == own == derived.problem.model_copy().fixed[: len(own)]


def test_frozen_batches_stay_though_another_machine_is_idle():
    result = cpbatch.solve(shop(), "makespan", initial=INITIAL, freeze=4, method="dispatch")
    places = {(batch.machine, batch.start) for batch in result.schedules[0].batches}
    assert places > {("W", 0), ("F", 1), ("F", 3)}
    assert cpbatch.check(shop(), result) == []


@pytest.mark.parametrize(
    ("length", "periods"), [("4h", 8), ("45min", 2), ("1:30", 3), (timedelta(hours=1), 2), (0, 0)]
)
def test_length_by_the_clock(length, periods):
    assert periods_in(shop(clock=CLOCK), length) == periods


@pytest.mark.parametrize(
    ("clock", "length"), [(None, "4h"), (None, -1), *((CLOCK, n) for n in (4, "-1h", "", "soon"))]
)
def test_bad_length(clock, length):
    with pytest.raises(InputError, match="--freeze must be"):
        periods_in(shop(clock=clock), length)


@pytest.mark.parametrize("flags", ["--freeze 4", "--schedule 0", "--advance"])
def test_flag_needs_an_initial_result(flags, command, problem_file):
    status, _, err = command("solve", problem_file, *flags.split())
    assert status == 2 and err.startswith(flags.split()[0]) and "--initial" in err
