"""Converting a result's schedules to a problem's periods, by way of clock time.

A result counts time in the periods of the problem that it was made for. Since then the start may
have moved, and the period may have changed: tables get the longest that divides all their times.
Older result files do not record their period, so it is inferred from what they hold.
"""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from math import isclose, isfinite
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from cpbatch.model.entries import Clock
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.routes import steps_in, with_steps
from cpbatch.model.schedule import Batch, Rest, Schedule

_MINUTES_PER_HOUR = 60

Timed = TypeVar("Timed", Batch, Rest)


class Conversion(NamedTuple):
    result: Result  # If its times were converted, it has lost its objectives, bounds and proofs.
    note: str = ""  # What was done or assumed, to follow "The result". Empty if nothing was.


def convert(problem: ProblemData, result: Result, *, exactly: bool) -> Conversion:
    """The result with each batch at the same clock time, or as soon after as the periods allow.

    A result that is to be judged must be converted `exactly`: rounding raises `InputError`.
    """
    clock = problem.clock
    if not result.schedules or not (clock or result.start):
        return Conversion(result)
    if clock is None:
        return Conversion(result, "has a clock and this problem has none, so its periods are kept.")
    start = _start_of(result, clock)
    offset = periods_until(clock, result)
    minutes = _recorded_period(result) or _period_by_objectives(result)
    if not minutes and exactly and not start:
        return Conversion(result)  # It was written by hand, and a wrong length is a fault in it.
    minutes = minutes or _period_by_lengths(problem, clock, result.schedules[0])
    if not offset and minutes == clock.period_minutes:
        return Conversion(result)

    comparison = _compare_clocks(minutes, start, clock)
    if not offset and not minutes:
        return Conversion(result, comparison)
    ratio = Fraction(minutes or clock.period_minutes, clock.period_minutes)
    schedules, is_exact = _converted_schedules(result, offset, ratio)
    if exactly and not is_exact:
        raise InputError(
            f"the result {comparison} Its batches do not fall on this problem's periods. Give the "
            "problem that it was made for, or replan from it with --initial."
        )
    converted = replace(
        result,
        status="feasible",
        lower_bounds={},
        bound_curve=(),
        schedules=schedules,
        begun=result.begun and tuple(_converted(batch, offset, ratio) for batch in result.begun),
        resting=result.resting and tuple(_converted(r, offset, ratio) for r in result.resting),
        horizon=None,
        in_force=None,
        **clock_fields(clock),
    )
    rounding = "" if is_exact else ", rounded up to whole periods"
    return Conversion(converted, f"{comparison} Its batches keep their clock times{rounding}.")


def clock_fields(clock: Clock | None) -> dict[str, Any]:
    """Those of a `Result` that counts in the clock's periods."""
    if clock is None:
        return {}
    return {"start": clock.time_of(0).isoformat(), "period_minutes": clock.period_minutes}


def periods_until(clock: Clock, result: Result) -> Fraction:
    """From the clock's start to the result's; 0 if that is not recorded."""
    start = _start_of(result, clock)
    seconds = round(start.timestamp() - clock.time_of(0).timestamp()) if start else 0
    return Fraction(seconds, 60 * clock.period_minutes)


def _compare_clocks(minutes: int | None, start: datetime | None, clock: Clock) -> str:
    since = f" from {start.isoformat(' ', 'minutes')}" if start else ""
    ours = f"{clock.period_minutes} min from {clock.time_of(0).isoformat(' ', 'minutes')}"
    if minutes:
        return f"has periods of {minutes} min{since}, and this problem has periods of {ours}."
    return (
        f"has periods{since} whose length is not recorded and cannot be told. They are taken to be "
        f"as long as this problem's, which are {ours}."
    )


def _converted_schedules(
    result: Result, offset: Fraction, ratio: Fraction
) -> tuple[tuple[Schedule, ...], bool]:
    """Each time t becomes offset + ratio * t. Also whether no time had to be rounded."""
    times = {t for s in result.schedules for b in s.batches for t in (b.start, b.end)}
    times |= {t for s in result.schedules for r in s.rests for t in (r.start, r.end)}
    is_exact = all((offset + ratio * time).denominator == 1 for time in times)
    schedules = tuple(
        replace(
            schedule,
            batches=tuple(_converted(batch, offset, ratio) for batch in schedule.batches),
            rests=tuple(_converted(rest, offset, ratio) for rest in schedule.rests),
            objectives={},
            proven=False,
        )
        for schedule in result.schedules
    )
    return schedules, is_exact


def _converted(batch: Timed, offset: Fraction, ratio: Fraction) -> Timed:
    """Like the releases and the durations of tables, starts and lengths are rounded up.

    But a batch or a rest that has begun must stay so, and one that is over too.
    """
    # In integers, since a front has too many batches for fractions. Times are in 1/unit periods.
    unit = offset.denominator * ratio.denominator
    old_period = ratio.numerator * offset.denominator
    start = offset.numerator * ratio.denominator + old_period * batch.start
    length = old_period * (batch.end - batch.start)

    def rounded_up(time: int) -> int:
        return -(-time // unit)

    if start < 0:
        return replace(batch, start=min(rounded_up(start), -1), end=rounded_up(start + length))
    return replace(batch, start=rounded_up(start), end=rounded_up(start) + rounded_up(length))


def _start_of(result: Result, clock: Clock) -> datetime | None:
    try:
        start = datetime.fromisoformat(result.start)
    except ValueError:
        return None
    return start if start.tzinfo else start.replace(tzinfo=ZoneInfo(clock.timezone))


def _recorded_period(result: Result) -> int | None:
    return max(result.period_minutes or 0, 0) or None


def _period_by_objectives(result: Result) -> int | None:
    """The makespan and the busy time are in hours, and the batches in periods.

    Both must give the same whole number of minutes, or else the schedule has been edited.
    """
    for schedule in result.schedules:
        periods = {
            "makespan": max((batch.end for batch in schedule.batches), default=0),
            "busy_time": sum(batch.end - batch.start for batch in schedule.batches),
        }
        hours = {name: schedule.objectives.get(name, 0) for name in periods}
        if not all(isfinite(hours[name]) and hours[name] > 0 < periods[name] for name in periods):
            continue
        estimates = [Fraction(hours[n]) * _MINUTES_PER_HOUR / periods[n] for n in periods]
        minutes = round(estimates[0])
        if minutes and all(isclose(estimate / minutes, 1) for estimate in estimates):
            # Without a clock, objectives are in periods, which looks like periods of an hour.
            return minutes if result.start or minutes != _MINUTES_PER_HOUR else None
    return None


def _period_by_lengths(problem: ProblemData, clock: Clock, schedule: Schedule) -> int | None:
    """The period at which most batches last as long as the problem's durations say."""
    machines = {machine.name: machine for machine in problem.machines}
    votes: Counter[Fraction] = Counter()
    for batch in with_steps(problem, schedule.batches):
        if batch.machine in machines and batch.end > batch.start:
            steps = steps_in(problem, batch).values()
            durations = (problem.duration_of(step, machines[batch.machine]) or 0 for step in steps)
            if longest := max(durations, default=0):
                votes[Fraction(longest * clock.period_minutes, batch.end - batch.start)] += 1
    for minutes, count in votes.most_common(1):
        is_confirmed = count > 1 or minutes == clock.period_minutes  # One batch may be an edit.
        if is_confirmed and minutes.denominator == 1 and 2 * count > votes.total():
            return int(minutes)
    return None
