"""The LNS operator `beam`: build a new schedule by beam search, and anneal it briefly.

The Lagrangian relaxation gives the beam search (in `lns/beam/`) its estimates of the cost to come.
Unlike annealing, this does not stay near an earlier solution. Calls differ in their width and in
the search's random settings, and every few calls the multipliers are optimised further.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from cpbatch.bounds.lagrangian.relaxation import Relaxation
from cpbatch.lns.beam.search import beam_search
from cpbatch.lns.operators.base import budget_for_moves
from cpbatch.lns.subproblem import Subproblem
from cpbatch.local_search.annealer import Cooling
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget

# The operator's weight in selection while nothing gains. The annealing operators have 2 to 4.
_PRIOR = 0.5
_PREFERRED_PRIOR = 20  # Once beam search has improved on annealing in this group.
_MAX_ITERATIONS = 8  # If the budget is in iterations, one call is given and charged so many.
_WIDTHS = (200, 100, 600, 200, 2000)  # Partial schedules in the beam. Calls cycle through these.
_MAX_BEAM_OPERATIONS = 2_000_000  # Width x operations, which limits the memory.
_CALLS_PER_RELAXATION = 4
_RELAXATION_SHARE = 0.5  # Of the time of a call that optimises the multipliers.
_FINAL_COOLING = Cooling(0.02, 0.002)  # Cold, so that it keeps the structure of the schedule.
_FINAL_MOVES_PER_OPERATION = 600


class BeamSearch:
    def __init__(self) -> None:
        self._calls: Counter[Subproblem] = Counter()
        self._relaxations: dict[Subproblem, Relaxation] = {}  # The latest of each.

    def prior(self, subproblem: Subproblem) -> float:
        return _PREFERRED_PRIOR if subproblem.prefers_guidance else _PRIOR

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        """It builds one schedule for one objective, which would add little to a front."""
        return subproblem.can_be_guided and not subproblem.goal.is_front

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        """All the time that remains, since a beam search that is cut short gives nothing."""
        iterations = budget.iterations and min(budget.iterations, _MAX_ITERATIONS)
        return replace(budget, iterations=iterations)

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        shop = subproblem.shop
        incumbent, scalarisation = subproblem.weight_selection.lexicographic()
        call = self._calls[subproblem]
        self._calls[subproblem] += 1
        relaxation = self._relaxations.get(subproblem)
        if relaxation is None or call % _CALLS_PER_RELAXATION == 0:
            time_slice = budget.share(_RELAXATION_SHARE)
            relaxation = subproblem.relaxations.relax(scalarisation, incumbent.plan, time_slice)
            self._relaxations[subproblem] = relaxation

        width = min(_WIDTHS[call % len(_WIDTHS)], _MAX_BEAM_OPERATIONS // len(shop.operations))
        plan = beam_search(shop, relaxation, width, rng, budget)
        if plan is None:
            return Gain()
        time_slice = budget_for_moves(
            subproblem, budget, _FINAL_MOVES_PER_OPERATION * len(shop.operations)
        )
        return subproblem.anneal(plan, scalarisation, _FINAL_COOLING, time_slice)
