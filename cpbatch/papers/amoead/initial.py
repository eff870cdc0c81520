"""The ten initialisation strategies (section IV.C): two job sequences, by five machine rules."""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, shortest_durations

FIRST_FREE, COMPLETION, ENERGY, PROCESSING, RANDOM = RULES = range(5)  # MFBF to MRBF.


def clustered_order(shop: Shop, random: np.random.Generator) -> Array:
    """K-means on the lots' times at each stage. Clusters, and lots in each, are in random order."""
    ops = shop.operations
    lot_of = np.cumsum(ops["previous"] < 0) - 1
    times = np.zeros((lot_of[-1] + 1, ops["stage"].max() + 1))
    times[lot_of, ops["stage"]] = shortest_durations(shop)
    centres = random.choice(times, max(1, round(len(times) ** 0.5)), replace=False)
    for _ in range(10):
        cluster = np.linalg.norm(times[:, None] - centres, axis=2).argmin(axis=1)
        for at in np.unique(cluster):
            centres[at] = times[cluster == at].mean(axis=0)
    return (cluster + random.random(len(times)))[lot_of]


def build_chart(shop: Shop, priority: Array, rule: int, random: np.random.Generator) -> Array:
    """A job joins its machine's last batch if it can. Later stages take jobs as they arrive."""
    ops, end = shop.operations, np.zeros(len(shop.operations) + 1, np.int64)
    lanes: list[list[list[int]]] = [[] for _ in shop.machines]
    # For each machine, its last batch.
    start, length, load, count, room, family = np.zeros((6, len(lanes)), np.int64)
    power, per_operation, max_jobs = (
        shop.machines[name] for name in ("added_power", "power_per_job", "max_jobs")
    )
    for stage in np.unique(ops["stage"]):
        own = np.flatnonzero(ops["stage"] == stage)
        ready = np.maximum(ops["release"], end[ops["previous"]])
        for op in own[np.lexsort((priority[own], ready[own]))].tolist():
            operation, duration = ops[op], shop.duration[op]
            joins = (
                (count > 0)
                & (count < max_jobs)
                & (load + operation["size"] <= np.minimum(room, operation["capacity"]))
            )
            joins &= (family == operation["family"]) | (shop.machines["mix_families"] > 0)
            begins = np.maximum(ready[op], np.where(joins, start, start + length))
            lasts = np.maximum(duration, length * joins)
            added = (power + per_operation * (count * joins + 1)) * lasts - joins * (
                power + per_operation * count
            ) * length
            added = added + shop.idle_power * np.maximum(0, begins + lasts - (start + length).max())
            keys = (begins, begins + lasts, added, duration, random.random(len(lanes)))[rule]
            m = int(np.where(duration > 0, keys + random.random(len(lanes)) / 2, np.inf).argmin())
            if not joins[m]:
                lanes[m].append([])
                load[m], count[m], room[m] = 0, 0, shop.machines["capacity"][m]
            lanes[m][-1].append(op)
            start[m], length[m], family[m] = begins[m], lasts[m], operation["family"]
            load[m], count[m], room[m] = (
                load[m] + operation["size"],
                count[m] + 1,
                min(room[m], operation["capacity"]),
            )
            end[lanes[m][-1]] = start[m] + length[m]
    machines = np.argsort(shop.machines["stage"], kind="stable")
    columns = [(op, m, op == batch[0]) for m in machines for batch in lanes[m] for op in batch]
    return np.array(columns, np.int64).T.copy()
