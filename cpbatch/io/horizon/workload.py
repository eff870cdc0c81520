"""A generous estimate of the makespan from the machines' workloads, to choose a horizon by.

It leaves room to run batches half full, and so to move them to cheaper hours. Times are minutes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from cpbatch.io.cells.time_values import time_values_in

Fields = dict[str, Any]  # A problem in its JSON form, but with `TimeValue`s for times.

_BATCH_SLACK = 2  # Batches are taken to be half full.
_SHIFT_SLACK = 3  # With shifts, machines are taken to work a third of the time.


def estimate_makespan(fields: Fields, start: int) -> float | Fraction:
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
    if any(machine.keys() & {"available", "loading"} for machine in fields["machines"]):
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
    if isinstance(limit := family.get("capacity"), dict):
        limit = limit.get(machine.get("name"), limit.get(machine.get("stage")))
    capacity = min(machine.get("capacity") or math.inf, limit or math.inf)
    return max(job.get("size", 1) / capacity, 1 / (machine.get("max_jobs") or math.inf))
