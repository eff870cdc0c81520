"""The backward pass of the dynamic program, and the test that prunes partial schedules with it.

A state is a set of scheduled operations and a position in time (see `states.py`). For a few
scalarisations, which are weighted sums of the two criteria, the backward pass finds each state's
cost-to-go: the least that scheduling the other operations adds. A partial schedule's own values
plus that cost are a lower bound on all its completions.

The upper bounds are corners: the worst points that would still improve on the known solutions. A
partial schedule can be dropped if, for every corner, some scalarisation shows it to be out of
reach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.exact.dp.states import (
    MAX_STATES,
    Transitions,
    criteria_of,
    position_count,
    state_count,
)
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.fronts import boxes_under, thin
from cpbatch.runtime.jit import inner, kernel

UNBOUNDED = 1e30  # Stands for infinity, which would give NaN when a weight is 0.
_MAX_COST_TO_GO_ENTRIES = 5 * MAX_STATES  # Of 4 bytes each.
_MAX_SLOPES = 10  # Scalarisations besides the two criteria themselves.
_FLOAT32_ERROR = 2e-7  # More than the relative error of one addition in `cost_to_go`.
_FLOAT64_ERROR = 1e-12  # More than the relative error of a scalarised corner.


class Bounds(NamedTuple):
    weights: Array  # By scalarisation and criterion. The first two are the criteria themselves.
    transition_cost: Array  # By transition, scalarisation and `start - first`.
    cost_to_go: Array  # By set of scheduled operations, scalarisation and position.
    tolerance: Array  # By scalarisation: more than rounding can have added to a lower bound.
    corners: Array  # By corner and scalarisation. The first criterion rises, and the second falls.


def new_bounds(shop: Shop, transitions: Transitions, archive: Archive) -> Bounds:
    """`fill_cost_to_go` and `with_corners` must follow before the bounds are used."""
    op_count = len(shop.operations)
    weights = _scalarisation_weights(shop, archive)
    cost = np.einsum("sc,tcp->tsp", weights, transitions.values).astype(np.float32, order="C")
    cost_to_go = np.empty((1 << op_count, len(weights), position_count(shop)), np.float32)

    # A path has up to op_count additions, each on a sum of up to op_count transition costs.
    tolerance = np.abs(cost).max(axis=(0, 2)).astype(float) * op_count**2 * _FLOAT32_ERROR
    corners = _corner_points(archive)
    largest_corner = np.abs(np.where(corners < UNBOUNDED, corners, 0)).max(axis=0)
    tolerance += np.abs(weights) @ largest_corner * _FLOAT64_ERROR
    return Bounds(weights, cost, cost_to_go, tolerance, corners=np.empty((0, len(weights))))


def with_corners(bounds: Bounds, archive: Archive, margin: Array | float) -> Bounds:
    """The bounds for points that improve on the archive by a further `margin` in each criterion."""
    corners = (_corner_points(archive) - margin) @ bounds.weights.T
    return bounds._replace(corners=np.ascontiguousarray(corners))


def _scalarisation_weights(shop: Shop, archive: Archive) -> Array:
    """Each criterion alone, and the normals of as many segments of the front as memory allows."""
    weights, points = np.eye(2), np.array(archive.points())
    if not archive.goal.is_front or len(points) < 2:
        return weights
    segment_count = min(_MAX_COST_TO_GO_ENTRIES // state_count(shop) - len(weights), _MAX_SLOPES)
    segment_ends = points[thin(points, segment_count + 1)]
    normals = np.abs(np.diff(segment_ends, axis=0))[:, ::-1]
    return np.vstack([weights, normals])


def _corner_points(archive: Archive) -> Array:
    """The worst points, by criterion, that keep the limits and would improve the archive."""
    goal, points = archive.goal, archive.points()
    criteria = criteria_of(goal)
    limits = np.full(2, UNBOUNDED)
    for objective, at_most in goal.limits:
        criterion = criteria.index(objective.factors)
        limits[criterion] = min(limits[criterion], at_most)

    objectives = [objective.factors for objective in goal.objectives]
    corners: Sequence[Sequence[float]]
    if not points:
        corners = [(UNBOUNDED, UNBOUNDED)]
    elif len(set(objectives)) == 1:
        corners = [(points[0][0] - 1, UNBOUNDED)]
    elif goal.is_front:
        corners = boxes_under(points)
    else:  # Lexicographic: better in the first criterion, or as good and better in the second.
        first, second = points[0][0], points[0][objectives.index(criteria[1])]
        corners = [(first - 1, UNBOUNDED), (first, second - 1)]
    return np.minimum(np.array(corners, float), limits)


@kernel
def fill_cost_to_go(
    transitions: Transitions, bounds: Bounds, first_set: int, stop_set: int
) -> None:
    """Do the sets `[first_set, stop_set)`, highest first. All higher sets must be done."""
    full_set = len(bounds.cost_to_go) - 1
    for scheduled in range(stop_set - 1, first_set - 1, -1):
        for scalarisation in range(len(bounds.weights)):
            to_go = bounds.cost_to_go[scheduled, scalarisation]
            for position in range(len(to_go)):
                to_go[position] = 0 if scheduled == full_set else np.inf
            for transition in range(len(transitions.op_set)):
                op_set = transitions.op_set[transition]
                if op_set & scheduled:
                    continue
                # Three slices by `start - first`, so that the loop over them is vectorised.
                first = transitions.first[transition]
                first_end = first + transitions.duration[transition]
                from_start = to_go[first : transitions.stop[transition]]
                from_end = bounds.cost_to_go[scheduled | op_set, scalarisation][first_end:]
                batch_cost = bounds.transition_cost[transition, scalarisation]
                for offset in range(len(from_start)):
                    cost = batch_cost[offset] + from_end[offset]
                    from_start[offset] = cost if cost < from_start[offset] else from_start[offset]
            for position in range(len(to_go) - 2, -1, -1):  # Waiting is free.
                to_go[position] = min(to_go[position], to_go[position + 1])


@inner
def is_promising(bounds: Bounds, scheduled: int, position: int, first: int, second: int) -> bool:
    """Whether a partial schedule, with these values of the two criteria, may reach some corner."""
    # Bisect for the first corner that the first criterion does not rule out.
    lower_bound = first + bounds.cost_to_go[scheduled, 0, position] - bounds.tolerance[0]
    low, high = 0, len(bounds.corners)
    while low < high:
        middle = (low + high) >> 1
        if bounds.corners[middle, 0] < lower_bound:
            low = middle + 1
        else:
            high = middle
    for corner in range(low, len(bounds.corners)):
        for scalarisation in range(1, len(bounds.weights)):
            so_far = (
                bounds.weights[scalarisation, 0] * first + bounds.weights[scalarisation, 1] * second
            )
            to_go = bounds.cost_to_go[scheduled, scalarisation, position]
            lower_bound = so_far + to_go - bounds.tolerance[scalarisation]
            if lower_bound > bounds.corners[corner, scalarisation]:
                if scalarisation == 1:
                    return False  # Later corners are lower still in the second criterion.
                break
        else:
            return True
    return False
