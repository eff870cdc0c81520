"""Runs the annealing kernel in slices: cooling, penalties, optimal timing and the archive."""

from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Solution, follows_makespan, waiting_can_pay
from cpbatch.local_search.annealing import Slice, anneal
from cpbatch.local_search.moves import build_menu
from cpbatch.local_search.rng import new_rng
from cpbatch.local_search.scalarisation import (
    Scalarisation,
    build_gauge,
    measure_scales,
    step_of,
    step_range,
)
from cpbatch.local_search.scope import Scope, scope_for
from cpbatch.local_search.solution_buffer import SolutionBuffer, catch_up, collect, new_buffer
from cpbatch.local_search.state import new_state
from cpbatch.local_search.surroundings import line_up, survey
from cpbatch.local_search.timing import retime
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget, CallSizer

MOVES_PER_ITERATION = 50_000
_SLICE_SECONDS = 0.02
_FEWEST_SLICES = 6  # Penalties adapt between slices.
_SLICES_BETWEEN_SHARING = 16


@dataclass(frozen=True)
class Cooling:
    """Temperatures as shares of a typical step, so that they suit any units."""

    first: float
    last: float
    packing: float = 0.0  # As a share of what a batch costs. It fades as the run ends.
    batch_scale: float = 0.0  # The first step is one job's at 0, and a whole batch's at 1.
    accepts_nondominated: bool = (
        False  # Whether it takes any move that extends the front, whatever its aim.
    )

    def at(self, progress: float, steps: tuple[float, float]) -> float:
        """The run begins on the scale of the first step, and ends on that of the second."""
        first, last = self.first * steps[0], self.last * steps[1]
        return float(first * (last / first) ** min(1.0, progress))


class Annealer:
    """One thread's working memory for one shop and goal."""

    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal = shop, goal
        self.steps = measure_scales(shop)
        self._state, self._near = new_state(shop), survey(shop)
        self._finds = new_buffer(shop, goal)
        self._scope = scope_for(shop, goal.used_measures)
        self._moves_per_second = 200_000.0  # Remembered from run to run.

    def run(
        self,
        archive: Archive,
        start: Plan,
        scalarisation: Scalarisation,
        cooling: Cooling,
        budget: Budget,
    ) -> Gain:
        """Anneal for the whole budget, handing every good schedule on the way to the archive."""
        shop, plan = self.shop, start.copy()
        timed = waiting_can_pay(shop, scalarisation.used_measures)
        menu = build_menu(shop, self._near, timed)
        steps = step_range(scalarisation, self.steps, self._near.batch_size**cooling.batch_scale)
        batch_cost = scalarisation.weights()[measures.BY_BATCH] @ self.steps[measures.BY_BATCH]
        packing = cooling.packing * batch_cost / self.steps[measures.BUSY_TIME]
        # Under a power limit, the totals of a draft are whole only once it is accepted.
        accepts_nondominated = cooling.accepts_nondominated and shop.power_limit == NEVER
        rng = new_rng(np.random.default_rng(budget.seed))
        strictness, totals = np.full(1 + len(scalarisation.limits), 4.0), plan_totals(shop, plan)
        buffer = catch_up(self._finds, archive)
        seconds, progress, slices = budget.remaining(), 0.0, 0
        pace, gain = CallSizer(budget, self._moves_per_second), Gain()
        while progress < 1 and not budget.expired() and not archive.finished:
            moves, share = _slice_size(pace, seconds)
            heat = cooling.at(progress, steps), cooling.at(progress + share, steps)
            line_up(shop, self._near, plan.start)
            tried = anneal(
                shop,
                self._state,
                self._near,
                self._marked_scope(scalarisation, totals),
                build_gauge(scalarisation, self.steps, strictness),
                buffer,
                Slice(
                    moves,
                    menu,
                    *heat,
                    timed,
                    packing * min(1.0, 3 * (1 - progress)),
                    accepts_nondominated,
                ),
                rng,
                plan,
                np.argsort(plan.start),
            )
            progress += share * pace.count(tried) / moves
            if budget.timed:
                progress = 1 - budget.remaining() / seconds
            totals, slices = self._state.totals[0, : measures.MEASURES].copy(), slices + 1
            strictness = _adapt(strictness, scalarisation, totals)
            if tried < moves or slices % _SLICES_BETWEEN_SHARING == 0:
                gain += archive.add(self._collect(buffer))
                buffer = catch_up(buffer, archive)
        last = self.goal.evaluate(shop, self.optimise_timing(plan, scalarisation))
        self._moves_per_second = pace.steps_per_second
        return gain + archive.add([*self._collect(buffer), last])

    def _collect(self, buffer: SolutionBuffer) -> list[Solution]:
        found = collect(buffer, self.goal)
        # The kernel meters only what batches add, so it misses an idle draw that is over the limit.
        if self.shop.idle_power > self.shop.power_limit:
            return [self.goal.evaluate(self.shop, solution.plan) for solution in found]
        return found

    def repair(self, start: Plan) -> Solution:
        """The same batches in the same order, moved only as far as the rules demand."""
        shop, plan, scalarisation = (
            self.shop,
            start.copy(),
            Scalarisation([(1, self.goal.objectives[0])]),
        )
        gauge, rng = (
            build_gauge(scalarisation, self.steps, np.ones(1)),
            new_rng(np.random.default_rng(0)),
        )
        buffer, work = (
            catch_up(self._finds, Archive(self.goal)),
            Slice(0, np.zeros(1, int), 1.0, 1.0, True, 0.0, False),
        )
        by_start = np.argsort(plan.start)
        anneal(shop, self._state, self._near, self._scope, gauge, buffer, work, rng, plan, by_start)
        return self.goal.evaluate(shop, plan)

    def optimise_timing(self, plan: Plan, scalarisation: Scalarisation) -> Plan:
        """The best timing for the aim that raises nothing that it limits, and no maximum."""
        shop, used_measures = self.shop, self.goal.used_measures
        if shop.has_side_constraints or not waiting_can_pay(shop, used_measures):
            return plan
        weights, step = scalarisation.weights(), step_of(scalarisation, self.steps)
        for objective, _ in scalarisation.limits:
            factors = np.array(objective.factors)
            weights += 1e4 * step * factors / max(1, self.steps @ factors)
        # Of equally good timings, take the one that the goal's other objectives prefer.
        for measure in used_measures:
            weights[measure] += 1e-7 * step / self.steps[measure]
        totals = plan_totals(shop, plan)
        finish_by = totals[measures.MAKESPAN] if follows_makespan(shop, used_measures) else NEVER
        lateness = (
            totals[measures.MAX_LATENESS] if measures.MAX_LATENESS in used_measures else NEVER
        )
        return retime(shop, plan, weights, min(shop.horizon, finish_by), lateness)

    def _marked_scope(self, scalarisation: Scalarisation, totals: Array) -> Scope:
        """Put each mark at its limit, or just under the value that the search should lower."""
        weights, marks = scalarisation.weights(), []
        for measure in (measures.MAKESPAN, measures.MAX_LATENESS, measures.PEAK_POWER):
            lower = totals[measure] - 1 - self.steps[measure] // 8 if weights[measure] else NEVER
            marks.append(scalarisation.cap(measure, int(lower)))
        finish_by = scalarisation.cap(measures.MAKESPAN, self.shop.horizon)
        end, lateness, peak = marks
        return self._scope._replace(
            finish_by=finish_by, end_mark=end, lateness_mark=lateness, peak_mark=peak
        )


def _slice_size(pace: CallSizer, seconds: float) -> tuple[int, float]:
    """How many moves to try next, and what share of the run they are."""
    if pace.budget.timed:
        length = min(_SLICE_SECONDS, seconds / _FEWEST_SLICES)
        return max(100, pace.steps(length)), length / seconds
    total = MOVES_PER_ITERATION * (pace.budget.iterations or 1)
    moves = min(MOVES_PER_ITERATION, total // _FEWEST_SLICES + 1)
    return moves, moves / total


def _adapt(strictness: Array, scalarisation: Scalarisation, totals: Array) -> Array:
    """Make what is broken dearer, and what holds a little cheaper."""
    broken = [totals[measures.VIOLATION] > 0]
    broken += [objective.value(totals) > at_most for objective, at_most in scalarisation.limits]
    return np.clip(strictness * np.where(broken, 2.0, 0.85), 0.25, 1e6)
