"""The LNS operator `resequence`: the epsilon-constraint method, for a front with known batches.

In some shops the best batches are known beforehand (see `instance/special_cases.py`), and only
their machines and starts are open. One time-indexed CP-SAT model of the whole subproblem is then
small enough, and is built once. Each call minimises one objective under a limit on the other that
has not been tried. When it finds no such limit, the operator rests until the front changes.
"""

from functools import cache

import numpy as np

from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.patterns import PatternModel
from cpbatch.exact.cpsat.solver import DIVING
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.special_cases import why_batches_vary
from cpbatch.lns.operators.base import budget_for_solve
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

_PRIOR = 40  # Its weight in operator selection.
_MAX_VARIABLES = 15_000
_MAX_DRAWS = 30  # In one call, to find a limit that has not been tried.


class Resequence:
    def __init__(self) -> None:
        self._models: dict[Subproblem, PatternModel] = {}
        self._tried: set[tuple] = set()  # Each is a subproblem, followed by the limits of a call.
        self._exhausted_fronts: dict[Subproblem, list[tuple[int, ...]]] = {}  # By their points.
        self._has_small_model = cache(_has_small_model)

    def prior(self, subproblem: Subproblem) -> float:
        return _PRIOR

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return (
            subproblem.weight_selection.has_front
            and self._has_small_model(subproblem)
            and self._exhausted_fronts.get(subproblem) != subproblem.archive.points()
        )

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return budget_for_solve(budget)

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        if subproblem not in self._models:
            fragment = Fragment.whole(subproblem.shop, subproblem.goal.used_measures)
            try:
                self._models[subproblem] = PatternModel(fragment, budget)
            except TooLargeError:
                return Gain()
        scalarisation = self._draw_untried(subproblem, rng)
        if scalarisation is None:
            self._exhausted_fronts[subproblem] = subproblem.archive.points()
            return Gain()
        self._tried.add((subproblem, *scalarisation.limits))
        _, objective = scalarisation.terms[0]
        model = self._models[subproblem]
        answer = model.minimise(objective, scalarisation.limits, None, budget, **DIVING)
        return subproblem.offer(answer.plan, scalarisation)

    def _draw_untried(
        self, subproblem: Subproblem, rng: np.random.Generator
    ) -> Scalarisation | None:
        for _ in range(_MAX_DRAWS):
            scalarisation = subproblem.weight_selection.random_epsilon_constraint(rng).scalarisation
            if (subproblem, *scalarisation.limits) not in self._tried:
                return scalarisation
        return None


def _has_small_model(subproblem: Subproblem) -> bool:
    """Whether the best batches are known, and their model has few enough variables."""
    shop, used_measures = subproblem.shop, subproblem.goal.used_measures
    if why_batches_vary(shop, used_measures):
        return False
    return PatternModel.size(Fragment.whole(shop, used_measures)) <= _MAX_VARIABLES
