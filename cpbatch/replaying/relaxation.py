"""Easier forms of the problem that remains, for when it has no schedule as it stands.

Only deadlines and queue-time limits are ever given up. A lot that cannot run yet is made optional,
so that it waits for a later plan. A lot that was optional anyway keeps its limits.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from cpbatch.model.batchable import batchable_sets
from cpbatch.model.entries import Job, Machine, Step
from cpbatch.model.problem import ProblemData, provenance_of, with_provenance
from cpbatch.model.routes import by_operation, fixed_batches
from cpbatch.replanning.partial import ample_horizon
from cpbatch.replanning.remaining import changed

MachinesFor = Callable[[Job, Step], Sequence[tuple[Machine, int]]]


def has_limits(problem: ProblemData, name: str) -> bool:
    limits = (limit for step in problem.routes[name] for limit in (step.start_by, step.max_wait))
    return any(limit is not None for limit in (problem.lots[name].deadline, *limits))


def without_lost_limits(problem: ProblemData, machines_for: MachinesFor) -> ProblemData:
    """Without the limits that a lot would break even if it never waited again."""
    jobs, fixed = {}, by_operation(fixed_batches(problem))
    for job in problem.jobs:
        if job.optional or not has_limits(problem, job.name):
            continue
        time, steps = max(0, job.release), []
        for number, step in enumerate(problem.routes[job.name], 1):
            batch = fixed.get((job.name, number))
            start = batch.start if batch else time + step.min_wait
            time = batch.end if batch else start + min(d for _, d in machines_for(job, step))
            is_lost = step.start_by is not None and step.start_by < start
            steps.append(changed(step, start_by=None) if is_lost else step)
        is_lost = job.deadline is not None and job.deadline < time
        jobs[job.name] = _with_route(job, steps, deadline=None if is_lost else job.deadline)
    return _with_jobs(problem, jobs)


def without_limits(problem: ProblemData, names: Collection[str]) -> ProblemData:
    jobs = {}
    for name in names:
        steps = [changed(s, start_by=None, max_wait=None, since=None) for s in problem.routes[name]]
        jobs[name] = _with_route(problem.lots[name], steps, deadline=None)
    return _with_jobs(problem, jobs)


def awaiting_mates(problem: ProblemData) -> ProblemData:
    """Lots may wait where their sizes do not add up to minimum loads."""
    short = (each for each in batchable_sets(problem) if each.rules_out_a_schedule)
    names = {name for each in short for name, _ in each.required}
    return letting_wait(cut_short(problem, names), names)


def letting_wait(problem: ProblemData, names: Collection[str]) -> ProblemData:
    """Those lots are optional, unless they are in a fixed batch."""
    held = {name for batch in problem.fixed for name in batch.jobs}
    # Leaving a lot out must cost something, or it might wait for ever.
    least = min((job.weight for job in problem.jobs if job.weight), default=1)
    jobs = {
        job.name: changed(job, optional=True, weight=job.weight or least)
        for job in problem.jobs
        if job.name in names and job.name not in held and not job.optional
    }
    if jobs and problem.end is None:  # Optional jobs need one.
        return _with_jobs(problem, jobs, horizon=ample_horizon(problem), idle_until="makespan")
    return _with_jobs(problem, jobs)


def cut_short(problem: ProblemData, names: Collection[str]) -> ProblemData:
    """Such a lot in a fixed batch cannot be left out, so its later steps wait for a later plan."""
    last_fixed = dict(sorted(by_operation(fixed_batches(problem))))
    jobs = {
        name: _with_route(problem.lots[name], problem.routes[name][:number])
        for name, number in last_fixed.items()
        if name in names
    }
    return _with_jobs(problem, jobs)


def _with_route(job: Job, steps: Sequence[Step], **changes: object) -> Job:
    if job.steps:
        return changed(job, steps=tuple(steps), **changes)
    return changed(job, start_by=steps[0].start_by, **changes)


def _with_jobs(problem: ProblemData, jobs: Mapping[str, Job], **changes: object) -> ProblemData:
    if not jobs:
        return problem
    easier = changed(problem, jobs=tuple(jobs.get(j.name, j) for j in problem.jobs), **changes)
    in_force = provenance_of(problem).in_force
    if in_force:
        in_force = {op: at for op, at in in_force.items() if op[1] <= len(easier.routes[op[0]])}
    return with_provenance(easier, in_force=in_force)
