"""The workers of a search: how they share the groups, and who is credited with a gain."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from cpbatch.lns.ledger import Ledger
from cpbatch.lns.quest import Quest
from cpbatch.model.schedule import Phase
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import contained
from cpbatch.runtime.threads import deal, in_parallel

_MOST_FAILURES = 3  # Of one kind of step in one group. It is then left out.

Task = tuple[Quest, Callable[[Budget], object]]


class Crew:
    def __init__(self, quests: Sequence[Quest], seed: int) -> None:
        self.quests, self.ledger, self.random = quests, Ledger(), np.random.default_rng(seed)
        self._jobs = sum(len(quest.shop.jobs) for quest in quests)
        self._failures: Counter[tuple[str, Quest]] = Counter()

    def open_quests(self) -> list[Quest]:
        if any(quest.is_hopeless for quest in self.quests):
            return []
        return [quest for quest in self.quests if not quest.archive.finished]

    def weight(self, quest: Quest) -> float:
        return len(quest.shop.jobs) / self._jobs

    def share_out(self, tasks: Sequence[Task], budget: Budget) -> None:
        """Run the tasks on all workers, largest first, each for a time in step with its jobs."""
        weights = [self.weight(quest) for quest, _ in tasks]
        seeds = self.random.integers(1 << 31, size=len(tasks)).tolist()

        def work(lane: Sequence[int]) -> None:
            for done, at in enumerate(lane):
                left = sum(weights[task] for task in lane[done if budget.timed else 0 :])
                if not budget.expired():
                    tasks[at][1](budget.alone(seeds[at]).share(weights[at] / left))

        in_parallel(work, deal(weights, budget.workers), budget.workers)

    def attempt(self, name: str, quest: Quest, budget: Budget, work: Callable[[], Gain]) -> Phase:
        """Do a step that the search can do without."""

        def guarded() -> Gain:
            with contained(f'The step "{name}"'):
                return work()
            self._failures[name, quest] += 1
            return Gain()

        return self.account(name, quest, budget, guarded)

    def trusts(self, name: str, quest: Quest) -> bool:
        return self._failures[name, quest] < _MOST_FAILURES

    def account(self, name: str, quest: Quest, budget: Budget, work: Callable[[], Gain]) -> Phase:
        """Do one step, and enter it in the ledger."""
        began = budget.stopwatch.seconds()
        gain = work()
        seconds = budget.stopwatch.seconds() - began
        phase = Phase(name, 1, gain.improved, seconds, gain.share * self.weight(quest))
        self.ledger.record(phase)
        return phase
