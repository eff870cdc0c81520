"""What a step of the search is. Each starts from a good solution and offers what it finds."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import MOVES_PER_ITERATION
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

MOVES_A_SECOND = 1_500_000  # Nominal: it only turns a length in moves into one in seconds.


class Operator(Protocol):
    def prior(self, subproblem: Subproblem) -> float:
        """Its claim on the time while nothing gains."""

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool: ...

    def stint(self, subproblem: Subproblem, budget: Budget) -> Budget:
        """The part of the budget that one call takes."""

    def __call__(
        self, subproblem: Subproblem, random: np.random.Generator, budget: Budget
    ) -> Gain: ...


def for_moves(budget: Budget, moves: float) -> Budget:
    """About as much of the budget as so many moves take."""
    stint = budget.share(1, moves / MOVES_A_SECOND)
    if stint.iterations is None:
        return stint
    return replace(stint, iterations=min(stint.iterations, int(moves // MOVES_PER_ITERATION) + 1))


def seconds_in(budget: Budget) -> float:
    """Nominal, if the budget is in iterations."""
    return min(
        budget.remaining(), (budget.iterations or math.inf) * MOVES_PER_ITERATION / MOVES_A_SECOND
    )
