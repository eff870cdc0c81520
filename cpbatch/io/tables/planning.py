"""The start, end and period of a plan in clock time, and its fields in whole periods."""

import logging
import math
from collections import defaultdict
from datetime import tzinfo
from fractions import Fraction
from typing import Any

from cpbatch.checking.scoring import as_number
from cpbatch.io.prices.tariffs import Tariff, by_period
from cpbatch.io.tables.cells import CellError
from cpbatch.io.tables.columns import FROM, UNTIL
from cpbatch.io.tables.repeating import Repeating
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.times import (
    Span,
    TimeReader,
    in_periods,
    instant,
    local,
    map_spans,
    shown,
    spans_in,
    without_needless_zone,
)
from cpbatch.model.errors import InputError

log = logging.getLogger(__name__)

Fields = dict[str, Any]

DAY = 1440
_LONGEST_TAKEN_WHOLE = 14 * DAY  # Longer price files are cut to what the work needs.
_LONGEST_PLAN = 3 * 366 * DAY


def read_setting(times: TimeReader, name: str, value: Any) -> Span:
    try:
        return times.read(value, FROM if name == "start" else UNTIL)
    except CellError as error:
        cause = "needs a unit, as in 48h, or a date" if "no unit" in str(error) else error
        raise InputError(f'the {name} "{value}" {cause}.') from None


def to_periods(
    fields: Fields, settings: Settings, times: TimeReader, prices: Tariff | list[float] | None
) -> Fields:
    horizon = None if settings.horizon is None else read_setting(times, "horizon", settings.horizon)
    tariff, machines = prices if isinstance(prices, Tariff) else None, fields["machines"]
    repeats = any(
        isinstance(w, Repeating)
        for m in machines
        for f in ("available", "downtime")
        for w in m.get(f, ())
    )
    if not times.has_clock:
        if repeats:
            raise InputError("shifts need clock time; give --start, and units for the durations.")
        return map_spans(
            fields | {"horizon": horizon, "prices": prices}, lambda span: as_number(span.amount)
        )
    if isinstance(prices, list) and not times.period_minutes:
        raise InputError('prices without times need the setting "period_minutes".')
    start = _start(fields, settings, times, tariff)
    if settings.timezone is None and times.has_local_times:
        if tariff and tariff.has_own_zone:
            raise InputError(
                "the prices have a time zone, and the other times do not; give --timezone."
            )
        log.info("No time zone is given, so times are read as UTC, without daylight saving.")
    end = None if horizon is None else start + in_periods(horizon, start, 1)
    if end is None and (tariff or repeats):
        end = default_end(fields, start, tariff, times.zone)
    if end is not None and not 0 < end - start <= _LONGEST_PLAN:
        raise InputError(
            f"the horizon must lie after the start, {shown(start, times.zone)}, by 3 years at most."
        )
    for machine in machines if end and repeats else ():
        for field in machine.keys() & {"available", "downtime"}:
            machine[field] = _unrolled(machine[field], field, start, end or 0, times.zone)

    steps = tariff.steps(start, end) if tariff and end else []
    spans = spans_in(fields)
    given = [in_periods(span, start, 1) for span in spans] + [until - start for until, _ in steps]
    period = times.period_minutes or math.gcd(*given, (end or start) - start) or 1
    if rounded := sum(bool((span.amount - start * span.is_instant) % period) for span in spans):
        log.info(
            "%d times were rounded to the period of %d min, each to the safe side.", rounded, period
        )
    fields = map_spans(fields, lambda span: in_periods(span, start, period))
    begins = without_needless_zone(local(start, times.zone)).isoformat()
    fields["clock"] = {
        "start": begins,
        "timezone": settings.timezone or "UTC",
        "period_minutes": period,
    }
    if tariff:
        return fields | {"prices": by_period(steps, start, period)}
    return fields | {"prices": prices, "horizon": end and (end - start) // period}


def _start(fields: Fields, settings: Settings, times: TimeReader, tariff: Tariff | None) -> int:
    if settings.start is not None:
        if not (span := read_setting(times, "start", settings.start)).is_instant:
            raise InputError(f'the start "{settings.start}" must be a date and time.')
        return math.ceil(span.amount)
    ready = [
        job["release"].amount
        for job in fields["jobs"]
        if "release" in job and job["release"].is_instant
    ]
    choices = [math.floor(min(ready))] if ready else []
    if (
        tariff
        and tariff.first is not None
        and (ready or tariff.last - tariff.first <= _LONGEST_TAKEN_WHOLE)
    ):
        choices.append(tariff.first)
    if not choices and (tariff or any(span.is_instant for span in spans_in(fields))):
        raise InputError("nothing says when the plan starts; give --start.")
    start = max(choices, default=0)
    log.info("The plan starts at %s; --start changes that.", shown(start, times.zone))
    return start


def default_end(fields: Fields, start: int, tariff: Tariff | None, zone: tzinfo) -> int:
    """The end of the prices if it is near, or else a day more than half-full batches take."""
    if tariff and tariff.first is not None and tariff.last - start <= _LONGEST_TAKEN_WHOLE:
        return max(tariff.last, start + 1)
    families = {family.get("name"): family for family in fields.get("families", ())}
    loads: dict[int, float] = defaultdict(float)
    for job in fields["jobs"]:
        family = families.get(job.get("family"), {})
        duration = max(
            (span.amount for span in spans_in(job.get("duration", family.get("duration")))),
            default=0,
        )
        able = [
            (at, m)
            for at, m in enumerate(fields["machines"])
            if job.get("family") in m.get("families", [job.get("family")])
        ]
        carriers, stages = (
            job.get("quantity", 1) / (family.get("carrier_size") or 1),
            len(fields["stages"] or [None]),
        )
        for at, machine in able:
            room = min(machine.get("capacity") or math.inf, family.get("capacity") or math.inf)
            share = max(job.get("size", 1) / room, 1 / (machine.get("max_jobs") or math.inf))
            loads[at] += min(1, 2 * share) * max(1, carriers) * duration * stages / len(able)
    ready = (in_periods(job["release"], start, 1) for job in fields["jobs"] if "release" in job)
    longest = max((span.amount for span in spans_in(fields) if not span.is_instant), default=0)
    shifts = 3 if any("available" in machine for machine in fields["machines"]) else 1
    needed = (
        max(0, *ready, 0)
        + shifts * max(loads.values(), default=0)
        + longest * len(fields["stages"] or [None])
    )
    end = start + DAY * (1 + math.ceil(needed / DAY))
    end = min(end, tariff.last) if tariff and tariff.first is not None else end
    log.info("The plan ends at %s; --horizon changes that.", shown(end, zone))
    return end


def _unrolled(
    windows: list[Any], field: str, start: int, end: int, zone: tzinfo
) -> list[list[Span]]:
    """Each repeat of a shift as a window. Shifts that touch are one window."""
    merge_phases: list[list[Fraction]] = []
    shifts = (
        w.between(local(start, zone), local(end, zone)) for w in windows if isinstance(w, Repeating)
    )
    for opens, closes in sorted(
        (instant(a, zone), instant(b, zone)) for shift in shifts for a, b in shift
    ):
        if merge_phases and opens <= merge_phases[-1][1]:
            merge_phases[-1][1] = max(merge_phases[-1][1], closes)
        elif closes > start and opens < end:
            merge_phases.append([max(Fraction(start), opens), closes])
    inwards = field == "available"
    spans = [
        [Span(a, True, inwards), Span(min(Fraction(end), b), True, not inwards)]
        for a, b in merge_phases
    ]
    return [window for window in windows if not isinstance(window, Repeating)] + spans
