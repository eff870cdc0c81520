"""The pattern model: time-indexed set partitioning, with a count for each batch at each start.

A pattern is one way to fill a batch. It is made of items, where an item is a single operation or,
if the best batches are known beforehand, a whole batch. Interchangeable items form a class, and the
chosen patterns must cover each class exactly. The LP is tight, but there can be many patterns.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cpbatch.exact.cpsat.fragment import Fragment, PoolBatch
from cpbatch.exact.cpsat.model import MAX_VARIABLES, Assignments
from cpbatch.exact.cpsat.time_indexed import (
    TimeIndexedModel,
    operation_classes,
    start_times,
    weighted_sum,
)
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.special_cases import enumerate_batches, full_batches, why_batches_vary
from cpbatch.runtime.solvers import cp_model

_MAX_PATTERNS = 5000  # Over all pools.

Item = list[int]  # Operations that stay together.
Pattern = tuple[int, ...]  # The class of each item in a batch, rising.


class _PatternSet(NamedTuple):
    classes: list[list[Item]]
    patterns: list[tuple[int, Pattern]]  # Each with the pool that can run it.

    def sample(self, pattern: Pattern) -> list[int]:
        """The operations of one batch of the pattern."""
        return [op for item_class in pattern for op in self.classes[item_class][0]]


class PatternModel(TimeIndexedModel):
    @staticmethod
    def size(fragment: Fragment) -> int:
        """About how many variables the model has."""
        if (pattern_set := _pattern_set(fragment)) is None:
            return MAX_VARIABLES + 1
        return sum(
            len(_starts_and_duration(fragment, pool, pattern_set.sample(pattern))[0])
            for pool, pattern in pattern_set.patterns
        )

    def build(self) -> None:
        if (pattern_set := _pattern_set(self.fragment)) is None:
            raise TooLargeError(f"There are over {_MAX_PATTERNS:,} ways to fill a batch.")
        self.counts, self.classes = [], pattern_set.classes
        # By pool, pattern and start: how many such batches run.
        self.batches: dict[tuple[int, Pattern, int], cp_model.IntVar] = {}
        # By class: the counts that cover it, and how many of its items each batch takes.
        covering: dict[int, list[tuple[cp_model.IntVar, int]]] = defaultdict(list)
        for pool, pattern in pattern_set.patterns:
            self.check_budget()
            ops, multiplicities = pattern_set.sample(pattern), Counter(pattern)
            copies = (len(self.classes[c]) // taken for c, taken in multiplicities.items())
            upper_bound = min(*copies, len(self.fragment.pools[pool]))
            starts, duration = _starts_and_duration(self.fragment, pool, ops)
            for start in starts:
                count = self.new_count(upper_bound, pool, start, start + duration, True, ops)
                self.batches[pool, pattern, start] = count
                for item_class, taken in multiplicities.items():
                    covering[item_class].append((count, taken))
        for item_class, items in enumerate(self.classes):
            counts = [count for count, _ in covering[item_class]]
            factors = [taken for _, taken in covering[item_class]]
            self.model.add(weighted_sum(counts, factors) == len(items))
        self.add_machine_capacity()

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        # An item is known by its first operation.
        class_of = {item[0]: index for index, items in enumerate(self.classes) for item in items}
        values: Counter[int] = Counter()
        for pool, start, ops in batches:
            pattern = tuple(sorted(class_of[op] for op in ops if op in class_of))
            values[self.batches[pool, pattern, start].index] += 1
        return [(count, values[count.index]) for count in self.batches.values()]

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        unplaced = [iter(items) for items in self.classes]
        values = list(solver.response_proto.solution)  # Far quicker than asking for each.
        for (pool, pattern, start), count in self.batches.items():
            for _ in range(values[count.index]):
                yield PoolBatch(pool, start, [op for c in pattern for op in next(unplaced[c])])


def _starts_and_duration(
    fragment: Fragment, pool: int, ops: list[int]
) -> tuple[Sequence[int], int]:
    duration = int(fragment.shop.duration[ops, fragment.pools[pool][0]].max())
    release = int(fragment.shop.operations["release"][ops].max())
    return start_times(fragment, pool, ops[0], release, duration), duration


def _pattern_set(fragment: Fragment) -> _PatternSet | None:
    """None if there are too many patterns."""
    if fragment.keeps_batches:
        return _current_batches(fragment)
    is_whole = len(fragment.ops) == len(fragment.shop.operations)
    if is_whole and not why_batches_vary(fragment.shop, fragment.used_measures):
        return _dominant_batches(fragment)
    return _all_batches(fragment)


def _current_batches(fragment: Fragment) -> _PatternSet:
    """The items are the batches of the fragment's plan, each on its own pool."""
    class_of = {op: index for index, ops in enumerate(operation_classes(fragment)) for op in ops}
    classes = defaultdict(list)
    for pool, _, ops in fragment.batches_of(fragment.plan):
        classes[pool, *sorted(class_of[op] for op in ops)].append(list(ops))
    patterns = [(pool, (index,)) for index, (pool, *_) in enumerate(classes)]
    return _PatternSet(list(classes.values()), list(patterns))


def _dominant_batches(fragment: Fragment) -> _PatternSet:
    """The items are the full batches that are known to lose no optimum."""
    classes = defaultdict(list)
    for ops in full_batches(fragment.shop):
        operations = fragment.shop.operations[ops]
        classes[operations["family"][0], len(ops), operations["weight"].sum()].append(ops)
    patterns = [(pool, (c,)) for pool in range(len(fragment.pools)) for c in range(len(classes))]
    return _PatternSet(list(classes.values()), list(patterns))


def _all_batches(fragment: Fragment) -> _PatternSet | None:
    """The items are single operations."""
    classes = operation_classes(fragment)
    patterns: list[tuple[int, Pattern]] = []
    for pool, machines in enumerate(fragment.pools):
        found = enumerate_batches(
            fragment.shop, machines[0], classes, _MAX_PATTERNS - len(patterns)
        )
        if found is None:
            return None
        patterns += [(pool, pattern) for pattern in found]
    return _PatternSet([[[op] for op in ops] for ops in classes], patterns)
