"""What the machines draw under a schedule, in exact decimals: each alone, and all together."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from cpbatch.checking.timelines import EXACT, exact, rests_by_machine
from cpbatch.model.entries import Machine
from cpbatch.model.problem import Curve, ProblemData
from cpbatch.model.routes import steps_in, with_steps
from cpbatch.model.schedule import Batch, Rest, Schedule

Profile = list[tuple[int, int, Decimal]]  # A step function from 0, as (from, to, value).


class Draw(NamedTuple):
    """A stretch in which a machine draws something else than its idle power."""

    machine: Machine
    kind: Literal["running", "entering", "resting", "leaving"]
    start: int  # It is negative if the batch began before 0.
    end: int
    power: Decimal


def draws(problem: ProblemData, schedule: Schedule) -> list[Draw]:
    """For the batches and the rests of a schedule whose names are all known."""
    machines, batches = {machine.name: machine for machine in problem.machines}, schedule.batches
    has_curves = any(family.power is not None for family in problem.families)
    if has_curves and problem.has_routes and not all(batch.steps for batch in batches):
        batches = tuple(with_steps(problem, batches))
    found: list[Draw] = []
    with localcontext(EXACT):
        for batch in batches:
            machine = machines[batch.machine]
            steps = steps_in(problem, batch).values() if has_curves else ()
            families = {step.family: problem.family_of(step) for step in steps}.values() or [None]
            curves = [problem.curve_of(family, machine) for family in families]
            found += _batch_draws(machine, batch, curves)
    for name, rests in rests_by_machine(schedule.rests).items():
        found += (draw for draw in rest_draws(machines[name], rests) if draw.start < draw.end)
    return found


def _batch_draws(machine: Machine, batch: Batch, curves: Sequence[Curve]) -> Iterator[Draw]:
    """In each period the highest of its families' curves, and what its jobs add."""
    of_jobs = exact(machine.power_per_job) * len(batch.jobs)
    if len(curves) == len(curves[0]) == 1:  # The usual case, which must be quick.
        yield Draw(machine, "running", batch.start, batch.end, exact(curves[0][0][1]) + of_jobs)
        return
    starts = [list(accumulate((n for n, _ in c[:-1]), initial=batch.start)) for c in curves]
    changes = sorted({time for own in starts for time in own if time < batch.end})
    for start, end in pairwise([*changes, batch.end]):
        power = max(curve[bisect_right(own, start) - 1][1] for curve, own in zip(curves, starts))
        yield Draw(machine, "running", start, end, exact(power) + of_jobs)


def rest_draws(machine: Machine, rests: Sequence[Rest]) -> Iterator[Draw]:
    """Three for each of a machine's rests, which are in order. Any may be empty.

    The initial state is not entered, and the final one is not left.
    """
    states = {state.name: state for state in machine.standby}
    for index, rest in enumerate(rests):
        state = states[rest.state]
        is_initial = machine.initial_state is not None and index == 0
        is_final = machine.final_state is not None and index == len(rests) - 1
        entered = rest.start + (0 if is_initial else state.enter[0])
        leaving = rest.end - (0 if is_final else state.leave[0])
        yield Draw(machine, "entering", rest.start, entered, exact(state.enter[1]))
        yield Draw(machine, "resting", entered, leaving, exact(state.power))
        yield Draw(machine, "leaving", leaving, rest.end, exact(state.leave[1]))


def power_profile(
    problem: ProblemData, schedule: Schedule, drawn: Sequence[Draw] | None = None
) -> Profile:
    """The draw of all machines together, up to the horizon or the makespan.

    `drawn` are the schedule's `draws`, if the caller has them.
    """
    until = problem.end
    if until is None or problem.idle_until == "makespan":
        until = max((batch.end for batch in schedule.batches), default=0)
    with localcontext(EXACT):
        changes = defaultdict(Decimal, {until: Decimal(0)})
        for machine in problem.machines:
            changes[0] += exact(machine.idle_power)
        for machine, _, start, end, power in drawn or draws(problem, schedule):
            changes[max(0, start)] += power - exact(machine.idle_power)
            changes[max(0, end)] -= power - exact(machine.idle_power)
        times = sorted(changes)
        totals = accumulate(changes[time] for time in times)
        return [(start, end, total) for (start, end), total in zip(pairwise(times), totals)]
