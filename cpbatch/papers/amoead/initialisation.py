"""AMOEA/D's hybrid initialisation (Liu et al., section IV.C): list scheduling by ten strategies.

A strategy pairs an order of the operations (random, or clustered by processing time) with one of
five rules for choosing a machine. On the chosen machine, an operation joins the last batch if it
fits, and otherwise opens a new one. Mixing the strategies gives a first population that is both
good and diverse.
"""

from enum import IntEnum

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type, shortest_durations

_K_MEANS_ITERATIONS = 10
_TIE_BREAK = 0.5  # The most noise on a rule's score. Under 1, it only orders equal integers.

# The last batch of a machine, while an encoding is built.
_LAST_BATCH = record_type(
    start=int,  # Period.
    duration=int,  # Periods.
    load=int,  # Scaled total size.
    op_count=int,  # 0 while the machine has no batch.
    capacity=int,  # Scaled size: the least capacity of its machine and its operations.
    family=int,  # Of the operation that joined last.
)


class MachineRule(IntEnum):
    """How an operation chooses its machine, with the paper's name for each rule."""

    EARLIEST_START = 0  # MFBF
    EARLIEST_END = 1  # MCBF
    LEAST_ENERGY = 2  # MTBF
    SHORTEST_DURATION = 3  # MPBF
    RANDOM = 4  # MRBF


def initial_encoding(shop: Shop, individual: int, hybrid: bool, rng: np.random.Generator) -> Array:
    """Individuals take the ten strategies in rotation. Without `hybrid`, all are random."""
    order_index, rule_index = divmod(individual, len(MachineRule))
    is_clustered = hybrid and order_index % 2 == 1
    keys = _clustered_keys(shop, rng) if is_clustered else rng.random(len(shop.operations))
    rule = MachineRule(rule_index) if hybrid else MachineRule.RANDOM
    return build_encoding(shop, keys, rule, rng)


def _clustered_keys(shop: Shop, rng: np.random.Generator) -> Array:
    """By operation: a sort key that keeps together the jobs with like times at each stage.

    The clusters come from k-means. They, and the jobs within each, are in random order.
    """
    operations = shop.operations
    job_of = np.cumsum(operations["previous"] < 0) - 1
    job_count = job_of[-1] + 1
    durations = np.zeros((job_count, operations["stage"].max() + 1))
    durations[job_of, operations["stage"]] = shortest_durations(shop)
    cluster_count = max(1, round(len(durations) ** 0.5))
    centres = rng.choice(durations, cluster_count, replace=False)
    for _ in range(_K_MEANS_ITERATIONS):
        cluster_of = np.linalg.norm(durations[:, None] - centres, axis=2).argmin(axis=1)
        for cluster in np.unique(cluster_of):
            centres[cluster] = durations[cluster_of == cluster].mean(axis=0)
    return (cluster_of + rng.random(job_count))[job_of]


def build_encoding(shop: Shop, keys: Array, rule: MachineRule, rng: np.random.Generator) -> Array:
    """Place the operations stage by stage, in order of ready time and then of their keys."""
    operations = shop.operations
    sequences: list[list[list[int]]] = [[] for _ in shop.machines]  # Each machine's batches.
    last = np.zeros(len(shop.machines), _LAST_BATCH)
    op_end = np.zeros(len(operations) + 1, np.int64)  # The extra 0 is for a `previous` of -1.
    for stage in np.unique(operations["stage"]):
        ops = np.flatnonzero(operations["stage"] == stage)
        ready = np.maximum(operations["release"], op_end[operations["previous"]])
        for op in ops[np.lexsort((keys[ops], ready[ops]))].tolist():
            machine, joins, start, duration = _choose_machine(shop, last, op, ready[op], rule, rng)
            operation, batch = operations[op], last[machine]
            if not joins:
                sequences[machine].append([])
                batch["load"] = batch["op_count"] = 0
                batch["capacity"] = shop.machines["capacity"][machine]
            sequences[machine][-1].append(op)
            batch["start"], batch["duration"] = start, duration
            batch["load"] += operation["size"]
            batch["op_count"] += 1
            batch["capacity"] = min(batch["capacity"], operation["capacity"])
            batch["family"] = operation["family"]
            op_end[sequences[machine][-1]] = start + duration
    columns = [
        (op, machine, op == members[0])  # The rows OP, MACHINE and OPENS_BATCH.
        for machine in np.argsort(shop.machines["stage"], kind="stable")
        for members in sequences[machine]
        for op in members
    ]
    return np.array(columns, np.int64).T.copy()


def _choose_machine(
    shop: Shop, last: Array, op: int, ready: int, rule: MachineRule, rng: np.random.Generator
) -> tuple[int, bool, int, int]:
    """The machine, whether the operation joins its last batch, and the new start and duration.

    Every array here is by machine, and says what would happen if the operation went there.
    """
    operation, machines = shop.operations[op], shop.machines
    joins = (
        (last["op_count"] > 0)
        & (last["op_count"] < machines["max_jobs"])
        & (last["load"] + operation["size"] <= np.minimum(last["capacity"], operation["capacity"]))
        & ((last["family"] == operation["family"]) | (machines["mix_families"] > 0))
    )
    last_end = last["start"] + last["duration"]
    start = np.maximum(ready, np.where(joins, last["start"], last_end))
    old_count, old_duration = last["op_count"] * joins, last["duration"] * joins
    duration = np.maximum(shop.duration[op], old_duration)

    old_power = machines["added_power"] + machines["power_per_job"] * old_count
    new_power = old_power + machines["power_per_job"]
    added_energy = new_power * duration - old_power * old_duration
    added_energy += shop.idle_power * np.maximum(0, start + duration - last_end.max())

    scores = {
        MachineRule.EARLIEST_START: start,
        MachineRule.EARLIEST_END: start + duration,
        MachineRule.LEAST_ENERGY: added_energy,
        MachineRule.SHORTEST_DURATION: shop.duration[op],
        MachineRule.RANDOM: rng.random(len(machines)),
    }[rule]
    scores = scores + _TIE_BREAK * rng.random(len(machines))
    machine = int(np.where(shop.duration[op] > 0, scores, np.inf).argmin())
    return machine, joins[machine], start[machine], duration[machine]
