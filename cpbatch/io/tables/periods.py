"""Reading tables, part 4 of 4: clock times become whole periods.

Once the plan's start and end are known (see `io/horizon/`), recurring shifts are expanded into
dated windows and the tariff is cut to the plan. Unless the user sets the length of a period, it is
the greatest common divisor of all times, in minutes. That is the coarsest grid that loses nothing,
and so gives the solvers the fewest periods.
"""

import math
from collections.abc import Sequence
from datetime import UTC
from functools import partial
from typing import NoReturn

from cpbatch.checking.validation import validated
from cpbatch.io.cells.datetimes import (
    drop_zone_if_unambiguous,
    format_local_time,
    to_local_time,
)
from cpbatch.io.cells.time_values import TimeParser, map_time_values, time_values_in
from cpbatch.io.horizon.calendars import laid_out, recurs
from cpbatch.io.horizon.start_and_end import (
    dated_if_outlasted,
    default_end,
    default_start,
    parse_horizon,
    parse_start,
)
from cpbatch.io.horizon.work import Work
from cpbatch.io.horizon.workload import Fields
from cpbatch.io.notes import note, warn
from cpbatch.io.prices.estimates import plan_segments, price_provenance
from cpbatch.io.prices.tariffs import Prices, PriceSegment, PriceSeries, Tariff, prices_by_period
from cpbatch.io.tables.columns import WINDOW_FIELDS
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_PLAN_MINUTES, MAX_TIME
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData, with_provenance


def problem_in_periods(
    fields: Fields, settings: Settings, time_parser: TimeParser, prices: Prices | None
) -> ProblemData:
    """The validated problem, with its clock, horizon and prices."""
    horizon = None if settings.horizon is None else parse_horizon(settings.horizon, time_parser)
    has_shifts = any(map(recurs, fields["machines"]))
    has_optional_jobs = any(job.get("optional") for job in fields["jobs"])
    if has_optional_jobs and horizon is None and not (prices or has_shifts):
        # Only those lots need a horizon, so it is to add no idle power.
        fields = fields | {"idle_until": fields["idle_until"] or "makespan"}
    if not time_parser.has_clock:  # The times are periods already.
        if has_shifts:
            raise InputError("shifts need clock time; give --start, and units for the durations.")
        numbers = fields | {"horizon": horizon, "prices": prices}
        numbers, assumed = map_time_values(numbers, lambda time: as_number(time.amount)), None
        if has_optional_jobs and horizon is None and prices is None:
            work = Work(fields, lambda: validated(numbers | {"horizon": MAX_TIME}), 0, UTC)
            numbers["horizon"], assumed = default_end(work, None)
        return with_provenance(validated(numbers), assumed_horizon=assumed)
    given_period = time_parser.period_minutes or 1
    if isinstance(prices, list) and not time_parser.period_minutes:
        raise InputError('prices without times need the setting "period_minutes".')

    zone = time_parser.zone
    start = _plan_start(
        fields, settings, time_parser, prices if isinstance(prices, Tariff) else None
    )
    work = Work(
        fields, partial(_without_limits, fields, settings, start), start, zone, given_period
    )
    end = None if horizon is None else start + horizon.in_whole_minutes(start)
    if isinstance(prices, list):
        prices = dated_if_outlasted(prices, work, given_period, end)
    tariff, assumed = prices if isinstance(prices, Tariff) else None, None
    if end is None and isinstance(prices, list):
        end = start + len(prices) * given_period if has_shifts else None
    elif end is None and (tariff or has_shifts or has_optional_jobs):  # Otherwise none is needed.
        end, assumed = default_end(work, tariff)
    if end is not None and not 0 < end - start <= MAX_PLAN_MINUTES:
        shown_start = format_local_time(start, zone)
        raise InputError(
            f"the horizon must lie after the start, {shown_start}, by 3 years at most."
        )

    if has_shifts and end:
        fields = fields | {"machines": [laid_out(m, start, end, zone) for m in fields["machines"]]}
    segments = plan_segments(tariff, start, end) if tariff and end else []
    period_minutes = settings.period_minutes or _longest_period(fields, start, end, segments)
    if count := sum(time.since(start) % period_minutes != 0 for time in time_values_in(fields)):
        period = f"the period of {period_minutes} min"
        note(f"{count} times were rounded to {period}, each to the safe side.")
    fields = _in_periods(fields, settings, start, period_minutes)
    if tariff:  # The number of prices implies the horizon.
        fields["prices"] = prices_by_period(segments, start, period_minutes)
    else:
        fields |= {"prices": prices, "horizon": end and (end - start) // period_minutes}
    known = price_provenance(tariff, start, period_minutes, len(fields["prices"] or ()))
    return with_provenance(validated(fields), assumed_horizon=assumed, **known)


def _without_limits(fields: Fields, settings: Settings, start: int) -> ProblemData:
    """The problem without prices, a horizon that binds, or any calendar that has shifts."""
    machines = [
        {
            name: value
            for name, value in m.items()
            if not (name in WINDOW_FIELDS and recurs(m, [name]))
        }
        for m in fields["machines"]
    ]
    fields = fields | {"machines": machines, "idle_until": None, "horizon": MAX_TIME}
    period_minutes = settings.period_minutes or _longest_period(fields, start)
    return validated(_in_periods(fields, settings, start, period_minutes))


def _in_periods(fields: Fields, settings: Settings, start: int, period_minutes: int) -> Fields:
    clock = {
        "start": drop_zone_if_unambiguous(to_local_time(start, settings.zone)).isoformat(),
        "timezone": settings.timezone or "UTC",
        "period_minutes": period_minutes,
    }
    return map_time_values(fields, lambda t: t.in_periods(start, period_minutes)) | {"clock": clock}


def _plan_start(
    fields: Fields, settings: Settings, time_parser: TimeParser, tariff: Tariff | None
) -> int:
    """In epoch minutes. All dates are parsed by now, so a missing time zone is reported here."""
    if settings.start is None:
        if (start := default_start(fields, tariff, time_parser.zone)) is None:
            _refuse_missing_start(fields, settings)
    else:
        start = parse_start(settings.start, time_parser)
    if settings.timezone is None and time_parser.has_seen_zoneless_date:
        if isinstance(tariff, PriceSeries) and tariff.file_has_zone:
            raise InputError(
                "the prices have a time zone, and the other times do not; give --timezone."
            )
        note("No time zone is given, so times are read as UTC, without daylight saving.")
    elif settings.timezone is None and (
        any(map(recurs, fields["machines"])) or (tariff and not isinstance(tariff, PriceSeries))
    ):
        warn("No time zone is given, so shifts and tariff hours are in UTC; give --timezone.")
    return start


def _refuse_missing_start(fields: Fields, settings: Settings) -> NoReturn:
    """With the faults that the problem has whenever it starts."""
    faults = ["nothing says when the plan starts; give --start."]
    dates = (time.amount for time in time_values_in(fields) if time.is_absolute)
    try:
        _without_limits(fields | {"fixed": []}, settings, math.floor(min(dates, default=0)))
    except InputError as error:
        faults.append(str(error))
    raise InputError("\n".join(faults))


def _longest_period(
    fields: Fields, start: int, end: int | None = None, segments: Sequence[PriceSegment] = ()
) -> int:
    """The most minutes that divide every time."""
    minutes = [time.in_whole_minutes(start) for time in time_values_in(fields)]
    minutes += [segment.end - start for segment in segments]
    return math.gcd(*minutes, end - start if end else 0) or 1
