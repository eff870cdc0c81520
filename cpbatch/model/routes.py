"""Which step of each job a batch holds.

A job's batches, in order of time, are its steps. Where some are missing, as among the fixed batches
or in a faulty schedule, the stated steps and the machines' eligibility decide. A job that states
each of its steps once keeps those numbers, so that the checker can say that they are out of order.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from cpbatch.model.entries import Machine, Step
from cpbatch.model.problem import ProblemData
from cpbatch.model.schedule import Batch

Operation = tuple[str, int]  # A job's name, and the number of one of its steps.


def operations_of(batch: Batch) -> Iterable[Operation]:
    """Each job with its step number, for a batch that has its `steps` if there are routes."""
    return zip(batch.jobs, batch.steps or (1,) * len(batch.jobs))


def by_operation(batches: Iterable[Batch]) -> dict[Operation, Batch]:
    return {operation: batch for batch in batches for operation in operations_of(batch)}


def holding(batch: Batch, operations: Iterable[Operation]) -> Batch:
    """The batch with these in place of its own. There must be at least one."""
    jobs, steps = zip(*operations)
    return replace(batch, jobs=jobs, steps=steps)


def with_steps(problem: ProblemData, batches: Sequence[Batch]) -> list[Batch]:
    """The batches in order of start, each with its true `steps`. Without routes these are empty."""
    batches = sorted(batches, key=lambda batch: batch.start)
    if not problem.has_routes:
        return [replace(batch, steps=()) if batch.steps else batch for batch in batches]
    machines = {machine.name: machine for machine in problem.machines}
    counts, routes = Counter(name for batch in batches for name in batch.jobs), problem.routes
    is_whole = {name for name, route in routes.items() if counts[name] == len(route)}
    is_whole -= jobs_out_of_order(batches)
    held: dict[str, list[int]] = defaultdict(list)  # By job: the steps of its batches so far.
    numbered = []
    for batch in batches:
        steps = []
        for position, name in enumerate(batch.jobs):
            stated = batch.steps[position] if position < len(batch.steps) else 0
            if name in is_whole and (not problem.stages or stated == len(held[name]) + 1):
                number = len(held[name]) + 1
            elif 0 < stated <= len(routes.get(name, ())) and not problem.stages:
                number = stated
            else:
                number = _likeliest_step(problem, name, machines.get(batch.machine), held[name])
            held[name].append(number)
            steps.append(number)
        is_right = batch.steps == tuple(steps)
        numbered.append(batch if is_right else replace(batch, steps=tuple(steps)))
    return numbered


def jobs_out_of_order(batches: Sequence[Batch]) -> set[str]:
    """Those that state each step from 1 on once, but not in the order of these batches."""
    stated: dict[str, list[int]] = defaultdict(list)
    for batch in batches:
        for name, number in zip(batch.jobs, batch.steps):
            stated[name].append(number)
    return {
        name
        for name, numbers in stated.items()
        if numbers != sorted(numbers) == [*range(1, len(numbers) + 1)]
    }


def steps_in(problem: ProblemData, batch: Batch) -> dict[str, Step]:
    """By job, for a batch from `with_steps`. Jobs that the problem does not have are left out."""
    routes = problem.routes
    if not batch.steps:
        return {name: routes[name][0] for name in batch.jobs if name in routes}
    numbered = zip(batch.jobs, batch.steps)
    return {name: routes[name][number - 1] for name, number in numbered if name in routes}


def fixed_batches(problem: ProblemData) -> list[Batch]:
    """The problem's fixed batches in its order, with their ends and all their `steps`."""
    machines = {machine.name: machine for machine in problem.machines}
    held: dict[str, list[int]] = defaultdict(list)
    batches = {}
    for index, fixed in sorted(enumerate(problem.fixed), key=lambda entry: entry[1].start):
        machine = machines[fixed.machine]
        steps = fixed.steps or [_likeliest_step(problem, j, machine, held[j]) for j in fixed.jobs]
        duration = 0
        for name, number in zip(fixed.jobs, steps):
            held[name].append(number)
            step = problem.routes[name][number - 1]
            duration = max(duration, problem.duration_of(step, machine) or 0)
        end = fixed.start + duration if fixed.end is None else fixed.end
        batches[index] = Batch(fixed.machine, fixed.start, end, fixed.jobs, tuple(steps))
    return [batches[index] for index in range(len(batches))]


def _likeliest_step(
    problem: ProblemData, name: str, machine: Machine | None, held: Collection[int]
) -> int:
    """The job's first step that the machine can run and that is not held.

    If there is none, the nearest to that, so that the checker can say what is wrong.
    """
    if name not in problem.routes or machine is None:
        return 1
    steps, stages = problem.routes[name], problem.route_of(problem.lots[name])
    if machine.stage is not None and machine.stage in stages:
        return stages.index(machine.stage) + 1
    return 1 + min(
        range(len(steps)),
        key=lambda index: (not problem.eligible_duration(steps[index], machine), index + 1 in held),
    )
