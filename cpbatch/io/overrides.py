"""Replacing the start, time zone, horizon and prices of a problem that is in periods already.

The length of a period stays, and so does every time in periods: a new start moves them all. With
a clock, prices that end before the horizon are followed by estimates.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.cells.datetimes import to_local_time
from cpbatch.io.cells.time_values import TimeParser, TimeValue
from cpbatch.io.horizon.start_and_end import (
    dated_if_outlasted,
    default_end,
    parse_horizon,
    parse_start,
)
from cpbatch.io.horizon.work import Work
from cpbatch.io.prices.estimates import plan_segments, price_provenance
from cpbatch.io.prices.price_files import read_price_file
from cpbatch.io.prices.tariffs import Tariff, prices_by_period
from cpbatch.io.tables.columns import WINDOW_FIELDS
from cpbatch.io.tables.settings import Settings
from cpbatch.io.text import prefixing_errors
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, with_provenance


def overridden(problem: ProblemData, settings: Settings) -> ProblemData:
    fields, clock, assumed = problem.to_dict(), problem.clock, None
    known: dict[str, Any] = {}
    if clock:
        settings = settings.model_copy(update={"timezone": settings.timezone or clock.timezone})
        period_minutes = clock.period_minutes
        time_parser = TimeParser(
            settings.zone, settings.date_order, has_clock=True, period_minutes=period_minutes
        )
        start = parse_start(settings.start or clock.start, time_parser)
        fields["clock"]["start"] = to_local_time(start, settings.zone).isoformat()
        fields["clock"]["timezone"] = settings.timezone
    else:
        _refuse_clock_settings(settings)
        settings = settings.model_copy(update={"timezone": None})  # It may be empty text.
        start, period_minutes = 0, 1  # With these, converting to periods changes nothing.
        time_parser = TimeParser(
            settings.zone, settings.date_order, has_clock=False, period_minutes=None
        )
    if settings.horizon is not None:
        horizon = parse_horizon(settings.horizon, time_parser)
        fields["horizon"] = horizon.in_periods(start, period_minutes)
    prices = read_price_file(settings.prices, settings) if settings.prices else fields.get("prices")
    if isinstance(prices, Tariff) and clock is None:
        raise InputError(f'{settings.prices}: prices by time need a problem that has a "clock".')
    # The file's own prices imply its horizon, which only other prices without times replace.
    is_replaced = settings.prices and isinstance(prices, list)
    periods = fields.get("horizon", None if is_replaced else problem.end)
    end = None if periods is None else start + periods * period_minutes
    timed = _with_time_values(fields, start, period_minutes)
    work = Work(timed, lambda: problem, start, settings.zone)
    if isinstance(prices, list) and clock:
        prices = dated_if_outlasted(prices, work, period_minutes, end)
    if isinstance(tariff := prices, Tariff):
        if end is None or not periods:
            end, assumed = default_end(work, tariff)
        prices = prices_by_period(plan_segments(tariff, start, end), start, period_minutes)
        known = price_provenance(tariff, start, period_minutes, len(prices))
    with prefixing_errors("with these flags"):
        changed = validated(fields | {"prices": prices})
    return with_provenance(changed, assumed_horizon=assumed, **known)


def _refuse_clock_settings(settings: Settings) -> None:
    """For a problem that has no clock."""
    if settings.start or settings.timezone:
        raise InputError(
            '--start and --timezone need a problem that has a "clock", with its "period_minutes".'
        )
    if settings.horizon is not None and not str(settings.horizon).isdecimal():
        raise InputError(
            f'the horizon "{settings.horizon}" must be whole periods: there is no "clock".'
        )


def _with_time_values(fields: Mapping[str, Any], start: int, period_minutes: int) -> dict[str, Any]:
    """The fields that `Work` needs, with their times as it expects them."""

    def to_time_value(periods: Any) -> Any:
        if isinstance(periods, dict):
            return {name: to_time_value(each) for name, each in periods.items()}
        return TimeValue(Fraction(periods * period_minutes), is_absolute=False, rounds_up=True)

    def converted(entry: dict[str, Any]) -> dict[str, Any]:
        times = entry.keys() & {"release", "duration", "min_wait"}
        steps = {"steps": [converted(step) for step in entry["steps"]]} if "steps" in entry else {}
        return entry | steps | {field: to_time_value(entry[field]) for field in times}

    def with_windows(machine: dict[str, Any]) -> dict[str, Any]:
        return machine | {
            field: [[instant(period) for period in window] for window in machine[field]]
            for field in machine.keys() & WINDOW_FIELDS
        }

    def instant(period: int) -> TimeValue:
        return TimeValue(
            Fraction(start + period * period_minutes), is_absolute=True, rounds_up=True
        )

    return {
        "stages": fields.get("stages"),
        "machines": [with_windows(machine) for machine in fields["machines"]],
        "jobs": [converted(job) for job in fields["jobs"]],
        "families": [converted(family) for family in fields.get("families", ())],
    }
