"""Time-indexed slots: how many batches of a kind start when, and how many of each job join them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.model import Decisions
from cpbatch.exact.cpsat.part import Part, Placed
from cpbatch.exact.cpsat.timeindexed import TimeIndexed, job_classes, start_times, weighted_sum

_ANY_FAMILY = -1


class _Kind(NamedTuple):
    pool: int
    family: int
    duration: int
    room: int


class _Slot(NamedTuple):
    batches: cp_model.IntVar
    most: int
    members: dict[int, cp_model.IntVar]  # By class of job.


class Slots(TimeIndexed):
    @staticmethod
    def size(part: Part) -> int:
        """About how many variables the model has."""
        classes = job_classes(part)
        return sum(
            len(start_times(part, kind.pool, classes[guests[0]][0], 0, kind.duration))
            * (1 + len(guests))
            * _copies(part, kind, [classes[guest][0] for guest in guests])[0]
            for kind, guests in _kinds(part, classes).items()
        )

    def build(self) -> None:
        self.counts, self.classes = [], job_classes(self.part)
        self.slots: dict[tuple[_Kind, int], list[_Slot]] = {}
        release = self.shop.jobs["release"].tolist()
        for kind, guests in _kinds(self.part, self.classes).items():
            jobs = [self.classes[guest][0] for guest in guests]
            copies, most = _copies(self.part, kind, jobs)
            earliest = min(release[job] for job in jobs if self._is_longest(kind, job))
            for start in start_times(self.part, kind.pool, jobs[0], earliest, kind.duration):
                self.keep_within_budget()
                ready = [guest for guest, job in zip(guests, jobs) if release[job] <= start]
                slots = [self._open_slot(kind, start, ready, most) for _ in range(copies)]
                for slot, following in pairwise(slots):
                    self.model.add(following.batches <= slot.batches)
                self.slots[kind, start] = slots
        self._place_each_job_once()
        self.share_machines()

    def _is_longest(self, kind: _Kind, job: int) -> bool:
        return bool(self.shop.duration[job, self.part.pools[kind.pool][0]] == kind.duration)

    def _open_slot(self, kind: _Kind, start: int, guests: Sequence[int], most: int) -> _Slot:
        model, span = self.model, (kind.pool, start, start + kind.duration)
        max_jobs = int(self.shop.machines["max_jobs"][self.part.pools[kind.pool][0]])
        batches, members = self.new_count(most, *span, True, ()), {}
        jobs = [self.classes[guest][0] for guest in guests]
        sizes = self.shop.jobs["size"][jobs].tolist()
        places = min(max_jobs, kind.room // min(sizes)) if min(sizes) else max_jobs
        for guest, job in zip(guests, jobs):
            each = min(places, len(self.classes[guest]))
            at_most = min(each * most, len(self.classes[guest]))
            members[guest] = self.new_count(at_most, *span, False, [job])
            model.add(members[guest] <= each * batches)
        model.add(sum(members.values()) <= places * batches)
        if max(sizes) * places > kind.room:
            model.add(weighted_sum(list(members.values()), sizes) <= kind.room * batches)
        longest = [members[g] for g, job in zip(guests, jobs) if self._is_longest(kind, job)]
        model.add(sum(longest) >= batches)
        return _Slot(batches, most, members)

    def _place_each_job_once(self) -> None:
        options = defaultdict(list)
        for slots in self.slots.values():
            for slot in slots:
                for guest, count in slot.members.items():
                    options[guest].append(count)
        for guest, jobs in enumerate(self.classes):
            self.model.add(cp_model.LinearExpr.sum(options[guest]) == len(jobs))

    def decisions(self, batches: Sequence[Placed]) -> Decisions:
        class_of = {job: guest for guest, jobs in enumerate(self.classes) for job in jobs}
        values: Counter[int] = Counter()
        for pool, start, jobs in batches:
            slots = self.slots[_kind_of(self.part, pool, jobs), start]
            slot = next(slot for slot in slots if values[slot.batches.index] < slot.most)
            values[slot.batches.index] += 1
            values.update(slot.members[class_of[job]].index for job in jobs)
        return [(count.variable, values[count.variable.index]) for count in self.counts]

    def read(self, solver: cp_model.CpSolver) -> Iterator[Placed]:
        waiting = [iter(jobs) for jobs in self.classes]
        for (kind, start), slots in self.slots.items():
            for slot in slots:
                if batches := solver.value(slot.batches):
                    counts = [(guest, solver.value(n)) for guest, n in slot.members.items()]
                    jobs = [next(waiting[guest]) for guest, count in counts for _ in range(count)]
                    # Dealt out in turn, longest first, so that each batch has its full duration.
                    jobs.sort(key=lambda job: not self._is_longest(kind, job))
                    yield from (
                        Placed(kind.pool, start, jobs[at::batches]) for at in range(batches)
                    )


def _kind_of(part: Part, pool: int, jobs: Sequence[int]) -> _Kind:
    first, lots = part.pools[pool][0], part.shop.jobs[list(jobs)]
    machine = part.shop.machines[first]
    family = _ANY_FAMILY if machine["mixes"] else int(lots["family"][0])
    room = int(min(machine["capacity"], lots["limit"].min()))
    return _Kind(pool, family, int(part.shop.duration[list(jobs), first].max()), room)


def _kinds(part: Part, classes: Sequence[Sequence[int]]) -> dict[_Kind, list[int]]:
    """Every kind of batch that may be needed, and the classes that may join it."""
    kinds, sizes = {}, part.shop.jobs["size"].tolist()
    for pool, machines in enumerate(part.pools):
        allowed = set(part.jobs_for(pool).tolist())
        families: dict[int, dict[int, _Kind]] = defaultdict(dict)
        for guest, jobs in enumerate(classes):
            if jobs[0] in allowed:
                alone = _kind_of(part, pool, jobs[:1])
                families[alone.family][guest] = alone
        shares = part.shop.machines["max_jobs"][machines[0]] > 1
        for family, own in families.items():
            for duration in sorted({kind.duration for kind in own.values()}):
                for room in sorted({kind.room for kind in own.values()}):
                    guests = [
                        guest
                        for guest, kind in own.items()
                        if sizes[classes[guest][0]] <= room <= kind.room
                        and (kind.duration == duration or (shares and kind.duration < duration))
                    ]
                    if any(own[guest].duration == duration for guest in guests):
                        kinds[_Kind(pool, family, duration, room)] = guests
    return kinds


def _copies(part: Part, kind: _Kind, jobs: Sequence[int]) -> tuple[int, int]:
    """Slots at each start, and batches in each. Only jobs of one size can share pooled room."""
    machines, sizes = part.pools[kind.pool], part.shop.jobs["size"][list(jobs)]
    max_jobs = part.shop.machines["max_jobs"][machines[0]]
    if sizes.min() == sizes.max() or sizes.max() * max_jobs <= kind.room:
        return 1, len(machines)
    return len(machines), 1
