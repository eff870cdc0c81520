"""Time-indexed slots: how many batches of a kind start when, and how many of each job join them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.fragment import Fragment, PoolBatch
from cpbatch.exact.cpsat.model import Assignments
from cpbatch.exact.cpsat.time_indexed import (
    TimeIndexed,
    operation_classes,
    start_times,
    weighted_sum,
)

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


class SlotModel(TimeIndexed):
    @staticmethod
    def size(fragment: Fragment) -> int:
        """About how many variables the model has."""
        classes = operation_classes(fragment)
        return sum(
            len(start_times(fragment, kind.pool, classes[guests[0]][0], 0, kind.duration))
            * (1 + len(guests))
            * _copies(fragment, kind, [classes[guest][0] for guest in guests])[0]
            for kind, guests in _kinds(fragment, classes).items()
        )

    def build(self) -> None:
        self.counts, self.classes = [], operation_classes(self.fragment)
        self.slots: dict[tuple[_Kind, int], list[_Slot]] = {}
        release = self.shop.operations["release"].tolist()
        for kind, guests in _kinds(self.fragment, self.classes).items():
            ops = [self.classes[guest][0] for guest in guests]
            copies, most = _copies(self.fragment, kind, ops)
            earliest = min(release[op] for op in ops if self._is_longest(kind, op))
            for start in start_times(self.fragment, kind.pool, ops[0], earliest, kind.duration):
                self.check_budget()
                ready = [guest for guest, op in zip(guests, ops) if release[op] <= start]
                slots = [self._open_slot(kind, start, ready, most) for _ in range(copies)]
                for slot, following in pairwise(slots):
                    self.model.add(following.batches <= slot.batches)
                self.slots[kind, start] = slots
        self._place_each_operation_once()
        self.share_machines()

    def _is_longest(self, kind: _Kind, op: int) -> bool:
        return bool(self.shop.duration[op, self.fragment.pools[kind.pool][0]] == kind.duration)

    def _open_slot(self, kind: _Kind, start: int, guests: Sequence[int], most: int) -> _Slot:
        model, span = self.model, (kind.pool, start, start + kind.duration)
        max_jobs = int(self.shop.machines["max_jobs"][self.fragment.pools[kind.pool][0]])
        batches, members = self.new_count(most, *span, True, ()), {}
        ops = [self.classes[guest][0] for guest in guests]
        sizes = self.shop.operations["size"][ops].tolist()
        places = min(max_jobs, kind.room // min(sizes)) if min(sizes) else max_jobs
        for guest, op in zip(guests, ops):
            each = min(places, len(self.classes[guest]))
            at_most = min(each * most, len(self.classes[guest]))
            members[guest] = self.new_count(at_most, *span, False, [op])
            model.add(members[guest] <= each * batches)
        model.add(sum(members.values()) <= places * batches)
        if max(sizes) * places > kind.room:
            model.add(weighted_sum(list(members.values()), sizes) <= kind.room * batches)
        longest = [members[g] for g, op in zip(guests, ops) if self._is_longest(kind, op)]
        model.add(sum(longest) >= batches)
        return _Slot(batches, most, members)

    def _place_each_operation_once(self) -> None:
        options = defaultdict(list)
        for slots in self.slots.values():
            for slot in slots:
                for guest, count in slot.members.items():
                    options[guest].append(count)
        for guest, ops in enumerate(self.classes):
            self.model.add(cp_model.LinearExpr.sum(options[guest]) == len(ops))

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        class_of = {op: guest for guest, ops in enumerate(self.classes) for op in ops}
        values: Counter[int] = Counter()
        for pool, start, ops in batches:
            slots = self.slots[_kind_of(self.fragment, pool, ops), start]
            slot = next(slot for slot in slots if values[slot.batches.index] < slot.most)
            values[slot.batches.index] += 1
            values.update(slot.members[class_of[op]].index for op in ops)
        return [(count.variable, values[count.variable.index]) for count in self.counts]

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        waiting = [iter(ops) for ops in self.classes]
        for (kind, start), slots in self.slots.items():
            for slot in slots:
                if batches := solver.value(slot.batches):
                    counts = [(guest, solver.value(n)) for guest, n in slot.members.items()]
                    ops = [next(waiting[guest]) for guest, count in counts for _ in range(count)]
                    # Dealt out in turn, longest first, so that each batch has its full duration.
                    ops.sort(key=lambda op: not self._is_longest(kind, op))
                    yield from (
                        PoolBatch(kind.pool, start, ops[at::batches]) for at in range(batches)
                    )


def _kind_of(fragment: Fragment, pool: int, ops: Sequence[int]) -> _Kind:
    first, operations = fragment.pools[pool][0], fragment.shop.operations[list(ops)]
    machine = fragment.shop.machines[first]
    family = _ANY_FAMILY if machine["mix_families"] else int(operations["family"][0])
    room = int(min(machine["capacity"], operations["capacity"].min()))
    return _Kind(pool, family, int(fragment.shop.duration[list(ops), first].max()), room)


def _kinds(fragment: Fragment, classes: Sequence[Sequence[int]]) -> dict[_Kind, list[int]]:
    """Every kind of batch that may be needed, and the classes that may join it."""
    kinds, sizes = {}, fragment.shop.operations["size"].tolist()
    for pool, machines in enumerate(fragment.pools):
        allowed = set(fragment.operations_for(pool).tolist())
        families: dict[int, dict[int, _Kind]] = defaultdict(dict)
        for guest, ops in enumerate(classes):
            if ops[0] in allowed:
                alone = _kind_of(fragment, pool, ops[:1])
                families[alone.family][guest] = alone
        shares = fragment.shop.machines["max_jobs"][machines[0]] > 1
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


def _copies(fragment: Fragment, kind: _Kind, ops: Sequence[int]) -> tuple[int, int]:
    """Slots at each start, and batches in each. Only jobs of one size can share pooled room."""
    machines, sizes = fragment.pools[kind.pool], fragment.shop.operations["size"][list(ops)]
    max_jobs = fragment.shop.machines["max_jobs"][machines[0]]
    if sizes.min() == sizes.max() or sizes.max() * max_jobs <= kind.room:
        return 1, len(machines)
    return len(machines), 1
