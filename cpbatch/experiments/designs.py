"""The papers' factorial designs of experiments, and their generators of random problems.

A design lists its factors, each with the levels that the paper tried. Its generator draws one
problem for one level of each factor. There are three generators:

- Rocholl, Mönch and Fowler (2018 and 2020): parallel batch machines under time-of-use prices.
- Mönch and Almeder: parallel batch machines, for weighted tardiness.
- Liu, Li, Lu and Gong: flow shops in which some stages batch.

`docs/papers.md` lists the choices made where a paper is silent. Changing the order of the random
draws changes every problem.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.random import Generator

Fields = dict[str, Any]  # Those of a `Problem`, or of one of its records.
Levels = Mapping[str, Any]  # One level for each factor.

# Rocholl et al. The durations also serve for Mönch and Almeder.
_DURATIONS = [2, 4, 10, 16, 20]  # Of a family, in periods.
_DURATION_PROBABILITIES = [0.2, 0.2, 0.3, 0.2, 0.1]
_MAX_WEIGHT = 5
_HORIZON_FACTOR = 1.5  # Times the makespan of first-fit batches.
_TARIFFS = {  # Pairs of (sixths of the horizon, the price before then). 7 is past the end.
    "winter": [(3, 10), (7, 8)],
    "summer": [(2, 10), (3, 9), (5, 8), (7, 9)],
}

# Liu et al.
_BATCH_STAGE_PROBABILITY = 0.5
_MIN_MACHINES = 2  # In a stage.
_CAPACITY_RANGE = (10, 15)  # Of a batch machine.
_SIZE_RANGE = (1, 10)  # Of a job.
_DURATION_RANGE = (1, 30)  # Of a job on a machine, in periods.
_POWER = {"power": 0, "power_per_job": 4, "idle_power": 1}  # Of every machine.


class Design(NamedTuple):
    factors: Mapping[str, Sequence[Any]]  # By factor, the paper's levels.
    replicates: int  # Problems for each combination of levels.
    draw: Callable[[Generator, Levels], Fields]  # The generator.
    includes: Callable[[Levels], bool] = lambda _: True  # Whether the paper has a combination.


def _uniform_int(rng: Generator, low: int, high: float) -> int:
    """From `low` to `high` rounded up, both included. A float's error does not round it up."""
    return int(rng.integers(low, math.ceil(round(high, 9)) + 1))


def _draw_families(rng: Generator, count: int) -> list[Fields]:
    durations = rng.choice(_DURATIONS, count, p=_DURATION_PROBABILITIES).tolist()
    return [
        {"name": f"F{family + 1}", "duration": duration}
        for family, duration in enumerate(durations)
    ]


def _identical_machines(count: int, **fields: int) -> list[Fields]:
    return [{"name": f"M{machine + 1}", **fields} for machine in range(count)]


def _draw_rocholl(rng: Generator, levels: Levels) -> Fields:
    """`alpha` spreads the releases, and `beta` the time from release to due date.

    Both are shares of the work: about how long one machine would take for all jobs. Without `alpha`
    all jobs are released at 0, and without `beta` all are due then.
    """
    families = _draw_families(rng, levels["families"])
    largest_size = levels.get("largest_size", 1)
    per_family = levels.get("jobs_per_family") or max(1, levels["jobs"] // levels["families"])
    jobs_per_batch = levels["capacity"] / ((1 + largest_size) / 2)
    work = per_family * sum(family["duration"] for family in families) / jobs_per_batch
    jobs: list[Fields] = []
    for family in families:
        for _ in range(per_family):
            job: Fields = {"name": f"J{len(jobs) + 1}", "family": family["name"], "due": 0}
            job["release"] = _uniform_int(rng, 0, levels.get("alpha", 0) * work)
            job["size"] = _uniform_int(rng, 1, largest_size)
            job["weight"] = _uniform_int(rng, 1, _MAX_WEIGHT)
            if "beta" in levels:
                job["due"] = job["release"] + _uniform_int(rng, 0, levels["beta"] * work)
            jobs.append(job)
    horizon = math.ceil(_HORIZON_FACTOR * _first_fit_makespan(families, jobs, levels))
    return {
        "machines": _identical_machines(levels["machines"], capacity=levels["capacity"]),
        "families": families,
        "jobs": jobs,
        "prices": tariff(levels["tariff"], horizon),
    }


def tariff(season: str, horizon: int) -> list[int]:
    """The price in each period: equation (27) of the 2020 paper, which counts periods from 1."""
    return [
        next(price for sixths, price in _TARIFFS[season] if 6 * period < sixths * horizon)
        for period in range(1, horizon + 1)
    ]


@dataclass
class _Batch:
    family: str  # Its name.
    load: int = 0  # The total size of its jobs.
    release: int = 0  # The latest of its jobs', in periods.


def _first_fit_makespan(families: Sequence[Fields], jobs: Sequence[Fields], levels: Levels) -> int:
    """Batch the jobs by first fit, and list-schedule the batches; both in order of release."""
    batches: list[_Batch] = []
    for job in sorted(jobs, key=lambda job: job["release"]):
        max_load = levels["capacity"] - job["size"]
        batch = next((b for b in batches if b.family == job["family"] and b.load <= max_load), None)
        if batch is None:
            batch = _Batch(job["family"])
            batches.append(batch)
        batch.load += job["size"]
        batch.release = job["release"]
    duration = {family["name"]: family["duration"] for family in families}
    free_at = [0] * levels["machines"]
    for batch in sorted(batches, key=lambda batch: batch.release):
        machine = free_at.index(min(free_at))
        free_at[machine] = max(free_at[machine], batch.release) + duration[batch.family]
    return max(free_at)


def _draw_moench_almeder(rng: Generator, levels: Levels) -> Fields:
    """`batch` is the most jobs in a batch. `tardy` (T) and `range` (R) set the due dates.

    Their mean is 1 - T times the work of one machine, and they lie within R / 2 times that of it.
    """
    families = _draw_families(rng, levels["families"])
    count = levels["jobs"]
    family_of = [families[job * len(families) // count] for job in range(count)]
    work = sum(family["duration"] for family in family_of) / (levels["machines"] * levels["batch"])
    mean_due = (1 - levels["tardy"]) * work
    half_range = levels["range"] / 2
    jobs = [
        {
            "name": f"J{job + 1}",
            "family": family["name"],
            "weight": round(rng.random(), 3),
            "due": round(mean_due * rng.uniform(1 - half_range, 1 + half_range)),
        }
        for job, family in enumerate(family_of)
    ]
    machines = _identical_machines(levels["machines"], max_jobs=levels["batch"])
    return {"machines": machines, "families": families, "jobs": jobs}


def _draw_liu(rng: Generator, levels: Levels) -> Fields:
    """A stage has up to `most_machines`, which all batch or all take one job at a time."""
    stages = [f"S{stage + 1}" for stage in range(levels["stages"])]
    max_machines = levels["most_machines"]
    machines: list[Fields] = []
    for stage in stages:
        is_batch_stage = rng.random() < _BATCH_STAGE_PROBABILITY
        for position in range(_uniform_int(rng, min(_MIN_MACHINES, max_machines), max_machines)):
            machine: Fields = {"name": f"{stage}M{position + 1}", "stage": stage, **_POWER}
            if is_batch_stage:
                machine["capacity"] = _uniform_int(rng, *_CAPACITY_RANGE)
            else:
                machine["max_jobs"] = 1
            machines.append(machine)
    jobs = [
        {
            "name": f"J{job + 1}",
            "size": _uniform_int(rng, *_SIZE_RANGE),
            "duration": {m["name"]: _uniform_int(rng, *_DURATION_RANGE) for m in machines},
        }
        for job in range(levels["jobs"])
    ]
    return {"stages": stages, "machines": machines, "jobs": jobs}


def _is_in_special_design(levels: Levels) -> bool:
    """The paper has 20 jobs in each of two families, or 30 in each of three but no capacity 2."""
    families = levels["families"]
    return levels["jobs_per_family"] == 10 * families and (families, levels["capacity"]) != (3, 2)


# The order of a design's factors is that of the levels in its problems' names.
DESIGNS = {
    "rocholl-small": Design(
        factors={
            "families": [2, 3],
            "capacity": [4],
            "jobs_per_family": [5],
            "machines": [2],
            "largest_size": [3],
            "alpha": [0.25, 0.5],
            "beta": [0.25, 0.5],
            "tariff": ["winter", "summer"],
        },
        replicates=5,
        draw=_draw_rocholl,
    ),
    "rocholl-special": Design(
        factors={
            "families": [2, 3],
            "jobs_per_family": [20, 30],
            "capacity": [2, 4, 8],
            "machines": [2, 5],
            "tariff": ["winter", "summer"],
        },
        replicates=2,
        draw=_draw_rocholl,
        includes=_is_in_special_design,
    ),
    "rocholl-large": Design(
        factors={
            "families": [3, 6],
            "jobs_per_family": [20, 30, 40],
            "capacity": [25],
            "machines": [2, 5],
            "largest_size": [5, 12, 24],
            "alpha": [0.25, 0.5],
            "beta": [0.25, 0.5],
            "tariff": ["winter", "summer"],
        },
        replicates=2,
        draw=_draw_rocholl,
    ),
    "rocholl-2018-small": Design(
        factors={
            "families": [2],
            "capacity": [3, 4],
            "jobs_per_family": [5],
            "machines": [2],
            "largest_size": [3],
            "alpha": [0.25, 0.5],
            "tariff": ["winter", "summer"],
        },
        replicates=5,
        draw=_draw_rocholl,
    ),
    "rocholl-2018-special": Design(
        factors={
            "families": [3, 5],
            "jobs": [90],
            "capacity": [4, 8],
            "machines": [2, 3],
            "tariff": ["winter", "summer"],
        },
        replicates=5,
        draw=_draw_rocholl,
    ),
    "moench-almeder": Design(
        factors={
            "jobs": [180, 240, 300],
            "families": [3],
            "batch": [4, 8],
            "machines": [3, 4, 5, 6],
            "range": [0.5, 2.5],
            "tardy": [0.3, 0.6],
        },
        replicates=5,
        draw=_draw_moench_almeder,
    ),
    "liu": Design(
        factors={"jobs": [20, 30, 40, 50, 60], "stages": [3, 4, 5], "most_machines": [3, 4, 5]},
        replicates=1,
        draw=_draw_liu,
    ),
}
