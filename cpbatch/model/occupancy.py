"""How full each machine's batches are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from cpbatch.model.errors import plain

if TYPE_CHECKING:
    from cpbatch.model.problem import Machine, Problem
    from cpbatch.model.schedule import Batch, Schedule


class MachineUse(NamedTuple):
    machine: str
    batches: int
    jobs: int
    load: int | float
    occupancy: float  # The mean fill of its batches, by the machine's tighter limit.
    busy: int  # In periods, as is the next.
    last_end: int


def fill_of(problem: Problem, machine: Machine, batches: Sequence[Batch]) -> float:
    sizes = [problem.lots[name].size for batch in batches for name in batch.jobs]
    limits = ((sum(sizes), machine.capacity), (len(sizes), machine.max_jobs))
    return max(
        (used / (limit * len(batches)) for used, limit in limits if limit and batches), default=0.0
    )


def machine_use(problem: Problem, schedule: Schedule) -> list[MachineUse]:
    rows, timelines = [], defaultdict(list)
    for batch in schedule.batches:
        timelines[batch.machine].append(batch)
    for machine in problem.machines:
        batches = timelines[machine.name]
        sizes = [problem.lots[name].size for batch in batches for name in batch.jobs]
        busy = sum(batch.end - batch.start for batch in batches)
        last_end = max((batch.end for batch in batches), default=0)
        counts = len(batches), len(sizes), plain(round(sum(sizes), 9))
        rows.append(
            MachineUse(machine.name, *counts, fill_of(problem, machine, batches), busy, last_end)
        )
    return rows
