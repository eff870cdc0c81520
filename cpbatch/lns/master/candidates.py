"""The candidates of the restricted master: batches with a start, and who may join each.

They are the batches of the incumbent, those of other good plans, and a sample of those that the
relaxation runs. An operation may join one if it runs at about that time in the relaxation, and
costs little more there than its multiplier. The breadth is a factor on the sample and on that time.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Array, Shop
from cpbatch.bounds.lagrangian.columns import ColumnSet, batching_key
from cpbatch.bounds.lagrangian.guide import Guide
from cpbatch.bounds.lagrangian.network import build_items, completion_costs
from cpbatch.constraints.calendars import room_around

# At a breadth of 1.
_STARTS_PER_BATCH = 3  # From the relaxation, for each free batch of the incumbent.
_SPREADS = (
    1.5  # An operation may start so many standard deviations from its mean in the relaxation,
)
_REACH = 0.25  # and so many durations more.
_COST_MARGIN = 0.3  # In mean multipliers.
_SLIGHT_AMOUNT = 0.1  # Of a batch: too little for a further copy of a candidate.


class Candidate(NamedTuple):
    column: int
    start: int  # Period.
    classes: Array  # The operation classes that may join it. None may if it is frozen.
    members: Array  # The operations that it has in the incumbent, which may not run it.


def batches_of(shop: Shop, column_set: ColumnSet, plan: Plan) -> Iterator[tuple[int, int, Array]]:
    """Each batch's column, start and operations."""
    timetable = to_timetable(shop, plan)
    rows = zip(timetable.machine.tolist(), timetable.start.tolist(), timetable.end.tolist())
    keys = {m: batching_key(shop, m, timetable.first_ops) for m in set(timetable.machine.tolist())}
    for batch, (machine, start, end) in enumerate(rows):
        key = column_set.machine_pool[machine], keys[machine][batch], end - start
        yield column_set.column_index[key], start, timetable.members(batch)


def choose_candidates(
    shop: Shop,
    column_set: ColumnSet,
    guide: Guide,
    plans: Sequence[Plan],
    window: tuple[int, int],
    breadth: float,
    rng: np.random.Generator,
) -> list[Candidate]:
    """The first plan is the incumbent. Its batches that start outside the window are frozen."""
    (first, stop), class_of, nobody = window, column_set.class_of, np.zeros(0, np.int64)
    candidates, incumbent = [], defaultdict(list)
    is_free = np.zeros(len(column_set.class_counts), bool)
    for column, start, ops in batches_of(shop, column_set, plans[0]):
        if first <= start < stop and not shop.operations["fixed_batch"][ops[0]]:
            incumbent[column, start].append(ops)
            is_free[class_of[ops]] = True
        else:
            candidates.append(Candidate(column, start, nobody, ops))

    copies = Counter({place: len(batches) for place, batches in incumbent.items()})
    wanted = int(breadth * _STARTS_PER_BATCH * copies.total())
    known: dict[tuple[int, int], list[int]] = defaultdict(list)  # Members in any of the plans.
    for plan in plans:
        batches = [b for b in batches_of(shop, column_set, plan) if first <= b[1] < stop]
        copies |= Counter(batch[:2] for batch in batches)
        for column, start, ops in batches:
            known[column, start] += class_of[ops].tolist()
    starts = guide.starts[(first <= guide.starts["start"]) & (guide.starts["start"] < stop)]
    # Weighted sampling without replacement, by exponential keys.
    drawn = np.argsort(rng.exponential(size=len(starts)) / starts["amount"])[:wanted]
    for column, start, amount in starts[drawn].tolist():
        copies[column, start] = max(copies[column, start], int(np.ceil(amount - _SLIGHT_AMOUNT)), 1)

    items = build_items(shop, column_set, guide.weights)
    affordable = guide.duals.multipliers + _COST_MARGIN * np.abs(guide.duals.multipliers).mean()
    for (column, start), count in copies.items():
        column_row, machine = column_set.columns[column], column_set.column_machine[column]
        if room_around(shop, machine, np.array([start]))[1][0] < column_row["duration"]:
            continue
        own = items[column_row["first_item"] : column_row["stop_item"]]
        own = own[(own["release"] <= start) & (start <= own["last_start"])]
        classes = own["op_class"]
        is_cheap = completion_costs(own, start + column_row["duration"]) <= affordable[classes]
        reach = _SPREADS * guide.start_spread[classes] + _REACH * column_row["duration"]
        is_cheap &= np.abs(start - guide.mean_start[classes]) <= breadth * reach
        if (column, start) in known:
            is_cheap |= np.isin(classes, known[column, start])
        if len(classes := classes[is_cheap & is_free[classes]]):
            members = [*incumbent[column, start], *[nobody] * count][:count]
            candidates += [Candidate(column, start, classes, ops) for ops in members]
    return candidates
