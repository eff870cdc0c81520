"""Subgradient optimisation, with momentum, of the multipliers of the Lagrangian relaxation.

For any multipliers, their sum over the operations plus the reduced cost of the machines' shortest
paths (`pricing.py`), less what the cuts allow, is a lower bound. Each iteration raises the
multipliers of the operations that the paths run less than once, and lowers those of the ones that
they run more often. It raises those of the cuts that they break. A step is in proportion to the
multipliers that it changes, so it suits any units.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.lagrangian.cuts import PackedCuts
from cpbatch.bounds.lagrangian.knapsacks import Duals, Knapsacks
from cpbatch.bounds.lagrangian.network import Network
from cpbatch.bounds.lagrangian.pricing import Pricing, solve_pricing
from cpbatch.runtime.jit import by_reference, inner, kernel

_MOMENTUM = 0.9  # The share of the direction that is kept from the iteration before.
_OWN_SCALE = 0.7  # A multiplier's scale is this share of its own magnitude, and the rest of the
# mean magnitude, so that one at 0 can move too.
_MAX_STEP = 0.1  # As a share of that scale. With larger ones, multipliers can swing ever further.
_AVERAGING = 0.025  # The weight of an iteration in the running means.
_MAX_COVERAGE = 10  # An iteration counts as no more runs of an operation in `typical_cost`.
_ROUNDING_ERROR = 1e-9  # Relative. It is taken off the bound, so that the bound stays valid.
_TINY = 1e-30  # Keeps running means from decaying to denormal numbers, which are slow.


class Ascent(NamedTuple):
    """The state of the optimisation, beside the duals."""

    counts: Array  # By operation class: how many operations it has.
    # By operation class: its job's cost if it is on no path. Its share of that caps its multiplier.
    outside_cost: Array
    typical_cost: Array  # By operation class: a running mean of its job's cost where it runs.
    direction: Array  # By operation class: a running mean of its subgradient.
    cut_direction: Array  # Likewise by cut.
    mean: Duals  # Running means of the multipliers, which give a better bound than the last do.


@kernel
def ascend(
    network: Network,
    cuts: PackedCuts,
    duals: Duals,
    sacks: Knapsacks,
    pricing: Pricing,
    ascent: Ascent,
    step_sizes: Array,
) -> float:
    """Make an iteration for each step size, and return the highest bound among them."""
    network, cuts, duals = by_reference(network), by_reference(cuts), by_reference(duals)
    sacks, pricing, ascent = by_reference(sacks), by_reference(pricing), by_reference(ascent)
    best = -np.inf
    for step_size in step_sizes:
        bound = solve_pricing(network, cuts, duals, sacks, pricing)
        magnitude = abs(bound)
        for op_class in range(len(ascent.counts)):
            bound += duals.multipliers[op_class] * ascent.counts[op_class]
            magnitude += abs(duals.multipliers[op_class]) * ascent.counts[op_class]
        for cut in range(len(cuts.rows)):
            bound -= duals.of_cuts[cut] * cuts.rows[cut].at_most
        best = max(best, bound - _ROUNDING_ERROR * magnitude)
        if step_size:
            _cover_outside(duals, pricing, ascent)
            _step_cuts(cuts, duals, pricing, ascent, step_size)
            _step_operations(duals, pricing, ascent, step_size)
    return best


@inner
def _cover_outside(duals: Duals, pricing: Pricing, ascent: Ascent) -> None:
    """An operation whose multiplier is at its cap may as well be on no path."""
    for op_class in range(len(ascent.counts)):
        count, outside = ascent.counts[op_class], ascent.outside_cost[op_class]
        coverage, cost = pricing.coverage[op_class], pricing.own_cost[op_class]
        if coverage < count and duals.multipliers[op_class] >= duals.shares[op_class] * outside:
            cost += (count - coverage) * outside
            coverage = pricing.coverage[op_class] = count
        rise = cost - coverage * ascent.typical_cost[op_class] + _TINY
        ascent.typical_cost[op_class] += _AVERAGING * rise / max(count, coverage / _MAX_COVERAGE)


@inner
def _step_cuts(
    cuts: PackedCuts, duals: Duals, pricing: Pricing, ascent: Ascent, step_size: float
) -> None:
    """What a cut charges its members more, they earn more too, or else they would soon not run."""
    for cut in range(len(cuts.rows)):
        members = cuts.members[cuts.rows[cut].first_member : cuts.rows[cut].stop_member]
        slope, earnings, load = pricing.excess[cut], 0.0, 0.0
        for op_class in members:
            slope += cuts.loads[op_class] * (ascent.counts[op_class] - pricing.coverage[op_class])
            earnings += abs(duals.multipliers[op_class])
            load += cuts.loads[op_class]
        slope = slope / cuts.rows[cut].capacity + _TINY
        ascent.cut_direction[cut] += (1 - _MOMENTUM) * (slope - ascent.cut_direction[cut])
        step = min(_MAX_STEP, step_size * ascent.cut_direction[cut])
        change = max(-duals.of_cuts[cut], step * earnings / load)
        duals.of_cuts[cut] += change
        for op_class in members:
            duals.multipliers[op_class] += change * cuts.loads[op_class]
        mean = ascent.mean.of_cuts
        mean[cut] += _AVERAGING * (duals.of_cuts[cut] + _TINY - mean[cut])


@inner
def _step_operations(duals: Duals, pricing: Pricing, ascent: Ascent, step_size: float) -> None:
    multipliers, direction, mean = duals.multipliers, ascent.direction, ascent.mean.multipliers
    mean_magnitude = 0.0
    for multiplier in multipliers:
        mean_magnitude += abs(multiplier) / len(multipliers)
    for op_class in range(len(multipliers)):
        slope = 1 - pricing.coverage[op_class] / ascent.counts[op_class] + _TINY
        direction[op_class] += (1 - _MOMENTUM) * (slope - direction[op_class])
        scale = _OWN_SCALE * abs(multipliers[op_class]) + (1 - _OWN_SCALE) * mean_magnitude
        multipliers[op_class] = min(
            multipliers[op_class] + scale * max(-_MAX_STEP, step_size * direction[op_class]),
            duals.shares[op_class] * ascent.outside_cost[op_class],
        )
        mean[op_class] += _AVERAGING * (multipliers[op_class] - _TINY - mean[op_class])
