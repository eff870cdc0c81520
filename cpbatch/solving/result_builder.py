"""From a method's outcome, in integers, to the user's result.

No method is trusted: each plan becomes a schedule, passes the checker, and is scored afresh in
exact arithmetic. A broken rule, or a value that differs from the method's, is a bug and raises.
If the problem's numbers had to be rounded to fit the integers, the result claims no proof and no
lower bound. A horizon that was only assumed may weaken both.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.simple import objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.instance.builder import Instance, to_batches, to_rests
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.instance.request import single_measure
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import estimate_caption
from cpbatch.model.result import Result, ResultStatus
from cpbatch.model.schedule import Schedule, left_out_jobs
from cpbatch.pareto.archive import points_of
from cpbatch.pareto.bound_curve import bound_curve
from cpbatch.pareto.fronts import non_dominated, thin
from cpbatch.solving.assumed_horizon import Bound, later_bounds, later_left_out, qualified
from cpbatch.solving.clock_conversion import clock_fields
from cpbatch.solving.left_out_reasons import LeftOutReasons


def build_result(
    instance: Instance,
    goal: Goal,
    outcome: Outcome,
    bounds: Mapping[str, Fraction],
    max_points: int,
) -> Result:
    """An unproven front is thinned to `max_points`; 0 keeps all. The caller sets `seconds`."""
    names = tuple(objective.name for objective in goal.objectives)
    lower_bounds = _lower_bounds(instance, goal, outcome)
    if later := later_bounds(instance, goal, bounds, outcome):
        outcome = qualified(instance.problem, goal, outcome, later)
        lower_bounds = [min(bound, other) for bound, other in zip(lower_bounds, later)]
    curve = () if later else _bound_curve(goal, outcome, lower_bounds)
    bounded = list(zip(goal.objectives, lower_bounds))
    if goal.leaves_out_least:
        left_out = single_measure(instance, "left_out")
        least = outcome.lower_bounds.get(left_out.name, 0)
        bounded.append((left_out, min(least, later_left_out(instance))))
    is_complete = outcome.complete and not goal.rounded
    solutions, notes = outcome.solutions, list(outcome.notes)
    if goal.is_front and max_points and not is_complete:
        solutions = [solutions[index] for index in kept_by_thinning(goal, solutions, max_points)]
        if lost := _count_uncovered(solutions, goal.known):
            notes.append(
                f"The front was cut to {len(solutions)} points, and {lost} of the initial "
                "result's schedules have none that is as good; --points 0 keeps all."
            )

    scorer = Scorer(instance.problem, [*names, *bounds])
    schedules, reasons = [], LeftOutReasons(instance.problem)
    sound: set[object] = set()
    for solution in solutions:
        schedule = _checked_schedule(instance, goal, scorer, solution, sound)
        is_proven = is_complete or (solution.values in outcome.proven and not goal.rounded)
        schedule = replace(schedule, proven=is_proven)
        schedules.append(replace(schedule, reasons=reasons.of(schedule)))

    if goal.rounded:
        notes.append(f"The {' and '.join(goal.rounded)} were rounded to fit, so nothing is proven.")
        schedules = _filter_by_true_values(goal, schedules, bounds)
    if caption := estimate_caption(instance.problem):
        notes.append(f"{caption} Costs after that are estimates too.")
    status = _status(bool(schedules), is_complete)
    has_lower_bounds = not goal.rounded and status != "infeasible"
    return Result(
        status=status,
        method=outcome.method,
        minimised=names,
        lower_bounds={
            objective.name: as_number(Fraction(bound) * objective.unit)
            for objective, bound in bounded
            if has_lower_bounds and bound > -math.inf
        },
        bound_curve=curve if has_lower_bounds else (),
        notes=tuple(notes),
        phases=tuple(
            replace(phase, seconds=round(phase.seconds, 3), gain=round(phase.gain, 6))
            for phase in outcome.phases
        ),
        schedules=tuple(schedules),
        **clock_fields(instance.problem.clock),
    )


def _status(has_schedule: bool, is_complete: bool) -> ResultStatus:
    if has_schedule:
        return "optimal" if is_complete else "feasible"
    return "infeasible" if is_complete else "unknown"


def kept_by_thinning(goal: Goal, front: Sequence[Solution], max_points: int) -> list[int]:
    """The indices of evenly spaced points and, if there is room, of those covering the warm start.

    The latter make sure that the result is nowhere worse than the one that the run began from.
    """
    points = points_of(front)
    known_points = points_of(_rivals(front, goal.known))
    covering = _covering(points, known_points)
    for spaced in range(max_points, 1, -1):
        kept = np.union1d(thin(points, spaced, goal.focus), covering).astype(int)
        if len(kept) <= max_points:
            return kept.tolist()
    if 0 < len(covering) <= max_points:
        return covering
    return thin(points, max_points, goal.focus).tolist()


def _rivals(front: Sequence[Solution], known: Sequence[Solution]) -> list[Solution]:
    """The known solutions that are feasible, and leave out no more than the front does."""
    return [s for s in known if not s.excess and all(s.left_out <= f.left_out for f in front[:1])]


def _covering(front: Array, known_points: Array) -> list[int]:
    """A few indices into the front, such that each known point is weakly dominated by one."""
    covering: list[int] = []
    for first, second in sorted(known_points.tolist()):
        if not covering or front[covering[-1], 1] > second:
            # Of the points that are no worse in the first objective, the best in the second.
            covering.append(int(np.searchsorted(front[:, 0], first, side="right")) - 1)
    return covering


def _count_uncovered(front: Sequence[Solution], known: Sequence[Solution]) -> int:
    """How many feasible known solutions no point of the front weakly dominates."""
    points = points_of(front)
    return sum(not (points <= s.values).all(axis=1).any() for s in _rivals(front, known))


def _checked_schedule(
    instance: Instance, goal: Goal, scorer: Scorer, solution: Solution, sound: set[object]
) -> Schedule:
    schedule = Schedule(
        to_batches(instance, solution.plan), rests=to_rests(instance, solution.plan)
    )
    faults = broken_rules(instance.problem, schedule, sound)
    values = {} if faults else scorer.objectives(schedule)
    if values and not goal.rounded:
        for objective, value in zip(goal.objectives, solution.values):
            if values[objective.name] != value * objective.unit:
                faults.append(f"its {objective.name} was miscounted.")
        for objective, at_most in goal.limits:
            if values[objective.name] > at_most * objective.unit:
                faults.append(f"it breaks the bound on {objective.name}.")
    if faults:
        raise RuntimeError(f"a bug in cpbatch: the checker refused a schedule: {faults[0]}")
    return replace(
        schedule,
        objectives={name: as_number(value) for name, value in values.items()},
        left_out=left_out_jobs(instance.problem, schedule.batches),
    )


def _lower_bounds(instance: Instance, goal: Goal, outcome: Outcome) -> list[Bound]:
    """By objective, in its integers: the better of the simple bound and the method's."""
    lower_bounds = objective_bounds(instance.shop, goal)
    for name, bound in outcome.lower_bounds.items():
        lower_bounds[name] = max(lower_bounds.get(name, bound), bound)
    if outcome.complete and outcome.solutions and not goal.leaves_out_least:
        # A proven optimum is its own bound, as is each end of a proven front.
        lower_bounds[goal.objectives[0].name] = outcome.solutions[0].values[0]
        if goal.is_front:
            lower_bounds[goal.objectives[1].name] = outcome.solutions[-1].values[1]
    return [lower_bounds[objective.name] for objective in goal.objectives]


def _bound_curve(
    goal: Goal, outcome: Outcome, lower_bounds: Sequence[Bound]
) -> tuple[tuple[float, float], ...]:
    """In the user's units. A proven front needs none."""
    if not goal.is_front or outcome.complete or goal.leaves_out_least:
        return ()
    first, second = (float(objective.unit) for objective in goal.objectives)
    corners = bound_curve(float(lower_bounds[0]), float(lower_bounds[1]), outcome.sum_bounds)
    return tuple((x * first, y * second) for x, y in corners) if len(corners) > 1 else ()


def _filter_by_true_values(
    goal: Goal, schedules: Sequence[Schedule], bounds: Mapping[str, Fraction]
) -> list[Schedule]:
    """Drop the schedules that, without rounding, break a bound or are dominated."""
    kept = [
        schedule
        for schedule in schedules
        if all(schedule.objectives[name] <= float(bound) for name, bound in bounds.items())
    ]
    if not (goal.is_front and kept):
        return kept
    names = [objective.name for objective in goal.objectives]
    points = np.array([[schedule.objectives[name] for name in names] for schedule in kept], float)
    return [kept[index] for index in non_dominated(points)]
