"""Relax-and-cut: rounds of subgradient optimisation, each with the cuts that the last one broke."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, has_routes, shortest_durations
from cpbatch.bounds.lagrangian.columns import ColumnSet
from cpbatch.bounds.lagrangian.cuts import Cut, Separator
from cpbatch.bounds.lagrangian.first_duals import guess_duals, relaxed_cost
from cpbatch.bounds.lagrangian.guide import Guide, batch_starts, operation_starts
from cpbatch.bounds.lagrangian.knapsacks import Duals, mark_knots, new_knapsacks, required_knots
from cpbatch.bounds.lagrangian.network import build_network, job_costs, left_out_costs
from cpbatch.bounds.lagrangian.pricing import LOG_ENTRY, new_pricing
from cpbatch.bounds.lagrangian.routes import job_of_classes, next_shares
from cpbatch.bounds.lagrangian.subgradient import Ascent, ascend
from cpbatch.bounds.simple import remainder_bound
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget, CallSizer

_START_MARGIN = 1.2  # Where waiting cannot pay, batches start within this many plan makespans.
_NO_CAP = 1e200  # As an operation's cost outside the network, if it must be inside.

# One run of the subgradient method.
_LOG_SIZE = 300_000
_BURN_IN = 0.35  # The share of a run whose paths are left out of their mean.
_CALL_SECONDS = 0.01
_CALLS_PER_RUN = 20  # At least, so that the shares of routes and the step size can follow.

# Rounds with cuts. Each is such a run, and a last one has no new cuts.
_ROUND_ITERATIONS = 200
_FIRST_STEP_SIZE, _WARM_STEP_SIZE = 0.14, 0.05  # In the first round; and after `start_from`.
_LAST_STEP_SIZE = 0.005  # At the start of the last round.
_ROUND_DECAY = 0.4  # The factor on the step size over one round.
_FINAL_SHARE = 0.2  # Of the time and the iterations, for the last run.
_FINAL_STEP_SIZES = (0.01, 0.0005)  # Its first is at most this.
_MIN_CUT_WORTH = 0.003  # Its multiplier x the capacity, over the mean multiplier of operations.


class StepRule(NamedTuple):
    """The step size, as a share of a multiplier's scale, falls geometrically over a run."""

    iterations: int  # The most that a run makes.
    first_step_size: float
    last_step_size: float = 0.001


def network_length(shop: Shop, weights: Array, plan: Plan, finish_by: int) -> int:
    """The periods in which batches may start. If waiting cannot pay, a good plan shows how many."""
    if weights[[measures.BUSY_TIME, *measures.OF_ENERGY]].any():
        return finish_by
    return min(finish_by, int(_START_MARGIN * to_timetable(shop, plan).end.max(initial=0)) + 1)


class Relaxation:
    """The relaxation of a shop whose batches end by `finish_by`, for these weights by measure.

    It bounds the measures that are sums over operations and batches, less the cost of waiting.
    `plan` is a good one. There is a knot at least every `knot_spacing` cells.
    """

    def __init__(
        self,
        shop: Shop,
        column_set: ColumnSet,
        separator: Separator,
        weights: Array,
        plan: Plan,
        finish_by: int,
        cell_length: int,
        knot_spacing: int,
    ) -> None:
        self._shop, self._weights, self._plan, self._separator = shop, weights, plan, separator
        self._cell_count = -(-network_length(shop, weights, plan, finish_by) // cell_length)
        start_limit, ops = self._cell_count * cell_length, column_set.representatives
        self.column_set = column_set
        self.network = build_network(shop, column_set, weights, start_limit, finish_by, cell_length)
        self.pricing = new_pricing(self.network, len(ops), _LOG_SIZE)
        self.plan_cost = relaxed_cost(shop, weights, plan)
        self.bound = -math.inf  # The best so far, in the objective's integers.
        self.solution = np.zeros(0, LOG_ENTRY)  # The mean of the last run's paths.

        self._is_knot = required_knots(self.network, column_set.item_column)
        self._is_knot[:, ::knot_spacing] = True
        self._counts = column_set.class_counts.astype(float)
        self._outside_cost = _outside_costs(shop, weights, start_limit, finish_by)[ops]
        self._job = job_of_classes(shop, column_set) if has_routes(shop) else None
        earliest_ends = shop.operations["release"] + shortest_durations(shop)
        self._least_cost = job_costs(shop, weights, earliest_ends)[ops]
        self._first_step_size = _FIRST_STEP_SIZE

        guesses, self._typical_cost = guess_duals(shop, column_set, weights, plan)
        self.duals = guesses[0]
        self._set_cuts([], np.zeros(0))
        self.duals = max(guesses, key=self._evaluate)

    def start_from(self, guide: Guide) -> None:
        """Take over the cuts and the multipliers of a relaxation of the same operations.

        Its weights may differ. What it added to its first guess is scaled as the guesses are.
        """
        if self._job is not None:
            return  # The shares of routes move the multipliers too far from any guess.
        old_class, length = (
            guide.class_of[self.column_set.representatives],
            self.network.cell_length,
        )
        old_guess, guess = (
            guess_duals(self._shop, self.column_set, weights, self._plan)[0][0]
            for weights in (guide.weights, self._weights)
        )
        ratio = np.abs(guess.multipliers).sum() / (np.abs(old_guess.multipliers).sum() or math.inf)
        added = guide.duals.multipliers[old_class] - old_guess.multipliers
        if not ratio:
            return
        cuts = {}
        for cut, multiplier in zip(guide.cuts, guide.duals.of_cuts):
            first, stop = (cell * guide.cell_length // length for cell in (cut.first, cut.stop))
            classes = np.flatnonzero(np.isin(old_class, cut.classes))
            if own := self._separator.cut_of(classes, first, stop):
                cuts[own] = ratio * multiplier
        self.duals = guess._replace(multipliers=guess.multipliers + ratio * added)
        self._set_cuts(list(cuts), np.array([*cuts.values()], float))
        self._first_step_size = _WARM_STEP_SIZE

    def optimise(self, budget: Budget, rule: StepRule) -> None:
        """Raise `bound`. It leaves `duals` at their running mean, and `pricing` for those."""
        duals, seconds = self._capped(self.duals), budget.remaining()
        ascent, sizer = self._new_ascent(duals), CallSizer(budget, 1 / _CALL_SECONDS)
        state = self.network, self._packed, duals, self.knapsacks, self.pricing, ascent
        ratio = rule.last_step_size / rule.first_step_size
        done = logged = log_length = 0
        while done < rule.iterations and not budget.expired():
            progress = done / rule.iterations
            count = min(rule.iterations - done, -(-rule.iterations // _CALLS_PER_RUN))
            if budget.timed:
                progress = max(progress, 1 - budget.remaining() / seconds)
                count = min(count, sizer.start(_CALL_SECONDS))
            if progress < _BURN_IN or not logged:
                self.pricing.log_length[0] = logged = 0
            step_size = rule.first_step_size * ratio**progress
            self.bound = max(self.bound, ascend(*state, np.full(count, step_size)))
            done += sizer.finish(count)
            if self.pricing.log_length[0] < _LOG_SIZE or not logged:
                logged, log_length = logged + count, self.pricing.log_length[0]
            if self._job is not None:
                self._move_shares(self._job, duals, ascent, count * step_size)
        if logged:
            self.solution = self.pricing.log[:log_length].copy()
            self.solution["amount"] /= logged
        self.duals = ascent.mean
        self._evaluate(self.duals)

    def tighten(self, budget: Budget, iterations: int, enough: float = math.inf) -> None:
        """Optimise with cuts, in at most so many iterations. It stops once `bound` is `enough`."""
        rounds = budget.share(1 - _FINAL_SHARE)
        round_count = int((1 - _FINAL_SHARE) * iterations) // _ROUND_ITERATIONS
        seconds, first = rounds.remaining(), self._first_step_size
        for done in range(round_count):
            if rounds.expired() or (done and self.bound >= enough):
                break
            progress = done / round_count
            if budget.timed:
                progress = max(progress, 1 - rounds.remaining() / seconds)
            step_size = first * (_LAST_STEP_SIZE / first) ** progress
            if done:
                self._renew_cuts()
            self.optimise(rounds, StepRule(_ROUND_ITERATIONS, step_size, _ROUND_DECAY * step_size))
        if self.bound < enough or not len(self.solution):
            first, last = (_FINAL_STEP_SIZES[0] if round_count else first), _FINAL_STEP_SIZES[1]
            self.optimise(
                budget, StepRule(iterations - round_count * _ROUND_ITERATIONS, first, last)
            )

    def guide(self) -> Guide:
        length = self.network.cell_length
        mean_start, start_spread = operation_starts(self.solution, length, len(self._counts))
        return Guide(
            weights=self._weights,
            # The measures that the relaxation omits add their simple bounds.
            bound=self.bound + remainder_bound(self._shop, self._weights),
            gap=self.plan_cost - self.bound,
            class_of=self.column_set.class_of,
            duals=self.duals,
            cuts=self.cuts,
            loads=self._separator.loads,
            cell_length=length,
            costs=self._typical_cost,
            starts=batch_starts(self.solution, length),
            mean_start=mean_start,
            start_spread=start_spread,
        )

    def _renew_cuts(self) -> None:
        """Drop those whose multipliers are next to 0, and add those that `solution` breaks."""
        worth = self.duals.of_cuts * self._packed.rows["capacity"]
        is_kept = worth > _MIN_CUT_WORTH * np.abs(self.duals.multipliers).mean()
        kept = [cut for cut, keep in zip(self.cuts, is_kept) if keep]
        broken = self._separator.broken_cuts(self.solution, self._cell_count)
        cuts = list(dict.fromkeys([*kept, *broken]))
        self._set_cuts(cuts, np.pad(self.duals.of_cuts[is_kept], (0, len(cuts) - len(kept))))

    def _set_cuts(self, cuts: Sequence[Cut], multipliers: Array) -> None:
        self.cuts, self._packed = list(cuts), self._separator.pack(cuts)
        self.duals = self.duals._replace(of_cuts=multipliers)
        self.pricing = self.pricing._replace(excess=np.zeros(len(cuts)))
        is_knot = self._is_knot.copy()
        mark_knots(is_knot, self._packed.events["column"], self._packed.events["cell"])
        self.knapsacks = new_knapsacks(is_knot, len(self._counts))

    def _move_shares(self, job: Array, duals: Duals, ascent: Ascent, step_size: float) -> None:
        """An operation's multiplier follows its share, so that it goes on running where it does."""
        costs = ascent.typical_cost
        shares = next_shares(duals.shares, job, costs, self._least_cost, step_size)
        for each in (duals, ascent.mean):
            each.multipliers[:] += (shares - each.shares) * costs
            each.shares[:] = shares
            np.minimum(each.multipliers, shares * self._outside_cost, out=each.multipliers)

    def _evaluate(self, duals: Duals) -> float:
        """The bound that these duals give. It fills `pricing` for them."""
        duals = self._capped(duals)
        state = self.network, self._packed, duals, self.knapsacks, self.pricing
        bound = ascend(*state, self._new_ascent(duals), np.zeros(1))
        self.bound = max(self.bound, bound)
        return bound

    def _capped(self, duals: Duals) -> Duals:
        """A copy. The bound is valid only if no operation earns more than it costs outside."""
        multipliers = np.minimum(duals.multipliers, duals.shares * self._outside_cost)
        return Duals(multipliers, duals.shares.copy(), duals.of_cuts.copy())

    def _new_ascent(self, duals: Duals) -> Ascent:
        return Ascent(
            counts=self._counts,
            outside_cost=self._outside_cost,
            typical_cost=self._typical_cost,
            direction=np.zeros(len(self._counts)),
            cut_direction=np.zeros(len(self.cuts)),
            mean=self._capped(duals),
        )


def _outside_costs(shop: Shop, weights: Array, start_limit: int, finish_by: int) -> Array:
    """By operation: its job's cost if it starts after the network's end, or is left out."""
    costs = np.full(len(shop.operations), _NO_CAP)
    if start_limit < finish_by:
        costs = job_costs(shop, weights, start_limit + shortest_durations(shop))
    is_optional = shop.operations["optional"] > 0
    return np.where(is_optional, np.minimum(costs, left_out_costs(shop, weights)), costs)
