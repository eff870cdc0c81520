"""When a plan in clock time starts and ends: by the user's settings, or else by a heuristic.

The start defaults to the first release. An end is needed to lay out prices and shifts. It defaults
to the end of a short price file, and otherwise to a generous estimate of the makespan. Each default
is logged with the flag that changes it. All times here are in minutes, and points in time are in
epoch minutes (since 1970).
"""

import logging
import math
from collections import defaultdict
from datetime import tzinfo
from fractions import Fraction
from typing import Any

from cpbatch.io.prices.tariffs import PriceSeries, Tariff
from cpbatch.io.tables.cells import CellError
from cpbatch.io.tables.columns import CellType
from cpbatch.io.tables.datetimes import DAY, format_local_time
from cpbatch.io.tables.time_values import TimeParser, TimeValue, time_values_in
from cpbatch.model.errors import InputError

log = logging.getLogger(__name__)

Fields = dict[str, Any]  # A problem in its JSON form, but with `TimeValue`s for times.

_SHORT_PRICE_SERIES = 14 * DAY  # Up to this length, a price file is taken to define the plan.
_BATCH_SLACK = 2  # The estimate takes batches to be half full.
_SHIFT_SLACK = 3  # With shifts, it takes machines to work a third of the time.
_SPARE_DAYS = 1  # Added to the estimate.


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
        cause = "needs a unit, as in 48h, or a date" if "no unit" in str(error) else error
        raise InputError(f'the {name} "{value}" {cause}.') from None


def default_start(fields: Fields, tariff: Tariff | None, zone: tzinfo) -> int:
    """The first dated release, but not before the prices begin.

    Without such a release, a short price series gives the start. If nothing has a date, any start
    will do, and it is 0.
    """
    releases = [job["release"] for job in fields["jobs"] if "release" in job]
    dated_releases = [release.amount for release in releases if release.is_absolute]
    earliest_starts = [math.floor(min(dated_releases))] if dated_releases else []
    if isinstance(tariff, PriceSeries) and (
        dated_releases or tariff.end - tariff.start <= _SHORT_PRICE_SERIES
    ):
        earliest_starts.append(tariff.start)
    if not earliest_starts and (tariff or any(time.is_absolute for time in time_values_in(fields))):
        raise InputError("nothing says when the plan starts; give --start.")
    start = max(earliest_starts, default=0)
    log.info("The plan starts at %s; --start changes that.", format_local_time(start, zone))
    return start


def default_end(fields: Fields, start: int, tariff: Tariff | None, zone: tzinfo) -> int:
    """The end of the prices if it is near. Otherwise whole days that should hold all the work."""
    if isinstance(tariff, PriceSeries) and tariff.end - start <= _SHORT_PRICE_SERIES:
        return max(tariff.end, start + 1)
    end = start + DAY * (_SPARE_DAYS + math.ceil(_estimate_makespan(fields, start) / DAY))
    if isinstance(tariff, PriceSeries):
        end = min(end, tariff.end)
    log.info("The plan ends at %s; --horizon changes that.", format_local_time(end, zone))
    return end


def _estimate_makespan(fields: Fields, start: int) -> float | Fraction:
    """The last release, plus the largest workload, plus the longest length of time at each stage.

    This is no upper bound: the work may not fit.
    """
    stage_count = len(fields["stages"]) if fields["stages"] else 1
    workload = _largest_workload(fields, stage_count)
    if any("available" in machine for machine in fields["machines"]):
        workload *= _SHIFT_SLACK
    releases = [job["release"] for job in fields["jobs"] if "release" in job]
    last_release = max([0, *(release.in_whole_minutes(start) for release in releases)])
    lengths = (time.amount for time in time_values_in(fields) if not time.is_absolute)
    return last_release + workload + max(lengths, default=0) * stage_count


def _largest_workload(fields: Fields, stage_count: int) -> float:
    """The minutes of work on the busiest machine.

    A job costs its share of a batch, and is spread evenly over the machines that run its family.
    """
    families = {family.get("name"): family for family in fields.get("families", ())}
    workloads: dict[int, float] = defaultdict(float)
    for job in fields["jobs"]:
        family = families.get(job.get("family"), {})
        durations = time_values_in(job.get("duration", family.get("duration")))
        duration = max((time.amount for time in durations), default=0)
        carriers = max(1, job.get("quantity", 1) / (family.get("carrier_size") or 1))
        eligible = {
            index: machine
            for index, machine in enumerate(fields["machines"])
            if "families" not in machine or job.get("family") in machine["families"]
        }
        for index, machine in eligible.items():
            capacity = min(machine.get("capacity") or math.inf, family.get("capacity") or math.inf)
            share = max(job.get("size", 1) / capacity, 1 / (machine.get("max_jobs") or math.inf))
            batches = min(1, _BATCH_SLACK * share) * carriers
            workloads[index] += batches * duration * stage_count / len(eligible)
    return max(workloads.values(), default=0)
