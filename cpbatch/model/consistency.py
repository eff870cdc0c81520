"""Faults that lie between a problem's fields: names, lengths, and jobs that fit nowhere."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

from cpbatch.model.errors import plain, unknown

if TYPE_CHECKING:
    from cpbatch.model.problem import Job, Problem

MAX_LOTS = 200_000


def find_inconsistencies(problem: Problem) -> list[str]:
    """A sentence for each fault. Later rounds rely on what earlier ones have established."""
    for find in (_too_many, _bad_names, _bad_settings, _homeless_jobs):
        if faults := list(find(problem)):
            return faults
    return []


def _too_many(problem: Problem) -> Iterator[str]:
    count = sum(map(problem.carriers_of, problem.jobs))
    if count > MAX_LOTS:
        largest = max(problem.jobs, key=problem.carriers_of)
        cause = f'; see the "quantity" of job "{largest.name}"' if largest.quantity else ""
        yield f"the problem has {count:,} jobs, and the limit is {MAX_LOTS:,}{cause}."


def _bad_names(problem: Problem) -> Iterator[str]:
    yield from _repeated("machines", (machine.name for machine in problem.machines))
    yield from _repeated("families", (family.name for family in problem.families))
    lots = [name for job in problem.jobs if job.quantity for name in problem.names_of(job)]
    yield from _repeated("jobs", [job.name for job in problem.jobs] + lots)

    machines = dict.fromkeys(machine.name for machine in problem.machines)
    families = dict.fromkeys(family.name for family in problem.families)
    families = families or dict.fromkeys(job.family for job in problem.jobs if job.family)
    for machine in problem.machines:
        yield from _strangers(f'machine "{machine.name}"', "family", machine.families, families)
    for family in problem.families:
        yield from _strangers(f'family "{family.name}"', "machine", family.duration, machines)
    for job in problem.jobs:
        place = f'job "{job.name}"'
        yield from _strangers(place, "family", [job.family] if job.family else None, families)
        yield from _strangers(place, "machine", job.machines, machines)
        yield from _strangers(place, "machine", job.duration, machines)


def _repeated(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{count} {kind} are named "{name}".'


def _strangers(
    place: str, kind: str, names: Iterable[str] | int | None, known: Collection[str]
) -> Iterator[str]:
    if isinstance(names, Iterable):
        yield from (f"{place}: {unknown(kind, n, known)}" for n in names if n not in known)


def _bad_settings(problem: Problem) -> Iterator[str]:
    if problem.prices and problem.horizon and len(problem.prices) < problem.horizon:
        yield f'"prices" covers {len(problem.prices)} periods, but "horizon" is {problem.horizon}.'
    if problem.idle_until == "horizon" and problem.end is None:
        yield '"idle_until" is "horizon", but the problem has neither "horizon" nor "prices".'
    for machine in problem.machines:
        if machine.capacity is None and machine.max_jobs is None:
            yield f'machine "{machine.name}": give "capacity", "max_jobs" or both.'


def _homeless_jobs(problem: Problem) -> Iterator[str]:
    causes: dict[object, str | None] = {}
    for job in problem.jobs:
        profile = (job.family, job.size, job.machines, str(job.duration))
        if profile not in causes:
            causes[profile] = _why_homeless(problem, job)
        if causes[profile]:
            yield f'job "{job.name}" {causes[profile]}.'


def _why_homeless(problem: Problem, job: Job) -> str | None:
    family = problem.family_of(job)
    duration = family.duration if family and job.duration is None else job.duration
    if duration is None:
        return 'has no "duration"' + (f', nor has its family "{job.family}"' if family else "")
    machines = [m for m in problem.machines if m.families is None or job.family in m.families]
    if not machines and job.family is None:
        return 'has no "family", and every machine runs only the families that it lists'
    if not machines:
        return f'is of family "{job.family}", which no machine may run'
    machines = [m for m in machines if job.machines is None or m.name in job.machines]
    if not machines:
        return 'lists no machine in "machines" that may run it'
    machines = [m for m in machines if isinstance(duration, int) or m.name in duration]
    if not machines:
        return 'has no "duration" on any machine that may run it'
    size = plain(job.size)
    if family and family.capacity and job.size > family.capacity:
        most = plain(family.capacity)
        return f'has size {size}, but a batch of family "{family.name}" holds {most}'
    largest = max(machine.capacity or math.inf for machine in machines)
    if job.size > largest:
        return f"has size {size}, but the largest machine that may run it holds {plain(largest)}"
    return None
