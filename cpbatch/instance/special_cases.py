"""Special cases: tests for the structure that some methods need, and the batches that follow.

A `why_...` function returns None if the shop has the structure. Otherwise it names what is in the
way, as the end of a method's refusal.
"""

from collections import defaultdict

import numpy as np

from cpbatch.arrays.shop import Array, Shop, shortest_durations
from cpbatch.constraints.registry import constraint_names
from cpbatch.model import measures

_DUE_DATE_MEASURES = {measures.TARDINESS, measures.LATE_JOBS, measures.MAX_LATENESS}
_ENERGY_MEASURES = {measures.ENERGY, measures.COST}
_MAX_MEAN_DURATION = 30  # Periods. With longer batches, there are too many starts to try them all.


def families_of(shop: Shop) -> list[Array]:
    """The operations of each family."""
    family_of = shop.operations["family"]
    return [np.flatnonzero(family_of == family) for family in np.unique(family_of)]


def alike_in_families(shop: Shop, values: Array) -> bool:
    """Whether the values, by operation, are equal within each family."""
    return all((values[ops] == values[ops[0]]).all() for ops in families_of(shop))


def has_identical_machines(shop: Shop) -> bool:
    return len(set(shop.machines["kind"])) == 1


def suits_single_periods(shop: Shop) -> bool:
    """Whether a time-indexed model, with a start at every period, is worth trying."""
    is_coarse = shortest_durations(shop).mean() <= _MAX_MEAN_DURATION
    return bool(is_coarse) and not shop.has_side_constraints


def batch_places(shop: Shop, op: int, machine: int = 0) -> int:
    """How many operations like this one fill a batch."""
    operation, machine_row = shop.operations[op], shop.machines[machine]
    if not operation["size"]:
        return int(machine_row["max_jobs"])
    capacity = min(operation["capacity"], machine_row["capacity"])
    return int(min(machine_row["max_jobs"], capacity // operation["size"]))


def why_batches_vary(shop: Shop, used_measures: set[int]) -> str | None:
    """Why the best batches cannot be formed beforehand by `full_batches`."""
    if shop.has_side_constraints:
        return constraint_names(shop)[0]
    if not has_identical_machines(shop):
        return "machines that differ"
    if shop.machines["mix_families"].any():
        return '"mix_families"'
    operations = shop.operations
    fields = {
        "duration": shop.duration,
        "size": operations["size"],
        "release": operations["release"],
    }
    if used_measures & _DUE_DATE_MEASURES:
        fields["due"] = operations["due"]
    for name, values in fields.items():
        if not alike_in_families(shop, values):
            return f'a "{name}" that differs within a family'
    # With these, one more batch could pay, or an operation could be cheaper in a later one.
    if used_measures & _ENERGY_MEASURES and shop.machines["added_power"].min() < 0:
        return 'an "idle_power" above "power"'
    if measures.COST in used_measures and shop.machines["power_per_job"].any():
        return '"power_per_job"'
    if measures.COST in used_measures and np.diff(shop.price_sum).min(initial=0) < 0:
        return 'negative "prices"'
    return None


def why_not_full_batches(shop: Shop) -> str | None:
    """Why the shop is not of Mönch and Almeder's kind, with one batch size and no releases."""
    if cause := why_batches_vary(shop, set()):
        return cause
    if shop.operations["release"].any():
        return '"release"'
    size = max(batch_places(shop, ops[0]) for ops in families_of(shop))
    if any(batch_places(shop, ops[0]) < min(size, len(ops)) for ops in families_of(shop)):
        return "batch sizes that differ between families"
    return None


def full_batches(shop: Shop) -> list[list[int]]:
    """Each family's operations by falling weight, cut into full batches.

    Unless `why_batches_vary` objects, these lose no point of the front (Rocholl et al. 2020,
    properties 1 and 2).
    """
    batches = []
    for ops in families_of(shop):
        order = ops[np.argsort(-shop.operations["weight"][ops], kind="stable")].tolist()
        size = batch_places(shop, order[0])
        batches += [order[first : first + size] for first in range(0, len(order), size)]
    return batches


def enumerate_batches(
    shop: Shop, machine: int, classes: list[list[int]], max_batches: int
) -> list[tuple[int, ...]] | None:
    """Every batch that the machine can run, by depth-first search; None if there are too many.

    `classes` groups interchangeable operations, and a batch is given as its members' classes.
    """
    machine_row = shop.machines[machine]
    samples = shop.operations[np.array([ops[0] for ops in classes], int)]
    sizes = samples["size"].tolist()
    capacities = np.minimum(samples["capacity"], machine_row["capacity"]).tolist()
    by_family = defaultdict(list)
    for op_class, ops in enumerate(classes):
        if shop.duration[ops[0], machine]:
            family = None if machine_row["mix_families"] else int(samples["family"][op_class])
            by_family[family].append(op_class)
    batches: list[tuple[int, ...]] = []
    # Each entry has a batch, the classes that may still be added, its load and its capacity.
    stack: list[tuple[tuple[int, ...], list[int], int, int]] = [
        ((), addable, 0, int(machine_row["capacity"])) for addable in by_family.values()
    ]
    while stack:
        batch, addable, load, capacity = stack.pop()
        for position, op_class in enumerate(addable):
            new_load, new_capacity = load + sizes[op_class], min(capacity, capacities[op_class])
            if new_load <= new_capacity and batch.count(op_class) < len(classes[op_class]):
                batches.append((*batch, op_class))
                if len(batches) > max_batches:
                    return None
                if len(batch) + 1 < machine_row["max_jobs"]:
                    stack.append((batches[-1], addable[position:], new_load, new_capacity))
    return batches
