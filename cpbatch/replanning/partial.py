"""`--partial`: making jobs optional, and choosing the horizon that optional jobs need."""

from collections.abc import Container

from cpbatch.model.limits import MAX_TIME
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import fixed_batches
from cpbatch.problem import Problem
from cpbatch.replanning.copies import with_fields
from cpbatch.replanning.remaining import changed


def with_optional_jobs(
    problem: ProblemData, names: Container[str] | None = None, horizon: int | None = None
) -> Problem:
    """A copy in which the named jobs, by default all, may be left out.

    A problem without an end gets `horizon`, by default an ample one. Its idle power still ends
    with the last batch.
    """
    jobs = tuple(
        changed(job, optional=True) if names is None or job.name in names else job
        for job in problem.jobs
    )
    if problem.end is not None:
        return with_fields(problem, jobs=jobs)
    horizon = horizon or ample_horizon(problem)
    return with_fields(problem, jobs=jobs, horizon=horizon, idle_until="makespan")


def ample_horizon(problem: ProblemData, busy_until: int = 0) -> int:
    """A horizon that costs no job its place, even beside other batches that end by `busy_until`.

    After the last time that can be worth waiting for, the idle gaps of any schedule can be closed.
    At worst its steps then run one after another.
    """
    times = [0, busy_until, *(job.release for job in problem.jobs)]
    times += (batch.end for batch in fixed_batches(problem))
    for machine in problem.machines:
        times += (opens for opens, _ in (*(machine.available or ()), *(machine.loading or ())))
        times += (ends for _, ends in machine.downtime)
    setup = max((setup.duration for setup in problem.setups), default=0)
    serial_time = 0
    for step in (step for route in problem.routes.values() for step in route):
        family = problem.family_of(step)
        duration = step.duration or (family and family.duration) or 1
        longest = max(duration.values()) if isinstance(duration, dict) else duration
        serial_time += step.min_wait + setup + longest
    return min(MAX_TIME, max(times) + serial_time)


def horizon_note(problem: ProblemData) -> str:
    """For a problem that `with_optional_jobs` has given its horizon."""
    return (
        f"--partial needs a horizon, so the plan ends by {problem.when(problem.end or 0)}, which "
        "costs no lot its place. A lot that is left out counts as ending then; --horizon "
        "changes that."
    )
