"""When a plan in clock time starts and ends: by the user's settings, or else by a heuristic.

The start defaults to the first release. An end is needed to lay out prices and shifts. It defaults
to the end of a short price file, and otherwise to a generous estimate of the makespan. Each default
is logged with the flag that changes it. All times here are in minutes, and points in time are in
epoch minutes (since 1970).
"""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping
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

LONGEST_PLAN = 3 * 366 * DAY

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
    end = start + DAY * (_SPARE_DAYS + math.ceil(max(0, _estimate_makespan(fields, start)) / DAY))
    if isinstance(tariff, PriceSeries):
        end = min(end, tariff.end)
    if end - start > LONGEST_PLAN:
        raise InputError("the work seems to take over 3 years; check its times, or give --horizon.")
    log.info("The plan ends at %s; --horizon changes that.", format_local_time(end, zone))
    return end


def _estimate_makespan(fields: Fields, start: int) -> float | Fraction:
    """The last release, plus the largest workload, plus the longest length of time at each stage.

    Routes add the longest that one lot takes for its steps and waits. This is no upper bound: the
    work may not fit.
    """
    stage_count = len(fields["stages"]) if fields["stages"] else 1
    families = {family.get("name"): family for family in fields.get("families", ())}
    workload = _largest_workload(fields, families, stage_count)
    workload += max(
        (_route_length(job, families, stage_count) for job in fields["jobs"]), default=0
    )
    if any("available" in machine for machine in fields["machines"]):
        workload *= _SHIFT_SLACK
    releases = [job["release"] for job in fields["jobs"] if "release" in job]
    last_release = max([0, *(release.in_whole_minutes(start) for release in releases)])
    lengths = (time.amount for time in time_values_in(fields) if not time.is_absolute)
    return last_release + workload + max(lengths, default=0) * stage_count


def _route_length(job: Fields, families: Mapping[str, Fields], stage_count: int) -> float:
    """The minutes of its steps and waits. With stages, only those of the waits."""
    length = _longest(job.get("min_wait")) * (stage_count - 1)
    for step in job.get("steps", ()):
        length += _longest(step.get("min_wait")) + _longest(_duration_of(step, families))
    return length


def _duration_of(step: Fields, families: Mapping[Any, Fields]) -> Any:
    return step.get("duration", families.get(step.get("family"), {}).get("duration"))


def _longest(times: Any) -> float:
    return float(max((time.amount for time in time_values_in(times)), default=0))


def _largest_workload(fields: Fields, families: Mapping[Any, Fields], stage_count: int) -> float:
    """The minutes of work on the busiest machine.

    A step costs its share of a batch, and is spread evenly over the machines that may run it.
    """
    workloads: dict[int, float] = defaultdict(float)
    for job in fields["jobs"]:
        steps = job.get("steps", [job])
        carrier_size = families.get(steps[0].get("family"), {}).get("carrier_size") or 1
        carriers = max(1, job.get("quantity", 1) / carrier_size)
        for step in steps:
            family, durations = families.get(step.get("family"), {}), _duration_of(step, families)
            eligible = {
                index: machine
                for index, machine in enumerate(fields["machines"])
                if "families" not in machine or step.get("family") in machine["families"]
                if step is job or _is_listed(machine, step, durations)
            }
            work = carriers * _longest(durations) * stage_count
            for index, machine in eligible.items():
                share = _share_of_batch(job, family, machine)
                workloads[index] += min(1, _BATCH_SLACK * share) * work / len(eligible)
    return max(workloads.values(), default=0)


def _is_listed(machine: Fields, step: Fields, durations: Any) -> bool:
    """Whether a route's step names the machine, where it names any."""
    name = machine.get("name")
    has_duration = not isinstance(durations, dict) or name in durations
    return has_duration and name in step.get("machines", [name])


def _share_of_batch(job: Fields, family: Fields, machine: Fields) -> float:
    capacity = min(machine.get("capacity") or math.inf, family.get("capacity") or math.inf)
    return max(job.get("size", 1) / capacity, 1 / (machine.get("max_jobs") or math.inf))
