"""`--freeze`: the first batches of the schedule in force become fixed, as far as they still hold.

They are taken in order of start. A lot that can no longer be in its batch leaves it. A batch that
then breaks a rule is not frozen, and its lots are planned anew. Notes name every such lot.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from fractions import Fraction

from cpbatch.checking.checker import machine_faults
from cpbatch.checking.timelines import timelines
from cpbatch.io.cells.basic import CellError
from cpbatch.io.cells.datetimes import parse_minutes
from cpbatch.model.entries import Fixed
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.routes import by_operation, fixed_batches, holding, operations_of
from cpbatch.model.schedule import Batch, Rest
from cpbatch.problem import Problem
from cpbatch.replanning.copies import with_fields
from cpbatch.replanning.metering import Metering, meets
from cpbatch.replanning.notes import batch_count, notes_by_cause
from cpbatch.replanning.resting import states_of, with_open_ends, with_open_starts
from cpbatch.solving.step_numbers import with_nominal_end

_Held = Mapping[tuple[str, int], Batch]  # By job and step: its fixed or frozen batch.


def periods_in(problem: ProblemData, length: str | int | timedelta) -> int:
    """How many periods begin within the length that `--freeze` gives."""
    text = str(length).strip()
    if problem.clock is None or text == "0":
        if not text.isdecimal():
            raise InputError(f'--freeze must be whole periods, not "{text}": there is no "clock".')
        return int(text)
    try:
        minutes = parse_minutes(length if isinstance(length, timedelta) else text, ".")
    except CellError:
        minutes = None
    if minutes is None or minutes < 0 or not text:
        raise InputError(f'--freeze must be a length with its unit, such as 4h, not "{text}".')
    return math.ceil(Fraction(minutes, problem.clock.period_minutes))


def frozen(
    problem: ProblemData, batches: Iterable[Batch], until: int, rests: Iterable[Rest] = ()
) -> tuple[Problem, list[str]]:
    """A copy in which the batches from the start to `until` are fixed, and notes on that.

    The batches and the rests are in the problem's periods and step numbers. Rests are never fixed,
    but the batches may keep the power limit only beside them.
    """
    fixed = fixed_batches(problem)
    held = by_operation(fixed)
    by_machine, added = timelines(fixed), list[Batch]()
    metering, states = Metering(problem), states_of(problem)
    rests = (rest for rest in rests if (rest.machine, rest.state) in states)
    rests = with_open_ends(problem, with_open_starts(problem, rests), problem.end or 0)
    released: dict[str, list[str]] = defaultdict(list)  # Lots, by cause.
    within = (batch for batch in batches if provenance_of(problem).lead_in <= batch.start < until)
    for planned in sorted(within, key=lambda batch: batch.start):
        steps = {}
        for name, number in operations_of(planned):
            if own := held.get((name, number)):
                if (own.machine, own.start) != (planned.machine, planned.start):
                    released["in a fixed batch elsewhere"].append(name)
            elif cause := _why_lot_leaves(problem, held, planned.start, name, number):
                released[cause].append(name)
            else:
                steps[name] = number
        if not steps:
            continue
        batch = with_nominal_end(problem, holding(planned, steps.items()))
        cause = (
            _machine_fault(problem, by_machine[batch.machine], batch)
            or _state_fault(problem, batch, is_first=not by_machine[batch.machine])
            or _power_fault(metering, [*fixed, *added], rests, batch)
            or _route_fault(problem, held, batch)
        )
        if cause:
            released[cause] += steps
        else:
            held |= dict.fromkeys(steps.items(), batch)
            by_machine[batch.machine].append(batch)
            added.append(batch)
    entries = (Fixed(machine=b.machine, start=b.start, jobs=b.jobs, steps=b.steps) for b in added)
    notes = [f"--freeze keeps {batch_count(len(added))} of the schedule in force."]
    notes += notes_by_cause("Not frozen", released)
    return with_fields(problem, fixed=(*problem.fixed, *entries)), notes


def _why_lot_leaves(problem: ProblemData, held: _Held, start: int, name: str, number: int) -> str:
    """Empty if the lot is ready for that step then."""
    if number == 1:
        return "released later" if start < problem.lots[name].release else ""
    step, before = problem.routes[name][number - 1], held.get((name, number - 1))
    if before is None:
        return "an earlier step is not frozen"
    if start < before.end + step.min_wait:
        return "the step before ends too late"
    opener = held.get((name, step.since or number - 1))
    if opener and step.max_wait is not None and start > opener.end + step.max_wait:
        return "over a queue-time limit"
    return ""


def _machine_fault(problem: ProblemData, timeline: Sequence[Batch], batch: Batch) -> str:
    """The first fault that the checker finds only with the batch among its neighbours."""
    if batch.machine not in (machine.name for machine in problem.machines):
        return f'machine "{batch.machine}" has gone'
    in_order = sorted(timeline, key=lambda other: other.start)
    position = sum(other.start <= batch.start for other in in_order)
    neighbours = in_order[max(0, position - 1) : position + 1]
    known = machine_faults(problem, neighbours, with_setups=True)
    faults = machine_faults(problem, [*neighbours, batch], with_setups=True)
    return next((fault.removesuffix(".") for fault in faults if fault not in known), "")


def _state_fault(problem: ProblemData, batch: Batch, is_first: bool) -> str:
    (machine,) = (machine for machine in problem.machines if machine.name == batch.machine)
    states = {state.name: state for state in machine.standby}
    if machine.initial_state:
        family = problem.routes[batch.jobs[0]][batch.steps[0] - 1].family
        setup = problem.setup_between(machine, machine.initial_family, family) if is_first else None
        if batch.start - (setup.duration if setup else 0) < states[machine.initial_state].leave[0]:
            return f'machine "{machine.name}" is not warm by then'
    if machine.final_state and batch.end + states[machine.final_state].enter[0] > (
        problem.end or 0
    ):
        return f'machine "{machine.name}" could not reach its final state'
    return ""


def _power_fault(
    metering: Metering, others: Sequence[Batch], rests: Sequence[Rest], batch: Batch
) -> str:
    if metering.problem.power_limit is None:
        return ""
    span = metering.problem.metering
    start, end = batch.start - batch.start % span, batch.end + -batch.end % span
    beside = [batch, *(other for other in others if other.start < end and start < other.end)]
    by_machine = timelines(beside)
    possible = (
        rest
        for rest in rests
        if rest.start < end
        and start < rest.end
        and not any(b.start < rest.end and rest.start < b.end for b in by_machine[rest.machine])
    )
    is_over = meets(metering.excesses(beside, possible), start, end)
    return "over the power limit" if is_over else ""


def _route_fault(problem: ProblemData, held: _Held, batch: Batch) -> str:
    """Only the user's own fixed batches can hold a later step."""
    for name, number in operations_of(batch):
        after = held.get((name, number + 1))
        if after and after.start < batch.end + problem.routes[name][number].min_wait:
            return f'it ends too late for the fixed batch of job "{name}"'
    return ""
