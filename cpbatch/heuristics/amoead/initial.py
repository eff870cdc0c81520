"""The ten initialisation strategies (section IV.C): two job sequences, by five machine rules."""

import numpy as np

from cpbatch.model.shop import Array, Shop, shortest_durations

FIRST_FREE, COMPLETION, ENERGY, PROCESSING, RANDOM = RULES = range(5)  # MFBF to MRBF.


def clustered_order(shop: Shop, random: np.random.Generator) -> Array:
    """K-means on the lots' times at each stage. Clusters, and lots in each, are in random order."""
    jobs = shop.jobs
    lot_of = np.cumsum(jobs["before"] < 0) - 1
    times = np.zeros((lot_of[-1] + 1, jobs["stage"].max() + 1))
    times[lot_of, jobs["stage"]] = shortest_durations(shop)
    centres = random.choice(times, max(1, round(len(times) ** 0.5)), replace=False)
    for _ in range(10):
        cluster = np.linalg.norm(times[:, None] - centres, axis=2).argmin(axis=1)
        for at in np.unique(cluster):
            centres[at] = times[cluster == at].mean(axis=0)
    return (cluster + random.random(len(times)))[lot_of]


def build_chart(shop: Shop, priority: Array, rule: int, random: np.random.Generator) -> Array:
    """A job joins its machine's last batch if it can. Later stages take jobs as they arrive."""
    jobs, end = shop.jobs, np.zeros(len(shop.jobs) + 1, np.int64)
    lanes: list[list[list[int]]] = [[] for _ in shop.machines]
    # For each machine, its last batch.
    start, length, load, count, room, family = np.zeros((6, len(lanes)), np.int64)
    power, per_job, max_jobs = (
        shop.machines[name] for name in ("power", "power_per_job", "max_jobs")
    )
    for stage in np.unique(jobs["stage"]):
        own = np.flatnonzero(jobs["stage"] == stage)
        ready = np.maximum(jobs["release"], end[jobs["before"]])
        for job in own[np.lexsort((priority[own], ready[own]))].tolist():
            lot, duration = jobs[job], shop.duration[job]
            joins = (
                (count > 0)
                & (count < max_jobs)
                & (load + lot["size"] <= np.minimum(room, lot["limit"]))
            )
            joins &= (family == lot["family"]) | (shop.machines["mixes"] > 0)
            begins = np.maximum(ready[job], np.where(joins, start, start + length))
            lasts = np.maximum(duration, length * joins)
            added = (power + per_job * (count * joins + 1)) * lasts - joins * (
                power + per_job * count
            ) * length
            added = added + shop.idle_power * np.maximum(0, begins + lasts - (start + length).max())
            keys = (begins, begins + lasts, added, duration, random.random(len(lanes)))[rule]
            m = int(np.where(duration > 0, keys + random.random(len(lanes)) / 2, np.inf).argmin())
            if not joins[m]:
                lanes[m].append([])
                load[m], count[m], room[m] = 0, 0, shop.machines["capacity"][m]
            lanes[m][-1].append(job)
            start[m], length[m], family[m] = begins[m], lasts[m], lot["family"]
            load[m], count[m], room[m] = (
                load[m] + lot["size"],
                count[m] + 1,
                min(room[m], lot["limit"]),
            )
            end[lanes[m][-1]] = start[m] + length[m]
    machines = np.argsort(shop.machines["stage"], kind="stable")
    columns = [(job, m, job == batch[0]) for m in machines for batch in lanes[m] for job in batch]
    return np.array(columns, np.int64).T.copy()
