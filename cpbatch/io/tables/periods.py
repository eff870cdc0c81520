"""Reading tables, part 4 of 4: clock times become whole periods.

Once the plan's start and end are known (see `horizon.py`), recurring shifts are expanded into dated
windows and the tariff is cut to the plan. Unless the user sets the length of a period, it is the
greatest common divisor of all times, in minutes. That is the coarsest grid that loses nothing, and
so gives the solvers the fewest periods.
"""

import logging
import math
from collections.abc import Sequence
from datetime import tzinfo
from fractions import Fraction
from typing import Any

from cpbatch.io.prices.tariffs import Prices, PriceSegment, PriceSeries, Tariff, prices_by_period
from cpbatch.io.tables.columns import WINDOW_FIELDS
from cpbatch.io.tables.datetimes import (
    drop_zone_if_unambiguous,
    format_local_time,
    to_local_time,
)
from cpbatch.io.tables.horizon import (
    LONGEST_PLAN,
    Fields,
    default_end,
    default_start,
    parse_horizon,
    parse_start,
)
from cpbatch.io.tables.recurring_windows import RecurringWindow
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.time_values import TimeParser, TimeValue, map_time_values, time_values_in
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number

log = logging.getLogger(__name__)


def to_periods(
    fields: Fields, settings: Settings, time_parser: TimeParser, prices: Prices | None
) -> dict[str, Any]:
    """The problem's JSON form, with its clock, horizon and prices. It is not yet validated."""
    horizon = None if settings.horizon is None else parse_horizon(settings.horizon, time_parser)
    has_shifts = _has_recurring_windows(fields)
    if not time_parser.has_clock:  # The times are periods already.
        if has_shifts:
            raise InputError("shifts need clock time; give --start, and units for the durations.")
        fields = fields | {"horizon": horizon, "prices": prices}
        return map_time_values(fields, lambda time: as_number(time.amount))
    if isinstance(prices, list) and not time_parser.period_minutes:
        raise InputError('prices without times need the setting "period_minutes".')

    tariff = prices if isinstance(prices, Tariff) else None
    zone = time_parser.zone
    start = _plan_start(fields, settings, time_parser, tariff)
    end = None  # Without prices or shifts, a plan needs no end.
    if horizon is not None:
        end = start + horizon.in_whole_minutes(start)
    elif tariff or has_shifts:
        end = default_end(fields, start, tariff, zone)
    if end is not None and not 0 < end - start <= LONGEST_PLAN:
        shown_start = format_local_time(start, zone)
        raise InputError(
            f"the horizon must lie after the start, {shown_start}, by 3 years at most."
        )

    if has_shifts and end:
        _expand_recurring_windows(fields, start, end, zone)
    segments = tariff.segments(start, end) if tariff and end else []
    period_minutes = _choose_period(fields, segments, start, end, time_parser.period_minutes)
    fields = map_time_values(fields, lambda time: time.in_periods(start, period_minutes))
    fields["clock"] = {
        "start": drop_zone_if_unambiguous(to_local_time(start, zone)).isoformat(),
        "timezone": settings.timezone or "UTC",
        "period_minutes": period_minutes,
    }
    if tariff:  # The number of prices implies the horizon.
        return fields | {"prices": prices_by_period(segments, start, period_minutes)}
    return fields | {"prices": prices, "horizon": end and (end - start) // period_minutes}


def _plan_start(
    fields: Fields, settings: Settings, time_parser: TimeParser, tariff: Tariff | None
) -> int:
    """In epoch minutes. All dates are parsed by now, so a missing time zone is reported here."""
    if settings.start is None:
        start = default_start(fields, tariff, time_parser.zone)
    else:
        start = parse_start(settings.start, time_parser)
    if settings.timezone is None and time_parser.has_seen_zoneless_date:
        if isinstance(tariff, PriceSeries) and tariff.file_has_zone:
            raise InputError(
                "the prices have a time zone, and the other times do not; give --timezone."
            )
        log.info("No time zone is given, so times are read as UTC, without daylight saving.")
    return start


def _choose_period(
    fields: Fields, segments: Sequence[PriceSegment], start: int, end: int | None, given: int | None
) -> int:
    """The length of a period in minutes. Logs how many times do not fall on its grid."""
    times = time_values_in(fields)
    minutes = [time.in_whole_minutes(start) for time in times]
    minutes += [segment.end - start for segment in segments]
    if end:
        minutes.append(end - start)
    period_minutes = given or math.gcd(*minutes) or 1
    if rounded := sum(time.since(start) % period_minutes != 0 for time in times):
        message = "%d times were rounded to the period of %d min, each to the safe side."
        log.info(message, rounded, period_minutes)
    return period_minutes


def _has_recurring_windows(fields: Fields) -> bool:
    return any(
        isinstance(window, RecurringWindow)
        for machine in fields["machines"]
        for field in WINDOW_FIELDS
        for window in machine.get(field, ())
    )


def _expand_recurring_windows(fields: Fields, start: int, end: int, zone: tzinfo) -> None:
    """Replace each machine's recurring windows by their occurrences within the plan."""
    for machine in fields["machines"]:
        for field in machine.keys() & WINDOW_FIELDS:
            windows = machine[field]
            recurring = [window for window in windows if isinstance(window, RecurringWindow)]
            dated = [window for window in windows if not isinstance(window, RecurringWindow)]
            rounds_inwards = field == "available"  # To be safe, downtime is rounded outwards.
            machine[field] = dated + [
                [
                    TimeValue(opens, is_absolute=True, rounds_up=rounds_inwards),
                    TimeValue(closes, is_absolute=True, rounds_up=not rounds_inwards),
                ]
                for opens, closes in _merged_occurrences(recurring, start, end, zone)
            ]


def _merged_occurrences(
    windows: Sequence[RecurringWindow], start: int, end: int, zone: tzinfo
) -> list[tuple[Fraction, Fraction]]:
    """Cut to the plan. Shifts that touch are merged, so that a batch may run across the change."""
    occurrences = (times for window in windows for times in window.occurrences(start, end, zone))
    merged: list[list[Fraction]] = []
    for opens, closes in sorted(occurrences):
        if merged and opens <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], closes)
        elif closes > start and opens < end:
            merged.append([opens, closes])
    return [(max(Fraction(start), opens), min(Fraction(end), closes)) for opens, closes in merged]
