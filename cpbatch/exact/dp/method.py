"""The `dp` method: bounded dynamic programming, which proves an optimum or a whole front.

A schedule is a path through states, each a set of scheduled operations and a position in time. The
criteria are the goal's objectives and limited objectives, at most two. A backward pass finds the
best completion of every state for a few weighted sums of them. A forward pass then keeps the
non-dominated partial schedules (labels) that could still beat the known solutions, so the better
those are, the less work it has. Time and memory double with each operation.
"""

from collections.abc import Iterator

import numpy as np

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.constraints.registry import constraint_names
from cpbatch.exact.dp.bounds import UNBOUNDED, fill_cost_to_go, new_bounds, with_corners
from cpbatch.exact.dp.labels import extend_labels, front_plans, new_labels
from cpbatch.exact.dp.states import (
    MAX_STATES,
    build_transitions,
    criteria_of,
    possible_batches,
    state_count,
)
from cpbatch.instance.evaluation import with_idle_draw
from cpbatch.instance.goal import Goal, Outcome, follows_makespan
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget, CallSizer

_MAX_OPERATIONS = 20
# These are maxima, and do not add up batch by batch.
_NON_ADDITIVE = {measures.MAKESPAN, measures.MAX_LATENESS, measures.FAMILY_FINISH}
# By forward pass: how far under the known front it looks, as a share of that front's extent. A pass
# with a margin is quick, and what it finds tightens the next. The last pass gives the proof.
_MARGINS = (0.03, 0.01, 0)
_CALL_SECONDS = 0.05  # How long one call of a kernel should take.
_SETS_PER_SECOND = 200  # A first guess, until the rate is measured.
_MAX_SETS_PER_CALL = 2048  # Some sets take far longer than those that the rate was measured on.


def dp_refusal(shop: Shop, goal: Goal) -> str | None:
    """What the method cannot do for this group, worded to follow "cannot"; None if it can run."""
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    for name, measure in measures.MEASURE_OF.items():
        if measure in goal.used_measures & _NON_ADDITIVE:
            return f"take {name}"
    if follows_makespan(shop, goal.used_measures):
        return 'honour an "idle_power" that lasts until the makespan'
    if len(criteria_of(goal)) > 2:
        return "take more than two objectives, counting those with bounds"
    if len(shop.operations) > _MAX_OPERATIONS:
        return f"take more than {_MAX_OPERATIONS} jobs that share machines"
    if state_count(shop) > MAX_STATES:
        return f"take this size: 2^jobs x machines x periods passes {MAX_STATES:,}"
    if possible_batches(shop) is None:
        return "take this many ways to fill a batch"
    return None


def dp_work(shop: Shop) -> int:
    """About how many additions the backward pass makes for each weighted sum."""
    # A batch is tried at each period, after each set that has none of its operations.
    batches = possible_batches(shop) or []
    return shop.horizon * sum(1 << (len(shop.operations) - len(ops)) for _, ops in batches)


def prove_by_dp(shop: Shop, archive: Archive, budget: Budget) -> Outcome:
    """Improve the archive until it is proven, or until time or memory runs out."""
    goal, set_count = archive.goal, 1 << len(shop.operations)
    criteria = criteria_of(goal)
    factors = np.zeros((2, measures.MEASURES), np.int64)  # A missing second criterion is always 0.
    factors[: len(criteria)] = criteria
    idle_values = factors @ with_idle_draw(shop, np.zeros(measures.MEASURES, np.int64))
    transitions = build_transitions(shop, factors)
    bounds = new_bounds(shop, transitions, archive)
    labels = new_labels(shop, transitions, idle_values)
    lower_bounds = objective_bounds(shop, goal)

    for first, stop in _call_ranges(0, set_count, budget):
        fill_cost_to_go(transitions, bounds, set_count - stop, set_count - first)
    if budget.expired():
        return Outcome(archive.feasible, lower_bounds=lower_bounds)
    for objective in goal.objectives:
        # The cost-to-go of the empty schedule is the objective's own optimum, but for rounding.
        criterion = criteria.index(objective.factors)
        optimum = min(UNBOUNDED, float(bounds.cost_to_go[0, criterion, 0]))
        optimum += idle_values[criterion] - bounds.tolerance[:2].max()
        lower_bounds[objective.name] = max(lower_bounds[objective.name], int(np.ceil(optimum)))

    extent = np.ptp(archive.points(), axis=0) if archive.feasible else 0
    margins = _MARGINS if np.any(extent) else (0,)
    for margin in margins:
        bounds = with_corners(bounds, archive, margin * extent)
        labels_fit = all(
            extend_labels(transitions, bounds, labels, first, stop)
            for first, stop in _call_ranges(1, set_count, budget)
        )
        if not labels_fit or budget.expired():
            notes = [] if labels_fit else ["The dynamic program ran out of room."]
            return Outcome(archive.feasible, lower_bounds=lower_bounds, notes=notes)
        archive.add(goal.evaluate(shop, plan) for plan in front_plans(shop, transitions, labels))
    return Outcome(archive.feasible, complete=True, lower_bounds=lower_bounds)


def _call_ranges(first: int, stop: int, budget: Budget) -> Iterator[tuple[int, int]]:
    """Cut the sets `[first, stop)` into ranges for short kernel calls, until the budget ends."""
    sizer = CallSizer(budget, _SETS_PER_SECOND)
    while first < stop and not budget.expired():
        count = min(stop - first, _MAX_SETS_PER_CALL, sizer.start(_CALL_SECONDS))
        yield first, first + count
        sizer.finish(count)
        first += count
