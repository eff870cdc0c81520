"""Validation across a problem's fields: sizes, names, jobs that fit no machine, fixed batches."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sized
from typing import Any

from cpbatch.checking.checker import faults_of_fixed
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import list_faults
from cpbatch.model.limits import MAX_ENTRIES, MAX_JOBS, MAX_PAIRS, MAX_WINDOWS
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import Job, Machine, ProblemData


def validated(fields: Mapping[str, Any]) -> ProblemData:
    """The problem with these fields. Raises `InputError` if they are wrong, alone or together."""
    refuse_overlong_lists(fields)
    problem = ProblemData(**fields)
    refuse_inconsistencies(problem)
    return problem


def refuse_inconsistencies(problem: ProblemData) -> None:
    """Raise `InputError` at the first test that finds faults, since later tests rely on it."""
    for find in (_over_limits, _bad_names, _bad_settings, _jobs_without_machine, _bad_fixed):
        if faults := list(find(problem)):
            raise InputError(list_faults(faults))


def refuse_overlong_lists(fields: Mapping[str, object]) -> None:
    """This needs no validated problem, so it can refuse before validating fills the memory."""
    faults = [
        f'"{name}" has {len(entries):,} entries, and the limit is {most:,}.'
        for name, most in MAX_ENTRIES.items()
        if isinstance(entries := fields.get(name), Sized) and len(entries) > most
    ]
    if faults:
        raise InputError(list_faults(faults))


def _over_limits(problem: ProblemData) -> Iterator[str]:
    jobs, machines = sum(map(problem.carriers_of, problem.jobs)), len(problem.machines)
    pairs = jobs * len(problem.stages or [None]) * machines
    setup_entries = len({job.family for job in problem.jobs}) ** 2 * machines
    if jobs > MAX_JOBS:
        largest = max(problem.jobs, key=problem.carriers_of)
        cause = f'; see the "quantity" of job "{largest.name}"' if largest.quantity else ""
        yield f"the problem has more than the limit of {MAX_JOBS:,} jobs{cause}."
    elif pairs > MAX_PAIRS:
        yield f"jobs x stages x machines is {pairs:,}, and the limit is {MAX_PAIRS:,}."
    if problem.setups and setup_entries > MAX_PAIRS:
        product = "families x families x machines"
        yield f'with "setups", {product} is {setup_entries:,}, and the limit is {MAX_PAIRS:,}.'
    for machine in problem.machines:
        for field in ("available", "downtime"):
            if len(getattr(machine, field) or ()) > MAX_WINDOWS:
                yield f'machine "{machine.name}": "{field}" has over {MAX_WINDOWS:,} windows.'


def _bad_names(problem: ProblemData) -> Iterator[str]:
    yield from _repeated("machines", (machine.name for machine in problem.machines))
    yield from _repeated("families", (family.name for family in problem.families))
    carriers = [name for job in problem.jobs if job.quantity for name in problem.names_of(job)]
    yield from _repeated("jobs", [job.name for job in problem.jobs] + carriers)

    machines = dict.fromkeys(machine.name for machine in problem.machines)
    families = dict.fromkeys(family.name for family in problem.families)
    families = families or dict.fromkeys(job.family for job in problem.jobs if job.family)
    yield from _repeated("stages", problem.stages or ())
    stages = dict.fromkeys(problem.stages or ())
    duration_keys, duration_key = machines | stages, "machine or stage" if stages else "machine"
    for machine in problem.machines:
        place = f'machine "{machine.name}"'
        named = [*(machine.families or ()), machine.initial_family]
        yield from _unknown_names(place, "family", filter(None, named), families)
        if stages and machine.stage is None:
            yield f'{place}: "stage" is missing.'
        elif machine.stage and not stages:
            yield f'{place} has a "stage", but the problem lists no "stages".'
        elif machine.stage:
            yield from _unknown_names(place, "stage", [machine.stage], stages)
    for number, setup in enumerate(problem.setups, 1):
        yield from _unknown_names(
            f"setup {number}", "family", dict.fromkeys([setup.from_, setup.to]), families
        )
        yield from _unknown_names(f"setup {number}", "machine", setup.machines, machines)
    for number, batch in enumerate(problem.fixed, 1):
        yield from _unknown_names(f"fixed batch {number}", "machine", [batch.machine], machines)
        yield from _unknown_names(f"fixed batch {number}", "job", batch.jobs, problem.lots)
    for family in problem.families:
        yield from _unknown_names(
            f'family "{family.name}"', duration_key, family.duration, duration_keys
        )
    for job in problem.jobs:
        place = f'job "{job.name}"'
        yield from _unknown_names(place, "family", [job.family] if job.family else None, families)
        yield from _unknown_names(place, "machine", job.machines, machines)
        yield from _unknown_names(place, duration_key, job.duration, duration_keys)


def _repeated(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{count} {kind} are named "{name}".'


def _unknown_names(
    place: str, kind: str, names: Iterable[str] | int | None, known: Collection[str]
) -> Iterator[str]:
    if isinstance(names, Iterable):
        yield from (f"{place}: {unknown_name(kind, n, known)}" for n in names if n not in known)


def _bad_settings(problem: ProblemData) -> Iterator[str]:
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


def _jobs_without_machine(problem: ProblemData) -> Iterator[str]:
    causes: dict[object, str | None] = {}  # Jobs with the same profile are tested once.
    for job in problem.jobs:
        profile = (job.family, job.size, job.machines, job.max_duration, str(job.duration))
        if profile not in causes:
            causes[profile] = _why_no_machine(problem, job)
        if causes[profile]:
            yield f'job "{job.name}" {causes[profile]}.'


def _why_no_machine(problem: ProblemData, job: Job) -> str | None:
    family = problem.family_of(job)
    if job.duration is None and not (family and family.duration):
        return 'has no "duration"' + (f', nor has its family "{job.family}"' if family else "")
    if not problem.route_of(job):
        return 'has no "duration" on any machine'
    for stage in problem.route_of(job):
        machines = [machine for machine in problem.machines if machine.stage == stage]
        if cause := _why_none_eligible(problem, job, machines):
            return cause + (f' (in stage "{stage}")' if stage else "")
    return None


def _why_none_eligible(problem: ProblemData, job: Job, machines: list[Machine]) -> str | None:
    """Apply the rules of eligibility in turn, and word the one that leaves no machine."""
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
    size = as_number(job.size)
    if family and family.capacity and job.size > family.capacity:
        most = as_number(family.capacity)
        return f'has size {size}, but a batch of family "{family.name}" holds {most}'
    largest = max(machine.capacity or math.inf for machine in machines)
    if job.size > largest:
        most = as_number(largest)
        return f"has size {size}, but the largest machine that may run it holds {most}"
    return None


def _bad_fixed(problem: ProblemData) -> Iterator[str]:
    """What is wrong with the fixed batches whatever the other jobs do."""
    machines = {machine.name: machine for machine in problem.machines}
    operations = Counter((job, machines[b.machine].stage) for b in problem.fixed for job in b.jobs)
    for (name, _), count in operations.items():
        if count > 1:
            yield f'job "{name}" is in {count} fixed batches.'
    yield from (f"fixed {fault}" for fault in faults_of_fixed(problem))
    for batch in problem.fixed:
        for name in batch.jobs if batch.start < 0 else ():
            if problem.route_of(problem.lots[name])[0] != machines[batch.machine].stage:
                advice = "give it durations only from that stage on"
                yield f'job "{name}" is running on "{batch.machine}": {advice}.'
