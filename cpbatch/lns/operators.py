"""What a step of the search is. Each starts from a good solution and offers what it finds."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from cpbatch.lns.quest import Quest
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from cpbatch.search.annealer import MOVES_IN_ITERATION

MOVES_A_SECOND = 1_500_000  # Nominal: it only turns a length in moves into one in seconds.


class Operator(Protocol):
    def prior(self, quest: Quest) -> float:
        """Its claim on the time while nothing gains."""

    def suits(self, quest: Quest, budget: Budget) -> bool: ...

    def stint(self, quest: Quest, budget: Budget) -> Budget:
        """The part of the budget that one call takes."""

    def __call__(self, quest: Quest, random: np.random.Generator, budget: Budget) -> Gain: ...


def for_moves(budget: Budget, moves: float) -> Budget:
    """About as much of the budget as so many moves take."""
    stint = budget.share(1, moves / MOVES_A_SECOND)
    if stint.iterations is None:
        return stint
    return replace(stint, iterations=min(stint.iterations, int(moves // MOVES_IN_ITERATION) + 1))


def seconds_in(budget: Budget) -> float:
    """Nominal, if the budget is in iterations."""
    return min(
        budget.remaining(), (budget.iterations or math.inf) * MOVES_IN_ITERATION / MOVES_A_SECOND
    )
