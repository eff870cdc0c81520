"""Runs the annealing kernel in slices: cooling, penalties, optimal timing and the archive."""

from dataclasses import dataclass

import numpy as np

from cpbatch.model import measures
from cpbatch.model.goal import Goal, Solution, follows_makespan, waiting_can_pay
from cpbatch.model.plan import Plan
from cpbatch.model.shop import NEVER, Array, Shop
from cpbatch.model.totals import plan_totals
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget, Pace
from cpbatch.search.aim import Aim, build_gauge, step_of, step_range, typical_steps
from cpbatch.search.annealing import Slice, anneal
from cpbatch.search.chance import new_dice
from cpbatch.search.finds import Finds, catch_up, collect, new_finds
from cpbatch.search.moves import build_menu
from cpbatch.search.scope import Scope, scope_for
from cpbatch.search.state import new_state
from cpbatch.search.surroundings import line_up, survey
from cpbatch.search.timing import retime

MOVES_IN_ITERATION = 50_000
_SLICE_SECONDS = 0.02
_FEWEST_SLICES = 6  # Penalties adapt between slices.
_SLICES_BETWEEN_SHARING = 16


@dataclass(frozen=True)
class Cooling:
    """Temperatures as shares of a typical step, so that they suit any units."""

    first: float
    last: float
    packing: float = 0.0  # As a share of what a batch costs. It fades as the run ends.
    reach: float = 0.0  # The first step is one job's at 0, and a whole batch's at 1.
    strays: bool = False  # Whether it takes any move that extends the front, whatever its aim.

    def at(self, progress: float, steps: tuple[float, float]) -> float:
        """The run begins on the scale of the first step, and ends on that of the second."""
        first, last = self.first * steps[0], self.last * steps[1]
        return float(first * (last / first) ** min(1.0, progress))


class Annealer:
    """One thread's working memory for one shop and goal."""

    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop, self.goal = shop, goal
        self.steps = typical_steps(shop)
        self._state, self._near = new_state(shop), survey(shop)
        self._finds = new_finds(shop, goal)
        self._scope = scope_for(shop, goal.uses)
        self._moves_per_second = 200_000.0  # Remembered from run to run.

    def run(
        self, archive: Archive, start: Plan, aim: Aim, cooling: Cooling, budget: Budget
    ) -> Gain:
        """Anneal for the whole budget, handing every good schedule on the way to the archive."""
        shop, plan = self.shop, start.copy()
        timed = waiting_can_pay(shop, aim.uses)
        menu = build_menu(shop, self._near, timed)
        steps = step_range(aim, self.steps, self._near.batch_size**cooling.reach)
        batch_cost = aim.weights()[measures.BY_BATCH] @ self.steps[measures.BY_BATCH]
        packing = cooling.packing * batch_cost / self.steps[measures.BUSY_TIME]
        # Under a power limit, the totals of a draft are whole only once it is accepted.
        strays = cooling.strays and shop.power_limit == NEVER
        dice = new_dice(np.random.default_rng(budget.seed))
        strictness, totals = np.full(1 + len(aim.limits), 4.0), plan_totals(shop, plan)
        finds = catch_up(self._finds, archive)
        seconds, progress, slices = budget.remaining(), 0.0, 0
        pace, gain = Pace(budget, self._moves_per_second), Gain()
        while progress < 1 and not budget.expired() and not archive.finished:
            moves, share = _slice_size(pace, seconds)
            heat = cooling.at(progress, steps), cooling.at(progress + share, steps)
            line_up(shop, self._near, plan.start)
            tried = anneal(
                shop,
                self._state,
                self._near,
                self._marked_scope(aim, totals),
                build_gauge(aim, self.steps, strictness),
                finds,
                Slice(moves, menu, *heat, timed, packing * min(1.0, 3 * (1 - progress)), strays),
                dice,
                plan,
                np.argsort(plan.start),
            )
            progress += share * pace.count(tried) / moves
            if budget.timed:
                progress = 1 - budget.remaining() / seconds
            totals, slices = self._state.totals[0, : measures.MEASURES].copy(), slices + 1
            strictness = _adapt(strictness, aim, totals)
            if tried < moves or slices % _SLICES_BETWEEN_SHARING == 0:
                gain += archive.add(self._collect(finds))
                finds = catch_up(finds, archive)
        last = self.goal.evaluate(shop, self.time_well(plan, aim))
        self._moves_per_second = pace.steps_per_second
        return gain + archive.add([*self._collect(finds), last])

    def _collect(self, finds: Finds) -> list[Solution]:
        found = collect(finds, self.goal)
        # The kernel meters only what batches add, so it misses an idle draw that is over the limit.
        if self.shop.idle_power > self.shop.power_limit:
            return [self.goal.evaluate(self.shop, solution.plan) for solution in found]
        return found

    def settle(self, start: Plan) -> Solution:
        """The same batches in the same order, moved only as far as the rules demand."""
        shop, plan, aim = self.shop, start.copy(), Aim([(1, self.goal.objectives[0])])
        gauge, dice = build_gauge(aim, self.steps, np.ones(1)), new_dice(np.random.default_rng(0))
        finds, work = (
            catch_up(self._finds, Archive(self.goal)),
            Slice(0, np.zeros(1, int), 1.0, 1.0, True, 0.0, False),
        )
        by_start = np.argsort(plan.start)
        anneal(shop, self._state, self._near, self._scope, gauge, finds, work, dice, plan, by_start)
        return self.goal.evaluate(shop, plan)

    def time_well(self, plan: Plan, aim: Aim) -> Plan:
        """The best timing for the aim that raises nothing that it limits, and no maximum."""
        shop, uses = self.shop, self.goal.uses
        if shop.ruled or not waiting_can_pay(shop, uses):
            return plan
        weights, step = aim.weights(), step_of(aim, self.steps)
        for objective, _ in aim.limits:
            factors = np.array(objective.factors)
            weights += 1e4 * step * factors / max(1, self.steps @ factors)
        # Of equally good timings, take the one that the goal's other objectives prefer.
        for measure in uses:
            weights[measure] += 1e-7 * step / self.steps[measure]
        totals = plan_totals(shop, plan)
        finish_by = totals[measures.MAKESPAN] if follows_makespan(shop, uses) else NEVER
        lateness = totals[measures.MAX_LATENESS] if measures.MAX_LATENESS in uses else NEVER
        return retime(shop, plan, weights, min(shop.horizon, finish_by), lateness)

    def _marked_scope(self, aim: Aim, totals: Array) -> Scope:
        """Put each mark at its limit, or just under the value that the search should lower."""
        weights, marks = aim.weights(), []
        for measure in (measures.MAKESPAN, measures.MAX_LATENESS, measures.PEAK_POWER):
            lower = totals[measure] - 1 - self.steps[measure] // 8 if weights[measure] else NEVER
            marks.append(aim.cap(measure, int(lower)))
        finish_by = aim.cap(measures.MAKESPAN, self.shop.horizon)
        end, lateness, peak = marks
        return self._scope._replace(
            finish_by=finish_by, end_mark=end, lateness_mark=lateness, peak_mark=peak
        )


def _slice_size(pace: Pace, seconds: float) -> tuple[int, float]:
    """How many moves to try next, and what share of the run they are."""
    if pace.budget.timed:
        length = min(_SLICE_SECONDS, seconds / _FEWEST_SLICES)
        return max(100, pace.steps(length)), length / seconds
    total = MOVES_IN_ITERATION * (pace.budget.iterations or 1)
    moves = min(MOVES_IN_ITERATION, total // _FEWEST_SLICES + 1)
    return moves, moves / total


def _adapt(strictness: Array, aim: Aim, totals: Array) -> Array:
    """Make what is broken dearer, and what holds a little cheaper."""
    broken = [totals[measures.VIOLATION] > 0]
    broken += [objective.value(totals) > at_most for objective, at_most in aim.limits]
    return np.clip(strictness * np.where(broken, 2.0, 0.85), 0.25, 1e6)
