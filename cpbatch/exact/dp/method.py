"""The `dp` method.

A backward pass finds the best completion of every state for a few weighted sums. A forward pass
then keeps the non-dominated partial schedules that could still beat the known solutions.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.simple import objective_bounds
from cpbatch.constraints.registry import constraint_names
from cpbatch.exact.dp.kernels import LABEL, Guide, Labels, Steps, extend, look_back
from cpbatch.instance.evaluation import operation_terms, with_idle_draw
from cpbatch.instance.goal import Goal, Outcome, follows_makespan
from cpbatch.instance.special_cases import enumerate_batches
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive
from cpbatch.pareto.fronts import boxes_under, thin
from cpbatch.runtime.budget import Budget, CallSizer

MAX_JOBS = 20
MAX_STATES = 40_000_000  # Sets of jobs x machines x periods; 20 bytes each.
MAX_STEPS = 20_000  # Batches x machines.
_MAX_VALUES = 10_000_000  # Steps x periods.
_MAX_LABELS = 16_000_000
_MAX_SLOPES = 10
_MARGINS = (0.03, 0.01, 0)
_FAR = 1e30


def dp_refusal(shop: Shop, goal: Goal) -> str | None:
    """For one group of machines."""
    if shop.has_side_constraints:
        return f"honour {constraint_names(shop)[0]}"
    if maxima := goal.used_measures & {
        measures.MAKESPAN,
        measures.MAX_LATENESS,
        measures.FAMILY_FINISH,
    }:
        return f"take {next(n for n, measure in measures.MEASURE_OF.items() if measure in maxima)}"
    if follows_makespan(shop, goal.used_measures):
        return 'honour an "idle_power" that lasts until the makespan'
    if len(_dimensions(goal)) > 2:
        return "take more than two objectives, counting those with bounds"
    if len(shop.operations) > MAX_JOBS:
        return f"take more than {MAX_JOBS} jobs that share machines"
    if _positions(shop) << len(shop.operations) > MAX_STATES:
        return f"take this size: 2^jobs x machines x periods passes {MAX_STATES:,}"
    if _batches(shop) is None:
        return "take this many ways to fill a batch"
    return None


def dp_work(shop: Shop) -> int:
    """About how many additions the backward pass makes for each sum."""
    sets = sum(1 << len(shop.operations) - len(ops) for _, ops in _batches(shop) or ())
    return sets * shop.horizon


def prove_by_dp(shop: Shop, archive: Archive, budget: Budget) -> Outcome:
    goal, sets = archive.goal, 1 << len(shop.operations)
    factors = np.zeros((2, measures.MEASURES), np.int64)
    factors[: len(_dimensions(goal))] = _dimensions(goal)
    steps = _steps(shop, factors)
    guide = _guide(shop, steps, archive)
    scratch = np.empty(1 << 16, np.int64), *np.empty((2, len(steps.ops)), np.int64)
    labels = Labels(np.empty(_MAX_LABELS, LABEL), np.zeros(sets + 1, np.int64), *scratch)
    idle = factors @ with_idle_draw(shop, np.zeros(measures.MEASURES, np.int64))
    labels.all[0], labels.edges[1] = (*idle, 0, _positions(shop), -1, -1), 1

    floors = objective_bounds(shop, goal)
    for low, high in _slices(0, sets, budget):
        look_back(steps, guide, sets - high, sets - low)
    if budget.expired():
        return Outcome(archive.feasible, lower_bounds=floors)
    for objective in goal.objectives:
        least = min(_FAR, float(guide.rest[0, _dimensions(goal).index(objective.factors), 0]))
        least += idle[_dimensions(goal).index(objective.factors)] - guide.slack[:2].max()
        floors[objective.name] = max(floors[objective.name], int(np.ceil(least)))
    # Looking only well under the known front is quick, and sharpens the next look.
    span = np.ptp(archive.points(), axis=0) if archive.feasible else 0
    for margin in _MARGINS if np.any(span) else (0,):
        corners = (_corners(archive) - margin * span) @ guide.weights.T
        guide = guide._replace(corners=np.ascontiguousarray(corners))
        has_room = all(extend(steps, guide, labels, *ends) for ends in _slices(1, sets, budget))
        if not has_room or budget.expired():
            notes = [] if has_room else ["The dynamic program ran out of room."]
            return Outcome(archive.feasible, lower_bounds=floors, notes=notes)
        last = np.arange(labels.edges[sets - 1], labels.edges[sets])
        last = last[labels.all["dies"][last] == _positions(shop)]
        archive.add(goal.evaluate(shop, _plan(shop, steps, labels, label)) for label in last)
    return Outcome(archive.feasible, True, lower_bounds=floors)


def _dimensions(goal: Goal) -> list[tuple[int, ...]]:
    named = [*goal.objectives, *(limit.objective for limit in goal.limits)]
    return list(dict.fromkeys(objective.factors for objective in named))


def _positions(shop: Shop) -> int:
    return len(shop.machines) * (shop.horizon + 1)


def _batches(shop: Shop) -> list[tuple[int, list[int]]] | None:
    most = min(MAX_STEPS, _MAX_VALUES // (shop.horizon + 1))
    batches: list[tuple[int, list[int]]] = []
    kinds = shop.machines["kind"].tolist()
    for machine, kind in enumerate(kinds):
        # Identical machines are taken in the order of their first jobs.
        singles = [[op] for op in range(kinds[:machine].count(kind), len(shop.operations))]
        if (found := enumerate_batches(shop, machine, singles, most - len(batches))) is None:
            return None
        batches += [(machine, [singles[at][0] for at in batch]) for batch in found]
    return batches


def _steps(shop: Shop, factors: Array) -> Steps:
    batches = _batches(shop) or []
    masks, first, stop, durations = np.zeros((4, len(batches)), np.int64)
    values = np.zeros((len(batches), 2, shop.horizon + 1), np.int64)
    steps = Steps(masks, first, stop, durations, values)
    for at, (machine, ops) in enumerate(batches):
        operations, machine_row = shop.operations[ops], shop.machines[machine]
        duration = shop.duration[ops, machine].max()
        starts = np.arange(operations["release"].max(), shop.horizon - duration + 1)
        draw, ends = (
            machine_row["added_power"] + machine_row["power_per_job"] * len(ops),
            starts + duration,
        )
        totals = np.zeros((measures.MEASURES, len(starts)), np.int64)
        totals[measures.BUSY_TIME], totals[measures.ENERGY] = duration, draw * duration
        if factors[:, measures.COST].any():
            totals[measures.COST] = draw * (shop.price_sum[ends] - shop.price_sum[starts])
        for measure in (measures.TARDINESS, measures.COMPLETION, measures.LATE_JOBS):
            totals[measure] = operation_terms(measure, operations, ends[:, None]).sum(axis=1)
        steps.ops[at], steps.duration[at] = sum(1 << op for op in ops), duration
        steps.first[at] = machine * (shop.horizon + 1) + min(
            shop.horizon, operations["release"].max()
        )
        steps.stop[at] = steps.first[at] + len(starts)
        steps.values[at, :, : len(starts)] = factors @ totals
    return steps


def _guide(shop: Shop, steps: Steps, archive: Archive) -> Guide:
    weights, points = np.eye(2), np.array(archive.points())
    if archive.goal.is_front and len(points) > 1:
        # The slopes of the known front, from as many stretches as there is memory for.
        room = 5 * MAX_STATES // (_positions(shop) << len(shop.operations)) - 2
        ends = points[thin(points, 1 + min(room, _MAX_SLOPES))]
        weights = np.vstack([weights, np.abs(np.diff(ends, axis=0))[:, ::-1]])
    sums = np.einsum("wo,sot->swt", weights, steps.values).astype(np.float32, order="C")
    rest = np.empty((1 << len(shop.operations), len(weights), _positions(shop)), np.float32)
    corners = _corners(archive)
    slack = np.abs(sums).max(axis=(0, 2)).astype(float) * len(shop.operations) ** 2 * 2e-7
    slack += np.abs(weights) @ np.abs(np.where(corners < _FAR, corners, 0)).max(axis=0) * 1e-12
    return Guide(weights, sums, rest, slack, corners)


def _corners(archive: Archive) -> Array:
    """The worst points, in the two dimensions, that would still improve the archive."""
    goal, points = archive.goal, archive.points()
    dimensions, caps = _dimensions(goal), np.full(2, _FAR)
    for objective, at_most in goal.limits:
        at = dimensions.index(objective.factors)
        caps[at] = min(caps[at], at_most)
    corners: Sequence[Sequence[float]] = boxes_under(points) if goal.is_front else [(_FAR, _FAR)]
    if points and len({objective.factors for objective in goal.objectives}) == 1:
        corners = [(points[0][0] - 1, _FAR)]
    elif points and not goal.is_front:
        second = next(v for o, v in zip(goal.objectives, points[0]) if o.factors == dimensions[1])
        corners = [(points[0][0] - 1, _FAR), (points[0][0], second - 1)]
    return np.minimum(np.array(corners, float), caps)


def _slices(first: int, stop: int, budget: Budget) -> Iterator[tuple[int, int]]:
    pace = CallSizer(budget, 200)
    while first < stop and not budget.expired():
        last = min(stop, first + min(2048, pace.steps(0.05)))
        yield first, last
        first += pace.count(last - first)


def _plan(shop: Shop, steps: Steps, labels: Labels, label: int) -> Plan:
    plan = empty_plan(shop)
    while label:
        step, end, label = labels.all[label][["step", "born", "parent"]].tolist()
        ops = np.flatnonzero(steps.ops[step] >> np.arange(len(shop.operations)) & 1)
        plan.machine[ops], plan.start[ops] = divmod(end - steps.duration[step], shop.horizon + 1)
    return plan
