"""The phases of the LNS between seeding and the adaptive loop. `method.py` sets their order.

There are four: long runs of simulated annealing, Lagrangian lower bounds, a trial of the operators
that the relaxation guides, and the restricted master problems. Each makes tasks for the subproblems
that are still open, and has the worker pool share its budget among them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np

from cpbatch.instance.evaluation import plan_totals
from cpbatch.lns.limit_prices import LimitPrices
from cpbatch.lns.operators import reorder, segments
from cpbatch.lns.operators.base import Operator, budget_for_moves, nominal_seconds
from cpbatch.lns.operators.master import ITERATIONS_PER_CALL, Master
from cpbatch.lns.operators.reheat import initial_cooling, max_useful_moves
from cpbatch.lns.parameters import TIME_SHARES, LnsParameters
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.worker_pool import Task, WorkerPool
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_LATER_SHARE = 0.4  # The time to bound a later objective, over that for the first.
_MAX_CALLS_WITHOUT_GAIN = 4  # In a row. They end the guided phase on a front.


class Phases:
    def __init__(
        self, worker_pool: WorkerPool, operators: Mapping[str, Operator], parameters: LnsParameters
    ) -> None:
        self.worker_pool = worker_pool
        self.operators = operators
        self.parameters = parameters

    def anneal(
        self,
        budget: Budget,
        slopes_of: Callable[[Subproblem], Mapping[float, float]] | None = None,
    ) -> None:
        """Long runs of annealing, except where guided search has done better.

        On a front there is one run for each slope (a weighted sum of the two objectives), whose
        value in the mapping is its share of time. Otherwise there are enough runs on the current
        objective to keep the workers busy.
        """
        budget.report("annealing")
        if not self.parameters.annealing:
            return
        subproblems = [
            subproblem
            for subproblem in self.worker_pool.open_subproblems()
            if not subproblem.prefers_guidance
        ]
        no_slopes = [(None, 1.0)] * _runs_per_subproblem(subproblems, budget)
        tasks = [
            self._annealing_task(subproblem, slope)._replace(weight=share)
            for subproblem in subproblems
            for slope, share in (slopes_of(subproblem).items() if slopes_of else no_slopes)
        ]
        if len(subproblems) < budget.workers and all(map(segments.leads, subproblems)):
            # Each task keeps all workers busy by itself.
            self.worker_pool.run_in_turn(tasks if slopes_of else tasks[:: len(no_slopes)], budget)
        else:
            self.worker_pool.run_tasks(tasks, budget)

    def _annealing_task(self, subproblem: Subproblem, slope: float | None) -> Task:
        if segments.leads(subproblem):
            return self.worker_pool.task(
                "segments", subproblem, partial(segments.anneal_segments, slope)
            )
        if reorder.leads(subproblem):
            return self.worker_pool.task("reorder", subproblem, reorder.anneal_lists)
        return self.worker_pool.task("anneal", subproblem, partial(_anneal, slope))

    def bound(self, budget: Budget, rates: Sequence[float] = ()) -> None:
        """Raise the lower bound of every objective, and on a front those of some weighted sums.

        Each is the first objective + rate x the second, for as many of the rates as time allows.
        Spare workers anneal.
        """
        budget.report("bounding")
        if not self.parameters.relaxation:
            return
        subproblems = self.worker_pool.open_subproblems()
        subproblems = [each for each in subproblems if each.relaxations.is_small_enough]
        for_one = sum(each.relaxations.usual_seconds() for each in subproblems)
        affordable = (
            nominal_seconds(budget) * min(budget.workers, len(subproblems)) / (for_one or 1)
        )
        rates = rates[: max(0, int(affordable) - 1)]
        tasks = [
            self.worker_pool.task("bound", subproblem, partial(_raise_bounds, rates))
            for subproblem in subproblems
        ]
        if subproblems and self.parameters.annealing:
            first = subproblems[0]
            slope = first.weight_selection.mean_slope() if first.goal.is_front else None
            tasks += [self._annealing_task(first, slope)] * (budget.workers - len(tasks))
        self.worker_pool.run_tasks(tasks, budget)

    def has_master(self, budget: Budget) -> bool:
        """Whether the restricted master suits most operations."""
        return sum(map(self.worker_pool.weight, self._suiting_master(budget))) > 1 / 2

    def solve_masters(self, budget: Budget, rates: Sequence[float] = ()) -> None:
        """Call the restricted master once on each part, and on a front once for each rate."""
        budget.report("recombining")
        master, weight = self.operators.get("master"), self.worker_pool.weight
        if not isinstance(master, Master):
            return

        def solve(subproblem: Subproblem, rate: float, budget: Budget) -> None:
            selection, rng = subproblem.weight_selection, np.random.default_rng(budget.seed)
            scalarisation = selection.direction(selection.slope_of(rate) if rates else None)[1]
            if master.suits(subproblem, budget) and not master.has_stalled(subproblem):
                work = partial(master.improve, subproblem, scalarisation, rng)
                time_slice = master.time_slice(subproblem, budget)
                self.worker_pool.call_guarded("master", subproblem, work, time_slice)

        largest_first = sorted(self._suiting_master(budget), key=weight, reverse=True)
        tasks = [
            Task(subproblem, partial(solve, subproblem, rate))
            for rate, subproblem in product(rates or [0.0], largest_first)
            for _ in range(master.part_count(subproblem))
        ]
        self.worker_pool.run_in_order(
            tasks[: budget.iterations and -(-budget.iterations // ITERATIONS_PER_CALL)], budget
        )

    def _suiting_master(self, budget: Budget) -> list[Subproblem]:
        master, subproblems = self.operators.get("master"), self.worker_pool.open_subproblems()
        return [
            subproblem
            for subproblem in subproblems
            if master and master.suits(subproblem, budget) and not subproblem.prefers_guidance
        ]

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
    start, scalarisation = subproblem.weight_selection.direction(slope)
    cooling = initial_cooling(subproblem, budget)
    time_slice = budget_for_moves(subproblem, budget, max_useful_moves(subproblem))
    return subproblem.anneal(start.plan, scalarisation, cooling, time_slice)


def _raise_bounds(rates: Sequence[float], subproblem: Subproblem, budget: Budget) -> Gain:
    """From the first objective by way of the sums to the last, so that each warm-starts the next.

    A limit that the best plan comes near is relaxed too, at a price.
    """
    shop, goal, prices = subproblem.shop, subproblem.goal, LimitPrices(subproblem.shop)
    first, *later = np.eye(len(goal.objectives))
    sums = [(first, 1.0), *((np.array([1, rate]), 1.0) for rate in sorted(rates))]
    sums += [(by_objective, _LATER_SHARE) for by_objective in later]
    for position, (by_objective, share) in enumerate(sums):
        plan = min(subproblem.archive.solutions, key=lambda each: by_objective @ each.values).plan
        limits = prices.binding(goal.limits, plan_totals(shop, plan))
        scalarisation = Scalarisation(list(zip(by_objective, goal.objectives)), limits)
        sharing = sums[position:] if budget.timed else sums
        time_slice = budget.share(share / sum(each for _, each in sharing))
        weights, seconds = prices.weights(scalarisation), nominal_seconds(time_slice)
        if guide := subproblem.relaxations.tighten(weights, plan, seconds, time_slice):
            subproblem.record_bound(by_objective, guide.bound - prices.allowance(scalarisation))
    return Gain()
