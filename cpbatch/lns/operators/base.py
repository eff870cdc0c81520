"""The interface of an LNS operator, and the budgets that operators give their calls.

An operator is one way to improve a subproblem. A call usually starts from a solution in the
subproblem's archive, and adds what it finds to that archive. One instance serves all subproblems
and threads, so an operator that learns keeps its state by subproblem.

A budget has a deadline or a number of iterations. Annealing counts in moves, which are converted to
seconds at the subproblem's measured rate. They are converted to iterations at a fixed rate, so that
a run without a deadline never depends on the computer's speed.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from cpbatch.lns.subproblem import NOMINAL_MOVES_PER_SECOND, Subproblem
from cpbatch.local_search.annealer import MOVES_PER_ITERATION
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_SHORT_SOLVE_SECONDS = 0.3
_SHORT_SOLVE_EFFORT = 0.02  # As `Budget.effort`, which limits CP-SAT if there is no deadline.


class Operator(Protocol):
    def prior(self, subproblem: Subproblem) -> float:
        """Its weight in operator selection while no operator gains."""

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        """Whether it can be called now."""

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        """The part of the budget that one call takes."""

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        """Search within that time slice, and return how much the archive improved."""


def budget_for_moves(subproblem: Subproblem, budget: Budget, moves: float) -> Budget:
    """About as much of the budget as so many moves of annealing take."""
    time_slice = budget.share(1, moves / subproblem.moves_per_second)
    if time_slice.iterations is None:
        return time_slice
    iterations = int(moves // MOVES_PER_ITERATION) + 1
    return replace(time_slice, iterations=min(time_slice.iterations, iterations))


def budget_for_solve(
    budget: Budget, seconds: float = _SHORT_SOLVE_SECONDS, effort: float = _SHORT_SOLVE_EFFORT
) -> Budget:
    """A time slice for one call of CP-SAT, which counts as one iteration."""
    return replace(budget.share(1, seconds), iterations=1, effort=effort)


def nominal_seconds(budget: Budget) -> float:
    """The time that remains, or that the budget's iterations stand for if that is less."""
    moves = (budget.iterations or math.inf) * MOVES_PER_ITERATION
    return min(budget.remaining(), moves / NOMINAL_MOVES_PER_SECOND)
