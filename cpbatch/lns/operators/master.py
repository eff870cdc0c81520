"""The LNS operator `master`: CP-SAT recombines batches on one part of the shop (`lns/master/`).

A call takes a part where the bound leaves much to gain, and solves its restricted master problem.
A moment of cold annealing then lets the other parts follow.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, max_batch_size
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Solution, follows_makespan
from cpbatch.lns.limit_prices import LimitPrices, priced_limits
from cpbatch.lns.master.part_solver import PartSolver
from cpbatch.lns.master.parts import machine_sets, with_part
from cpbatch.lns.operators.base import budget_for_moves, budget_for_solve
from cpbatch.lns.relaxation_manager import ADDITIVE_MEASURES
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.model import measures
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_PRIOR = 15  # Its weight in operator selection,
_LOW_PRIOR = 2  # and on a front, or where beam search has done better than annealing.
_KNOWN_MEASURES = {*ADDITIVE_MEASURES, measures.LEFT_OUT, measures.DEMAND_COST}
_MAX_OPERATIONS = 1500  # In a part.
_MIN_SECONDS = 0.3  # A call begins only if so much time remains.
_SECONDS_PER_OPERATION = 0.008  # Of the largest part: the most that a call takes beyond that.
ITERATIONS_PER_CALL = 8  # What one is charged, if the budget is in iterations.
_CALLS_TO_STALL = 3
_POLISH = Cooling(0.004, 0.001)
_POLISH_MOVES = 60  # For each operation of the part.
_OTHER_PLANS = (
    0.05,
    0.1,
)  # Of a front, by their rank as a share. Their batches are candidates too.


@dataclass
class _State:
    """What the operator has learnt of one subproblem."""

    parts: list[PartSolver]
    prices: LimitPrices
    busy: list[PartSolver] = field(default_factory=list)
    # The last solution, if it is feasible. It may leave room under a limit, and so not be the best.
    latest: list[Solution] = field(default_factory=list)


class Master:
    def __init__(self) -> None:
        self._states: dict[Subproblem, _State] = {}
        self._lock = threading.Lock()

    def prior(self, subproblem: Subproblem) -> float:
        return _LOW_PRIOR if subproblem.prefers_guidance or subproblem.goal.is_front else _PRIOR

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        has_parts = bool(subproblem.archive.feasible and self.part_count(subproblem))
        return has_parts and budget.remaining() >= _MIN_SECONDS

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        largest = max(part.op_count for part in self._state_of(subproblem).parts)
        time_slice = budget_for_solve(budget, _MIN_SECONDS + largest * _SECONDS_PER_OPERATION)
        return replace(
            time_slice, iterations=budget.iterations and min(budget.iterations, ITERATIONS_PER_CALL)
        )

    def has_stalled(self, subproblem: Subproblem) -> bool:
        """Whether its last few calls on every part have found nothing."""
        return all(
            part.calls_in_vain >= _CALLS_TO_STALL for part in self._state_of(subproblem).parts
        )

    def part_count(self, subproblem: Subproblem) -> int:
        return len(self._state_of(subproblem).parts)

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        scalarisation = subproblem.weight_selection.next_weighted_sum().scalarisation
        return self.improve(subproblem, scalarisation, rng, budget)

    def improve(
        self,
        subproblem: Subproblem,
        scalarisation: Scalarisation,
        rng: np.random.Generator,
        budget: Budget,
    ) -> Gain:
        shop, goal, state = subproblem.shop, subproblem.goal, self._state_of(subproblem)
        weights, limits = state.prices.weights(scalarisation), priced_limits(scalarisation)
        plans = _best_plans(subproblem, state, scalarisation, weights)
        with self._claimed_part(state, rng) as solver:
            part, found = solver.solve(plans, weights, limits, rng, budget)
        guide = subproblem.relaxations.nearest_guide(weights)
        if guide and not limits and np.array_equal(guide.weights, weights):
            subproblem.record_bound(scalarisation.by_objective(goal), guide.bound)
        if found is None:
            return Gain()

        bases = [plans[0]]
        best = _best_plans(subproblem, state, scalarisation, weights)[0]
        runs_there = np.flatnonzero(np.isin(best.machine, part.machines))
        if best is not plans[0] and np.array_equal(runs_there, part.ops):
            bases.insert(0, best)  # Another worker has improved another part meanwhile.
        solutions = [goal.evaluate(shop, with_part(base, part, found)) for base in bases]
        solution = min(solutions, key=lambda each: each.excess)
        is_near = state.prices.adapt(scalarisation, plan_totals(shop, solution.plan))
        state.latest = [solution] if limits and is_near and not solution.excess else []
        gain = subproblem.archive.add(solutions)
        time_slice = budget_for_moves(subproblem, budget, _POLISH_MOVES * len(part.ops))
        return gain + subproblem.anneal(solution.plan, scalarisation, _POLISH, time_slice)

    def _state_of(self, subproblem: Subproblem) -> _State:
        with self._lock:
            if subproblem not in self._states:
                prices = LimitPrices(subproblem.shop)
                self._states[subproblem] = _State(list(_suitable_parts(subproblem)), prices)
            return self._states[subproblem]

    @contextmanager
    def _claimed_part(self, state: _State, rng: np.random.Generator) -> Iterator[PartSolver]:
        """Each part once, and then at random by the square root of its promise."""
        with self._lock:
            parts = [part for part in state.parts if part not in state.busy] or state.parts
            odds = np.sqrt([part.promise for part in parts])
            part = parts[np.argmax(odds / rng.exponential(size=len(parts)))]
            state.busy.append(part)
        try:
            yield part
        finally:
            state.busy.remove(part)


def _suitable_parts(subproblem: Subproblem) -> Iterator[PartSolver]:
    """Those that run batches of several operations, without setups."""
    shop, used_measures = subproblem.shop, subproblem.goal.used_measures
    is_known = used_measures <= _KNOWN_MEASURES and not follows_makespan(shop, used_measures)
    for machines in machine_sets(shop) if is_known and used_measures & ADDITIVE_MEASURES else ():
        part, machine_rows = (
            PartSolver(shop, machines, subproblem.relaxations),
            shop.machines[machines],
        )
        has_batches = max_batch_size(shop._replace(machines=machine_rows)) > 1
        if (
            has_batches
            and part.op_count <= _MAX_OPERATIONS
            and not machine_rows["setup_table"].any()
        ):
            yield part


def _best_plans(
    subproblem: Subproblem, state: _State, scalarisation: Scalarisation, weights: Array
) -> list[Plan]:
    """The best for these weights, and some others."""
    solutions = subproblem.archive.feasible
    if subproblem.goal.is_front:
        ranked = scalarisation.ranked(solutions, subproblem.goal)
        picks = sorted({0, *(int(share * len(ranked)) for share in _OTHER_PLANS)})
        return [ranked[index].plan for index in picks]
    rated: list[tuple[float, int, Plan]] = []
    for solution in [*solutions, *state.latest]:
        totals = plan_totals(subproblem.shop, solution.plan)
        if all(objective.value(totals) <= at_most for objective, at_most in scalarisation.limits):
            rated.append((float(weights @ totals), len(rated), solution.plan))
    return [plan for *_, plan in sorted(rated)] or [solutions[0].plan]
