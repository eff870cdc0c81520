"""Where a schedule has room for one more step, without a change to the times of any batch.

The step may join a batch, or have a new one between two others. Rests can change, but for the time
to leave an initial state and to enter a final one. Of the power limit only the headroom counts,
which no schedule can raise. Minimum loads of new batches and a job's own times are left to the
caller.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from cpbatch.bounds.headroom import ANY_START, Headroom
from cpbatch.bounds.warm_times import warm_times
from cpbatch.checking.timelines import timelines
from cpbatch.model.batchable import min_load_of
from cpbatch.model.entries import Job, Machine, Step
from cpbatch.model.numbers import as_written
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import steps_in, with_steps
from cpbatch.model.schedule import Batch
from cpbatch.model.windows import without_downtime

_ALWAYS = ((0, math.inf),)


class Opening(NamedTuple):
    """The step can start at any time from `first` to `last`."""

    machine: str
    first: int
    last: float  # Infinite if the machine stays free. The horizon is no limit here.
    duration: int  # Of its batch.
    min_load: float = 0  # What a new batch must hold. 0 if it joins one.


class _Gap(NamedTuple):
    """A part of an availability window in which a machine runs no batch."""

    start: int
    end: float
    family: str | None  # What the machine is set up for.
    following: Batch | None  # Its next batch.


class Openings:
    def __init__(
        self, problem: ProblemData, batches: Sequence[Batch], headroom: Headroom | None
    ) -> None:
        self.problem = problem
        self._headroom = headroom
        self._timelines = timelines(with_steps(problem, batches))
        self._gaps: dict[str, list[_Gap]] = {}  # By machine, once they are needed.
        self._joinable: dict[str, dict[str | None, list[Batch]]] = {}  # Likewise, then by family.

    def of(
        self, job: Job, step: Step, machines: Sequence[tuple[Machine, int]], with_setups: bool
    ) -> Iterator[Opening]:
        """`machines` are those that can run the step, each with its duration."""
        for machine, duration in machines:
            starts = self._headroom.starts(step, machine, duration) if self._headroom else ANY_START
            for opening in self._on(machine, job, step, duration, with_setups):
                after = bisect_right(starts, float(opening.first), key=lambda window: window[1])
                for opens, closes in starts[after:]:
                    if opens > opening.last:
                        break
                    first, last = max(opening.first, opens), min(opening.last, closes - 1)
                    yield opening._replace(first=first, last=last)

    def _on(
        self, machine: Machine, job: Job, step: Step, duration: int, with_setups: bool
    ) -> Iterator[Opening]:
        for batch in self._batches_of(machine, step):
            lasts = batch.end - batch.start
            suits = duration <= lasts <= (step.max_duration or math.inf)
            if suits and self._has_room(machine, batch, job, step):
                yield Opening(machine.name, batch.start, batch.start, lasts)
        for gap in self._gaps_of(machine):
            if gap.end - gap.start >= duration:
                yield from self._new_batches(machine, gap, step, duration, with_setups)

    def _batches_of(self, machine: Machine, step: Step) -> list[Batch]:
        """Those that are not fixed, and whose family the step may share."""
        if machine.name not in self._joinable:
            by_family = self._joinable[machine.name] = defaultdict[str | None, list[Batch]](list)
            for batch in self._timelines.get(machine.name, ()):
                if (machine.name, batch.start) not in self._fixed and (
                    len(batch.jobs) != machine.max_jobs
                ):
                    by_family[None if machine.mix_families else self._family(batch)].append(batch)
        return self._joinable[machine.name].get(None if machine.mix_families else step.family, [])

    @cached_property
    def _fixed(self) -> set[tuple[str, int]]:
        return {(batch.machine, batch.start) for batch in self.problem.fixed}

    def _has_room(self, machine: Machine, batch: Batch, job: Job, step: Step) -> bool:
        problem = self.problem
        sizes = [job.size, *(problem.lots[name].size for name in batch.jobs)]
        # Floats add whole numbers exactly, and far faster.
        load: float | Fraction = sum(sizes)
        if any(size % 1 for size in sizes):
            load = sum(map(as_written, sizes))
        steps = [step, *(steps_in(problem, batch).values() if machine.mix_families else ())]
        limits = [problem.capacity_of(problem.family_of(each), machine) for each in steps]
        capacity = min(filter(None, [machine.capacity, *limits]), default=math.inf)
        return min_load_of(problem, step, machine) <= float(load) <= capacity

    def _gaps_of(self, machine: Machine) -> list[_Gap]:
        if machine.name not in self._gaps:
            self._gaps[machine.name] = list(self._find_gaps(machine))
        return self._gaps[machine.name]

    def _find_gaps(self, machine: Machine) -> Iterator[_Gap]:
        windows = self._windows(machine)
        free, family = 0, machine.initial_family
        for batch in [*self._timelines.get(machine.name, ()), None]:
            until = batch.start if batch else math.inf
            for opens, closes in windows if free < until else ():
                if (start := max(free, opens)) < (end := min(until, closes)):
                    yield _Gap(int(start), end, family, batch)
            if batch:
                free, family = batch.end, self._family(batch)

    def _windows(self, machine: Machine) -> list[tuple[float, float]]:
        available = _ALWAYS if machine.available is None else machine.available
        warm_from, warm_until = warm_times(self.problem, machine)
        cold = [(0, warm_from), (warm_until, math.inf)]
        return without_downtime(available, [*machine.downtime, *cold])

    def _new_batches(
        self, machine: Machine, gap: _Gap, step: Step, duration: int, with_setups: bool
    ) -> Iterator[Opening]:
        start, end = gap.start, gap.end
        if with_setups and self.problem.setups:
            start += self._setup_time(machine, gap.family, step.family)
            if batch := gap.following:  # Its setup changes, and must still lie in its window.
                begin = batch.start - self._setup_time(machine, step.family, self._family(batch))
                if not any(a <= begin and batch.end <= b for a, b in self._windows(machine)):
                    return
                end = min(end, begin)
        for opens, closes in _ALWAYS if machine.loading is None else machine.loading:
            if (first := max(start, opens)) <= (last := min(end - duration, closes - 1)):
                min_load = min_load_of(self.problem, step, machine)
                yield Opening(machine.name, first, last, duration, min_load)

    def _setup_time(self, machine: Machine, before: str | None, after: str | None) -> int:
        setup = self.problem.setup_between(machine, before, after)
        return setup.duration if setup else 0

    def _family(self, batch: Batch) -> str | None:
        return self.problem.routes[batch.jobs[0]][batch.steps[0] - 1 if batch.steps else 0].family
