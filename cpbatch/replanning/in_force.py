"""The schedule in force: the one schedule of an earlier result that the shop is working to."""

from collections.abc import Iterable

from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, with_provenance
from cpbatch.model.result import Result
from cpbatch.model.routes import operations_of
from cpbatch.model.schedule import Batch
from cpbatch.problem import Problem, as_problem


def index_in_force(earlier: Result, asked: int | None) -> int:
    """The one that is `asked` for, or else the recommended one. The result must have a schedule."""
    count = len(earlier.schedules)
    if asked is not None:
        if isinstance(asked, bool) or asked not in range(count):
            raise InputError(f"--schedule must be from 0 to {count - 1}, not {asked!r}.")
        return int(asked)
    from cpbatch.solving.recommendation import recommend  # It loads the solvers, which is slow.

    return recommend(earlier)


def with_in_force(problem: ProblemData, batches: Iterable[Batch]) -> Problem:
    """A copy of the problem that counts `changes` against batches in its periods and steps."""
    places = {step: (b.machine, b.start) for b in batches for step in operations_of(b)}
    return with_provenance(as_problem(problem), in_force=places)


def with_recorded_in_force(problem: Problem, result: Result) -> Problem:
    """The problem with the schedule in force that a result in its periods records, if any."""
    if result.in_force is None:
        return problem
    places = {
        (job, step): (machine, start)
        for job, step, machine, start in result.in_force
        if 0 < step <= len(problem.routes.get(job, ()))
    }
    return with_provenance(as_problem(problem), in_force=places)
