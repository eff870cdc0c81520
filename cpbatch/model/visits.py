"""The shop's jobs: one for each visit of a lot to a stage, with its times and durations."""

import math
from collections.abc import Sequence

import numpy as np

from cpbatch.model.problem import Job, Problem
from cpbatch.model.shop import JOB, NEVER, Array

Visit = tuple[str, str | None]  # A lot and a stage.


def build_jobs(problem: Problem, visits: Sequence[Visit], machines: Array) -> tuple[Array, Array]:
    """The jobs and their durations. A lot's visits follow one another."""
    lots, jobs = [problem.lots[name] for name, _ in visits], np.zeros(len(visits), JOB)
    number_of = {stage: at for at, stage in enumerate(problem.stages or [None])}
    machines["stage"] = [number_of[machine.stage] for machine in problem.machines]
    jobs["stage"] = [number_of[stage] for _, stage in visits]
    goes_on = np.array([one[0] == other[0] for one, other in zip(visits, [*visits[1:], ("",)])])
    jobs["after"] = np.where(goes_on, np.arange(len(jobs)) + 1, -1)
    jobs["before"] = np.where(np.roll(goes_on, 1), np.arange(len(jobs)) - 1, -1)
    for field in ("due", "deadline", "max_duration", "max_wait"):
        jobs[field] = [NEVER if (v := getattr(job, field)) is None else v for job in lots]
    jobs["due"][goes_on] = jobs["deadline"][goes_on] = NEVER
    jobs["max_wait"][jobs["before"] < 0] = NEVER
    jobs["release"] = [max(0, job.release) for job in lots]

    duration = _durations(problem, lots) * (jobs["stage"][:, None] == machines["stage"])
    _pin_fixed(problem, visits, jobs, duration)
    shortest = np.where(duration > 0, duration, NEVER).min(axis=1)
    for job in np.flatnonzero(goes_on):
        arrival = jobs["release"][job] + shortest[job]
        jobs["release"][job + 1] = max(jobs["release"][job + 1], arrival)
    return jobs, duration


def _durations(problem: Problem, lots: Sequence[Job]) -> Array:
    rows: dict[object, Array] = {}
    profiles = [(j.family, j.size, j.machines, j.max_duration, str(j.duration)) for j in lots]
    for profile, job in zip(profiles, lots):
        if profile not in rows:
            rows[profile] = np.array(_durations_of(problem, job), np.int64)
    return np.array([rows[profile] for profile in profiles])


def _durations_of(problem: Problem, job: Job) -> list[int]:
    return [
        duration
        if (machine.families is None or job.family in machine.families)
        and (job.machines is None or machine.name in job.machines)
        and job.size <= (machine.capacity or math.inf)
        and (duration := problem.duration_of(job, machine) or 0) <= (job.max_duration or math.inf)
        else 0
        for machine in problem.machines
    ]


def _pin_fixed(problem: Problem, visits: Sequence[Visit], jobs: Array, duration: Array) -> None:
    """One machine, and a release and a deadline that leave no room, hold a batch in its place."""
    job_of = {visit: at for at, visit in enumerate(visits)} if problem.fixed else {}
    machine_of = {machine.name: at for at, machine in enumerate(problem.machines)}
    for bond, batch in enumerate(problem.fixed, 1):
        machine = machine_of[batch.machine]
        members = [job_of[name, problem.machines[machine].stage] for name in batch.jobs]
        start, end = max(0, batch.start), batch.start + duration[members, machine].max()
        duration[members] = 0
        duration[members, machine] = end - start
        pins = {"bond": bond, "lead": start - batch.start, "release": start, "deadline": end}
        for field, value in (pins | {"max_duration": NEVER}).items():
            jobs[field][members] = value
