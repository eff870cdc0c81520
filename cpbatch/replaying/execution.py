"""Carrying a plan out against the true arrivals, as a discrete-event simulation.

A batch starts when it is planned to. If a lot is late it waits, but only as long as the rest of the
plan can shift right and keep every rule. If it can start without the lot, it does so before any
further lot would be late. If it stays empty or under its minimum load, it is cancelled. Lots that
are waiting fill free places. Batches are settled in order of time, so that none depends on what
happens later. `rests.py` turns the machines down and heats them in between. Nothing is started that
the true base load would put over the power limit.
"""

import math
from collections import ChainMap, defaultdict, deque
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace

from cpbatch.checking.timelines import exact
from cpbatch.model.batchable import min_load_of
from cpbatch.model.entries import Machine, Step, Window
from cpbatch.model.problem import ProblemData
from cpbatch.model.routes import Operation, by_operation, holding, operations_of
from cpbatch.model.schedule import Batch, Rest
from cpbatch.replanning.metering import meets
from cpbatch.replaying.floor import Floor, time_limits
from cpbatch.replaying.rests import RestExecution


class Execution:
    """One stretch between two decisions.

    `expected` holds the lots that the plan was made for. With `may_advance`, a lot may take a free
    place in an earlier batch than its own, which leaves room there for lots that are not yet known.
    """

    def __init__(
        self,
        stream: ProblemData,
        floor: Floor,
        plan: Sequence[Batch],
        rests: Sequence[Rest],
        now: int,
        *,
        expected: Container[str],
        max_delay: int,
        may_advance: bool,
    ) -> None:
        self.stream, self.floor, self.expected, self.now = stream, floor, expected, now
        self.max_delay, self.may_advance = max_delay, may_advance
        self.machines = {machine.name: machine for machine in stream.machines}
        self.promised = {batch for batch in floor.batches if batch.start >= now}
        batches = sorted([*self.promised, *floor.pending(plan)], key=lambda b: (b.start, b.machine))
        self.planned = by_operation(batches)
        self.queues: dict[str, deque[Batch]] = defaultdict(deque)  # By machine: not yet settled.
        for batch in batches:
            self.queues[batch.machine].append(batch)
        self.latest = self._latest_starts(batches, keeps_due_dates=False)
        self.latest_on_time = self._latest_starts(batches, keeps_due_dates=True)
        self.last = floor.last_batches(now)
        self.free_at = dict.fromkeys(self.machines, now)
        self.free_at |= {name: max(now, batch.end) for name, batch in self.last.items()}
        self.missed: dict[Operation, int] = {}  # When each step's batch went without it.
        self.is_as_planned, self.until = True, now
        self.resting = RestExecution(stream, floor, rests, now)
        self.may_exceed_limit = bool(self._excesses())

    def run(self, until: int) -> None:
        """Add to the floor what begins before `until`, if only with a batch's setup."""
        self.until, spare = until, self._spare_steps(until)
        for name in self.machines:
            self._rest(name)
        while starts := dict(self._next_starts()):
            batch = min(starts, key=starts.__getitem__)
            if starts[batch] >= until:
                break
            self._settle(batch, starts[batch], spare)
        for batch, start in starts.items():
            if start - self._setup_time(batch) < until and self._is_certain(batch, until):
                self._settle(batch, start, {})
        heads = (queue[0] for queue in self.queues.values() if queue)
        self.is_as_planned &= all(b.start - self._setup_time(b) >= until for b in heads)
        self.is_as_planned &= self.resting.is_as_planned

    def _rest(self, name: str) -> None:
        """Carry out the machine's rests up to its next batch."""
        queue = self.queues[name]
        is_promised = any(batch in self.promised for batch in queue)
        needed_at: float = queue[0].start if queue else math.inf
        if queue and queue[0] in self.promised:  # Its setup may be under way, unseen by the plan.
            needed_at -= self._setup_time(queue[0])
        for heating in self.resting.carry_out(name, self.free_at[name], needed_at, self.until):
            if not is_promised and self._exceeds_limit(*heating):
                self.resting.put_off_heating(name, self.until)
        self.free_at[name] = max(self.free_at[name], self.resting.warm_from(name))

    def _excesses(self) -> list[Window]:
        """Where the site would be over its limit, if all that is left went as planned."""
        if self.stream.power_limit is None:
            return []
        queued = (b for queue in self.queues.values() for b in queue if b not in self.promised)
        begun = (b for b in self.floor.batches if b.end > self.now)
        return self.floor.metering.excesses([*begun, *queued], self.resting.projected())

    def _exceeds_limit(self, start: int, end: int) -> bool:
        return self.may_exceed_limit and meets(self._excesses(), start, end)

    def _next_starts(self) -> Iterator[tuple[Batch, int]]:
        """Each machine's next batch, if its lots' earlier steps are settled, with its moment."""
        for name, queue in self.queues.items():
            if not queue:
                continue
            batch = queue[0]
            if batch in self.promised:
                yield batch, batch.start
                continue
            ready, given_up = {}, [self.now]
            for lot, number in self._open_steps(batch):
                earlier = lot, number - 1
                if (time := self._ready((lot, number))) is not None:
                    ready[lot, number] = time
                elif earlier in self.missed or earlier not in self.planned:
                    given_up.append(self.missed.get(earlier, self.now))
                else:
                    break
            else:
                wanted = max(batch.start, self.free_at[name] + self._setup_time(batch))
                if (complete := max([*ready.values(), *given_up])) > wanted:
                    patience = max(self.latest_on_time[batch], self._able_to_start(batch, ready))
                    wanted = max(wanted, int(min(complete, patience)))
                yield batch, max(self.free_at[name], min(wanted, self.latest[batch]))

    def _able_to_start(self, batch: Batch, ready: Mapping[Operation, int]) -> float:
        """When it first has a lot and its minimum load."""
        machine, members = self.machines[batch.machine], sorted(ready, key=ready.__getitem__)
        for count, operation in enumerate(members, 1):
            if self._has_min_load(machine, members[:count]):
                return ready[operation]
        return math.inf

    def _settle(
        self, batch: Batch, start: int, spare: Mapping[str | None, Sequence[Operation]]
    ) -> None:
        """Start the machine's next batch with the lots that are there, or cancel it."""
        own = self._open_steps(batch)
        started = batch if batch in self.promised else self._loaded(batch, start, spare)
        if started and batch not in self.promised and self._exceeds_limit(start, batch.end):
            started = None
        self.queues[batch.machine].popleft()
        self.may_exceed_limit |= started != batch  # A warm machine may draw more than a batch.
        self.is_as_planned &= started == batch
        self.free_at[batch.machine] = started.end if started else start
        if started:
            self.last[batch.machine] = started
            if batch not in self.promised:
                self.floor.add(started)
        self.missed |= {op: start for op in own if op not in self.floor.batch_of}
        self._rest(batch.machine)

    def _loaded(
        self, batch: Batch, start: int, spare: Mapping[str | None, Sequence[Operation]]
    ) -> Batch | None:
        stream, machine = self.stream, self.machines[batch.machine]
        members = [op for op in self._open_steps(batch) if self._is_ready(op, start)]
        begin = start - self._setup_time(batch)
        if not members or begin < self.free_at[batch.machine] or start > self.latest[batch]:
            return None
        end = start + self._length(machine, members)
        if _room_in_calendar(machine, begin, start, end) < 0:  # Its setup is not the planned one.
            return None
        batch = replace(batch, start=start, end=end)
        if stream.power_limit is None or not machine.power_per_job:
            for operation in spare.get(self._step(members[0]).family, ()):
                if operation not in members and self._may_join(operation, batch, members):
                    members.append(operation)
        return holding(batch, members) if self._has_min_load(machine, members) else None

    def _spare_steps(self, until: int) -> dict[str | None, list[Operation]]:
        """By family, the most urgent first: the last steps of the lots that are there by then.

        An earlier step stays where it is planned, since it may open a queue time.
        """
        stream, spare = self.stream, defaultdict(list)
        for job in stream.jobs:
            operation = job.name, len(stream.routes[job.name])
            if job.release < until and operation not in self.floor.batch_of:
                spare[self._step(operation).family].append((job.due is None, job.due, operation))
        return {family: [entry[-1] for entry in sorted(each)] for family, each in spare.items()}

    def _may_join(self, operation: Operation, batch: Batch, members: Sequence[Operation]) -> bool:
        stream, machine = self.stream, self.machines[batch.machine]
        job, step = stream.lots[operation[0]], self._step(operation)
        if operation in self.floor.batch_of or not self._is_ready(operation, batch.start):
            return False
        if operation not in self.missed and job.name in self.expected:
            own = self.planned.get(operation)  # None if the plan has left the lot out.
            if not (own and self.may_advance and not machine.power_per_job):
                return False
            if not self._can_spare(own, operation):
                return False
        length, joined = batch.end - batch.start, [*members, operation]
        if (
            not 0
            < stream.eligible_duration(step, machine)
            <= length
            <= (step.max_duration or length)
        ):
            return False
        if job.optional and min(self._slacks(operation, batch, self.floor.batch_of), default=0) < 0:
            return False
        load = sum(exact(stream.lots[name].size) for name, _ in joined)
        families = (stream.family_of(self._step(op)) for op in joined)
        capacities = [machine.capacity, *(stream.capacity_of(f, machine) for f in families)]
        fits = all(load <= exact(capacity) for capacity in capacities if capacity)
        return fits and len(joined) <= (machine.max_jobs or math.inf)

    def _can_spare(self, batch: Batch, operation: Operation) -> bool:
        """Whether a planned batch would run just the same without that step."""
        machine = self.machines[batch.machine]
        others = [op for op in self._open_steps(batch) if op != operation]
        return self._length(machine, others) == batch.end - batch.start and self._has_min_load(
            machine, others
        )

    def _length(self, machine: Machine, members: Sequence[Operation]) -> int:
        durations = (self.stream.eligible_duration(self._step(op), machine) for op in members)
        return max(durations, default=0)

    def _has_min_load(self, machine: Machine, members: Sequence[Operation]) -> bool:
        load = sum(exact(self.stream.lots[name].size) for name, _ in members)
        return all(
            load >= exact(min_load_of(self.stream, self._step(op), machine)) for op in members
        )

    def _latest_starts(self, batches: Sequence[Batch], keeps_due_dates: bool) -> dict[Batch, int]:
        """By a backward pass. Under a power limit nothing shifts, since batches would then meet."""
        stream = self.stream
        if not self.max_delay or stream.power_limit is not None:
            return {batch: batch.start for batch in batches}
        batch_of = ChainMap(self.planned, self.floor.batch_of)
        latest: dict[Batch, int] = {}
        following: dict[str, Batch] = {}
        for batch in reversed(batches):
            machine = self.machines[batch.machine]
            delays = [
                0 if batch in self.promised else self.max_delay,
                _room_in_calendar(machine, batch.start, batch.start, batch.end),
                math.inf if stream.end is None else stream.end - _final_entry(machine) - batch.end,
            ]
            if after := following.get(batch.machine):
                setup = stream.setup_between(machine, self._family(batch), self._family(after))
                delays.append(latest[after] - (setup.duration if setup else 0) - batch.end)
            for name, number in operations_of(batch):
                if (after := self.planned.get((name, number + 1))) in latest:
                    delays.append(latest[after] - stream.routes[name][number].min_wait - batch.end)
                slacks, due = (
                    [*self._slacks((name, number), batch, batch_of)],
                    stream.lots[name].due,
                )
                if keeps_due_dates and due is not None and number == len(stream.routes[name]):
                    slacks.append(due - batch.end)
                delays += (slack for slack in slacks if slack >= 0)  # Not those that are lost.
            latest[batch] = batch.start + max(0, int(min(delays)))
            following[batch.machine] = batch
        return latest

    def _slacks(
        self, operation: Operation, batch: Batch, batch_of: Mapping[Operation, Batch]
    ) -> Iterator[int]:
        for field, limit in time_limits(self.stream, operation, batch_of):
            yield limit - (batch.end if field == "deadline" else batch.start)

    def _is_certain(self, batch: Batch, time: int) -> bool:
        """Whether it is known by `time` when each of its lots will be ready."""
        lots = (self.stream.lots[name] for name in batch.jobs)
        return not self.max_delay or all(job.release <= time for job in lots)

    def _open_steps(self, batch: Batch) -> list[Operation]:
        return [op for op in operations_of(batch) if op not in self.floor.batch_of]

    def _ready(self, operation: Operation) -> int | None:
        """When the step can start, or None while the one before has no place."""
        name, number = operation
        if number == 1:
            return self.stream.lots[name].release
        before = self.floor.batch_of.get((name, number - 1))
        return before.end + self._step(operation).min_wait if before else None

    def _is_ready(self, operation: Operation, time: int) -> bool:
        ready = self._ready(operation)
        return ready is not None and ready <= time

    def _setup_time(self, batch: Batch) -> int:
        """If the batch is its machine's next."""
        machine, last = self.machines[batch.machine], self.last.get(batch.machine)
        before = self._family(last) if last else machine.initial_family
        setup = self.stream.setup_between(machine, before, self._family(batch))
        return setup.duration if setup else 0

    def _family(self, batch: Batch) -> str | None:
        return self._step((batch.jobs[0], batch.steps[0])).family

    def _step(self, operation: Operation) -> Step:
        return self.stream.routes[operation[0]][operation[1] - 1]


def _final_entry(machine: Machine) -> int:
    """The time that it takes to reach its `final_state`."""
    return sum(state.enter[0] for state in machine.standby if state.name == machine.final_state)


def _room_in_calendar(machine: Machine, begin: int, start: int, end: int) -> float:
    """How much later a batch could be in the same windows; negative if it is in none.

    Its setup lasts from `begin` to `start`.
    """
    rooms: list[float] = [down - end for down, up in machine.downtime if begin < up]
    if machine.available is not None:
        rooms.append(max((b - end for a, b in machine.available if a <= begin), default=-1))
    if machine.loading is not None:
        rooms.append(max((b - 1 - start for a, b in machine.loading if a <= start), default=-1))
    return min(rooms, default=math.inf)
