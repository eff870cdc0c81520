"""The independent checker: every rule, tested directly on a schedule's batches.

It reads only the problem, and shares no code with any solver.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext

from cpbatch.checking.draw import power_profile
from cpbatch.checking.meter import SiteMeter
from cpbatch.checking.rest_faults import rest_faults
from cpbatch.checking.timelines import EXACT, exact, timelines, with_their_setups
from cpbatch.model.entries import Family, Machine, Step
from cpbatch.model.errors import unknown_name
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import fixed_batches, steps_in, with_steps
from cpbatch.model.schedule import Batch, Schedule, left_out_jobs


def broken_rules(
    problem: ProblemData, schedule: Schedule, sound: set[object] | None = None
) -> list[str]:
    """A sentence for each rule that the schedule breaks.

    The schedules of a front share many batches. `sound` remembers, from call to call with the same
    problem, those that break no rule by themselves.
    """
    batches = with_steps(problem, schedule.batches)
    left_out = {*left_out_jobs(problem, batches)}
    faults = list(_route_faults(problem, batches, left_out))
    faults += machine_faults(problem, batches, True, sound)
    placed_jobs = {name for batch in batches for name in batch.jobs} if schedule.left_out else ()
    for name in schedule.left_out:
        if name in placed_jobs:
            faults.append(f'job "{name}" is listed as left out, but is in a batch.')
    for given, batch in zip(sorted(schedule.batches, key=lambda batch: batch.start), batches):
        if given.steps and given.steps != (true := _steps_of(batch)):
            stated = f"its steps are given as {list(given.steps)}"
            faults.append(f"{_place(problem, batch)}: {stated}, but are {list(true)}.")
    fixed = {_identity(batch): batch for batch in fixed_batches(problem)}
    placed = {_identity(batch): batch for batch in batches} if fixed else {}
    for identity, batch in fixed.items():
        found = placed.get(identity)
        if not found or {*zip(found.jobs, _steps_of(found))} != {*zip(batch.jobs, batch.steps)}:
            faults.append(f"the fixed {_place(problem, batch)} is changed.")
    for batch in batches:
        if batch.start < 0 and _identity(batch) not in fixed:
            faults.append(f"{_place(problem, batch)}: it starts before time 0.")
    faults += rest_faults(problem, batches, schedule.rests)
    # The power profile needs a batch and known machines, which a faulty schedule may lack.
    if problem.power_limit is not None and not faults:
        power = power_profile(problem, Schedule(tuple(batches), rests=schedule.rests))
        subject = "the draw" if problem.metering == 1 else "the mean draw"
        for start, end, draw, most in SiteMeter(problem).excesses(power):
            since, until = problem.when(start), problem.when(end)
            limit = f"over the limit of {as_number(most)}"
            faults.append(f"from {since} to {until} {subject} is {as_number(draw)}, {limit}.")
    return faults


def _place(problem: ProblemData, batch: Batch) -> str:
    return f'batch on "{batch.machine}" at {problem.when(batch.start)}'


def _identity(batch: Batch) -> tuple[str, int, frozenset[str]]:
    return batch.machine, batch.start, frozenset(batch.jobs)


def _steps_of(batch: Batch) -> tuple[int, ...]:
    return batch.steps or (1,) * len(batch.jobs)


def _route_faults(
    problem: ProblemData, batches: Sequence[Batch], left_out: set[str]
) -> Iterator[str]:
    """Each step of each job runs once, unless the whole job is left out."""
    batches_of = defaultdict(list)
    for batch in batches:
        for job_and_number in zip(batch.jobs, _steps_of(batch)):
            batches_of[job_and_number].append(batch)
    for name, steps in problem.routes.items():
        ends: dict[int, int] = {}  # By step number.
        for number, step in enumerate(() if name in left_out else steps, 1):
            found = batches_of.get((name, number), ())
            if len(found) != 1:
                how = f"scheduled {len(found)} times" if found else "in no batch"
                yield f'job "{name}" is {how}{problem.where(problem.lots[name], number)}.'
                continue
            before = batches_of.get((name, number - 1), ())
            if len(before) == 1 and found[0].start < before[0].start and not problem.stages:
                early, late = (problem.when(batch.start) for batch in (found[0], before[0]))
                previous = f"its step {number - 1} at {late}"
                yield f'job "{name}" has step {number} at {early}, before {previous}.'
            elif ends:
                yield from _wait_faults(problem, name, number, step, found[0].start, ends)
            ends[number] = found[0].end


def _wait_faults(
    problem: ProblemData, name: str, number: int, step: Step, start: int, ends: dict[int, int]
) -> Iterator[str]:
    """The order of a job's steps, and its shortest and longest waits before this one."""
    job = problem.lots[name]
    if number - 1 in ends and (wait := start - ends[number - 1]) < step.min_wait:
        where, ready = problem.where(job, number), problem.when(ends[number - 1])
        if wait < 0:
            previous = f"its previous {'stage' if problem.stages else 'step'}"
            yield f'job "{name}" starts{where} before {previous} ends at {ready}.'
        else:
            waited, least = problem.lasting(wait), problem.lasting(step.min_wait)
            yield f'job "{name}" waits only {waited} to start{where}, and must wait {least}.'
    since = step.since or number - 1
    if step.max_wait is not None and since in ends and start - ends[since] > step.max_wait:
        waited, most = problem.lasting(start - ends[since]), problem.lasting(step.max_wait)
        after, where = f" after step {since}" if step.since else "", problem.where(job, number)
        yield f'job "{name}" waits {waited}{after} to start{where}, over a limit of {most}.'


def machine_faults(
    problem: ProblemData,
    batches: Sequence[Batch],
    with_setups: bool,
    sound: set[object] | None = None,
) -> list[str]:
    """The rules that some batches, which have their `steps`, break whatever the others do."""
    with localcontext(EXACT):
        return _faults_by_machine(problem, batches, with_setups, set() if sound is None else sound)


def _faults_by_machine(
    problem: ProblemData, batches: Sequence[Batch], with_setups: bool, sound: set[object]
) -> list[str]:
    machines, faults = {machine.name: machine for machine in problem.machines}, []
    stated_ends = {
        (fixed.machine, fixed.start, frozenset(fixed.jobs)): fixed.end for fixed in problem.fixed
    }
    for name, timeline in timelines(batches).items():
        if name not in machines:
            faults += [
                f"{_place(problem, b)}: {unknown_name('machine', name, machines)}" for b in timeline
            ]
            continue
        running, machine = None, machines[name]
        for batch, setup in with_their_setups(problem, machine, timeline):
            setup_time = setup.duration if setup and with_setups else 0
            if (key := (name, batch.start, batch.end, *batch.jobs, *batch.steps)) not in sound:
                stated_end = stated_ends.get(_identity(batch)) if stated_ends else None
                if causes := list(_batch_faults(problem, machine, batch, stated_end)):
                    faults += [f"{_place(problem, batch)}: {cause}" for cause in causes]
                else:
                    sound.add(key)
            for cause in _timing_faults(problem, machine, running, batch, setup_time):
                faults.append(f"{_place(problem, batch)}: {cause}")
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
            yield 'it is over by time 0; if it is still running, give its real "end".'
        return
    if begin < 0:
        yield f"{subject} begins before time 0."
    windows = machine.available
    if windows is not None and not any(a <= begin and batch.end <= b for a, b in windows):
        yield f"{subject} lies in no window in which the machine is available."
    if machine.loading is not None and not any(a <= batch.start < b for a, b in machine.loading):
        yield "it starts outside the times at which the machine can be loaded."
    for start, end in machine.downtime:
        if start < batch.end and begin < end:
            yield f"{subject} meets the downtime from {problem.when(start)} to {problem.when(end)}."


def _batch_faults(
    problem: ProblemData, machine: Machine, batch: Batch, stated_end: int | None
) -> Iterator[str]:
    """`stated_end` is the `end` of the fixed batch that it is, if any."""
    members, jobs = steps_in(problem, batch), problem.lots
    if len(members) < len(batch.jobs):
        yield from (unknown_name("job", name, jobs) for name in batch.jobs if name not in jobs)
    if not batch.jobs:
        yield "it holds no job."
    if problem.end is not None and batch.end > problem.end:
        end, horizon = problem.when(batch.end), problem.when(problem.end)
        yield f"it ends at {end}, after the horizon of {horizon}."
    if members:
        yield from _load_faults(problem, machine, members, is_running=batch.start < 0)
        yield from _member_faults(problem, machine, batch, members, stated_end)


def _load_faults(
    problem: ProblemData, machine: Machine, members: dict[str, Step], is_running: bool
) -> Iterator[str]:
    """Families, capacities and minimum loads."""
    jobs = [problem.lots[name] for name in members]
    families = {step.family: step for step in members.values()}
    if len(families) > 1 and not machine.mix_families:
        yield f"it mixes the families {', '.join(name or '(none)' for name in families)}."
    if machine.max_jobs is not None and len(jobs) > machine.max_jobs:
        yield f"it holds {len(jobs)} jobs, but the machine takes {machine.max_jobs}."
    load = sum([exact(job.size) for job in jobs])
    capacities: list[tuple[Machine | Family, float | None]] = [(machine, machine.capacity)]
    for family in filter(None, map(problem.family_of, families.values())):
        capacities.append((family, problem.capacity_of(family, machine)))
    for holder, capacity in capacities:
        if capacity is not None and load > exact(capacity):
            yield f"{_load_but(load, holder)} holds {as_number(capacity)}."
        if holder.min_load and load < exact(holder.min_load) and not is_running:
            yield f"{_load_but(load, holder)} needs {as_number(holder.min_load)}."


def _load_but(load: Decimal | int, holder: Machine | Family) -> str:
    whose = f'family "{holder.name}"' if isinstance(holder, Family) else "the machine"
    return f"its load is {as_number(float(load))}, but {whose}"


def _member_faults(
    problem: ProblemData,
    machine: Machine,
    batch: Batch,
    members: dict[str, Step],
    stated_end: int | None,
) -> Iterator[str]:
    """Each job's eligibility and time window, and the batch's duration."""
    longest = 0
    length = batch.end - batch.start
    for name, step in members.items():
        job, duration = problem.lots[name], problem.duration_of(step, machine)
        if duration is None:
            yield f'job "{name}" has no duration on this machine.'
        elif duration > longest:
            longest = duration
        if machine.families is not None and step.family not in machine.families:
            yield f'the machine may not run the family of job "{name}".'
        if step.machines is not None and machine.name not in step.machines:
            yield f'job "{name}" may not use this machine.'
        if 0 <= batch.start < job.release and _steps_of(batch)[batch.jobs.index(name)] == 1:
            yield f'job "{name}" is not released until {problem.when(job.release)}.'
        if job.deadline is not None and batch.end > job.deadline:
            end, deadline = problem.when(batch.end), problem.when(job.deadline)
            yield f'it ends at {end}, but job "{name}" has a deadline of {deadline}.'
        if step.start_by is not None and batch.start > step.start_by:
            yield f'job "{name}" must start by {problem.when(step.start_by)}.'
    for name, step in members.items():
        # A stated end is a fact, so only the nominal duration can break the limit.
        if step.max_duration and (length if stated_end is None else longest) > step.max_duration:
            yield f'job "{name}" may stay no longer than {problem.lasting(step.max_duration)}.'
    if stated_end is not None and batch.end != stated_end:
        end, stated = problem.when(batch.end), problem.when(stated_end)
        yield f"it ends at {end}, but is fixed to end at {stated}."
    elif stated_end is None and longest and length != longest:
        lasts, needed = problem.lasting(length), problem.lasting(longest)
        yield f"it lasts {lasts}, but its longest job takes {needed}."
