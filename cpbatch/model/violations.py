"""By how much a plan of well-formed batches breaks the rules that tie them together."""

import numpy as np

from cpbatch.model.plan import Layout
from cpbatch.model.shop import NEVER, UNTIL_MAKESPAN, Array, Shop


def setups_before(shop: Shop, layout: Layout, tables: Array) -> Array:
    """The duration or the cost of each batch's setup."""
    if not tables.size:
        return np.zeros(len(layout.start), np.int64)
    lots = shop.jobs[layout.firsts]
    before = np.where(np.diff(layout.machine, prepend=-1), -1, np.roll(lots["family"], 1))
    return tables[shop.machines["setups"][layout.machine], before, lots["family"]] * (
        lots["lead"] == 0
    )


def power_steps(shop: Shop, layout: Layout) -> tuple[Array, Array]:
    """How long each level of the total draw lasts, and the level."""
    machines = shop.machines[layout.machine]
    draws = machines["power"] + machines["power_per_job"] * np.diff(layout.edges)
    until = layout.end.max() if shop.idle_end == UNTIL_MAKESPAN else shop.idle_end
    times, at = np.unique([*layout.start, *layout.end, 0, until], return_inverse=True)
    changes = np.zeros(len(times), np.int64)
    np.add.at(changes, at[:-2], np.concatenate([draws, -draws]))
    return np.diff(times), shop.idle_power + np.cumsum(changes)[:-1]


def violation(shop: Shop, layout: Layout) -> int:
    jobs, firsts = shop.jobs, layout.edges[:-1]
    start, end = (layout.by_job(times, len(jobs)) for times in (layout.start, layout.end))
    wait = np.where(jobs["before"] >= 0, start - end[jobs["before"]], 0)
    begin = layout.start - setups_before(shop, layout, shop.setup_time)
    free = np.where(np.diff(layout.machine, prepend=-1), 0, np.roll(layout.end, 1))
    least = np.maximum.reduceat(jobs["least"][layout.jobs], firsts)
    least = np.maximum(least, shop.machines["min_load"][layout.machine])
    is_short = np.add.reduceat(jobs["size"][layout.jobs], firsts) < least
    breaches = [
        jobs["release"] - start,
        end - jobs["deadline"],
        -wait,
        wait - jobs["max_wait"],
        free - begin,
        is_short * (layout.end - layout.start),
        _past_windows(shop, layout, begin) * (jobs["lead"][layout.firsts] == 0),
    ]
    if shop.power_limit < NEVER:
        lengths, levels = power_steps(shop, layout)
        breaches.append(lengths * (levels > shop.power_limit))
    return sum(int(np.maximum(breach, 0).sum()) for breach in breaches)


def _past_windows(shop: Shop, layout: Layout, begin: Array) -> Array:
    over = np.zeros(len(begin), np.int64)
    for machine in np.flatnonzero(shop.machines["first_window"]):
        row, own = shop.machines[machine], layout.machine == machine
        windows = shop.windows[row["first_window"] : row["stop_window"]]
        at = np.searchsorted(windows[:, 0], begin[own], side="right") - 1
        over[own] = np.where(at < 0, windows[0, 0] - begin[own], layout.end[own] - windows[at, 1])
    return over
