"""The adaptive loop of the LNS, which is its last phase.

Every worker repeats the same thing until the budget is spent. It takes the open subproblem that has
had the least effort for its priority, asks operator selection for an operator, calls that, and
reports the gain back. Operators put what they find into the subproblem's archive, so there is no
acceptance criterion here. Effort is in seconds, or in iterations if the budget has no deadline.
"""

import math
import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from cpbatch.lns.operator_selection import OperatorSelection
from cpbatch.lns.operators.base import Operator
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.worker_pool import SEED_RANGE, WorkerPool
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_FALLBACK = "polish"  # The operator that runs if none suits, as when little time is left.
_CLAIM_EFFORT = 1e-3  # Charged when a call begins, so that workers spread over tied subproblems.


class AdaptiveLoop:
    def __init__(self, worker_pool: WorkerPool, operators: Mapping[str, Operator]) -> None:
        self._worker_pool = worker_pool
        self._operators = operators
        self._selection = OperatorSelection()
        self._lock = threading.Lock()  # Guards the two below, which count within one `run`.
        self._effort: dict[Subproblem, float] = {}  # Infinite once no operator can run on it.
        self._iterations_done = 0
        self._priorities: dict[Subproblem, float] = {}

    def run(self, budget: Budget) -> None:
        budget.report("improving")
        self._effort = dict.fromkeys(self._worker_pool.subproblems, 0.0)
        self._priorities = self._worker_pool.priorities()
        self._iterations_done = 0
        rngs = self._worker_pool.rng.spawn(budget.workers)
        in_parallel(partial(self._run_worker, budget), rngs, budget.workers)

    def _run_worker(self, budget: Budget, rng: np.random.Generator) -> None:
        while self._operators and budget.allows(self._iterations_done):
            subproblems = self._worker_pool.open_subproblems()
            if not subproblems:
                return
            with self._lock:
                subproblem = min(subproblems, key=self._effort_for_priority)
                self._effort[subproblem] += _CLAIM_EFFORT
            iterations_left = budget.iterations and budget.iterations - self._iterations_done
            seed = int(rng.integers(SEED_RANGE))
            worker_budget = replace(budget.for_worker(seed), iterations=iterations_left)
            effort, iterations = self._call_operator(subproblem, rng, worker_budget)
            with self._lock:
                self._effort[subproblem] += effort
                self._iterations_done += iterations
                if all(self._effort[other] == math.inf for other in subproblems):
                    return

    def _effort_for_priority(self, subproblem: Subproblem) -> float:
        return self._effort[subproblem] / self._priorities[subproblem]

    def _call_operator(
        self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget
    ) -> tuple[float, int]:
        """Select an operator and call it. Returns the effort and the iterations that this took."""
        # Different operators do well on each objective, and before and after feasibility.
        context = subproblem.weight_selection.level, bool(subproblem.archive.feasible)
        priors = self._available_priors(subproblem, budget)
        if not priors:
            return math.inf, 1
        time_slices = {
            name: self._operators[name].time_slice(subproblem, budget) for name in priors
        }
        efforts = {name: _expected_effort(time_slice) for name, time_slice in time_slices.items()}
        name = self._selection.select(context, priors, efforts)

        work = partial(self._operators[name], subproblem, rng)
        call = self._worker_pool.call_guarded(name, subproblem, work, time_slices[name])
        iterations = time_slices[name].iterations or 1
        effort = call.seconds if budget.timed else iterations
        self._selection.update(context, name, Gain(bool(call.improvements), call.gain), effort)
        return effort, iterations

    def _available_priors(self, subproblem: Subproblem, budget: Budget) -> dict[str, float]:
        """By name, the prior of each operator that can run now."""
        working = {
            name: operator
            for name, operator in self._operators.items()
            if not self._worker_pool.keeps_failing(name, subproblem)
        }
        priors = {
            name: operator.prior(subproblem)
            for name, operator in working.items()
            if operator.suits(subproblem, budget)
        }
        if not priors and _FALLBACK in working:
            return {_FALLBACK: 1}
        return priors


def _expected_effort(time_slice: Budget) -> float:
    return time_slice.remaining() if time_slice.timed else (time_slice.iterations or 1)
