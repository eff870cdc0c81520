"""The workers of a search: how they share the groups, and who is credited with a gain."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from cpbatch.lns.operator_selection import OperatorSelection
from cpbatch.lns.subproblem import Subproblem
from cpbatch.model.result import Phase
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import log_and_continue
from cpbatch.runtime.threads import balance_loads, in_parallel

_MAX_FAILURES = 3  # Of one kind of step in one group. It is then left out.

Task = tuple[Subproblem, Callable[[Budget], object]]


class WorkerPool:
    def __init__(self, subproblems: Sequence[Subproblem], seed: int) -> None:
        self.subproblems, self.ledger, self.random = (
            subproblems,
            OperatorSelection(),
            np.random.default_rng(seed),
        )
        self._operations = sum(len(subproblem.shop.operations) for subproblem in subproblems)
        self._failures: Counter[tuple[str, Subproblem]] = Counter()

    def open_subproblems(self) -> list[Subproblem]:
        if any(subproblem.is_infeasible for subproblem in self.subproblems):
            return []
        return [subproblem for subproblem in self.subproblems if not subproblem.archive.finished]

    def weight(self, subproblem: Subproblem) -> float:
        return len(subproblem.shop.operations) / self._operations

    def share_out(self, tasks: Sequence[Task], budget: Budget) -> None:
        """Run the tasks on all workers, largest first, each for a time in step with its jobs."""
        weights = [self.weight(subproblem) for subproblem, _ in tasks]
        seeds = self.random.integers(1 << 31, size=len(tasks)).tolist()

        def work(lane: Sequence[int]) -> None:
            for done, at in enumerate(lane):
                left = sum(weights[task] for task in lane[done if budget.timed else 0 :])
                if not budget.expired():
                    tasks[at][1](budget.for_worker(seeds[at]).share(weights[at] / left))

        in_parallel(work, balance_loads(weights, budget.workers), budget.workers)

    def attempt(
        self, name: str, subproblem: Subproblem, budget: Budget, work: Callable[[], Gain]
    ) -> Phase:
        """Do a step that the search can do without."""

        def guarded() -> Gain:
            with log_and_continue(f'The step "{name}"'):
                return work()
            self._failures[name, subproblem] += 1
            return Gain()

        return self.account(name, subproblem, budget, guarded)

    def trusts(self, name: str, subproblem: Subproblem) -> bool:
        return self._failures[name, subproblem] < _MAX_FAILURES

    def account(
        self, name: str, subproblem: Subproblem, budget: Budget, work: Callable[[], Gain]
    ) -> Phase:
        """Do one step, and enter it in the ledger."""
        began = budget.stopwatch.seconds()
        gain = work()
        seconds = budget.stopwatch.seconds() - began
        phase = Phase(name, 1, gain.improved, seconds, gain.share * self.weight(subproblem))
        self.ledger.record(phase)
        return phase
