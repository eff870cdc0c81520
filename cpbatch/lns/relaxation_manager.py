"""Builds and optimises the Lagrangian relaxations of one subproblem of the LNS.

The relaxed rule is that each operation runs exactly once. Time is cut into a grid of cells, each of
some whole periods. The bounding phase asks for lower bounds, with cuts, on the finest grid that its
time allows. The guided operators ask for one period per cell. The multipliers of their runs are
kept, and warm-start a later one that has the same weights and a similar limit on the makespan.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.lagrangian.columns import ColumnSet, build_columns
from cpbatch.bounds.lagrangian.cuts import Separator
from cpbatch.bounds.lagrangian.guide import Guide
from cpbatch.bounds.lagrangian.knapsacks import Duals
from cpbatch.bounds.lagrangian.network import BATCH_MEASURES
from cpbatch.bounds.lagrangian.relaxation import Relaxation, StepRule, network_length
from cpbatch.local_search.scalarisation import Scalarisation, measure_scales
from cpbatch.model.measures import BY_OPERATION, MAKESPAN
from cpbatch.runtime.budget import Budget

ADDITIVE_MEASURES = {*BY_OPERATION, *BATCH_MEASURES}  # The only ones that the relaxation models.

_MAX_OPERATIONS = 10_000
_MAX_ITEMS = 50_000  # An item is a column and an operation class that may join it.
_MAX_CELLS = 4_000_000  # Of all columns together.
# Fixed estimates of an iteration's time: they are not measured during the run.
_SECONDS_PER_CELL = 2e-9  # For each column.
_SECONDS_PER_KNOT = 2.5e-9  # For each item of its column.
_ITEMS_PER_KNOT = 20  # What a knot's own work counts as.
_KNOTS_PER_ITEM = 4
_KNOTS_PER_BATCH = 8  # Evenly spaced, in the time of a mean batch,
_MAX_EVEN_KNOTS = 300  # but at most so many in a column.
_MAX_ITERATION_SECONDS = 0.03  # It cannot be interrupted.

_WANTED_ITERATIONS = 400  # The grid is made coarser until this many fit in the time,
_LEAST_SAVING = 0.15  # or until that saves less than this share of an iteration.
_MIN_ITERATIONS = 30  # If fewer fit on the coarsest grid, there is no relaxation.
_MAX_ITERATIONS = 8000  # For one bound.
_MAX_ITERATIONS_PER_OPERATION = 100
_NEGLIGIBLE_GAP = 1e-3  # Relative. A bound is left there, unless that is a few units.
_FEW_UNITS = 3
_MAX_GUIDES = 30  # That are kept.
_WARM_START_DISTANCE = 0.45  # The most between the weights of a guide and of a run from it.

_COLD_SECONDS, _WARM_SECONDS = 0.003, 0.0012  # For each operation.
_FIXED_OPERATIONS = 100  # What the work by period counts as.

_GUIDED_ITERATIONS = 300  # A relaxation can guide the search if so many fit in the time.
_MAX_GUIDED_SECONDS = 0.005  # Of one of them.
_COLD_START = StepRule(iterations=1000, first_step_size=0.1)
_WARM_START = StepRule(iterations=200, first_step_size=0.03)
_WARM_START_REACH = 1 / 8  # The most that two makespan limits differ by, as a share of the new one.


class Grid(NamedTuple):
    cell_length: int  # Periods.
    knot_spacing: int  # Cells.
    seconds: float  # An estimate for one iteration; infinite if the network is too large.


class RelaxationManager:
    """In each method, `weights` are by measure, and `plan` is a good plan for them."""

    def __init__(self, shop: Shop, earlier: Guide | None = None) -> None:
        """`earlier` is a guide to start from, for the same operations with other time windows."""
        self.shop = shop
        self.guides: list[Guide] = []  # The latest come last.
        self._earlier = earlier
        self._scales = measure_scales(shop)
        self._duals: dict[tuple[bytes, int], Duals] = {}  # By weights and makespan limit.

    @cached_property
    def column_set(self) -> ColumnSet | None:
        """None if the shop is too large to relax."""
        return build_columns(self.shop, _MAX_ITEMS) if self.is_small_enough else None

    @property
    def is_small_enough(self) -> bool:
        """By a quick test. It may still have too many items."""
        return len(self.shop.operations) <= _MAX_OPERATIONS

    @cached_property
    def _separator(self) -> Separator:
        assert self.column_set is not None
        return Separator(self.shop, self.column_set)

    def grid(self, weights: Array, plan: Plan, seconds: float) -> Grid | None:
        """The finest that can be optimised in that time, with no cell longer than a batch.

        None if there is none, or nothing to relax.
        """
        if not weights[list(ADDITIVE_MEASURES)].any() or self.column_set is None:
            return None
        periods = network_length(self.shop, weights, plan, self.shop.horizon)
        shortest = int(self.column_set.columns["duration"].min())
        grid = self._grid_of(periods, 1)
        while grid.seconds > min(_MAX_ITERATION_SECONDS, seconds / _WANTED_ITERATIONS):
            if grid.cell_length == shortest:
                break
            coarser = self._grid_of(periods, min(shortest, 2 * grid.cell_length))
            if grid.seconds < math.inf and coarser.seconds > (1 - _LEAST_SAVING) * grid.seconds:
                break
            grid = coarser
        fits = grid.seconds <= min(_MAX_ITERATION_SECONDS, seconds / _MIN_ITERATIONS)
        return grid if fits else None

    def usual_seconds(self) -> float:
        """For a useful run of `tighten`, which is less if an earlier one is at hand."""
        size = len(self.shop.operations) + _FIXED_OPERATIONS
        return size * (_WARM_SECONDS if self.guides or self._earlier else _COLD_SECONDS)

    def can_guide(self, weights: Array, plan: Plan, seconds: float) -> bool:
        """Whether `relax` can do its work in that time."""
        if not weights[list(ADDITIVE_MEASURES)].any() or self.column_set is None:
            return False
        periods = network_length(self.shop, weights, plan, self.shop.horizon)
        iteration = _SECONDS_PER_KNOT * len(self.column_set.item_class) * periods
        return iteration <= min(_MAX_GUIDED_SECONDS, seconds / _GUIDED_ITERATIONS)

    def tighten(self, weights: Array, plan: Plan, seconds: float, budget: Budget) -> Guide | None:
        """Optimise a relaxation with cuts, and add it to `guides`. None if no grid fits.

        `seconds` chooses the grid, and `budget` stops the run.
        """
        if (grid := self.grid(weights, plan, seconds)) is None:
            return None
        relaxation = self._new_relaxation(weights, plan, self.shop.horizon, grid)
        nearest = self.nearest_guide(weights) or self._earlier
        if nearest and self.distance(nearest.weights, weights) <= _WARM_START_DISTANCE:
            relaxation.start_from(nearest)
        negligible = _NEGLIGIBLE_GAP * abs(relaxation.plan_cost)
        unit = weights[weights > 0].min()  # About the least by which two plans differ.
        enough = relaxation.plan_cost - (
            negligible if negligible > _FEW_UNITS * unit else 0.999 * unit
        )
        iterations = min(_MAX_ITERATIONS, _MAX_ITERATIONS_PER_OPERATION * len(self.shop.operations))
        if not budget.timed:
            iterations = min(iterations, int(seconds / grid.seconds))
        relaxation.tighten(budget, iterations, enough)
        guide = relaxation.guide()
        self.guides = [*self.guides[-_MAX_GUIDES:], guide]
        return guide

    def nearest_guide(self, weights: Array) -> Guide | None:
        """Of equals, the latest."""
        return min(self.guides[::-1], key=lambda g: self.distance(g.weights, weights), default=None)

    def distance(self, weights: Array, other: Array) -> float:
        """From 0 to 1: the share of a weighted sum that would have to move to other measures."""
        shares = [each * self._scales / (each @ self._scales) for each in (weights, other)]
        return float(np.abs(shares[0] - shares[1]).sum() / 2)

    def relax(self, scalarisation: Scalarisation, plan: Plan, budget: Budget) -> Relaxation:
        """An optimised relaxation without cuts, with a knot in every period. See `can_guide`.

        Of the scalarisation's limits, it keeps only the makespan's.
        """
        finish_by = scalarisation.cap(MAKESPAN, otherwise=self.shop.horizon)
        weights = scalarisation.weights()
        relaxation = self._new_relaxation(weights, plan, finish_by, Grid(1, 1, 0))
        weights_key = weights.tobytes()
        # The keys are copied, since other threads may add to them.
        known_limits = [limit for key, limit in list(self._duals) if key == weights_key]
        nearest = min(known_limits, key=lambda limit: abs(limit - finish_by), default=-1)
        if nearest >= 0 and abs(nearest - finish_by) <= _WARM_START_REACH * finish_by:
            relaxation.duals = self._duals[weights_key, nearest]
            relaxation.optimise(budget, _WARM_START)
        else:
            relaxation.optimise(budget, _COLD_START)
        self._duals[weights_key, finish_by] = relaxation.duals
        return relaxation

    def _new_relaxation(self, weights: Array, plan: Plan, finish_by: int, grid: Grid) -> Relaxation:
        assert self.column_set is not None
        parts = self.shop, self.column_set, self._separator
        return Relaxation(*parts, weights, plan, finish_by, grid.cell_length, grid.knot_spacing)

    def _grid_of(self, periods: int, cell_length: int) -> Grid:
        assert self.column_set is not None
        columns, cells = self.column_set.columns, -(-periods // cell_length)
        in_batch = columns["duration"].mean() / cell_length / _KNOTS_PER_BATCH
        spacing = int(max(1, in_batch, cells / _MAX_EVEN_KNOTS))
        if self.shop.machines["power_per_job"].any():
            spacing = 1  # The cost of a member is not linear in time.
        items = columns["stop_item"] - columns["first_item"]
        knots = np.minimum(cells, cells / spacing + _KNOTS_PER_ITEM * items)
        for_knots = _SECONDS_PER_KNOT * knots @ (items + _ITEMS_PER_KNOT)
        seconds = _SECONDS_PER_CELL * cells * len(columns) + for_knots
        return Grid(
            cell_length, spacing, seconds if cells * len(columns) <= _MAX_CELLS else math.inf
        )
