"""The independent checker: every rule, tested directly on a schedule's batches.

It reads only the problem, and shares no code with any solver.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import localcontext

from cpbatch.checking.timelines import EXACT, exact, power_profile, timelines, with_their_setups
from cpbatch.model.errors import unknown_name
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import Fixed, Job, Machine, ProblemData
from cpbatch.model.schedule import Batch, Schedule


def broken_rules(problem: ProblemData, schedule: Schedule) -> list[str]:
    """A sentence for each rule that the schedule breaks."""
    faults = [*_route_faults(problem, schedule), *_machine_faults(problem, schedule.batches, True)]
    placed = {(batch.machine, batch.start, frozenset(batch.jobs)) for batch in schedule.batches}
    fixed = {(batch.machine, batch.start, frozenset(batch.jobs)): batch for batch in problem.fixed}
    faults += [
        f"the fixed {_place(problem, b)} is changed."
        for key, b in fixed.items()
        if key not in placed
    ]
    for batch in schedule.batches:
        if batch.start < 0 and (batch.machine, batch.start, frozenset(batch.jobs)) not in fixed:
            faults.append(f"{_place(problem, batch)}: it starts before time 0.")
    # The power profile needs a batch and known machines, which a faulty schedule may lack.
    if problem.power_limit is not None and not faults:
        for start, end, draw in power_profile(problem, schedule):
            if draw > exact(problem.power_limit):
                limit = f"over the limit of {as_number(problem.power_limit)}"
                since, until = problem.when(start), problem.when(end)
                faults.append(
                    f"from {since} to {until} the draw is {as_number(float(draw))}, {limit}."
                )
    return faults


def faults_of_fixed(problem: ProblemData) -> list[str]:
    """The rules that the fixed batches break by themselves.

    Setups are left out, since other batches may come between them.
    """
    machines, batches = {machine.name: machine for machine in problem.machines}, []
    for batch in problem.fixed:
        lengths = (
            problem.duration_of(problem.lots[j], machines[batch.machine]) for j in batch.jobs
        )
        end = batch.start + max(length or 0 for length in lengths)
        batches.append(Batch(batch.machine, batch.start, end, batch.jobs))
    return list(_machine_faults(problem, batches, False))


def _place(problem: ProblemData, batch: Batch | Fixed) -> str:
    return f'batch on "{batch.machine}" at {problem.when(batch.start)}'


def _route_faults(problem: ProblemData, schedule: Schedule) -> Iterator[str]:
    """Each job runs once in each of its stages, in order, and within its queue-time limit."""
    stage_of = {machine.name: machine.stage for machine in problem.machines}
    batches_of = defaultdict(list)
    for batch in schedule.batches:
        for name in batch.jobs:
            batches_of[name, stage_of.get(batch.machine)].append(batch)
    for name, job in problem.lots.items():
        earlier = None
        for stage in problem.route_of(job):
            batches, where = (
                batches_of.get((name, stage), ()),
                f' in stage "{stage}"' if stage else "",
            )
            if len(batches) != 1:
                how = f"scheduled {len(batches)} times" if batches else "in no batch"
                yield f'job "{name}" is {how}{where}.'
            elif earlier and (wait := batches[0].start - earlier.end) < 0:
                ready = problem.when(earlier.end)
                yield f'job "{name}" starts{where} before its previous stage ends at {ready}.'
            elif earlier and job.max_wait is not None and wait > job.max_wait:
                waited, most = problem.lasting(wait), problem.lasting(job.max_wait)
                yield f'job "{name}" waits {waited} to start{where}, over a limit of {most}.'
            earlier = batches[0] if batches else None


def _machine_faults(problem: ProblemData, batches: Sequence[Batch], with_setups: bool) -> list[str]:
    machines, faults = {machine.name: machine for machine in problem.machines}, []
    for name, timeline in timelines(batches).items():
        if name not in machines:
            faults += [
                f"{_place(problem, b)}: {unknown_name('machine', name, machines)}" for b in timeline
            ]
            continue
        running = None
        for batch, setup in with_their_setups(problem, machines[name], timeline):
            setup_time = setup.duration if setup and with_setups else 0
            with localcontext(EXACT):
                causes = [*_batch_faults(problem, machines[name], batch)]
            causes += _timing_faults(problem, machines[name], running, batch, setup_time)
            faults += [f"{_place(problem, batch)}: {cause}" for cause in causes]
            running = batch if running is None or batch.end > running.end else running
    return faults


def _timing_faults(
    problem: ProblemData, machine: Machine, before: Batch | None, batch: Batch, setup: int
) -> Iterator[str]:
    """Overlap and the calendar. Of the machine's earlier batches, `before` ends last."""
    begin = batch.start - setup
    subject = f"with its setup of {problem.lasting(setup)}, it" if setup else "it"
    if before and begin < before.end:
        since, until = problem.when(before.start), problem.when(before.end)
        yield f"{subject} overlaps the batch from {since} to {until}."
    if batch.start < 0:  # It is running already, so the calendar does not apply.
        if batch.end <= 0:
            yield "it is over by time 0."
        return
    if begin < 0:
        yield f"{subject} begins before time 0."
    windows = machine.available
    if windows is not None and not any(a <= begin and batch.end <= b for a, b in windows):
        yield f"{subject} lies in no window in which the machine is available."
    for start, end in machine.downtime:
        if start < batch.end and begin < end:
            yield f"{subject} meets the downtime from {problem.when(start)} to {problem.when(end)}."


def _batch_faults(problem: ProblemData, machine: Machine, batch: Batch) -> Iterator[str]:
    jobs_by_name = problem.lots
    members = {name: jobs_by_name[name] for name in batch.jobs if name in jobs_by_name}
    yield from (
        unknown_name("job", name, jobs_by_name) for name in batch.jobs if name not in jobs_by_name
    )
    if not batch.jobs:
        yield "it holds no job."
    if problem.end is not None and batch.end > problem.end:
        end, horizon = problem.when(batch.end), problem.when(problem.end)
        yield f"it ends at {end}, after the horizon of {horizon}."
    if members:
        yield from _load_faults(problem, machine, list(members.values()))
        yield from _member_faults(problem, machine, batch, members)


def _load_faults(problem: ProblemData, machine: Machine, jobs: Sequence[Job]) -> Iterator[str]:
    """Families, capacities and minimum loads."""
    families = {job.family: job for job in jobs}
    if len(families) > 1 and not machine.mix_families:
        yield f"it mixes the families {', '.join(name or '(none)' for name in families)}."
    if machine.max_jobs is not None and len(jobs) > machine.max_jobs:
        yield f"it holds {len(jobs)} jobs, but the machine takes {machine.max_jobs}."
    load = sum([exact(job.size) for job in jobs])
    loaded = f"its load is {as_number(float(load))}"
    for holder in (machine, *map(problem.family_of, families.values())):
        whose = f'family "{holder.name}"' if holder and holder is not machine else "the machine"
        if holder and holder.capacity is not None and load > exact(holder.capacity):
            yield f"{loaded}, but {whose} holds {as_number(holder.capacity)}."
        if holder and load < exact(holder.min_load):
            yield f"{loaded}, but {whose} needs {as_number(holder.min_load)}."


def _member_faults(
    problem: ProblemData, machine: Machine, batch: Batch, members: dict[str, Job]
) -> Iterator[str]:
    """Each job's eligibility and time window, and the batch's duration."""
    longest = 0
    for name, job in members.items():
        duration = problem.duration_of(job, machine)
        if duration is None:
            yield f'job "{name}" has no duration on this machine.'
        elif duration > longest:
            longest = duration
        if machine.families is not None and job.family not in machine.families:
            yield f'the machine may not run the family of job "{name}".'
        if job.machines is not None and machine.name not in job.machines:
            yield f'job "{name}" may not use this machine.'
        if 0 <= batch.start < job.release:
            yield f'job "{name}" is not released until {problem.when(job.release)}.'
        if job.deadline is not None and batch.end > job.deadline:
            end, deadline = problem.when(batch.end), problem.when(job.deadline)
            yield f'it ends at {end}, but job "{name}" has a deadline of {deadline}.'
        if job.max_duration is not None and batch.end - batch.start > job.max_duration:
            yield f'job "{name}" may stay no longer than {problem.lasting(job.max_duration)}.'
    if longest and batch.end - batch.start != longest:
        length, needed = problem.lasting(batch.end - batch.start), problem.lasting(longest)
        yield f"it lasts {length}, but its longest job takes {needed}."
