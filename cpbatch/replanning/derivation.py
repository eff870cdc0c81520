"""From the user's problem, an earlier result and the flags to the problem that the solvers get.

The order matters. The problem is advanced first, so that `--partial` covers the lots that are part
of the way along their routes, and `--freeze` finds the running batches in place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING

from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, provenance_of
from cpbatch.model.result import Result
from cpbatch.model.schedule import Batch, Rest, Schedule
from cpbatch.problem import Problem
from cpbatch.replanning.advancing import advanced, begun_note, refuse_steps_out_of_order
from cpbatch.replanning.freezing import frozen, periods_in
from cpbatch.replanning.in_force import index_in_force, with_in_force
from cpbatch.replanning.notes import lot_names, notes_by_cause
from cpbatch.replanning.partial import ample_horizon, horizon_note, with_optional_jobs
from cpbatch.replanning.resting import states_of
from cpbatch.replanning.site_so_far import rests_in_force
from cpbatch.solving.clock_conversion import convert, periods_until
from cpbatch.solving.step_numbers import renumbered, with_nominal_end

if TYPE_CHECKING:
    from cpbatch.solving.checkpoint import ResultWriter


@dataclass(frozen=True)
class Derived:
    problem: Problem
    initial: Result | None = None  # The warm start. Its `recommended` is the schedule in force.
    notes: tuple[str, ...] = ()  # Sentences on what was derived.
    begun: tuple[Batch, ...] | None = None  # As in `Result`.
    horizon: int | None = None  # Likewise.
    resting: tuple[Rest, ...] | None = None  # Likewise.

    def then(self, problem: Problem, notes: Sequence[str]) -> "Derived":
        """After one more step of the derivation."""
        return replace(self, problem=problem, notes=(*self.notes, *notes))

    def recorded_in(self, result: Result) -> Result:
        """The run's result, with what was derived. Doing this twice changes nothing."""
        others = (note for note in result.notes if note not in self.notes)
        charges = () if self.begun is None else self.problem.demand_charges
        places = provenance_of(self.problem).in_force
        return replace(
            result,
            notes=(*others, *self.notes),
            begun=self.begun,
            horizon=self.horizon,
            resting=self.resting,
            peaks=tuple(charge.paid for charge in charges),
            currency=self.problem.currency or "",
            in_force=None if places is None else tuple((*op, *at) for op, at in places.items()),
        )


@dataclass(frozen=True)
class RecordingWriter:
    """A `ResultWriter` that records the derivation in each result that it passes on."""

    derived: Derived
    writer: "ResultWriter"

    def save_interim(self, result: Result) -> None:
        self.writer.save_interim(self.derived.recorded_in(result))

    def save(self, result: Result, with_report: bool) -> Result:
        return self.writer.save(self.derived.recorded_in(result), with_report)


def derive(
    problem: Problem,
    initial: Result | None,
    *,
    schedule: int | None = None,
    advance: bool = False,
    partial: bool = False,
    freeze: str | int | timedelta | None = None,
) -> Derived:
    """The keywords are those of `solve`. The caller's problem is not changed."""
    if not isinstance(problem, ProblemData):
        raise InputError(f"a Problem is needed, not a {type(problem).__name__}; see cpbatch.read.")
    if provenance_of(problem).past_batches and not advance:
        raise InputError("the problem was read with `advance=True`, so its run needs that too.")
    if initial is None or not initial.schedules:
        given = {"schedule": schedule, "advance": advance or None, "freeze": freeze}
        if flag := next((name for name, value in given.items() if value is not None), None):
            cause = "give it with --initial" if initial is None else "that of --initial has none"
            raise InputError(f"--{flag} needs the schedule of an earlier result; {cause}.")
        derived = Derived(problem, initial)
        return _partial(derived, busy_until=0) if partial else derived

    lead_in = provenance_of(problem).lead_in
    if advance and lead_in:
        raise InputError(
            "the start lies inside a metering interval; give `advance=True` to `cpbatch.read` too."
        )
    until = None if freeze is None else lead_in + periods_in(problem, freeze)
    index = index_in_force(initial, schedule)
    derived = Derived(problem, replace(initial, recommended=index))
    if len(initial.schedules) > 1:
        derived = derived.then(problem, [f"Schedule {index} of the earlier result is in force."])
    in_force = replace(initial, schedules=(initial.schedules[index],))
    earlier = convert(problem, in_force, exactly=False).result
    planned, rests = earlier.schedules[0].batches, earlier.schedules[0].rests
    plan = renumbered(problem, planned, earlier.begun)
    is_table = not initial.method
    if is_table:  # It gives no ends, and its reader took its steps for those of the whole routes.
        plan = [with_nominal_end(problem, batch) for batch in plan]
    if advance:
        _require_later_start(problem, initial)
        if is_table and earlier.begun is None:
            derived = derived.then(problem, _new_note(problem, earlier.schedules[0]))
        refuse_steps_out_of_order(problem, planned)
        is_exact = _shares_periods(problem, initial)
        origin = _origin(problem, initial, earlier.schedules[0])
        problem, plan, begun, notes, rests, resting = advanced(
            problem,
            earlier.begun or (),
            plan,
            is_exact=is_exact,
            is_table=is_table,
            rests=rests_in_force(problem, rests, earlier.resting, origin),
            peaks=earlier.peaks,
            origin=origin,
        )
        derived = replace(derived.then(problem, notes), begun=begun)
        if states_of(problem):  # The warm start needs the rests as this problem states them.
            left = replace(earlier.schedules[0], batches=tuple(plan), rests=rests)
            derived = replace(derived, resting=resting, initial=_initial_with(derived, left))
    else:
        derived = derived.then(problem, begun_note(problem, earlier.begun or (), plan))
    if partial:
        derived = _partial(derived, busy_until=max((batch.end for batch in plan), default=0))
    if until is not None:
        derived = derived.then(*frozen(derived.problem, plan, until, rests))
        derived = derived.then(derived.problem, _gone_note(planned, plan, lead_in, until))
    return replace(derived, problem=with_in_force(derived.problem, plan))


def _partial(derived: Derived, busy_until: int) -> Derived:
    if derived.problem.end is not None:
        return derived.then(with_optional_jobs(derived.problem), [])
    horizon = ample_horizon(derived.problem, busy_until)
    problem = with_optional_jobs(derived.problem, horizon=horizon)
    return replace(derived.then(problem, [horizon_note(problem)]), horizon=horizon)


def _origin(problem: Problem, earlier: Result, in_force: Schedule) -> int:
    """The period at which the earlier plan began. A table only tells when its first line does."""
    assert problem.clock
    origin = math.ceil(periods_until(problem.clock, earlier))
    if origin or earlier.method:
        return origin
    return min([0, *(b.start for b in in_force.batches), *(r.start for r in in_force.rests)])


def _initial_with(derived: Derived, schedule: Schedule) -> Result:
    """The initial result in the problem's periods, with that schedule as the one in force."""
    assert derived.initial
    initial = convert(derived.problem, derived.initial, exactly=False).result
    schedules = [*initial.schedules]
    schedules[initial.recommended or 0] = schedule
    return replace(initial, schedules=tuple(schedules))


def _require_later_start(problem: Problem, earlier: Result) -> None:
    if problem.clock is None:
        raise InputError('--advance needs a problem in clock time, and this one has no "clock".')
    if periods_until(problem.clock, earlier) > 0:
        raise InputError(
            f"--advance needs the time that it is now, as --start. The problem starts at "
            f"{problem.when(0)}, before the earlier plan."
        )


def _shares_periods(problem: Problem, earlier: Result) -> bool:
    """Whether each period of the earlier result begins with one of the problem's."""
    assert problem.clock
    minutes = problem.clock.period_minutes
    is_multiple = (earlier.period_minutes or minutes) % minutes == 0
    return is_multiple and periods_until(problem.clock, earlier).denominator == 1


def _new_note(problem: Problem, table: Schedule) -> list[str]:
    """A table without its result cannot tell a new lot from one that was finished before it."""
    known = {name for batch in table.batches for name in batch.jobs}.union(table.left_out)
    names = lot_names(name for name in problem.lots if name not in known)
    return [f"The earlier plan lacks these lots, so they count as new: {names}."] if names else []


def _gone_note(
    planned: Sequence[Batch], plan: Sequence[Batch], since: int, until: int
) -> list[str]:
    """The lots that were in force within the frozen time, at a step that they no longer have."""
    kept = {(name, batch.start) for batch in plan for name in batch.jobs}
    within = (batch for batch in planned if since <= batch.start < until)
    gone = [name for batch in within for name in batch.jobs if (name, batch.start) not in kept]
    return notes_by_cause("Not frozen", {"gone, or past that step": gone} if gone else {})
