"""Simulated annealing with adaptive penalties: the Python side, which drives the kernel.

A run is a chain of short kernel calls, so that it can keep a deadline. Between calls the annealer
lowers the temperature, raises the penalty weight of whatever the schedule breaks, and exchanges
solutions with the archive, which other threads share. At the end it optimises the timing.
"""

import math
from dataclasses import dataclass

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan
from cpbatch.arrays.shop import NEVER, Array, Shop
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Solution, waiting_can_pay
from cpbatch.local_search.annealing import CallSettings, anneal
from cpbatch.local_search.final_timing import best_timing, timing_weights
from cpbatch.local_search.insertion import Requests, insert_jobs
from cpbatch.local_search.moves.neighbour_lists import new_neighbour_lists, sort_neighbours
from cpbatch.local_search.moves.selection import build_move_table
from cpbatch.local_search.power.driver import PowerDriver
from cpbatch.local_search.rng import new_rng
from cpbatch.local_search.scalarisation import (
    Scalarisation,
    cost_weights,
    measure_scales,
    temperature_scales,
)
from cpbatch.local_search.solution_buffer import (
    SolutionBuffer,
    buffered_solutions,
    new_buffer,
    reset_buffer,
)
from cpbatch.local_search.state import CURRENT, NO_BATCH, Scope, new_state, scope_for
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget, CallSizer

MOVES_PER_ITERATION = 50_000  # What one iteration of a budget stands for.

# Kernel calls.
_CALL_SECONDS = 0.02
_MIN_CALLS = 6  # In a run, so that the penalty weights can adapt.
_MIN_MOVES_PER_CALL = 100
_CALLS_BETWEEN_SHARING = 16  # With the archive.
_ASSUMED_MOVES_PER_SECOND = 200_000.0  # Until the rate has been measured.

# Penalty weights: what breaking a rule or a limit by its scale costs, in scales of the cost.
_FIRST_PENALTY = 4.0
_PENALTY_GROWTH = 2.0  # The factor after a call that ends with it broken.
_PENALTY_DECAY = 0.85  # The factor after one that ends with it kept.
_MIN_PENALTY = 0.25
_MAX_PENALTY = 1e6

_PACKING_FADE = 3  # The packing weight falls to 0 over the last third of a run.
_THRESHOLD_DIVISOR = 8  # A threshold lies an eighth of a measure's scale under its value.


@dataclass(frozen=True)
class Cooling:
    """A geometric cooling schedule. Temperatures are relative, so that they suit any units."""

    first: float  # The first temperature, as a share of what a typical move changes the cost by.
    last: float  # The last temperature, likewise.
    packing: float = 0.0  # The weight against half-full batches, as a share of what a batch costs.
    batch_scale: float = 0.0  # What `first` moves: 0 one operation, 1 a full batch's whole routes.
    accepts_nondominated: bool = False  # Accept a move that extends the front, whatever its cost.
    optimises_timing: bool = True  # At the end. That takes longer than a very short run.

    def temperature(self, progress: float, scales: tuple[float, float]) -> float:
        """At a share of the run, given the scales of the first and the last temperature."""
        first, last = self.first * scales[0], self.last * scales[1]
        return float(first * (last / first) ** min(1.0, progress))

    def softness(self, progress: float) -> float:
        """Of the meter's smooth maxima, as a share of a batch's power."""
        return math.sqrt(self.temperature(progress, (1, 1)))


class Annealer:
    """One thread's working memory for one shop and goal."""

    def __init__(self, shop: Shop, goal: Goal) -> None:
        self.shop = shop
        self.goal = goal
        self._scales = measure_scales(shop)
        self._state = new_state(shop)
        self._power = PowerDriver(shop, goal, self._scales)
        self._neighbours = new_neighbour_lists(shop)
        self._buffer = new_buffer(shop, goal)
        self._scope = scope_for(shop, goal.used_measures)
        self._mean_route = len(shop.operations) / np.count_nonzero(shop.operations["next"] < 0)
        self.moves_per_second = _ASSUMED_MOVES_PER_SECOND  # As measured in the last run.

    def run(
        self,
        archive: Archive,
        start: Plan,
        scalarisation: Scalarisation,
        cooling: Cooling,
        budget: Budget,
    ) -> Gain:
        """Anneal for the whole budget, handing every good schedule on the way to the archive."""
        shop, scales, neighbours = self.shop, self._scales, self._neighbours
        may_wait = waiting_can_pay(shop, scalarisation.used_measures)
        move_table = build_move_table(shop, neighbours, scalarisation.used_measures)
        ops_per_move = (neighbours.max_batch_size * self._mean_route) ** cooling.batch_scale
        last_ops_per_move = self._mean_route**cooling.batch_scale
        end_scales = temperature_scales(scalarisation, scales, ops_per_move, last_ops_per_move)
        batch_cost = scalarisation.weights()[measures.BY_BATCH] @ scales[measures.BY_BATCH]
        packing_weight = cooling.packing * batch_cost / scales[measures.BUSY_TIME]
        power, rest_weights = self._power, timing_weights(self.goal, scalarisation, scales)
        power.begin_run(scalarisation, rest_weights)

        plan = start.copy()
        totals = plan_totals(shop, start)
        penalty_weights = np.full(1 + len(scalarisation.limits), _FIRST_PENALTY)
        rng = new_rng(np.random.default_rng(budget.seed))
        buffer = reset_buffer(self._buffer, archive)
        run_seconds = budget.remaining()
        sizer = CallSizer(budget, self.moves_per_second)
        progress, calls, gain = 0.0, 0, Gain()
        while progress < 1 and not budget.expired() and not archive.finished:
            moves, share = _call_size(sizer, run_seconds)
            call = CallSettings(
                moves=moves,
                move_table=move_table,
                first_temperature=cooling.temperature(progress, end_scales),
                last_temperature=cooling.temperature(progress + share, end_scales),
                may_wait=may_wait,
                packing_weight=packing_weight * min(1.0, _PACKING_FADE * (1 - progress)),
                accepts_nondominated=cooling.accepts_nondominated,
            )
            scope = self._scope_with_thresholds(scalarisation, totals)
            weights = cost_weights(shop, scalarisation, scales, penalty_weights)
            power.begin_call(weights, totals, cooling.softness(progress))
            sort_neighbours(shop, neighbours, plan)
            by_start = np.argsort(plan.start)
            tried = anneal(
                scope,
                shop,
                self._state,
                power.state,
                neighbours,
                weights,
                buffer,
                call,
                rng,
                plan,
                by_start,
            )
            calls += 1
            progress += share * sizer.finish(tried) / moves
            if budget.timed:
                progress = 1 - budget.remaining() / run_seconds
            totals = self._state.totals[CURRENT, : measures.MEASURES].copy()
            penalty_weights = _adapt_penalties(penalty_weights, scalarisation, totals)
            is_buffer_full = tried < moves
            needs_offsets = calls == 1 and power.has_estimates
            if is_buffer_full or needs_offsets or calls % _CALLS_BETWEEN_SHARING == 0:
                gain += archive.add([*self._solutions_in(buffer), *power.calibrate(plan, totals)])
                buffer = reset_buffer(buffer, archive)
        if cooling.optimises_timing:
            plan = self.optimise_timing(plan, scalarisation)
        last = self.goal.evaluate(shop, plan, rest_weights)
        self.moves_per_second = sizer.units_per_second
        return gain + archive.add([*self._solutions_in(buffer), last])

    def load_kernels(self, plan: Plan) -> None:
        """So that a short run, or a measurement of the rate, does not spend its time on that."""
        self.repair(plan)

    def insert(self, requests: Requests, priorities: Array, may_wait: bool = True) -> Solution:
        """The plan that `insertion.insert_jobs` builds, repaired."""
        return self.repair(insert_jobs(self.shop, self._state, requests, priorities), may_wait)

    def repair(self, start: Plan, may_wait: bool = True) -> Solution:
        """The same batches in the same order, moved only as far as the rules demand.

        Unless they `may_wait`, they start as early as the rules allow. Each job's steps must start
        in their order.
        """
        # A call without moves only times the plan, so its cost and temperatures do not matter.
        call = CallSettings(
            moves=0,
            move_table=np.zeros(1, int),
            first_temperature=1.0,
            last_temperature=1.0,
            may_wait=may_wait,
            packing_weight=0.0,
            accepts_nondominated=False,
        )
        scalarisation = Scalarisation([(1, self.goal.objectives[0])])
        plan = start.copy()
        anneal(
            self._scope,
            self.shop,
            self._state,
            self._power.state,
            self._neighbours,
            cost_weights(self.shop, scalarisation, self._scales, np.ones(1)),
            reset_buffer(self._buffer, Archive(self.goal)),
            call,
            new_rng(np.random.default_rng(0)),
            plan,
            np.argsort(plan.start),
        )
        return self.goal.evaluate(self.shop, plan)

    def offenders(self, plan: Plan) -> Array:
        """By operation: whether its batch in the repaired plan breaks a rule, or ends too late."""
        self.repair(plan)
        batch_of = self._state.batch_of
        batches = self._state.batches[np.maximum(0, batch_of)]
        is_late = batches["start"] + batches["duration"] > self.shop.horizon
        return (batch_of != NO_BATCH) & (is_late | (batches["violation"] > 0))

    def optimise_timing(self, plan: Plan, scalarisation: Scalarisation) -> Plan:
        """The best starts for the plan's sequences that raise no maximum or limited objective."""
        shop, used_measures = self.shop, self.goal.used_measures
        if (plan.machine == LEFT_OUT).all():
            return plan
        if not waiting_can_pay(shop, used_measures):
            return self.repair(plan, may_wait=False).plan if shop.has_side_constraints else plan
        weights = timing_weights(self.goal, scalarisation, self._scales)
        return best_timing(shop, self.goal, plan, weights, is_estimate=self._power.is_used)

    def _solutions_in(self, buffer: SolutionBuffer) -> list[Solution]:
        return self._power.true_solutions(buffered_solutions(buffer, self.goal))

    def _scope_with_thresholds(self, scalarisation: Scalarisation, totals: Array) -> Scope:
        """Put each maximum's threshold at its limit, or just under its value if it is minimised."""
        weights = scalarisation.weights()

        def threshold(measure: int) -> int:
            just_under = totals[measure] - 1 - self._scales[measure] // _THRESHOLD_DIVISOR
            return scalarisation.cap(measure, int(just_under) if weights[measure] else NEVER)

        return self._scope._replace(
            finish_by=scalarisation.cap(measures.MAKESPAN, self.shop.horizon),
            makespan_threshold=threshold(measures.MAKESPAN),
            lateness_threshold=threshold(measures.MAX_LATENESS),
        )


def _call_size(sizer: CallSizer, run_seconds: float) -> tuple[int, float]:
    """How many moves to try in the next call, and what share of the run they are."""
    if sizer.budget.timed:
        seconds = min(_CALL_SECONDS, run_seconds / _MIN_CALLS)
        return max(_MIN_MOVES_PER_CALL, sizer.start(seconds)), seconds / run_seconds
    run_moves = int(MOVES_PER_ITERATION * (sizer.budget.iterations or 1) * sizer.budget.effort)
    moves = min(MOVES_PER_ITERATION, run_moves // _MIN_CALLS + 1)
    return moves, moves / run_moves


def _adapt_penalties(penalty_weights: Array, scalarisation: Scalarisation, totals: Array) -> Array:
    """The first weight is that of the violation, and the others are those of the limits."""
    is_broken = [totals[measures.VIOLATION] > 0]
    is_broken += [objective.value(totals) > at_most for objective, at_most in scalarisation.limits]
    factors = np.where(is_broken, _PENALTY_GROWTH, _PENALTY_DECAY)
    return np.clip(penalty_weights * factors, _MIN_PENALTY, _MAX_PENALTY)
