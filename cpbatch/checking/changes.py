"""What a schedule changes in the schedule in force."""

from typing import NamedTuple

from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.routes import operations_of, with_steps
from cpbatch.model.schedule import Schedule

Place = tuple[str, int]  # A machine and a start.


class Change(NamedTuple):
    """A step of the schedule in force that has another machine or start, or is left out."""

    job: str
    step: int  # Its number in the job's route, from 1.
    before: Place
    after: Place | None  # None if the job is left out.


def changed_steps(problem: ProblemData, schedule: Schedule) -> list[Change]:
    """In order of the starts that were in force. Empty if no schedule is in force."""
    in_force = provenance_of(problem).in_force
    if not in_force:
        return []
    places = {
        job_and_step: (batch.machine, batch.start)
        for batch in with_steps(problem, schedule.batches)
        for job_and_step in operations_of(batch)
    }
    changes = [
        Change(job, step, before, places.get((job, step)))
        for (job, step), before in in_force.items()
        if places.get((job, step)) != before
    ]
    return sorted(changes, key=lambda change: change.before[1])
