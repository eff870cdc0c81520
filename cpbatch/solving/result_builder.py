"""From a method's outcome to a result: every schedule is checked and scored afresh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpbatch.bounds.simple import objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer, as_number
from cpbatch.instance.builder import Instance, to_batches
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.model.result import Result, ResultStatus
from cpbatch.model.schedule import Schedule
from cpbatch.pareto.archive import points_of
from cpbatch.pareto.fronts import non_dominated, thin


def to_result(
    instance: Instance, goal: Goal, outcome: Outcome, bounds: Mapping[str, Fraction], points: int
) -> Result:
    names = tuple(objective.name for objective in goal.objectives)
    complete, notes = outcome.complete and not goal.rounded, list(outcome.notes)
    solutions = outcome.solutions
    if goal.is_front and not complete:
        solutions = _thinned(goal, solutions, points)
    scorer = Scorer(instance.problem, [*names, *bounds])
    schedules = []
    for solution in solutions:
        schedule = _checked(instance, goal, scorer, solution)
        proven = complete or (solution.values in outcome.proven and not goal.rounded)
        schedules.append(replace(schedule, proven=proven))
    floors = _lower_bounds(instance, goal, outcome)
    if goal.rounded:
        notes.append(f"The {' and '.join(goal.rounded)} were rounded to fit, so nothing is proven.")
        schedules, floors = _after_rounding(goal, schedules, bounds), {}
    status: ResultStatus = "optimal" if complete else "feasible"
    if not schedules:
        status, floors = ("infeasible", {}) if complete else ("unknown", floors)
    phases = [
        replace(p, seconds=round(p.seconds, 3), gain=round(p.gain, 6)) for p in outcome.phases
    ]
    start = clock.time_of(0).isoformat() if (clock := instance.problem.clock) else ""
    found = tuple(notes), tuple(phases), tuple(schedules)
    return Result(status, outcome.method, 0.0, names, floors, *found, start)


def _thinned(goal: Goal, front: Sequence[Solution], points: int) -> list[Solution]:
    """Evenly; but each known solution stays covered by one that is as good, where there is room."""
    values, known = points_of(front), points_of([s for s in goal.known if not s.excess])
    covers: list[int] = []
    for first, second in sorted(known.tolist()):
        if not covers or values[covers[-1], 1] > second:
            covers.append(int(np.searchsorted(values[:, 0], first, side="right")) - 1)
    for spaced in range(points, 1, -1) if points else ():
        if len(kept := np.union1d(thin(values, spaced), covers).astype(int)) <= points:
            return [front[at] for at in kept]
    return [front[at] for at in (covers if 0 < len(covers) <= points else thin(values, points))]


def _checked(instance: Instance, goal: Goal, scorer: Scorer, solution: Solution) -> Schedule:
    schedule = Schedule(to_batches(instance, solution.plan))
    faults = broken_rules(instance.problem, schedule)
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
    return replace(schedule, objectives={name: as_number(value) for name, value in values.items()})


def _lower_bounds(instance: Instance, goal: Goal, outcome: Outcome) -> dict[str, int | float]:
    floors = objective_bounds(instance.shop, goal)
    for name, bound in outcome.lower_bounds.items():
        floors[name] = max(floors[name], bound)
    if outcome.complete and outcome.solutions:
        floors[goal.objectives[0].name] = outcome.solutions[0].values[0]
        if goal.is_front:
            floors[goal.objectives[1].name] = outcome.solutions[-1].values[1]
    return {o.name: as_number(floors[o.name] * o.unit) for o in goal.objectives}


def _after_rounding(
    goal: Goal, schedules: Sequence[Schedule], bounds: Mapping[str, Fraction]
) -> list[Schedule]:
    """By their true values, some schedules may break a bound or be dominated."""
    kept = [s for s in schedules if all(s.objectives[n] <= float(b) for n, b in bounds.items())]
    if not (goal.is_front and kept):
        return kept
    points = np.array([[s.objectives[o.name] for o in goal.objectives] for s in kept], float)
    return [kept[at] for at in non_dominated(points)]
