"""Set partitioning: a count for each possible batch at each start."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.fragment import Fragment, PoolBatch
from cpbatch.exact.cpsat.model import MAX_VARIABLES, Assignments
from cpbatch.exact.cpsat.time_indexed import (
    TimeIndexed,
    operation_classes,
    start_times,
    weighted_sum,
)
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.special_cases import enumerate_batches, full_batches, why_batches_vary

_MAX_PATTERNS = 5000


class _Menu(NamedTuple):
    """Things to place come in classes of alike ones. A thing is a job, or a fixed batch."""

    classes: list[list[list[int]]]
    patterns: list[tuple[int, tuple[int, ...]]]  # A pool, and the class of each thing.

    def sample(self, pattern: Sequence[int]) -> list[int]:
        return [op for guest in pattern for op in self.classes[guest][0]]


class PatternModel(TimeIndexed):
    @staticmethod
    def size(fragment: Fragment) -> int:
        if (menu := _menu(fragment)) is None:
            return MAX_VARIABLES + 1
        return sum(len(_spans(fragment, pool, menu.sample(p))[0]) for pool, p in menu.patterns)

    def build(self) -> None:
        if (menu := _menu(self.fragment)) is None:
            raise TooLargeError(f"There are over {_MAX_PATTERNS:,} ways to fill a batch.")
        self.counts, self.menu = [], menu
        self.runs: dict[tuple[int, tuple[int, ...], int], cp_model.IntVar] = {}
        covers: dict[int, list[tuple[cp_model.IntVar, int]]] = defaultdict(list)
        for pool, pattern in menu.patterns:
            self.check_budget()
            ops, needs = menu.sample(pattern), Counter(pattern)
            most = min(len(menu.classes[guest]) // need for guest, need in needs.items())
            most = min(most, len(self.fragment.pools[pool]))
            starts, duration = _spans(self.fragment, pool, ops)
            for start in starts:
                count = self.new_count(most, pool, start, start + duration, True, ops)
                self.runs[pool, pattern, start] = count
                for guest, need in needs.items():
                    covers[guest].append((count, need))
        for guest, things in enumerate(menu.classes):
            counts = [count for count, _ in covers[guest]]
            self.model.add(weighted_sum(counts, [need for _, need in covers[guest]]) == len(things))
        self.share_machines()

    def assignments(self, batches: Sequence[PoolBatch]) -> Assignments:
        classes = enumerate(self.menu.classes)
        class_of = {thing[0]: guest for guest, things in classes for thing in things}
        values: Counter[int] = Counter()
        for pool, start, ops in batches:
            pattern = tuple(sorted(class_of[op] for op in ops if op in class_of))
            values[self.runs[pool, pattern, start].index] += 1
        return [(count, values[count.index]) for count in self.runs.values()]

    def read_batches(self, solver: cp_model.CpSolver) -> Iterator[PoolBatch]:
        waiting, values = [iter(things) for things in self.menu.classes], self.values(solver)
        for (pool, pattern, start), count in self.runs.items():
            for _ in range(values[count.index]):
                yield PoolBatch(pool, start, [j for guest in pattern for j in next(waiting[guest])])


def _spans(fragment: Fragment, pool: int, ops: list[int]) -> tuple[Sequence[int], int]:
    duration = int(fragment.shop.duration[ops, fragment.pools[pool][0]].max())
    ready = int(fragment.shop.operations["release"][ops].max())
    return start_times(fragment, pool, ops[0], ready, duration), duration


def _menu(fragment: Fragment) -> _Menu | None:
    shop = fragment.shop
    if fragment.keeps_batches:
        return _batches_as_they_are(fragment)
    if len(fragment.ops) == len(shop.operations) and not why_batches_vary(
        shop, fragment.used_measures
    ):
        alike = defaultdict(list)
        for ops in full_batches(shop):
            operations = shop.operations[ops]
            alike[operations["family"][0], len(ops), operations["weight"].sum()].append(ops)
        patterns = [
            (pool, (at,)) for pool in range(len(fragment.pools)) for at in range(len(alike))
        ]
        return _Menu(list(alike.values()), list(patterns))
    classes = operation_classes(fragment)
    menu = _Menu([[[op] for op in ops] for ops in classes], [])
    for pool, machines in enumerate(fragment.pools):
        found = enumerate_batches(shop, machines[0], classes, _MAX_PATTERNS - len(menu.patterns))
        if found is None:
            return None
        menu.patterns.extend((pool, pattern) for pattern in found)
    return menu


def _batches_as_they_are(fragment: Fragment) -> _Menu:
    class_of = {op: at for at, ops in enumerate(operation_classes(fragment)) for op in ops}
    alike = defaultdict(list)
    for pool, _, ops in fragment.batches_of(fragment.plan):
        alike[pool, *sorted(class_of[op] for op in ops)].append(list(ops))
    return _Menu(list(alike.values()), [(pool, (at,)) for at, (pool, *_) in enumerate(alike)])
