"""The rules of a schedule. This reads only the problem, and shares no code with any solver."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal, localcontext
from functools import lru_cache

from cpbatch.model.errors import plain, unknown
from cpbatch.model.problem import Job, Machine, Problem
from cpbatch.model.schedule import Batch, Schedule

EXACT = Context(prec=1500)  # Holds any sum of products of two floats.


@lru_cache(maxsize=1 << 16)
def exact(number: float) -> Decimal:
    """The decimal that was written, and not its nearest binary fraction."""
    return Decimal(repr(number))


def broken_rules(problem: Problem, schedule: Schedule) -> list[str]:
    """A sentence for each rule that the schedule breaks."""
    machines = {machine.name: machine for machine in problem.machines}
    faults = list(_coverage(problem, schedule))
    timelines = defaultdict(list)
    with localcontext(EXACT):
        for batch in schedule.batches:
            if batch.machine in machines:
                timelines[batch.machine].append(batch)
                causes = _batch_faults(problem, machines[batch.machine], batch)
            else:
                causes = iter([unknown("machine", batch.machine, machines)])
            faults += [f"{_place(batch)}: {cause}" for cause in causes]
    for timeline in timelines.values():
        faults += _overlaps(timeline)
    return faults


def _place(batch: Batch) -> str:
    return f'batch on "{batch.machine}" at {batch.start}'


def _coverage(problem: Problem, schedule: Schedule) -> Iterator[str]:
    visits = Counter(name for batch in schedule.batches for name in batch.jobs)
    for name in problem.lots:
        if name not in visits:
            yield f'job "{name}" is in no batch.'
        elif visits[name] > 1:
            yield f'job "{name}" is scheduled {visits[name]} times.'


def _batch_faults(problem: Problem, machine: Machine, batch: Batch) -> Iterator[str]:
    lots = problem.lots
    members = {name: lots[name] for name in batch.jobs if name in lots}
    yield from (unknown("job", name, lots) for name in batch.jobs if name not in lots)
    if not batch.jobs:
        yield "it holds no job."
    if batch.start < 0:
        yield "it starts before time 0."
    if problem.end is not None and batch.end > problem.end:
        yield f"it ends at {batch.end}, after the horizon of {problem.end}."
    if members:
        yield from _load_faults(problem, machine, list(members.values()))
        yield from _member_faults(problem, machine, batch, members)


def _load_faults(problem: Problem, machine: Machine, jobs: Sequence[Job]) -> Iterator[str]:
    families = {job.family: job for job in jobs}
    if len(families) > 1 and not machine.mix_families:
        yield f"it mixes the families {', '.join(name or '(none)' for name in families)}."
    if machine.max_jobs is not None and len(jobs) > machine.max_jobs:
        yield f"it holds {len(jobs)} jobs, but the machine takes {machine.max_jobs}."
    load = sum([exact(job.size) for job in jobs])
    for holder in (machine, *map(problem.family_of, families.values())):
        if holder and holder.capacity is not None and load > exact(holder.capacity):
            whose = "the machine" if holder is machine else f'family "{holder.name}"'
            yield f"its load is {plain(float(load))}, but {whose} holds {plain(holder.capacity)}."


def _member_faults(
    problem: Problem, machine: Machine, batch: Batch, members: dict[str, Job]
) -> Iterator[str]:
    longest = 0
    for name, job in members.items():
        duration = job.duration
        if duration is None and (family := problem.family_of(job)):
            duration = family.duration
        if isinstance(duration, dict):
            duration = duration.get(machine.name)
        if duration is None:
            yield f'job "{name}" has no duration on this machine.'
        elif duration > longest:
            longest = duration
        if machine.families is not None and job.family not in machine.families:
            yield f'the machine may not run the family of job "{name}".'
        if job.machines is not None and machine.name not in job.machines:
            yield f'job "{name}" may not use this machine.'
        if batch.start < job.release:
            yield f'job "{name}" is not released until {job.release}.'
    if longest and batch.end - batch.start != longest:
        yield f"it lasts {batch.end - batch.start}, but its longest job takes {longest}."


def _overlaps(timeline: Sequence[Batch]) -> Iterator[str]:
    running, *others = sorted(timeline, key=lambda batch: batch.start)
    for batch in others:
        if batch.start < running.end:
            yield f"{_place(batch)}: it overlaps the batch from {running.start} to {running.end}."
        if batch.end > running.end:
            running = batch
