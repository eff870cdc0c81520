"""The slot model: time-indexed, with batches and their members counted apart.

A slot stands for the batches of one type that start at one time. It has a count of batches, and a
count for each class of interchangeable operations that may join them. There are far fewer variables
than in the pattern model, and the LP is weaker.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from cpbatch.exact.cpsat.fragment import Fragment, PoolBatch
from cpbatch.exact.cpsat.model import Assignments
from cpbatch.exact.cpsat.time_indexed import (
    TimeIndexedModel,
    operation_classes,
    start_times,
    weighted_sum,
)
from cpbatch.runtime.solvers import cp_model

_ANY_FAMILY = -1


class _BatchType(NamedTuple):
    pool: int
    family: int  # Or _ANY_FAMILY, on machines that mix them.
    duration: int  # Periods: that of its longest operation.
    capacity: int  # The largest total size.


class _Slot(NamedTuple):
    batches: cp_model.IntVar  # How many run.
    max_batches: int
    members: dict[int, cp_model.IntVar]  # By operation class: how many are in those batches.


class SlotModel(TimeIndexedModel):
    @staticmethod
    def size(fragment: Fragment) -> int:
        """About how many variables the model has."""
        classes, variables = operation_classes(fragment), 0
        for batch_type, eligible in _batch_types(fragment, classes).items():
            samples = [classes[op_class][0] for op_class in eligible]
            starts = start_times(fragment, batch_type.pool, samples[0], 0, batch_type.duration)
            slots_per_start, _ = _slot_shape(fragment, batch_type, samples)
            variables += len(starts) * slots_per_start * (1 + len(eligible))
        return variables

    def build(self) -> None:
        fragment, release = self.fragment, self.shop.operations["release"].tolist()
        self.counts, self.classes = [], operation_classes(fragment)
        self.slots: dict[tuple[_BatchType, int], list[_Slot]] = {}  # By type and start.
        for batch_type, eligible in _batch_types(fragment, self.classes).items():
            samples = [self.classes[op_class][0] for op_class in eligible]
            slots_per_start, max_batches = _slot_shape(fragment, batch_type, samples)
            earliest = min(release[op] for op in samples if self._is_longest(batch_type, op))
            pool, duration = batch_type.pool, batch_type.duration
            for start in start_times(fragment, pool, samples[0], earliest, duration):
                self.check_budget()
                released = [c for c, op in zip(eligible, samples) if release[op] <= start]
                slots = [
                    self._new_slot(batch_type, start, released, max_batches)
                    for _ in range(slots_per_start)
                ]
                for slot, following in pairwise(slots):  # This breaks their symmetry.
                    self.model.add(following.batches <= slot.batches)
                self.slots[batch_type, start] = slots
        self._assign_each_operation_once()
        self.add_machine_capacity()

    def _is_longest(self, batch_type: _BatchType, op: int) -> bool:
        machine = self.fragment.pools[batch_type.pool][0]
        return bool(self.shop.duration[op, machine] == batch_type.duration)

    def _new_slot(
        self, batch_type: _BatchType, start: int, op_classes: Sequence[int], max_batches: int
    ) -> _Slot:
        model, pool, end = self.model, batch_type.pool, start + batch_type.duration
        samples = [self.classes[op_class][0] for op_class in op_classes]
        sizes = self.shop.operations["size"][samples].tolist()
        max_members = int(self.shop.machines["max_jobs"][self.fragment.pools[pool][0]])
        if min(sizes):
            max_members = min(max_members, batch_type.capacity // min(sizes))
        batches, members = self.new_count(max_batches, pool, start, end, True, ()), {}
        for op_class, op in zip(op_classes, samples):
            class_size = len(self.classes[op_class])
            per_batch = min(max_members, class_size)
            upper_bound = min(per_batch * max_batches, class_size)
            members[op_class] = self.new_count(upper_bound, pool, start, end, False, [op])
            model.add(members[op_class] <= per_batch * batches)
        model.add(sum(members.values()) <= max_members * batches)
        if max(sizes) * max_members > batch_type.capacity:
            model.add(weighted_sum(list(members.values()), sizes) <= batch_type.capacity * batches)
        # A batch lasts as long as its longest member, so each needs one of the type's duration.
        longest = [
            members[c] for c, op in zip(op_classes, samples) if self._is_longest(batch_type, op)
        ]
        model.add(sum(longest) >= batches)
        return _Slot(batches, max_batches, members)

    def _assign_each_operation_once(self) -> None:
        counts = defaultdict(list)
        for slots in self.slots.values():
            for slot in slots:
                for op_class, count in slot.members.items():
                    counts[op_class].append(count)
        for op_class, ops in enumerate(self.classes):
            self.model.add(cp_model.LinearExpr.sum(counts[op_class]) == len(ops))

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        class_of = {op: op_class for op_class, ops in enumerate(self.classes) for op in ops}
        values: Counter[int] = Counter()  # By variable index.
        for pool, start, ops in batches:
            slots = self.slots[_type_of(self.fragment, pool, ops), start]
            slot = next(slot for slot in slots if values[slot.batches.index] < slot.max_batches)
            values[slot.batches.index] += 1
            values.update(slot.members[class_of[op]].index for op in ops)
        return [(count.variable, values[count.variable.index]) for count in self.counts]

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        unplaced = [iter(ops) for ops in self.classes]
        for (batch_type, start), slots in self.slots.items():
            for slot in slots:
                if batch_count := solver.value(slot.batches):
                    counts = [(c, solver.value(count)) for c, count in slot.members.items()]
                    ops = [next(unplaced[c]) for c, count in counts for _ in range(count)]
                    # Round-robin, longest first, so that each batch has the type's duration.
                    ops.sort(key=lambda op: not self._is_longest(batch_type, op))
                    for batch in range(batch_count):
                        yield PoolBatch(batch_type.pool, start, ops[batch::batch_count])


def _type_of(fragment: Fragment, pool: int, ops: Sequence[int]) -> _BatchType:
    shop, machine = fragment.shop, fragment.pools[pool][0]
    machine_row, operations = shop.machines[machine], shop.operations[list(ops)]
    return _BatchType(
        pool,
        family=_ANY_FAMILY if machine_row["mix_families"] else int(operations["family"][0]),
        duration=int(shop.duration[list(ops), machine].max()),
        capacity=int(min(machine_row["capacity"], operations["capacity"].min())),
    )


def _batch_types(
    fragment: Fragment, classes: Sequence[Sequence[int]]
) -> dict[_BatchType, list[int]]:
    """Every type of batch that may be needed, and the operation classes that may join it."""
    types, sizes = {}, fragment.shop.operations["size"].tolist()
    for pool, machines in enumerate(fragment.pools):
        allowed = set(fragment.operations_for(pool).tolist())
        # By family and class: the type of a batch that holds one such operation alone.
        by_family: dict[int, dict[int, _BatchType]] = defaultdict(dict)
        for op_class, ops in enumerate(classes):
            if ops[0] in allowed:
                single = _type_of(fragment, pool, ops[:1])
                by_family[single.family][op_class] = single
        can_share = fragment.shop.machines["max_jobs"][machines[0]] > 1
        for family, singles in by_family.items():
            for duration in sorted({single.duration for single in singles.values()}):
                for capacity in sorted({single.capacity for single in singles.values()}):
                    eligible = [
                        op_class
                        for op_class, single in singles.items()
                        if sizes[classes[op_class][0]] <= capacity <= single.capacity
                        and (
                            single.duration == duration
                            or (can_share and single.duration < duration)
                        )
                    ]
                    if any(singles[op_class].duration == duration for op_class in eligible):
                        types[_BatchType(pool, family, duration, capacity)] = eligible
    return types


def _slot_shape(fragment: Fragment, batch_type: _BatchType, ops: Sequence[int]) -> tuple[int, int]:
    """The number of slots at each start, and the most batches in each.

    One slot can stand for all of a pool's machines only if its members can always be divided among
    its batches: if they have one size, or if sizes never bind. Otherwise each machine needs a slot.
    """
    machines, sizes = fragment.pools[batch_type.pool], fragment.shop.operations["size"][list(ops)]
    max_jobs = fragment.shop.machines["max_jobs"][machines[0]]
    if sizes.min() == sizes.max() or sizes.max() * max_jobs <= batch_type.capacity:
        return 1, len(machines)
    return len(machines), 1
