"""A subproblem of the LNS: the state of the search in one independent group of machines.

Phases and operators take their start solutions from its archive and add what they find to it. It
also holds the group's lower bounds, its Lagrangian relaxations and working memory for annealing.
Several threads may work on one subproblem at once.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.goal import Goal, Outcome
from cpbatch.instance.special_cases import suits_single_periods
from cpbatch.lns.relaxation_manager import ADDITIVE_MEASURES, RelaxationManager
from cpbatch.lns.weight_selection import WeightSelection
from cpbatch.local_search.annealer import Annealer, Cooling
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget

# Of annealing: the rate for which the lengths of its runs are set. A faster one gives more moves.
NOMINAL_MOVES_PER_SECOND = 1_500_000.0
_MAX_POINTS = 2000  # On the archive's front.
_MAX_STORED_OPERATIONS = 10_000_000  # In all the plans of that front: 160 MB.


class Subproblem:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop = shop
        self.goal = goal
        capacity = min(_MAX_POINTS, _MAX_STORED_OPERATIONS // len(shop.operations))
        self.archive = Archive(goal, goal.known, capacity)
        self.weight_selection = WeightSelection(shop, self.archive)
        self.relaxations = RelaxationManager(shop)
        self.lower_bounds = objective_bounds(shop, goal)  # By the name of each objective.
        self.sum_bounds: dict[float, float] = {}  # As in an `Outcome`.
        self.is_infeasible = False  # Proven to have no schedule.
        self.can_be_guided = False  # A relaxation by single periods suits the current objective.
        self.prefers_guidance = False  # The guided phase has improved on annealing.
        self.moves_per_second = NOMINAL_MOVES_PER_SECOND  # Or less, if runs have been slower.
        self._idle_annealers: list[Annealer] = []

    def set_level(self, level: int) -> None:
        """Make the objective at this index the current one of a lexicographic goal.

        The archive is finished once it meets its lower bound, with the earlier objectives as now.
        """
        self.weight_selection.level = level
        earlier_values = self.archive.solutions[0].values[:level]
        lower_bound = self.lower_bounds[self.goal.objectives[level].name]
        self.archive.lower_bounds = (*earlier_values, lower_bound)

    def record_bound(self, by_objective: Array, bound: float) -> None:
        """Keep a lower bound on this weighted sum of the objectives."""
        if np.count_nonzero(by_objective) == 1:
            name = self.goal.objectives[by_objective.argmax()].name
            least = bound / by_objective.max()
            self.lower_bounds[name] = math.ceil(max(self.lower_bounds[name], least))
        elif self.goal.is_front:
            rate = float(by_objective[1] / by_objective[0])
            least = float(bound / by_objective[0])
            self.sum_bounds[rate] = max(least, self.sum_bounds.get(rate, -math.inf))
        if not self.goal.is_front:
            self.set_level(self.weight_selection.level)  # The archive may now be finished.

    def gap(self) -> float:
        """Between the first objective of a lexicographic goal and its bound. Otherwise NaN."""
        if self.goal.is_front or self.weight_selection.level or not self.archive.feasible:
            return math.nan
        return self.archive.solutions[0].values[0] - self.lower_bounds[self.goal.objectives[0].name]

    def reset_guidance(self, seconds: float) -> None:
        """Decide anew whether relaxations can guide the search, if each may take so long.

        A relaxation takes one additive objective, and no limit but one on the makespan. So it suits
        the first objective of a lexicographic goal, or a front against the makespan.
        """
        goal, makespan_index = self.goal, self.weight_selection.makespan_index
        objective = goal.objectives[0 if makespan_index is None else 1 - makespan_index]
        if goal.is_front:
            is_only_objective = makespan_index is not None
        else:
            is_only_objective = self.weight_selection.level == 0
        weights, plan = np.array(objective.factors, float), self.archive.solutions[0].plan
        self.can_be_guided = (
            is_only_objective
            and suits_single_periods(self.shop)
            and not goal.limits
            and objective.used_measures <= ADDITIVE_MEASURES
            and self.relaxations.can_guide(weights, plan, seconds)
        )
        self.prefers_guidance = False

    @contextmanager
    def annealer(self) -> Iterator[Annealer]:
        """An annealer that no other thread is using. It is kept for reuse, unless it raises."""
        try:
            annealer = self._idle_annealers.pop()
        except IndexError:
            annealer = Annealer(self.shop, self.goal)
        yield annealer
        self._idle_annealers.append(annealer)

    def anneal(
        self, start: Plan, scalarisation: Scalarisation, cooling: Cooling, budget: Budget
    ) -> Gain:
        """One run of simulated annealing, which adds its good solutions to the archive."""
        with self.annealer() as annealer:
            gain = annealer.run(self.archive, start, scalarisation, cooling, budget)
            if budget.timed:
                self.moves_per_second = min(NOMINAL_MOVES_PER_SECOND, annealer.moves_per_second)
        return gain

    def offer(self, plan: Plan | None, scalarisation: Scalarisation) -> Gain:
        """Hand a solver's plan, if any, to the archive: as it is, and with its best timing."""
        if plan is None:
            return Gain()
        with self.annealer() as annealer:
            retimed = annealer.optimise_timing(plan, scalarisation)
        return self.archive.add(self.goal.evaluate(self.shop, each) for each in (plan, retimed))

    def outcome(self) -> Outcome:
        """It is complete only if one solution meets every lower bound, or none can exist."""
        solutions = self.archive.feasible
        ideal_point = tuple(self.lower_bounds[objective.name] for objective in self.goal.objectives)
        is_optimal = self.archive.points() == [ideal_point]
        complete = is_optimal or (self.is_infeasible and not solutions)
        return Outcome(
            solutions, complete, lower_bounds=self.lower_bounds, sum_bounds=self.sum_bounds
        )
