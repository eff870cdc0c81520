"""When a plan in clock time starts and ends: by the user's settings, or else by a heuristic.

The start defaults to the first release. An end is needed to lay out prices and shifts. It defaults
to the end of a short price file, and otherwise to whole days that hold the work and the due dates.
Each default is noted with the flag that changes it. All times here are in minutes, and points in
time are in epoch minutes (since 1970).
"""

import math
from collections.abc import Callable
from datetime import tzinfo
from fractions import Fraction
from typing import Any

from cpbatch.io.cells.basic import CellError
from cpbatch.io.cells.datetimes import DAY, format_local_time
from cpbatch.io.cells.time_values import NO_UNIT, TimeParser, TimeValue, time_values_in
from cpbatch.io.horizon.calendars import Calendar, recurs
from cpbatch.io.horizon.list_schedule import ListSchedule
from cpbatch.io.horizon.workload import Fields, estimate_makespan
from cpbatch.io.notes import note
from cpbatch.io.prices.tariffs import PriceSeries, Tariff
from cpbatch.io.tables.columns import CellType
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_PLAN_MINUTES
from cpbatch.model.problem import ProblemData
from cpbatch.model.provenance import AssumedHorizon

_SHORT_PRICE_SERIES = 14 * DAY  # Up to this length, a price file is taken to define the plan.
_SPARE_DAYS = 1  # Added to the estimate from the workload.
_WEEK = 7 * DAY
# A due date or a window that lies further off is taken for "some day", and is not covered.
_MAX_REACH = 366 * DAY
_MAX_REACH_PERIODS = 100_000


def parse_start(start: Any, time_parser: TimeParser) -> int:
    """The user's start, rounded up to a whole epoch minute."""
    time = _parse_setting("start", start, CellType.EARLIEST_TIME, time_parser)
    if not time.is_absolute:
        raise InputError(f'the start "{start}" must be a date and time.')
    return math.ceil(time.amount)


def parse_horizon(horizon: Any, time_parser: TimeParser) -> TimeValue:
    return _parse_setting("horizon", horizon, CellType.LATEST_TIME, time_parser)


def _parse_setting(
    name: str, value: Any, cell_type: CellType, time_parser: TimeParser
) -> TimeValue:
    try:
        return time_parser.parse(value, cell_type)
    except CellError as error:
        # A cell's advice is to put the unit in the header, but a setting has no header.
        cause = "needs a unit, as in 48h, or a date" if str(error) == NO_UNIT else error
        raise InputError(f'the {name} "{value}" {cause}.') from None


def default_start(fields: Fields, tariff: Tariff | None, zone: tzinfo) -> int | None:
    """The first dated release, but not before the prices begin.

    Without such a release, a short price series gives the start. If nothing has a date, any start
    will do, and it is 0. Otherwise there is none.
    """
    releases = [job["release"] for job in fields["jobs"] if "release" in job]
    dated_releases = [release.amount for release in releases if release.is_absolute]
    earliest_starts = [math.floor(min(dated_releases))] if dated_releases else []
    if isinstance(tariff, PriceSeries) and (
        dated_releases or tariff.end - tariff.start <= _SHORT_PRICE_SERIES
    ):
        earliest_starts.append(tariff.start)
    if not earliest_starts and (tariff or any(time.is_absolute for time in time_values_in(fields))):
        return None
    start = max(earliest_starts, default=0)
    note(f"The plan starts at {format_local_time(start, zone)}; --start changes that.")
    return start


def default_end(
    fields: Fields,
    unlimited: Callable[[], ProblemData],
    start: int,
    tariff: Tariff | None,
    zone: tzinfo,
) -> tuple[int, AssumedHorizon | None]:
    """The end, and what it assumes; which is nothing, if no horizon could hold a schedule.

    `unlimited` builds the problem without prices, shifts or a horizon.
    """
    prices_end = tariff.end if isinstance(tariff, PriceSeries) else math.inf
    is_hopeless = False
    if prices_end - start <= _SHORT_PRICE_SERIES:
        end = max(int(prices_end), start + 1)
    else:
        calendars = [Calendar(machine, start, zone) for machine in fields["machines"]]
        schedule = ListSchedule(problem := unlimited(), calendars)
        days = max(
            _SPARE_DAYS + math.ceil(max(0, estimate_makespan(fields, start)) / DAY),
            math.ceil(_time_needed(problem, schedule, fields) / DAY),
        )
        end, is_hopeless = int(min(start + DAY * days, prices_end)), schedule.is_hopeless
    if end - start > MAX_PLAN_MINUTES:
        raise InputError("the work seems to take over 3 years; check its times, or give --horizon.")
    reason = "with the prices, " * (end == prices_end)
    note(f"The plan ends {reason}at {format_local_time(end, zone)}; --horizon changes that.")
    with_shifts = (m.get("name", "") for m in fields["machines"] if recurs(m, ["available"]))
    lowest_price = tariff.lowest_price(start) if tariff else Fraction()
    assumed = AssumedHorizon(end == prices_end, lowest_price, frozenset(with_shifts))
    return end, None if is_hopeless else assumed


def _time_needed(problem: ProblemData, schedule: ListSchedule, fields: Fields) -> float:
    """The minutes that hold a list schedule, and the dates until which waiting may pay."""
    period = problem.clock.period_minutes if problem.clock else 1
    steps = (step for route in problem.routes.values() for step in route)
    has_calendars = any(m.get("available") or m.get("downtime") for m in fields["machines"])
    # A queue-time limit may have to wait for a week's only pair of windows that is close enough.
    is_tied = has_calendars and any(step.max_wait is not None for step in steps)
    dates = [time for job in problem.jobs for time in (job.due, job.deadline) if time is not None]
    window_ends = [end for machine in problem.machines for _, end in machine.available or ()]
    reach = min(_MAX_REACH // period, _MAX_REACH_PERIODS)
    covered = [date for date in (*dates, *window_ends) if date <= reach]
    if not schedule.is_complete:  # A better schedule may need every window that there is.
        covered += [end for end in window_ends if end * period <= MAX_PLAN_MINUTES]
    slack = _WEEK * (is_tied or schedule.may_need_other_order)
    return max(schedule.makespan + slack, period * max(covered, default=0))
