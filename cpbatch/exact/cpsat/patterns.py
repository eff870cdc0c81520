"""Set partitioning: a count for each possible batch at each start."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpbatch.exact.cpsat.model import MOST_VARIABLES, Decisions
from cpbatch.exact.cpsat.part import Part, Placed
from cpbatch.exact.cpsat.timeindexed import TimeIndexed, job_classes, start_times, weighted_sum
from cpbatch.exact.formulation import TooLargeError
from cpbatch.model.structure import fixed_batches, possible_batches, why_batches_vary

_MOST_PATTERNS = 5000


class _Menu(NamedTuple):
    """Things to place come in classes of alike ones. A thing is a job, or a fixed batch."""

    classes: list[list[list[int]]]
    patterns: list[tuple[int, tuple[int, ...]]]  # A pool, and the class of each thing.

    def sample(self, pattern: Sequence[int]) -> list[int]:
        return [job for guest in pattern for job in self.classes[guest][0]]


class Patterns(TimeIndexed):
    @staticmethod
    def size(part: Part) -> int:
        if (menu := _menu(part)) is None:
            return MOST_VARIABLES + 1
        return sum(len(_spans(part, pool, menu.sample(p))[0]) for pool, p in menu.patterns)

    def build(self) -> None:
        if (menu := _menu(self.part)) is None:
            raise TooLargeError(f"There are over {_MOST_PATTERNS:,} ways to fill a batch.")
        self.counts, self.menu = [], menu
        self.runs: dict[tuple[int, tuple[int, ...], int], cp_model.IntVar] = {}
        covers: dict[int, list[tuple[cp_model.IntVar, int]]] = defaultdict(list)
        for pool, pattern in menu.patterns:
            self.keep_within_budget()
            jobs, needs = menu.sample(pattern), Counter(pattern)
            most = min(len(menu.classes[guest]) // need for guest, need in needs.items())
            most = min(most, len(self.part.pools[pool]))
            starts, duration = _spans(self.part, pool, jobs)
            for start in starts:
                count = self.new_count(most, pool, start, start + duration, True, jobs)
                self.runs[pool, pattern, start] = count
                for guest, need in needs.items():
                    covers[guest].append((count, need))
        for guest, things in enumerate(menu.classes):
            counts = [count for count, _ in covers[guest]]
            self.model.add(weighted_sum(counts, [need for _, need in covers[guest]]) == len(things))
        self.share_machines()

    def decisions(self, batches: Sequence[Placed]) -> Decisions:
        classes = enumerate(self.menu.classes)
        class_of = {thing[0]: guest for guest, things in classes for thing in things}
        values: Counter[int] = Counter()
        for pool, start, jobs in batches:
            pattern = tuple(sorted(class_of[job] for job in jobs if job in class_of))
            values[self.runs[pool, pattern, start].index] += 1
        return [(count, values[count.index]) for count in self.runs.values()]

    def read(self, solver: cp_model.CpSolver) -> Iterator[Placed]:
        waiting, values = [iter(things) for things in self.menu.classes], self.values(solver)
        for (pool, pattern, start), count in self.runs.items():
            for _ in range(values[count.index]):
                yield Placed(pool, start, [j for guest in pattern for j in next(waiting[guest])])


def _spans(part: Part, pool: int, jobs: list[int]) -> tuple[Sequence[int], int]:
    duration = int(part.shop.duration[jobs, part.pools[pool][0]].max())
    ready = int(part.shop.jobs["release"][jobs].max())
    return start_times(part, pool, jobs[0], ready, duration), duration


def _menu(part: Part) -> _Menu | None:
    shop = part.shop
    if part.keeps_batches:
        return _batches_as_they_are(part)
    if len(part.jobs) == len(shop.jobs) and not why_batches_vary(shop, part.uses):
        alike = defaultdict(list)
        for jobs in fixed_batches(shop):
            lots = shop.jobs[jobs]
            alike[lots["family"][0], len(jobs), lots["weight"].sum()].append(jobs)
        patterns = [(pool, (at,)) for pool in range(len(part.pools)) for at in range(len(alike))]
        return _Menu(list(alike.values()), list(patterns))
    classes = job_classes(part)
    menu = _Menu([[[job] for job in jobs] for jobs in classes], [])
    for pool, machines in enumerate(part.pools):
        found = possible_batches(shop, machines[0], classes, _MOST_PATTERNS - len(menu.patterns))
        if found is None:
            return None
        menu.patterns.extend((pool, pattern) for pattern in found)
    return menu


def _batches_as_they_are(part: Part) -> _Menu:
    class_of = {job: at for at, jobs in enumerate(job_classes(part)) for job in jobs}
    alike = defaultdict(list)
    for pool, _, jobs in part.batches_of(part.plan):
        alike[pool, *sorted(class_of[job] for job in jobs)].append(list(jobs))
    return _Menu(list(alike.values()), [(pool, (at,)) for at, (pool, *_) in enumerate(alike)])
