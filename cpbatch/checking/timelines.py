"""Machine sequences and the power profile of a schedule, for the checker and the scorer."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from itertools import accumulate, pairwise

from cpbatch.model.entries import Machine, Setup
from cpbatch.model.problem import ProblemData
from cpbatch.model.schedule import Batch, Schedule

EXACT = Context(prec=1500)  # Digits. The floats span about 650, and a product twice as many.


@lru_cache(maxsize=1 << 16)
def exact(number: float) -> Decimal:
    """The decimal that was written, and not its nearest binary fraction."""
    return Decimal(repr(number))


def timelines(batches: Iterable[Batch]) -> dict[str, list[Batch]]:
    """By machine name: its batches in order of start."""
    by_machine = defaultdict(list)
    for batch in sorted(batches, key=lambda batch: batch.start):
        by_machine[batch.machine].append(batch)
    return by_machine


def with_their_setups(
    problem: ProblemData, machine: Machine, timeline: Iterable[Batch]
) -> Iterator[tuple[Batch, Setup | None]]:
    """Each batch of a machine's timeline, which has its steps, with its setup, if any."""
    family = machine.initial_family
    for batch in timeline:
        # An empty batch or an unknown job has no family. The checker reports either by itself.
        route = problem.routes.get(batch.jobs[0]) if batch.jobs else None
        step = route[batch.steps[0] - 1 if batch.steps else 0] if route else None
        before, family = family, step.family if step else None
        is_running = batch.start < 0  # Its setup is over.
        yield batch, None if is_running else problem.setup_between(machine, before, family)


def power_profile(problem: ProblemData, schedule: Schedule) -> list[tuple[int, int, Decimal]]:
    """The draw of all machines together, as (from, to, draw), up to the horizon or the makespan."""
    machines, until = {machine.name: machine for machine in problem.machines}, problem.end
    if until is None or problem.idle_until == "makespan":
        until = max((batch.end for batch in schedule.batches), default=0)
    with localcontext(EXACT):
        changes = defaultdict(Decimal, {until: Decimal(0)})
        for machine in problem.machines:
            changes[0] += exact(machine.idle_power)
        for batch in schedule.batches:
            machine = machines[batch.machine]
            running = exact(machine.power) + exact(machine.power_per_job) * len(batch.jobs)
            changes[max(0, batch.start)] += running - exact(machine.idle_power)
            changes[batch.end] -= running - exact(machine.idle_power)
        times = sorted(changes)
        draws = accumulate(changes[time] for time in times)
        return [(start, end, draw) for (start, end), draw in zip(pairwise(times), draws)]
