"""The worker threads of the LNS: how they share a phase's budget, and the record of their calls.

A phase hands over a list of tasks, each on one subproblem. They are spread over the workers,
largest first, and each gets time by its subproblem's size and gap. Every call is timed,
and its gain is added up by name for the result. A guarded call that raises is logged and counted,
so that one faulty operator does not end the search.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cpbatch.lns.subproblem import Subproblem
from cpbatch.model.result import Phase
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.faults import log_and_continue
from cpbatch.runtime.threads import balance_loads, in_parallel

SEED_RANGE = 1 << 31  # The seeds of tasks and calls are drawn below this.
_MAX_FAILURES = 3  # Of one operator on one subproblem. The adaptive loop then leaves it out.
_EVEN_SHARE = 0.2  # Added to the priorities, in equal parts.

Work = Callable[[Budget], Gain]


class Task(NamedTuple):
    subproblem: Subproblem  # Its priority sets the task's share of the time.
    run: Callable[[Budget], object]  # Does the work, within the task's time slice.
    weight: float = 1.0  # A factor on that share.


class WorkerPool:
    def __init__(self, subproblems: Sequence[Subproblem], seed: int) -> None:
        self.subproblems = subproblems
        self.rng = np.random.default_rng(seed)
        self.statistics: dict[str, Phase] = {}  # By the name of a phase or operator.
        self._statistics_lock = threading.Lock()
        self._operation_count = sum(len(subproblem.shop.operations) for subproblem in subproblems)
        self._failures: Counter[tuple[str, Subproblem]] = Counter()

    def open_subproblems(self) -> list[Subproblem]:
        """Those that can still improve. If one is infeasible, so is the whole shop: none can."""
        if any(subproblem.is_infeasible for subproblem in self.subproblems):
            return []
        return [subproblem for subproblem in self.subproblems if not subproblem.archive.finished]

    def weight(self, subproblem: Subproblem) -> float:
        """Its share of all operations."""
        return len(subproblem.shop.operations) / self._operation_count

    def priorities(self) -> dict[Subproblem, float]:
        """Their shares of time: by their operations and, where all are known, by their gaps."""
        shares = np.array([self.weight(subproblem) for subproblem in self.subproblems])
        gaps = np.array([subproblem.gap() for subproblem in self.subproblems], float).clip(0)
        if gaps.sum() > 0:
            shares = np.sqrt(shares * gaps / gaps.sum()) + _EVEN_SHARE / len(shares)
        return dict(zip(self.subproblems, shares.tolist()))

    def task(
        self, name: str, subproblem: Subproblem, work: Callable[[Subproblem, Budget], Gain]
    ) -> Task:
        """A task that is one guarded call."""
        run = partial(self.call_guarded, name, subproblem, partial(work, subproblem))
        return Task(subproblem, run)

    def run_tasks(self, tasks: Sequence[Task], budget: Budget) -> None:
        priorities = self.priorities()
        weights = [priorities[task.subproblem] * task.weight for task in tasks]
        seeds = self.rng.integers(SEED_RANGE, size=len(tasks)).tolist()

        def run_worker(assigned: Sequence[int]) -> None:
            for position, task in enumerate(assigned):
                # A share of time is of what remains, but a share of iterations is of them all.
                sharing = assigned[position:] if budget.timed else assigned
                share = weights[task] / sum(weights[other] for other in sharing)
                if not budget.expired():
                    tasks[task].run(budget.for_worker(seeds[task]).share(share))

        in_parallel(run_worker, balance_loads(weights, budget.workers), budget.workers)

    def run_in_turn(self, tasks: Sequence[Task], budget: Budget) -> None:
        """One after another, each with all the workers."""
        for position, task in enumerate(tasks):
            sharing = tasks[position:] if budget.timed else tasks
            time_slice = budget.share(task.weight / sum(other.weight for other in sharing))
            task.run(replace(time_slice, seed=int(self.rng.integers(SEED_RANGE))))

    def run_in_order(self, tasks: Sequence[Task], budget: Budget) -> None:
        """Each may take all the time that remains, and the next goes to the first free worker."""
        seeds = self.rng.integers(SEED_RANGE, size=len(tasks)).tolist()

        def run(index: int) -> None:
            if not budget.expired():
                tasks[index].run(budget.for_worker(seeds[index]))

        in_parallel(run, range(len(tasks)), budget.workers)

    def call(self, name: str, subproblem: Subproblem, work: Work, budget: Budget) -> Phase:
        """Do the work and add it to the statistics. Returns the figures of this one call."""
        began = budget.stopwatch.seconds()
        gain = work(budget)
        seconds = budget.stopwatch.seconds() - began
        call = Phase(name, 1, gain.improved, seconds, gain.share * self.weight(subproblem))
        with self._statistics_lock:
            self.statistics[name] = self.statistics.get(name, Phase(name)) + call
        return call

    def call_guarded(self, name: str, subproblem: Subproblem, work: Work, budget: Budget) -> Phase:
        """Like `call`, for work that the search can do without: an error counts as no gain."""

        def guarded_work(budget: Budget) -> Gain:
            with log_and_continue(f'The step "{name}"'):
                return work(budget)
            self._failures[name, subproblem] += 1  # Reached only after an error.
            return Gain()

        return self.call(name, subproblem, guarded_work, budget)

    def keeps_failing(self, name: str, subproblem: Subproblem) -> bool:
        return self._failures[name, subproblem] >= _MAX_FAILURES
