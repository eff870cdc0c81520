"""Validation of routes: fields in the wrong place, and steps that no schedule could run."""

import math
from collections.abc import Iterable, Iterator

from cpbatch.model.batchable import profile_of
from cpbatch.model.entries import Job, Step
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData

_NO_DURATION = 'has no "duration" on any machine'


def bad_routes(problem: ProblemData) -> Iterator[str]:
    """Fields that would otherwise be ignored."""
    for job in problem.jobs:
        place = f'job "{job.name}"'
        if job.steps is None:
            count = len(problem.route_of(job))
            if job.since is not None and job.since >= count > 0:
                yield f'{place}: "since" is {job.since}, but no step follows step {job.since}.'
            elif job.since is not None and job.max_wait is None:
                yield f'{place} has "since", but no "max_wait".'
            continue
        if problem.stages:
            yield f'{place} has "steps", so the problem can have no "stages".'
        for field, info in Step.model_fields.items():
            if getattr(job, field) != info.default:
                yield f'{place} has "steps", so its "{field}" belongs in those.'
        for number, step in enumerate(job.steps, 1):
            yield from (f"{place}: step {number}: {cause}." for cause in _bad_waits(step, number))


def _bad_waits(step: Step, number: int) -> Iterator[str]:
    if step.since is not None and step.since >= number:
        yield f'"since" is {step.since}, but must be an earlier step'
    elif step.since is not None and step.max_wait is None:
        yield 'it has "since", but no "max_wait"'
    elif number == 1 and step.max_wait is not None:
        yield '"max_wait" needs a step before; for a queue time that is running, give "start_by"'
    if number == 1 and step.min_wait:
        yield '"min_wait" needs a step before; give the job a later "release"'


def impossible_steps(problem: ProblemData, all_optional: bool) -> Iterator[str]:
    """Jobs without a duration, and jobs that must run but cannot. An optional one is left out."""
    for job in problem.jobs:
        steps = _steps_of(problem, job)
        if not steps:
            yield f'job "{job.name}" {_why_no_duration(problem, job) or _NO_DURATION}.'
        for number, step in enumerate(steps if job.optional or all_optional else (), 1):
            if cause := _why_no_duration(problem, step):
                yield _fault(problem, job, number, cause)
    required = (job for job in problem.jobs if not (job.optional or all_optional))
    yield from (fault for _, fault in impossible_jobs(problem, required))


def _steps_of(problem: ProblemData, job: Job) -> tuple[Step, ...]:
    return problem.routes[f"{job.name}#1" if job.quantity else job.name]


def impossible_jobs(problem: ProblemData, jobs: Iterable[Job]) -> Iterator[tuple[Job, str]]:
    """Steps that no machine can run, and queue-time limits shorter than what they span."""
    shortest_of: dict[object, int | str] = {}  # Like steps are tested once.
    for job in jobs:
        steps = _steps_of(problem, job)
        earliest_ends = [0]  # By step number, if the job never waits longer than it must.
        for number, step in enumerate(steps, 1):
            stage = problem.route_of(job)[number - 1] if problem.stages else None
            profile = profile_of(job, step)
            if (profile, stage) not in shortest_of:
                shortest_of[profile, stage] = _shortest_duration(problem, job, step, stage)
            if isinstance(shortest := shortest_of[profile, stage], str):
                yield job, _fault(problem, job, number, shortest)
                break
            start, since = earliest_ends[-1] + step.min_wait, step.since or number - 1
            least = start - earliest_ends[since]
            if step.max_wait is not None and least > step.max_wait:
                limit = f'has a "max_wait" of {problem.lasting(step.max_wait)} after step {since}'
                cause = f"{limit}, but the steps and waits between take {problem.lasting(least)}"
                yield job, _fault(problem, job, number, cause)
            earliest_ends.append(start + shortest)


def _fault(problem: ProblemData, job: Job, number: int, cause: str) -> str:
    if job.steps:
        return f'job "{job.name}": step {number} {cause}.'
    where = problem.where(job, number).strip()
    return f'job "{job.name}" {cause}{f" ({where})" if where else ""}.'


def _why_no_duration(problem: ProblemData, step: Job | Step) -> str | None:
    family = problem.family_of(step)
    if step.duration is None and not (family and family.duration):
        return 'has no "duration"' + (f', nor has its family "{step.family}"' if family else "")
    return None


def _shortest_duration(problem: ProblemData, job: Job, step: Step, stage: str | None) -> int | str:
    """On any eligible machine; or, in words, the rule of eligibility that leaves none."""
    if cause := _why_no_duration(problem, step):
        return cause
    machines = [machine for machine in problem.machines if machine.stage == stage]
    machines = [m for m in machines if m.families is None or step.family in m.families]
    if not machines and step.family is None:
        return 'has no "family", and every machine runs only the families that it lists'
    if not machines:
        return f'is of family "{step.family}", which no machine may run'
    machines = [m for m in machines if step.machines is None or m.name in step.machines]
    if not machines:
        return 'lists no machine in "machines" that may run it'
    machines = [m for m in machines if problem.duration_of(step, m)]
    if not machines:
        return f"{_NO_DURATION} that may run it"
    longest = step.max_duration or math.inf
    machines = [m for m in machines if (problem.duration_of(step, m) or 0) <= longest]
    if not machines:
        return f'takes longer than its "max_duration" of {longest} on every machine'
    size, family = as_number(job.size), problem.family_of(step)
    if fitting := [machine for machine in machines if problem.fits(job, step, machine)]:
        return min(problem.eligible_duration(step, machine) for machine in fitting)
    of_family = [problem.capacity_of(family, machine) or math.inf for machine in machines]
    if family and job.size > max(of_family):
        most = as_number(max(of_family))
        return f'has size {size}, but a batch of family "{family.name}" holds {most}'
    most = as_number(max(min(m.capacity or math.inf, c) for m, c in zip(machines, of_family)))
    return f"has size {size}, but the largest machine that may run it holds {most}"
