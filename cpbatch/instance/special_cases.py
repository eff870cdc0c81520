"""What a shop's data allow a method to assume."""

import numpy as np

from cpbatch.arrays.shop import Array, Shop, shortest_durations
from cpbatch.constraints.registry import constraint_names
from cpbatch.model import measures

_BY_DUE_DATE = {measures.TARDINESS, measures.LATE_JOBS, measures.MAX_LATENESS}
_BY_ENERGY = {measures.ENERGY, measures.COST}


def families_of(shop: Shop) -> list[Array]:
    family = shop.operations["family"]
    return [np.flatnonzero(family == name) for name in np.unique(family)]


def alike_in_families(shop: Shop, values: Array) -> bool:
    return all((values[ops] == values[ops[0]]).all() for ops in families_of(shop))


def has_identical_machines(shop: Shop) -> bool:
    return len(set(shop.machines["kind"])) == 1


def batch_places(shop: Shop, op: int, machine: int = 0) -> int:
    """How many such jobs fill a batch."""
    operation, machine_row = shop.operations[op], shop.machines[machine]
    room = min(operation["capacity"], machine_row["capacity"])
    return int(
        min(machine_row["max_jobs"], room // operation["size"])
        if operation["size"]
        else machine_row["max_jobs"]
    )


def why_batches_vary(shop: Shop, used_measures: set[int]) -> str | None:
    """What stands in the way of `fixed_batches`, if anything."""
    if shop.has_side_constraints:
        return constraint_names(shop)[0]
    if not has_identical_machines(shop):
        return "machines that differ"
    if shop.machines["mix_families"].any():
        return '"mix_families"'
    fields = {
        "duration": shop.duration,
        "size": shop.operations["size"],
        "release": shop.operations["release"],
    }
    if used_measures & _BY_DUE_DATE:
        fields["due"] = shop.operations["due"]
    for name, values in fields.items():
        if not alike_in_families(shop, values):
            return f'a "{name}" that differs within a family'
    # Otherwise one more batch could pay, or a job could be cheaper in a later one.
    if used_measures & _BY_ENERGY and shop.machines["added_power"].min() < 0:
        return 'an "idle_power" above "power"'
    if measures.COST in used_measures and shop.machines["power_per_job"].any():
        return '"power_per_job"'
    if measures.COST in used_measures and np.diff(shop.price_sum).min(initial=0) < 0:
        return 'negative "prices"'
    return None


def why_not_full_batches(shop: Shop) -> str | None:
    """What sets a shop apart from those of Mönch and Almeder, if anything."""
    if cause := why_batches_vary(shop, set()):
        return cause
    if shop.operations["release"].any():
        return '"release"'
    size = max(batch_places(shop, ops[0]) for ops in families_of(shop))
    if any(batch_places(shop, ops[0]) < min(size, len(ops)) for ops in families_of(shop)):
        return "batch sizes that differ between families"
    return None


def full_batches(shop: Shop) -> list[list[int]]:
    """Full batches by falling weight lose no point (Rocholl et al. 2020, properties 1 and 2)."""
    batches = []
    for ops in families_of(shop):
        order = ops[np.argsort(-shop.operations["weight"][ops], kind="stable")].tolist()
        size = batch_places(shop, order[0])
        batches += [order[first : first + size] for first in range(0, len(order), size)]
    return batches


def enumerate_batches(
    shop: Shop, machine: int, classes: list[list[int]], most: int
) -> list[tuple[int, ...]] | None:
    """Every batch that the machine can run, as classes of alike jobs; None if over `most`."""
    machine_row, operations = (
        shop.machines[machine],
        shop.operations[np.array([c[0] for c in classes], int)],
    )
    size, limit = (
        operations["size"].tolist(),
        np.minimum(operations["capacity"], machine_row["capacity"]).tolist(),
    )
    mates: dict[int, list[int]] = {}
    for at, ops in enumerate(classes):
        if shop.duration[ops[0], machine]:
            mates.setdefault(
                -1 if machine_row["mix_families"] else int(operations["family"][at]), []
            ).append(at)
    found: list[tuple[int, ...]] = []
    stack = [((), guests, 0, int(machine_row["capacity"])) for guests in mates.values()]
    while stack:
        batch, guests, load, room = stack.pop()
        for at, guest in enumerate(guests):
            heavier, tighter = load + size[guest], min(room, limit[guest])
            if heavier <= tighter and batch.count(guest) < len(classes[guest]):
                found.append((*batch, guest))
                if len(found) > most:
                    return None
                if len(batch) + 1 < machine_row["max_jobs"]:
                    stack.append((found[-1], guests[at:], heavier, tighter))  # type: ignore[arg-type]
    return found


def suits_single_periods(shop: Shop) -> bool:
    """Whether it is worth trying every start of a batch."""
    return not shop.has_side_constraints and bool(shortest_durations(shop).mean() <= 30)
