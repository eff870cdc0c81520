"""What a shop's data allow a method to assume."""

import numpy as np

from cpbatch.model import measures
from cpbatch.model.shop import Array, Shop, rules_in, shortest_durations

_BY_DUE_DATE = {measures.TARDINESS, measures.LATE_JOBS, measures.MAX_LATENESS}
_BY_ENERGY = {measures.ENERGY, measures.COST}


def families_of(shop: Shop) -> list[Array]:
    family = shop.jobs["family"]
    return [np.flatnonzero(family == name) for name in np.unique(family)]


def alike_in_families(shop: Shop, values: Array) -> bool:
    return all((values[jobs] == values[jobs[0]]).all() for jobs in families_of(shop))


def has_identical_machines(shop: Shop) -> bool:
    return len(set(shop.machines["kind"])) == 1


def places(shop: Shop, job: int, machine: int = 0) -> int:
    """How many such jobs fill a batch."""
    lot, tool = shop.jobs[job], shop.machines[machine]
    room = min(lot["limit"], tool["capacity"])
    return int(min(tool["max_jobs"], room // lot["size"]) if lot["size"] else tool["max_jobs"])


def why_batches_vary(shop: Shop, uses: set[int]) -> str | None:
    """What stands in the way of `fixed_batches`, if anything."""
    if shop.ruled:
        return rules_in(shop)[0]
    if not has_identical_machines(shop):
        return "machines that differ"
    if shop.machines["mixes"].any():
        return '"mix_families"'
    fields = {"duration": shop.duration, "size": shop.jobs["size"], "release": shop.jobs["release"]}
    if uses & _BY_DUE_DATE:
        fields["due"] = shop.jobs["due"]
    for name, values in fields.items():
        if not alike_in_families(shop, values):
            return f'a "{name}" that differs within a family'
    # Otherwise one more batch could pay, or a job could be cheaper in a later one.
    if uses & _BY_ENERGY and shop.machines["power"].min() < 0:
        return 'an "idle_power" above "power"'
    if measures.COST in uses and shop.machines["power_per_job"].any():
        return '"power_per_job"'
    if measures.COST in uses and np.diff(shop.price_sum).min(initial=0) < 0:
        return 'negative "prices"'
    return None


def why_not_full_batches(shop: Shop) -> str | None:
    """What sets a shop apart from those of Mönch and Almeder, if anything."""
    if cause := why_batches_vary(shop, set()):
        return cause
    if shop.jobs["release"].any():
        return '"release"'
    size = max(places(shop, jobs[0]) for jobs in families_of(shop))
    if any(places(shop, jobs[0]) < min(size, len(jobs)) for jobs in families_of(shop)):
        return "batch sizes that differ between families"
    return None


def fixed_batches(shop: Shop) -> list[list[int]]:
    """Full batches by falling weight lose no point (Rocholl et al. 2020, properties 1 and 2)."""
    batches = []
    for jobs in families_of(shop):
        order = jobs[np.argsort(-shop.jobs["weight"][jobs], kind="stable")].tolist()
        size = places(shop, order[0])
        batches += [order[first : first + size] for first in range(0, len(order), size)]
    return batches


def possible_batches(
    shop: Shop, machine: int, classes: list[list[int]], most: int
) -> list[tuple[int, ...]] | None:
    """Every batch that the machine can run, as classes of alike jobs; None if over `most`."""
    tool, lots = shop.machines[machine], shop.jobs[np.array([c[0] for c in classes], int)]
    size, limit = lots["size"].tolist(), np.minimum(lots["limit"], tool["capacity"]).tolist()
    mates: dict[int, list[int]] = {}
    for at, jobs in enumerate(classes):
        if shop.duration[jobs[0], machine]:
            mates.setdefault(-1 if tool["mixes"] else int(lots["family"][at]), []).append(at)
    found: list[tuple[int, ...]] = []
    stack = [((), guests, 0, int(tool["capacity"])) for guests in mates.values()]
    while stack:
        batch, guests, load, room = stack.pop()
        for at, guest in enumerate(guests):
            heavier, tighter = load + size[guest], min(room, limit[guest])
            if heavier <= tighter and batch.count(guest) < len(classes[guest]):
                found.append((*batch, guest))
                if len(found) > most:
                    return None
                if len(batch) + 1 < tool["max_jobs"]:
                    stack.append((found[-1], guests[at:], heavier, tighter))  # type: ignore[arg-type]
    return found


def suits_single_periods(shop: Shop) -> bool:
    """Whether it is worth trying every start of a batch."""
    return not shop.ruled and bool(shortest_durations(shop).mean() <= 30)
