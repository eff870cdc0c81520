"""Right answers by enumeration. The checker says what is valid, and the scorer what it is worth."""

import functools
import itertools
import re

import numpy as np

from cpbatch import Batch, Schedule
from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.checking.timelines import timelines, with_their_setups
from cpbatch.model.problem import provenance_of
from cpbatch.model.routes import fixed_batches, steps_in

_NO_DUE_DATE = 10**6
_TOLERANCE = 1e-6  # Of an estimate.


def efficient_scores(problem, sums):
    """The objectives, with these weighted sums, of the valid schedules that no other dominates.

    Every optimum, front and answer under upper bounds is among these. Checking and scoring take far
    longer than enumerating, so quick estimates in floats spare them the dominated schedules.
    """
    scorer, scores, schedules = Scorer(problem, sums), [], placements(problem)
    if not schedules:
        return scores
    estimates = _estimates(problem, schedules)
    rows = np.column_stack([*estimates.values()]).round(9)
    left = np.lexsort(rows.T)  # So that none is dominated by a later one.
    if problem.power_limit is not None:
        left = left[estimates["peak_power"][left] < problem.power_limit + _TOLERANCE]
    while len(left):
        first, left = left[0], left[1:]
        if not broken_rules(problem, schedule := Schedule(schedules[first])):
            scores.append(scorer.scored(schedule).objectives)
            for name in scores[-1].keys() - sums:  # A new objective needs its estimate.
                assert abs(estimates[name][first] - scores[-1][name]) < _TOLERANCE, name
            left = left[(rows[left] < rows[first]).any(axis=1)]
    return scores


def _estimates(problem, schedules):
    """By objective: its value in each schedule, if that is valid."""
    distinct = {id(batch): batch for batches in schedules for batch in batches}
    position = {key: index for index, key in enumerate(distinct)}
    holds = np.zeros((len(schedules), len(distinct)))
    for row, batches in zip(holds, schedules):
        row[[position[id(batch)] for batch in batches]] = 1

    jobs, machines = problem.lots, {machine.name: machine for machine in problem.machines}
    completions = np.zeros((len(distinct), len(jobs)))
    added_power = np.zeros((len(distinct), problem.end))
    finishes = {}  # By machine and family, and then by schedule.
    in_force, unchanged = provenance_of(problem).in_force or {}, np.zeros(len(distinct))
    for index, batch in enumerate(distinct.values()):
        for name, number in zip(batch.jobs, batch.steps):
            if number == len(problem.routes[name]):
                completions[index, list(jobs).index(name)] = batch.end
            unchanged[index] += in_force.get((name, number)) == (batch.machine, batch.start)
        machine = machines[batch.machine]
        power = machine.power + machine.power_per_job * len(batch.jobs)
        added_power[index, max(0, batch.start) : batch.end] = power - machine.idle_power
        for step in steps_in(problem, batch).values():
            key = batch.machine, step.family
            finishes[key] = np.maximum(finishes.get(key, 0), holds[:, index] * batch.end)

    ends, weights = holds @ completions, [job.weight for job in jobs.values()]
    makespan, is_left_out = ends.max(axis=1), ends == 0
    ends[is_left_out] = problem.end
    lateness = ends - [_NO_DUE_DATE if job.due is None else job.due for job in jobs.values()]
    draw = holds @ added_power + sum(machine.idle_power for machine in problem.machines)
    if problem.idle_until == "makespan":
        draw *= np.arange(problem.end) < makespan[:, None]
    by_period = {
        "weighted_tardiness": lateness.clip(0) @ weights,
        "weighted_completion": ends @ weights,
        "makespan": makespan,
        "max_lateness": lateness.max(axis=1),
        "busy_time": holds @ [batch.end - batch.start for batch in distinct.values()],
        "family_finish": sum(finishes.values(), np.zeros(len(schedules))),
        "energy": draw.sum(axis=1),
        "energy_cost": draw @ problem.prices[: problem.end],
    }
    hours = problem.clock.period_minutes / 60 if problem.clock else 1
    return {name: hours * values for name, values in by_period.items()} | {
        "late_jobs": (lateness > 0).sum(axis=1),
        "left_out": is_left_out @ np.array(weights),
        "changes": len(in_force) - holds @ unchanged,
        "peak_power": draw.max(axis=1),
        "setup_cost": [_setup_cost(problem, machines, batches) for batches in schedules],
    }


def _setup_cost(problem, machines, batches):
    return sum(
        setup.cost
        for name, timeline in (timelines(batches).items() if problem.setups else ())
        for _, setup in with_their_setups(problem, machines[name], timeline)
        if setup
    )


def placements(problem):
    """Every way to place well-formed batches, though some break rules between batches."""

    fixed = {op: batch for batch in fixed_batches(problem) for op in zip(batch.jobs, batch.steps)}

    def allowed(operations):
        if held := [fixed[operation] for operation in operations if operation in fixed]:
            if {*zip(held[0].jobs, held[0].steps)} == {*operations}:
                yield held[0]
            return
        names, numbers = zip(*operations)
        steps = [problem.routes[name][number - 1] for name, number in operations]
        for machine in problem.machines:
            lengths = [problem.duration_of(step, machine) for step in steps]
            for start in range(problem.end) if None not in lengths else ():
                batch = Batch(machine.name, start, start + max(lengths), names, numbers)
                faults = broken_rules(problem, Schedule((batch,)))
                if all(
                    re.search("no batch|is changed|its setup|the draw is", fault)
                    for fault in faults
                ):
                    yield batch

    options = functools.cache(lambda operations: list(allowed(operations)))

    def can_follow(batches, new):
        """The checker has the last word. This only spares it most of the hopeless schedules."""
        for old in batches:
            if old.machine == new.machine and old.end > new.start and new.end > old.start:
                return False
            for name in set(old.jobs) & set(new.jobs):
                (first, early), (second, late) = sorted(
                    ((batch.steps[batch.jobs.index(name)], batch) for batch in (old, new)),
                    key=lambda pair: pair[0],
                )
                step, wait = problem.routes[name][second - 1], late.start - early.end
                is_limited = step.max_wait is not None and (step.since or second - 1) == first
                if wait < step.min_wait or (is_limited and wait > step.max_wait):
                    return False
        return True

    def extend(left, batches):
        """Batch the first operation that is left with each set of other jobs' operations."""
        if not left:
            yield batches
            return
        first, *later = left
        for count in range(len(problem.lots)):
            for mates in itertools.combinations(later, count):
                if len({name for name, _ in (first, *mates)}) > count:
                    rest = [operation for operation in later if operation not in mates]
                    for new in options((first, *mates)):
                        if can_follow(batches, new):
                            yield from extend(rest, (*batches, new))

    def choices(name):
        """Its operations, or none of them if it may be left out."""
        operations = [(name, index + 1) for index in range(len(problem.routes[name]))]
        may_go = problem.lots[name].optional and not fixed.keys() & operations
        return [operations, []] if may_go else [operations]

    return [
        batches
        for chosen in itertools.product(*map(choices, problem.lots))
        for batches in extend([*itertools.chain(*chosen)], ())
    ]


def scores_without_waiting(problem, sums):
    """The exact objectives of the valid schedules whose batches start as early as they can.

    Without prices these hold every optimum, and their number does not grow with the times.
    """
    partial, whole, scorer = {frozenset()}, set(), Scorer(problem, sums)
    while partial:
        longer = {old: [old | {new} for new in _next_batches(problem, old)] for old in partial}
        whole |= {old for old in partial if not longer[old]}
        partial = set().union(*longer.values())
    schedules = (Schedule(tuple(batches)) for batches in whole)
    return [scorer.objectives(each) for each in schedules if not broken_rules(problem, each)]


def _next_batches(problem, batches):
    """Each batch of jobs' next steps that may end some machine's sequence."""
    ends = {name: [batch.end for batch in batches if name in batch.jobs] for name in problem.lots}
    steps = {
        name: route[len(ends[name])]
        for name, route in problem.routes.items()
        if len(ends[name]) < len(route)
    }
    for machine in problem.machines:
        busy = [batch.end for batch in batches if batch.machine == machine.name]
        lengths = {name: problem.duration_of(step, machine) for name, step in steps.items()}
        for count in range(1, (machine.max_jobs or len(steps)) + 1):
            for names in itertools.combinations(filter(lengths.get, lengths), count):
                ready = [max([problem.lots[name].release, *ends[name]]) for name in names]
                start, numbers = max(busy + ready), tuple(len(ends[name]) + 1 for name in names)
                yield Batch(
                    machine.name, start, start + max(map(lengths.get, names)), names, numbers
                )
