"""The papers' designs of experiments: factors, and how one problem is drawn at given levels."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.random import Generator

Fields = dict[str, Any]
Levels = Mapping[str, Any]


class Design(NamedTuple):
    factors: Mapping[str, Sequence[Any]]
    replicates: int
    draw: Callable[[Generator, Levels], Fields]
    admits: Callable[[Levels], bool] = lambda _: True  # Applies to the paper's own levels.


def _whole(random: Generator, least: int, most: float) -> int:
    return int(random.integers(least, math.ceil(round(most, 9)) + 1))


def _families(random: Generator, count: int) -> list[Fields]:
    durations = random.choice([2, 4, 10, 16, 20], count, p=[0.2, 0.2, 0.3, 0.2, 0.1]).tolist()
    return [{"name": f"F{at + 1}", "duration": duration} for at, duration in enumerate(durations)]


def _rocholl(random: Generator, levels: Levels) -> Fields:
    """Without `alpha` all jobs are ready at 0, and without `beta` all are due then."""
    families, largest = _families(random, levels["families"]), levels.get("largest_size", 1)
    each = levels.get("jobs_per_family") or max(1, levels["jobs"] // levels["families"])
    mean_batch = levels["capacity"] / ((1 + largest) / 2)
    work = each * sum(family["duration"] for family in families) / mean_batch
    jobs: list[Fields] = []
    for family in families:
        for _ in range(each):
            release = _whole(random, 0, levels.get("alpha", 0) * work)
            jobs.append(
                {"name": f"J{len(jobs) + 1}", "family": family["name"], "release": release}
                | {"size": _whole(random, 1, largest), "weight": _whole(random, 1, 5)}
                | {
                    "due": release + _whole(random, 0, levels["beta"] * work)
                    if "beta" in levels
                    else 0
                }
            )
    horizon = math.ceil(1.5 * _first_fit_makespan(families, jobs, levels))
    machines = [
        {"name": f"M{at + 1}", "capacity": levels["capacity"]} for at in range(levels["machines"])
    ]
    prices = tariff(levels["tariff"], horizon)
    return {"machines": machines, "families": families, "jobs": jobs, "prices": prices}


def tariff(season: str, horizon: int) -> list[int]:
    """Equation (27) of the 2020 paper, which counts periods from 1."""
    steps = {"winter": [(3, 10), (7, 8)], "summer": [(2, 10), (3, 9), (5, 8), (7, 9)]}[season]
    periods = range(1, horizon + 1)
    return [next(price for sixths, price in steps if 6 * t < sixths * horizon) for t in periods]


def _first_fit_makespan(families: Sequence[Fields], jobs: Sequence[Fields], levels: Levels) -> int:
    batches: list[Fields] = []
    for job in sorted(jobs, key=lambda job: job["release"]):
        room = levels["capacity"] - job["size"]
        batch = next(
            (b for b in batches if b["family"] == job["family"] and b["load"] <= room), None
        )
        if batch is None:
            batches.append(batch := {"family": job["family"], "load": 0})
        batch.update(load=batch["load"] + job["size"], ready=job["release"])
    free, duration = [0] * levels["machines"], {f["name"]: f["duration"] for f in families}
    for batch in sorted(batches, key=lambda batch: batch["ready"]):
        free[free.index(min(free))] = max(min(free), batch["ready"]) + duration[batch["family"]]
    return max(free)


def _moench_almeder(random: Generator, levels: Levels) -> Fields:
    families = _families(random, levels["families"])
    owners = [families[at * len(families) // levels["jobs"]] for at in range(levels["jobs"])]
    work = sum(family["duration"] for family in owners) / (levels["machines"] * levels["batch"])
    mean, half = (1 - levels["tardy"]) * work, levels["range"] / 2
    jobs = [
        {"name": f"J{at + 1}", "family": family["name"], "weight": round(random.random(), 3)}
        | {"due": round(mean * random.uniform(1 - half, 1 + half))}
        for at, family in enumerate(owners)
    ]
    machines = [
        {"name": f"M{at + 1}", "max_jobs": levels["batch"]} for at in range(levels["machines"])
    ]
    return {"machines": machines, "families": families, "jobs": jobs}


def _liu(random: Generator, levels: Levels) -> Fields:
    stages, machines = [f"S{at + 1}" for at in range(levels["stages"])], []
    for stage in stages:
        batches = random.random() < 0.5
        for at in range(_whole(random, min(2, levels["most_machines"]), levels["most_machines"])):
            limit = {"capacity": _whole(random, 10, 15)} if batches else {"max_jobs": 1}
            draw = {"power": 0, "power_per_job": 4, "idle_power": 1}
            machines.append({"name": f"{stage}M{at + 1}", "stage": stage, **limit, **draw})
    jobs = [
        {"name": f"J{at + 1}", "size": _whole(random, 1, 10)}
        | {"duration": {machine["name"]: _whole(random, 1, 30) for machine in machines}}
        for at in range(levels["jobs"])
    ]
    return {"stages": stages, "machines": machines, "jobs": jobs}


_TARIFFS = {"tariff": ["winter", "summer"]}
_DATES = {"alpha": [0.25, 0.5], "beta": [0.25, 0.5]}
_SMALL = {"jobs_per_family": [5], "machines": [2], "largest_size": [3]}

DESIGNS = {
    "rocholl-small": Design(
        {"families": [2, 3], "capacity": [4], **_SMALL, **_DATES, **_TARIFFS}, 5, _rocholl
    ),
    "rocholl-special": Design(
        {"families": [2, 3], "jobs_per_family": [20, 30], "capacity": [2, 4, 8], "machines": [2, 5]}
        | _TARIFFS,
        2,
        _rocholl,
        lambda at: (
            at["jobs_per_family"] == 10 * at["families"]
            and (at["families"], at["capacity"]) != (3, 2)
        ),
    ),
    "rocholl-large": Design(
        {"families": [3, 6], "jobs_per_family": [20, 30, 40], "capacity": [25], "machines": [2, 5]}
        | {"largest_size": [5, 12, 24], **_DATES, **_TARIFFS},
        2,
        _rocholl,
    ),
    "rocholl-2018-small": Design(
        {"families": [2], "capacity": [3, 4], **_SMALL, "alpha": [0.25, 0.5], **_TARIFFS},
        5,
        _rocholl,
    ),
    "rocholl-2018-special": Design(
        {"families": [3, 5], "jobs": [90], "capacity": [4, 8], "machines": [2, 3], **_TARIFFS},
        5,
        _rocholl,
    ),
    "moench-almeder": Design(
        {"jobs": [180, 240, 300], "families": [3], "batch": [4, 8], "machines": [3, 4, 5, 6]}
        | {"range": [0.5, 2.5], "tardy": [0.3, 0.6]},
        5,
        _moench_almeder,
    ),
    "liu": Design(
        {"jobs": [20, 30, 40, 50, 60], "stages": [3, 4, 5], "most_machines": [3, 4, 5]}, 1, _liu
    ),
}
