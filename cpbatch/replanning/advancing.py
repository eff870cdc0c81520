"""`--advance`: the problem that remains if the schedule in force was carried out until its start.

A batch counts as begun unless the user's files speak against it; they have the last word. The
tables may still list what was finished long ago, so each result records every batch that has begun.
There the steps count from the end of the route, which stays put as a lot's first steps drop out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from cpbatch.checking.timelines import timelines
from cpbatch.io.text import prefixing_errors
from cpbatch.model.entries import Machine
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults
from cpbatch.model.problem import ProblemData, provenance_of, with_provenance
from cpbatch.model.routes import by_operation, fixed_batches, holding, operations_of
from cpbatch.model.schedule import Batch, Rest
from cpbatch.problem import Problem, as_problem
from cpbatch.replanning.copies import with_fields
from cpbatch.replanning.notes import batch_count, lot_names, notes_by_cause
from cpbatch.replanning.remaining import changed, remaining_problem, without_stages
from cpbatch.replanning.resting import shifted
from cpbatch.replanning.site_so_far import giving_way, peaks_so_far, with_peaks

_Ready = Mapping[tuple[str, int], int]  # By job and step: from when the next can have begun.


class Advanced(NamedTuple):
    problem: Problem
    plan: list[Batch]  # What is left of the plan, in that problem's periods and step numbers.
    begun: tuple[Batch, ...]  # As `Result.begun` holds them.
    notes: list[str]
    rests: tuple[Rest, ...]  # What is left of the plan's, likewise.
    resting: tuple[Rest, ...]  # As `Result.resting` holds them.


class _Trust(NamedTuple):
    """How far a batch may be held against the problem, and against other batches."""

    is_exact: bool = False  # Its times were not rounded to these periods.
    is_from_table: bool = False  # It may have been typed in, so its machine may never have fitted.


def advanced(
    problem: ProblemData,
    recorded: Sequence[Batch],
    plan: Sequence[Batch],
    now: int = 0,
    *,
    is_exact: bool = False,
    is_table: bool = False,
    rests: Sequence[Rest] | None = None,
    peaks: Sequence[float] = (),
    origin: int | None = None,
) -> Advanced:
    """`recorded` is an earlier `Result.begun`, and `plan` has this problem's step numbers.

    Both are in this problem's periods. The plan `is_exact` if that took no rounding. Its `rests`
    are open ones. `peaks` is an earlier `Result.peaks`; with the `origin` at which that plan began,
    the peaks since then are added.
    """
    if provenance_of(problem).has_moved_clock:
        raise InputError(
            "`start` has moved every time of this JSON problem. To keep their clock times, give "
            "`advance=True` to `cpbatch.read` too."
        )
    past = provenance_of(problem).past_batches
    problem = with_provenance(with_fields(problem, fixed=(*past, *problem.fixed)), past_batches=())
    started = [(b, _Trust()) for b in _numbered_from_start(problem, recorded) if b.start < now]
    started += ((b, _Trust(is_exact, is_table)) for b in plan if b.start < now)
    begun, not_begun = _carried_out(problem, started, now)
    if any(batch.machine not in _machines_of(problem) for batch in begun):
        problem = with_provenance(without_stages(problem), **vars(provenance_of(problem)))
    fixed = fixed_batches(problem)
    rests = None if rests is None else giving_way(rests, [*begun, *fixed], now)
    peak_note = ""
    if charges := problem.demand_charges:
        if origin is None:
            peaks = with_peaks([charge.paid for charge in charges], peaks)
        else:
            peaks, peak_note = peaks_so_far(problem, [*begun, *fixed], rests or (), peaks, origin)
        charges = tuple(changed(charge, paid=peak) for charge, peak in zip(charges, peaks))
        problem = with_fields(problem, demand_charges=charges)
    with prefixing_errors("with --advance"):
        remaining = remaining_problem(problem, begun, now, rests)
    if remaining.problem is None:
        raise InputError(f"by the earlier plan, every lot is finished by {problem.when(now)}.")
    begun += (batch for batch in fixed if batch.start < now)
    running = sum(batch.end > now for batch in begun)
    summary = (
        f"Advanced to {problem.when(now)}: {batch_count(len(begun) - running)} finished and "
        f"{running:,} running; {len(remaining.finished):,} of {len(problem.lots):,} lots remain."
    )
    notes = [summary, *notes_by_cause("Not taken as begun", not_begun)]
    if remaining.under_way:
        notes.append(f"These machines are not warm: {lot_names(remaining.under_way)}.")
    return Advanced(
        with_provenance(as_problem(remaining.problem), stated_releases=None, earlier_step_ends={}),
        remaining.from_whole(plan),
        tuple(_as_recorded(problem, batch, now) for batch in begun),
        [*notes, peak_note] if peak_note else notes,
        remaining.rests_from_whole(rests or ()),
        tuple(shifted(remaining.under_way.values(), -now)),
    )


def refuse_steps_out_of_order(problem: ProblemData, planned: Sequence[Batch]) -> None:
    """A lot's batches are matched to its steps by time, so the steps that they state must agree."""
    steps = sorted((b.start, n, name) for b in planned for name, n in zip(b.jobs, b.steps) if n > 0)
    furthest: dict[str, tuple[int, int]] = {}  # By lot: the step and its start, among those begun.
    faults = {}
    for start, number, name in steps:
        later, since = furthest.get(name, (0, 0))
        if number < later:
            early, late = problem.when(since), problem.when(start)
            faults[name] = (
                f'--advance cannot take the earlier plan as carried out: job "{name}" has step '
                f"{later} at {early}, before its step {number} at {late}."
            )
        elif start < 0 and name in problem.lots:
            furthest[name] = number, start
    if faults:
        raise InputError(list_faults(list(faults.values())))


def begun_note(problem: ProblemData, recorded: Sequence[Batch], plan: Sequence[Batch]) -> list[str]:
    """For a run without `--advance`: a note if it will plan anew what has begun."""
    now = provenance_of(problem).lead_in
    known = set(by_operation(fixed_batches(problem)))
    begun = {
        (batch.machine, batch.start)
        for batch in (*_numbered_from_start(problem, recorded), *plan)
        if batch.start < now and not known.issuperset(operations_of(batch))
    }
    if not (begun and problem.clock):
        return []
    return [
        f"By {problem.when(now)}, {batch_count(len(begun))} of the earlier plan "
        f"{'has' if len(begun) == 1 else 'have'} begun, but their lots are planned anew. "
        "--advance keeps what is running, and drops what is finished."
    ]


def _machines_of(problem: ProblemData) -> dict[str, Machine]:
    return {machine.name: machine for machine in problem.machines}


def _as_recorded(problem: ProblemData, batch: Batch, now: int) -> Batch:
    steps = tuple(number - len(problem.routes[name]) - 1 for name, number in operations_of(batch))
    return replace(batch, start=batch.start - now, end=batch.end - now, steps=steps)


def _numbered_from_start(problem: ProblemData, recorded: Sequence[Batch]) -> list[Batch]:
    """The reverse of `_as_recorded`, without the lots and the steps that have gone."""
    batches, routes = [], problem.routes
    for batch in recorded:
        steps = {
            name: len(routes[name]) + 1 + number
            for name, number in zip(batch.jobs, batch.steps)
            if -len(routes.get(name, ())) <= number < 0
        }
        if steps:
            batches.append(holding(batch, steps.items()))
    return batches


def _carried_out(
    problem: ProblemData, started: Sequence[tuple[Batch, _Trust]], now: int
) -> tuple[list[Batch], dict[str, list[str]]]:
    """The batches that can have begun, beside the fixed ones; and the other lots, by cause.

    Of two batches that hold a step, the one that is listed first counts.
    """
    fixed, machines = fixed_batches(problem), _machines_of(problem)
    own = by_operation(fixed)
    first = by_operation(batch for batch, _ in reversed(started))
    in_order = sorted(own.items(), key=lambda entry: entry[0][1])
    reached = {name: (number, b.start) for (name, number), b in in_order if b.start < now}
    ready, by_machine = {operation: b.end for operation, b in own.items()}, timelines(fixed)
    begun, not_begun = [], defaultdict(list)
    busy_until: dict[str, int] = {}  # By machine, from the batches whose times are exact.
    for batch, trust in sorted(started, key=lambda entry: entry[0].start):
        machine, steps = machines.get(batch.machine), {}
        machine_cause = _why_machine_was_taken(machine, by_machine[batch.machine], batch, now)
        if not machine_cause and batch.start < busy_until.get(batch.machine, batch.start):
            machine_cause = f'machine "{batch.machine}" was still running another batch'
        for name, number in operations_of(batch):
            last_number, last_start = reached.get(name, (0, 0))
            is_overtaken = number < last_number and batch.end > last_start
            if first[name, number] is not batch or is_overtaken:
                continue
            if listed := own.get((name, number)):
                if listed.machine != batch.machine or listed.start >= now:
                    not_begun["in a fixed batch elsewhere"].append(name)
            elif cause := machine_cause or _why_lot_was_away(
                problem, machine, batch, trust, name, ready, now
            ):
                not_begun[cause].append(name)
            else:
                steps[name] = number
        if steps:
            begun.append(holding(batch, steps.items()))
            # An end that is not exact may have been rounded past the start of the next step.
            free_at = batch.end if trust.is_exact else batch.start
            ready |= dict.fromkeys(steps.items(), free_at if batch.end <= now else now)
            if trust.is_exact:
                busy_until[batch.machine] = batch.end
    for name, (last_number, start) in reached.items():
        # The steps before a running one are over, even if it is not known when or where.
        missing = (number for number in range(1, last_number) if (name, number) not in ready)
        begun += (Batch("", start - 1, start, (name,), (number,)) for number in missing)
    return begun, not_begun


def _why_machine_was_taken(
    machine: Machine | None, fixed: Sequence[Batch], batch: Batch, now: int
) -> str:
    """Empty if the batch can have begun there. What is over stays so if the machine has gone."""
    if machine is None:
        return f'machine "{batch.machine}" has gone' if batch.end > now else ""
    if any(other.start < batch.end and batch.start < other.end for other in fixed):
        return f'machine "{batch.machine}" has a fixed batch then'
    if any(start <= batch.start < end for start, end in machine.downtime):
        return f'machine "{batch.machine}" was down'
    return ""


def _why_lot_was_away(
    problem: ProblemData,
    machine: Machine | None,
    batch: Batch,
    trust: _Trust,
    name: str,
    ready: _Ready,
    now: int,
) -> str:
    """Empty if the lot can have been in the batch. A machine may have lost a recipe since."""
    number = batch.steps[batch.jobs.index(name)]
    step = problem.routes[name][number - 1]
    must_fit = batch.end > now or trust.is_from_table
    if machine and must_fit and not problem.eligible_duration(step, machine):
        return f'machine "{machine.name}" cannot run the step'
    if number == 1:
        return _why_lot_came_later(problem, name, batch.start, trust.is_exact)
    is_ready = ready.get((name, number - 1), now) <= batch.start
    return "" if is_ready else "an earlier step was not finished"


def _why_lot_came_later(problem: ProblemData, name: str, start: int, is_exact: bool) -> str:
    """Empty if its first step can have begun then. A rounded start may be up to a period early."""
    known = provenance_of(problem)
    release: Fraction | int | None = problem.lots[name].release or None  # 0 is the default.
    if known.stated_releases is not None:
        release = known.stated_releases.get(name)
    for time, cause in (
        (known.earlier_step_ends.get(name), "the previous step ended later"),
        (release, "released later"),
    ):
        if time is not None and start < (time if is_exact else math.floor(time)):
            return cause
    return ""
