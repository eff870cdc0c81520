"""Exact decimals, and each machine's batches and rests in order, for the checker and the scorer."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal
from functools import lru_cache

from cpbatch.model.entries import Machine, Setup
from cpbatch.model.problem import ProblemData
from cpbatch.model.schedule import Batch, Rest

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


def rests_by_machine(rests: Iterable[Rest]) -> dict[str, list[Rest]]:
    """By machine name: its rests in order of time."""
    by_machine = defaultdict(list)
    for rest in sorted(rests, key=lambda rest: (rest.start, rest.end)):
        by_machine[rest.machine].append(rest)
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


def setup_times(problem: ProblemData, batches: Iterable[Batch]) -> dict[tuple[str, int], int]:
    """By a batch's machine and start: its setup's length, if it has one. They need their steps."""
    if not problem.setups:
        return {}
    by_machine = timelines(batches)
    return {
        (machine.name, batch.start): setup.duration
        for machine in problem.machines
        for batch, setup in with_their_setups(problem, machine, by_machine[machine.name])
        if setup and setup.duration
    }
