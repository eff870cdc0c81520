"""Faults that lie between a problem's fields: names, lengths, and jobs that fit nowhere."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sized
from typing import TYPE_CHECKING

from cpbatch.model.errors import plain, unknown
from cpbatch.model.limits import MOST_ENTRIES, MOST_JOBS, MOST_PAIRS, MOST_WINDOWS

if TYPE_CHECKING:
    from cpbatch.model.problem import Job, Machine, Problem


def find_inconsistencies(problem: Problem) -> list[str]:
    """A sentence for each fault. Later rounds rely on what earlier ones have established."""
    for find in (_too_many, _bad_names, _bad_settings, _homeless_jobs, _bad_fixed):
        if faults := list(find(problem)):
            return faults
    return []


def overlong_lists(fields: Mapping[str, object]) -> list[str]:
    """This needs no validated problem, so it can refuse before validating fills the memory."""
    return [
        f'"{name}" has {len(entries):,} entries, and the limit is {most:,}.'
        for name, most in MOST_ENTRIES.items()
        if isinstance(entries := fields.get(name), Sized) and len(entries) > most
    ]


def _too_many(problem: Problem) -> Iterator[str]:
    jobs, machines = sum(map(problem.carriers_of, problem.jobs)), len(problem.machines)
    pairs = jobs * len(problem.stages or [None]) * machines
    changes = len({job.family for job in problem.jobs}) ** 2 * machines
    if jobs > MOST_JOBS:
        largest = max(problem.jobs, key=problem.carriers_of)
        cause = f'; see the "quantity" of job "{largest.name}"' if largest.quantity else ""
        yield f"the problem has more than the limit of {MOST_JOBS:,} jobs{cause}."
    elif pairs > MOST_PAIRS:
        yield f"jobs x stages x machines is {pairs:,}, and the limit is {MOST_PAIRS:,}."
    if problem.setups and changes > MOST_PAIRS:
        product = "families x families x machines"
        yield f'with "setups", {product} is {changes:,}, and the limit is {MOST_PAIRS:,}.'
    for machine in problem.machines:
        for field in ("available", "downtime"):
            if len(getattr(machine, field) or ()) > MOST_WINDOWS:
                yield f'machine "{machine.name}": "{field}" has over {MOST_WINDOWS:,} windows.'


def _bad_names(problem: Problem) -> Iterator[str]:
    yield from _repeated("machines", (machine.name for machine in problem.machines))
    yield from _repeated("families", (family.name for family in problem.families))
    lots = [name for job in problem.jobs if job.quantity for name in problem.names_of(job)]
    yield from _repeated("jobs", [job.name for job in problem.jobs] + lots)

    machines = dict.fromkeys(machine.name for machine in problem.machines)
    families = dict.fromkeys(family.name for family in problem.families)
    families = families or dict.fromkeys(job.family for job in problem.jobs if job.family)
    yield from _repeated("stages", problem.stages or ())
    stages = dict.fromkeys(problem.stages or ())
    places, either = machines | stages, "machine or stage" if stages else "machine"
    for machine in problem.machines:
        place, named = (
            f'machine "{machine.name}"',
            [*(machine.families or ()), machine.initial_family],
        )
        yield from _strangers(place, "family", filter(None, named), families)
        if stages and machine.stage is None:
            yield f'{place}: "stage" is missing.'
        elif machine.stage and not stages:
            yield f'{place} has a "stage", but the problem lists no "stages".'
        elif machine.stage:
            yield from _strangers(place, "stage", [machine.stage], stages)
    for number, setup in enumerate(problem.setups, 1):
        yield from _strangers(
            f"setup {number}", "family", dict.fromkeys([setup.from_, setup.to]), families
        )
        yield from _strangers(f"setup {number}", "machine", setup.machines, machines)
    for number, batch in enumerate(problem.fixed, 1):
        yield from _strangers(f"fixed batch {number}", "machine", [batch.machine], machines)
        yield from _strangers(f"fixed batch {number}", "job", batch.jobs, problem.lots)
    for family in problem.families:
        yield from _strangers(f'family "{family.name}"', either, family.duration, places)
    for job in problem.jobs:
        place = f'job "{job.name}"'
        yield from _strangers(place, "family", [job.family] if job.family else None, families)
        yield from _strangers(place, "machine", job.machines, machines)
        yield from _strangers(place, either, job.duration, places)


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
        for field in ("available", "downtime"):
            for start, end in getattr(machine, field) or ():
                if end < start:
                    window = f'[{start}, {end}] in "{field}"'
                    yield f'machine "{machine.name}": {window} ends before it starts.'
        setups = (s for s in problem.setups if s.machines is None or machine.name in s.machines)
        if machine.mix_families and any(setups):
            yield f'machine "{machine.name}" has "mix_families", and so can have no "setups".'


def _homeless_jobs(problem: Problem) -> Iterator[str]:
    causes: dict[object, str | None] = {}
    for job in problem.jobs:
        profile = (job.family, job.size, job.machines, job.max_duration, str(job.duration))
        if profile not in causes:
            causes[profile] = _why_homeless(problem, job)
        if causes[profile]:
            yield f'job "{job.name}" {causes[profile]}.'


def _why_homeless(problem: Problem, job: Job) -> str | None:
    family = problem.family_of(job)
    if job.duration is None and not (family and family.duration):
        return 'has no "duration"' + (f', nor has its family "{job.family}"' if family else "")
    if not problem.route_of(job):
        return 'has no "duration" on any machine'
    for stage in problem.route_of(job):
        machines = [machine for machine in problem.machines if machine.stage == stage]
        if cause := _why_unfit(problem, job, machines):
            return cause + (f' (in stage "{stage}")' if stage else "")
    return None


def _why_unfit(problem: Problem, job: Job, machines: list[Machine]) -> str | None:
    family = problem.family_of(job)
    machines = [m for m in machines if m.families is None or job.family in m.families]
    if not machines and job.family is None:
        return 'has no "family", and every machine runs only the families that it lists'
    if not machines:
        return f'is of family "{job.family}", which no machine may run'
    machines = [m for m in machines if job.machines is None or m.name in job.machines]
    if not machines:
        return 'lists no machine in "machines" that may run it'
    machines = [m for m in machines if problem.duration_of(job, m)]
    if not machines:
        return 'has no "duration" on any machine that may run it'
    longest = job.max_duration or math.inf
    machines = [m for m in machines if (problem.duration_of(job, m) or 0) <= longest]
    if not machines:
        return f'takes longer than its "max_duration" of {longest} on every machine'
    size = plain(job.size)
    if family and family.capacity and job.size > family.capacity:
        most = plain(family.capacity)
        return f'has size {size}, but a batch of family "{family.name}" holds {most}'
    largest = max(machine.capacity or math.inf for machine in machines)
    if job.size > largest:
        return f"has size {size}, but the largest machine that may run it holds {plain(largest)}"
    return None


def _bad_fixed(problem: Problem) -> Iterator[str]:
    """What is wrong with the fixed batches whatever the other jobs do."""
    from cpbatch.model.checker import faults_of_fixed  # The checker needs `Problem` itself.

    machines = {machine.name: machine for machine in problem.machines}
    visits = Counter((job, machines[b.machine].stage) for b in problem.fixed for job in b.jobs)
    for (name, _), count in visits.items():
        if count > 1:
            yield f'job "{name}" is in {count} fixed batches.'
    yield from (f"fixed {fault}" for fault in faults_of_fixed(problem))
    for batch in problem.fixed:
        for name in batch.jobs if batch.start < 0 else ():
            if problem.route_of(problem.lots[name])[0] != machines[batch.machine].stage:
                advice = "give it durations only from that stage on"
                yield f'job "{name}" is running on "{batch.machine}": {advice}.'
