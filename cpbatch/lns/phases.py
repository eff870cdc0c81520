"""The phases of the LNS between seeding and the adaptive loop. `method.py` sets their order.

There are three: long runs of simulated annealing, Lagrangian lower bounds, and a trial of the
operators that the relaxation guides. Each makes tasks for the subproblems that are still open, and
has the worker pool share its budget among them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from cpbatch.lns.operators import reorder
from cpbatch.lns.operators.base import Operator, budget_for_moves, nominal_seconds
from cpbatch.lns.operators.reheat import initial_cooling, max_useful_moves
from cpbatch.lns.parameters import TIME_SHARES, LnsParameters
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.worker_pool import Task, WorkerPool
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_MAX_CALLS_WITHOUT_GAIN = 4  # In a row. They end the guided phase on a front.


class Phases:
    def __init__(
        self, worker_pool: WorkerPool, operators: Mapping[str, Operator], parameters: LnsParameters
    ) -> None:
        self.worker_pool = worker_pool
        self.operators = operators
        self.parameters = parameters

    def anneal(
        self, budget: Budget, slopes_of: Callable[[Subproblem], Sequence[float]] | None = None
    ) -> None:
        """Long runs of annealing, except where guided search has done better.

        On a front there is one run for each slope (a weighted sum of the two objectives). Otherwise
        there are enough runs on the current objective to keep the workers busy.
        """
        budget.report("annealing")
        if not self.parameters.annealing:
            return
        subproblems = [
            subproblem
            for subproblem in self.worker_pool.open_subproblems()
            if not subproblem.prefers_guidance
        ]
        no_slopes = [None] * _runs_per_subproblem(subproblems, budget)
        tasks = [
            self._annealing_task(subproblem, slope)
            for subproblem in subproblems
            for slope in (slopes_of(subproblem) if slopes_of else no_slopes)
        ]
        self.worker_pool.run_tasks(tasks, budget)

    def _annealing_task(self, subproblem: Subproblem, slope: float | None) -> Task:
        if reorder.leads(subproblem):
            return self.worker_pool.task("reorder", subproblem, reorder.anneal_lists)
        return self.worker_pool.task("anneal", subproblem, partial(_anneal, slope))

    def bound(self, budget: Budget) -> None:
        """Raise the lower bound of every objective. Unless it is a front, spare workers anneal."""
        budget.report("bounding")
        if not self.parameters.relaxation:
            return
        subproblems = self.worker_pool.open_subproblems()
        tasks = [
            self.worker_pool.task("bound", subproblem, partial(_raise_bound, objective_index))
            for subproblem in subproblems
            for objective_index in range(len(subproblem.goal.objectives))
        ]
        if subproblems and self.parameters.annealing and not subproblems[0].goal.is_front:
            annealing = self._annealing_task(subproblems[0], None)
            tasks += [annealing] * (budget.workers - len(tasks))
        self.worker_pool.run_tasks(tasks, budget)

    def has_master(self, budget: Budget) -> bool:
        """Whether the restricted master suits most operations."""
        if (master := self.operators.get("master")) is None:
            return False
        suited = [each for each in self.worker_pool.subproblems if master.suits(each, budget)]
        return sum(map(self.worker_pool.weight, suited)) > 1 / 2

    def guided_search(self, budget: Budget) -> None:
        """Where a relaxation or known batches can guide the search, see if that beats annealing."""
        if not self.parameters.relaxation:
            return
        subproblems = self.worker_pool.open_subproblems()
        for subproblem in subproblems:
            subproblem.reset_guidance(nominal_seconds(budget) * self.worker_pool.weight(subproblem))
        tasks = [
            Task(subproblem, partial(self._try_guided_operator, subproblem))
            for subproblem in subproblems
        ]
        self.worker_pool.run_tasks(tasks * _runs_per_subproblem(subproblems, budget), budget)

    def _try_guided_operator(self, subproblem: Subproblem, budget: Budget) -> None:
        """On a front, call it for as long as it gains. Otherwise one gain settles the question."""
        name = _guided_operator_name(subproblem)
        if (operator := self.operators.get(name)) is None:
            return
        rng = np.random.default_rng(budget.seed)
        trial = budget.share(TIME_SHARES.guided_trial)
        calls = calls_without_gain = 0
        while operator.suits(subproblem, budget) and budget.allows(calls):
            time_slice = operator.time_slice(subproblem, budget)
            work = partial(operator, subproblem, rng)
            calls += 1
            if self.worker_pool.call_guarded(name, subproblem, work, time_slice).improvements:
                subproblem.prefers_guidance = True
                calls_without_gain = 0
            else:
                calls_without_gain += 1
            if subproblem.goal.is_front:
                if calls_without_gain == _MAX_CALLS_WITHOUT_GAIN:
                    return
            elif subproblem.prefers_guidance or trial.expired() or not budget.timed:
                return


def _guided_operator_name(subproblem: Subproblem) -> str:
    if not subproblem.goal.is_front:
        return "beam"
    return "recombine" if subproblem.can_be_guided else "resequence"


def _runs_per_subproblem(subproblems: Sequence[Subproblem], budget: Budget) -> int:
    """The fewest that leave no worker idle."""
    return math.ceil(budget.workers / max(1, len(subproblems)))


def _anneal(slope: float | None, subproblem: Subproblem, budget: Budget) -> Gain:
    """One long run on the weighted sum of that slope, or without one on the current objective."""
    selection = subproblem.weight_selection
    direction = selection.lexicographic() if slope is None else selection.weighted_sum(slope)
    cooling = initial_cooling(subproblem, budget)
    time_slice = budget_for_moves(subproblem, budget, max_useful_moves(subproblem))
    return subproblem.anneal(direction.start.plan, direction.scalarisation, cooling, time_slice)


def _raise_bound(objective_index: int, subproblem: Subproblem, budget: Budget) -> Gain:
    objective = subproblem.goal.objectives[objective_index]
    best = min(subproblem.archive.solutions, key=lambda solution: solution.values[objective_index])
    seconds = nominal_seconds(budget)
    guide = subproblem.relaxations.tighten(np.array(objective.factors, float), best.plan, seconds, budget)
    lower_bounds, bound = subproblem.lower_bounds, guide.bound if guide else -math.inf
    lower_bounds[objective.name] = math.ceil(max(lower_bounds[objective.name], bound))
    if not subproblem.goal.is_front:
        subproblem.focus_on(0)  # Hands the new bound to the archive, which may then be finished.
    return Gain()
