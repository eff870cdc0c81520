"""How long the work takes under first-in, first-out list scheduling, to choose a horizon by.

The step that has been ready longest takes the machine on which it ends first, with as many waiting
steps of its kind as fit. Calendars and minimum waits are kept. Setups and the power limit are
allowed for at their worst. Other rules are ignored. Times are minutes from the plan's start.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from cpbatch.io.horizon.calendars import Calendar
from cpbatch.model.entries import Step
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import fixed_batches


class _Operation(NamedTuple):
    ready: float
    lot: str
    position: int  # In its route, from 0.


class ListSchedule:
    def __init__(self, problem: ProblemData, calendars: Sequence[Calendar]) -> None:
        """The problem's own calendars and horizon are ignored."""
        self._problem, self._calendars = problem, calendars
        self._period = problem.clock.period_minutes if problem.clock else 1
        self._setup = self._period * max((setup.duration for setup in problem.setups), default=0)
        self._eligible: dict[object, tuple[int, ...]] = {}
        self._queues: dict[object, list[_Operation]] = defaultdict(list)  # Heaps, by kind.
        self._events: list[_Operation] = []  # A heap of all that are queued, or have been.
        fixed = fixed_batches(problem)
        self._fixed = {
            (n, step - 1) for b in fixed for n, step in zip(b.jobs, b.steps or [1] * len(b.jobs))
        }
        self.makespan: float = self._period * max((batch.end for batch in fixed), default=0)
        self._fixed_end = max(0, self.makespan)
        self._free: list[float] = [self._fixed_end] * len(problem.machines)
        self._running: list[float] = []  # A heap of the ends that the power limit waits for.
        if (count := _batches_at_once(problem)) < len(problem.machines):
            self._running = [self._fixed_end] * count
        self.is_complete = True  # Whether every step found a window.
        self.may_need_other_order = False  # Whether a setup had to be left out, to fit a window.
        self.is_hopeless = False  # Whether one would find none, even with the shop to itself.
        for lot, job in problem.lots.items():
            self._enqueue(lot, 0, self._period * max(0, job.release))
        while self._events:
            operation = heapq.heappop(self._events)
            queue = self._queues[self._kind(operation)]
            if queue and queue[0] == operation:
                self._run_batch(queue)

    def _enqueue(self, lot: str, position: int, previous_end: float) -> None:
        route = self._problem.routes[lot]
        if (lot, position) in self._fixed:
            self._enqueue(lot, position + 1, max(previous_end, self._fixed_end))
        elif position < len(route):
            ready = previous_end + self._period * route[position].min_wait
            operation = _Operation(ready, lot, position)
            heapq.heappush(self._events, operation)
            heapq.heappush(self._queues[self._kind(operation)], operation)

    def _run_batch(self, queue: list[_Operation]) -> None:
        batch = [heapq.heappop(queue)]
        ready = max([batch[0].ready, *self._running[:1]])

        def end_on(machine: int, length: int) -> float:
            calendar, begin = self._calendars[machine], max(ready, self._free[machine])
            if (end := calendar.earliest_end(begin, length + self._setup)) == math.inf:
                self.may_need_other_order |= self._setup > 0
                return calendar.earliest_end(begin, length)
            return end

        lengths = {m: self._length(batch[0], m) for m in self._machines_for(batch[0])}
        end, machine = min((end_on(m, length), m) for m, length in lengths.items())
        if end == math.inf:
            self._give_up(batch[0], lengths)
            return
        length, load = lengths[machine], self._share(batch[0], machine)
        start = end - length
        while queue and queue[0].ready <= start and self._step(queue[0]).max_duration is None:
            load += self._share(queue[0], machine)
            longer = max(length, self._length(queue[0], machine))
            if load > 1 + 1e-9 or end_on(machine, longer) == math.inf:
                break
            batch.append(heapq.heappop(queue))
            length = longer
        end = self._free[machine] = end_on(machine, length)
        heapq.heappushpop(self._running, end)
        self.makespan = max(self.makespan, end)
        for _, lot, position in batch:
            self._enqueue(lot, position + 1, end)

    def _give_up(self, operation: _Operation, lengths: dict[int, int]) -> None:
        release = self._period * max(0, self._problem.lots[operation.lot].release)
        ends = (self._calendars[m].earliest_end(release, length) for m, length in lengths.items())
        self.is_complete = False
        self.is_hopeless |= min(ends) == math.inf

    def _step(self, operation: _Operation) -> Step:
        return self._problem.routes[operation.lot][operation.position]

    def _kind(self, operation: _Operation) -> object:
        """Operations of one kind may share a batch on any of their machines."""
        step = self._step(operation)
        return step.family, step.max_duration, self._machines_for(operation)

    def _machines_for(self, operation: _Operation) -> tuple[int, ...]:
        step, size = self._step(operation), self._problem.lots[operation.lot].size
        named = tuple(step.duration) if isinstance(step.duration, dict) else step.duration is None
        key = step.family, step.machines, named, size
        if key not in self._eligible:
            self._eligible[key] = tuple(
                index
                for index, machine in enumerate(self._problem.machines)
                if self._problem.eligible_duration(step, machine)
                and size <= (machine.capacity or math.inf)
            )
        return self._eligible[key]

    def _length(self, operation: _Operation, machine: int) -> int:
        duration = self._problem.duration_of(self._step(operation), self._problem.machines[machine])
        return self._period * (duration or 0)

    def _share(self, operation: _Operation, index: int) -> float:
        """Of a full batch."""
        machine, family = (
            self._problem.machines[index],
            self._problem.family_of(self._step(operation)),
        )
        capacity = min(machine.capacity or math.inf, (family and family.capacity) or math.inf)
        size = self._problem.lots[operation.lot].size
        return max(size / capacity, 1 / (machine.max_jobs or math.inf))


def _batches_at_once(problem: ProblemData) -> int:
    """How many can run under the power limit, whichever machines they are on."""
    if problem.power_limit is None:
        return len(problem.machines)
    room = problem.power_limit - sum(machine.idle_power for machine in problem.machines)
    added = (
        m.power + m.power_per_job * (m.max_jobs or len(problem.lots)) - m.idle_power
        for m in problem.machines
    )
    totals = accumulate(sorted((max(0, power) for power in added), reverse=True))
    return max(1, sum(total <= room for total in totals))
