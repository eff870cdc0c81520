"""Validation across a problem's fields: sizes, names, settings, routes and fixed batches."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

from cpbatch.checking.checker import machine_faults
from cpbatch.checking.power_validation import bad_power_fields
from cpbatch.checking.route_validation import bad_routes, impossible_steps
from cpbatch.model.entries import Job, Step
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import list_faults
from cpbatch.model.limits import (
    MAX_ENTRIES,
    MAX_JOBS,
    MAX_PAIRS,
    MAX_SETUP_ENTRIES,
    MAX_STEPS,
    MAX_WINDOWS,
)
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import fixed_batches

_WINDOW_FIELDS = ("available", "downtime", "loading")


class _Tolerance(NamedTuple):
    past_batches: bool = False
    impossible_jobs: bool = False


_TOLERANCE = ContextVar("tolerance", default=_Tolerance())  # noqa: B039 (it is immutable)


@contextmanager
def tolerating(*, past_batches: bool, impossible_jobs: bool) -> Iterator[None]:
    """Within this, accept faults that the caller removes before it validates the problem again.

    Those are fixed batches that are over or have finished steps before them, and jobs that no
    machine can run.
    """
    token = _TOLERANCE.set(_Tolerance(past_batches, impossible_jobs))
    try:
        yield
    finally:
        _TOLERANCE.reset(token)


def validated(fields: Mapping[str, Any]) -> ProblemData:
    """The problem with these fields. Raises `InputError` if they are wrong, alone or together."""
    refuse_overlong_lists(fields)
    problem = ProblemData(**fields)
    refuse_inconsistencies(problem)
    return problem


def refuse_inconsistencies(problem: ProblemData) -> None:
    """Raise `InputError` at the first test that finds faults, since later tests rely on it."""
    bad_steps = partial(impossible_steps, all_optional=_TOLERANCE.get().impossible_jobs)
    tests = _over_limits, _bad_names, _bad_settings, bad_power_fields, bad_routes, bad_steps
    for find in (*tests, _bad_fixed_steps, _bad_fixed):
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
    stages = len(problem.stages or [None])
    steps = sum(problem.carriers_of(job) * (len(job.steps or ()) or stages) for job in problem.jobs)
    pairs, setup_entries = steps * machines, len(_families_named(problem)) ** 2 * machines
    if jobs > MAX_JOBS:
        largest = max(problem.jobs, key=problem.carriers_of)
        cause = f'; see the "quantity" of job "{largest.name}"' if largest.quantity else ""
        yield f"the problem has more than the limit of {MAX_JOBS:,} jobs{cause}."
    elif pairs > MAX_PAIRS:
        yield f"jobs x steps x machines is {pairs:,}, and the limit is {MAX_PAIRS:,}."
    if problem.setups and setup_entries > MAX_SETUP_ENTRIES:
        product = f"families x families x machines is {setup_entries:,}"
        yield f'with "setups", {product}, and the limit is {MAX_SETUP_ENTRIES:,}.'
    for job in problem.jobs:
        if len(job.steps or ()) > MAX_STEPS:
            yield f'job "{job.name}" has more than the limit of {MAX_STEPS:,} "steps".'
    for machine in problem.machines:
        for field in _WINDOW_FIELDS:
            if len(getattr(machine, field) or ()) > MAX_WINDOWS:
                yield f'machine "{machine.name}": "{field}" has over {MAX_WINDOWS:,} windows.'


def _as_written(job: Job) -> Iterable[Job | Step]:
    """The records that hold the fields of the job's steps."""
    return job.steps or (job,)


def _families_named(problem: ProblemData) -> dict[str | None, None]:
    return dict.fromkeys(step.family for job in problem.jobs for step in _as_written(job))


def _bad_names(problem: ProblemData) -> Iterator[str]:
    yield from _repeated("machines", (machine.name for machine in problem.machines))
    yield from _repeated("families", (family.name for family in problem.families))
    carriers = [name for job in problem.jobs if job.quantity for name in problem.names_of(job)]
    yield from _repeated("jobs", [job.name for job in problem.jobs] + carriers)

    machines = dict.fromkeys(machine.name for machine in problem.machines)
    families = dict.fromkeys(family.name for family in problem.families)
    families = families or dict.fromkeys(filter(None, _families_named(problem)))
    yield from _repeated("stages", problem.stages or ())
    stages = dict.fromkeys(problem.stages or ())
    duration_keys, duration_key = machines | stages, "machine or stage" if stages else "machine"
    for machine in problem.machines:
        place = f'machine "{machine.name}"'
        named = [*(machine.families or ()), machine.initial_family]
        yield from _unknown_names(place, "family", filter(None, named), families)
        states = [state.name for state in machine.standby]
        yield from (f"{place}: {fault}" for fault in _repeated("standby states", states))
        at_ends = dict.fromkeys(filter(None, [machine.initial_state, machine.final_state]))
        yield from _unknown_names(place, "standby state", at_ends, states)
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
        powers = family.power if isinstance(family.power, dict) else None
        for given in (family.duration, family.capacity, powers):
            yield from _unknown_names(f'family "{family.name}"', duration_key, given, duration_keys)
    for job in problem.jobs:
        for number, step in enumerate(_as_written(job), 1):
            place = f'job "{job.name}"' + (f": step {number}" if job.steps else "")
            yield from _unknown_names(place, "family", filter(None, [step.family]), families)
            yield from _unknown_names(place, "machine", step.machines, machines)
            yield from _unknown_names(place, duration_key, step.duration, duration_keys)


def _repeated(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{count} {kind} are named "{name}".'


def _unknown_names(
    place: str, kind: str, names: Iterable[str] | float | None, known: Collection[str]
) -> Iterator[str]:
    if isinstance(names, Iterable):
        yield from (f"{place}: {unknown_name(kind, n, known)}" for n in names if n not in known)


def _bad_settings(problem: ProblemData) -> Iterator[str]:
    if problem.idle_until == "horizon" and problem.end is None:
        yield '"idle_until" is "horizon", but the problem has neither "horizon" nor "prices".'
    if problem.has_optional_jobs and problem.end is None:
        name = next(job.name for job in problem.jobs if job.optional)
        yield f'job "{name}" is "optional", so the problem needs a "horizon" or "prices".'
    for machine in problem.machines:
        if machine.capacity is None and machine.max_jobs is None:
            yield f'machine "{machine.name}": give "capacity", "max_jobs" or both.'
        for field in _WINDOW_FIELDS:
            for start, end in getattr(machine, field) or ():
                if end < start:
                    window = f'[{start}, {end}] in "{field}"'
                    yield f'machine "{machine.name}": {window} ends before it starts.'
        setups = (s for s in problem.setups if s.machines is None or machine.name in s.machines)
        if machine.mix_families and any(setups):
            yield f'machine "{machine.name}" has "mix_families", and so can have no "setups".'


def _bad_fixed_steps(problem: ProblemData) -> Iterator[str]:
    for index, batch in enumerate(problem.fixed, 1):
        if batch.end is not None and batch.end <= batch.start:
            yield f'fixed batch {index}: its "end" must come after its "start".'
        if batch.steps is not None and len(batch.steps) != len(batch.jobs):
            yield f'fixed batch {index}: "steps" must have one entry for each of its "jobs".'
        for name, number in zip(batch.jobs, batch.steps or ()):
            if number > (count := len(problem.routes[name])):
                cause = f'"steps" names step {number} of job "{name}", which has {count}'
                yield f"fixed batch {index}: {cause}."


def _bad_fixed(problem: ProblemData) -> Iterator[str]:
    """What is wrong with the fixed batches whatever the other jobs do."""
    batches = fixed_batches(problem)
    operations = Counter(pair for batch in batches for pair in zip(batch.jobs, batch.steps))
    for (name, number), count in operations.items():
        if count > 1:
            where = problem.where(problem.lots[name], number)
            yield f'job "{name}" is in {count} fixed batches{where}.'
    for index, batch in enumerate(batches, 1):
        if len(set(batch.jobs)) < len(batch.jobs) and problem.has_routes:
            yield f'fixed batch {index}: "jobs" names a job twice.'
    if _TOLERANCE.get().past_batches:
        batches = [batch for batch in batches if batch.start >= 0]
    # Setups are left out, since other batches may come between them.
    yield from (f"fixed {fault}" for fault in machine_faults(problem, batches, with_setups=False))
    for batch in batches:
        for name, number in zip(batch.jobs, batch.steps) if batch.start < 0 else ():
            if number > 1:
                advice = f"leave out its steps before step {number}, which are finished"
                if problem.stages:
                    advice = "give it durations only from that stage on"
                yield f'job "{name}" is running on "{batch.machine}": {advice}.'
