"""Joining and leaving the queues, and the rule that says when a queue may start a batch.

It may once it holds a full batch, or one of its operations is urgent: due, or at a hard limit or
the horizon, within a margin. If the calendar forbids a start then, the last start before counts.
"""

from typing import NamedTuple

from cpbatch.arrays.shop import NEVER, Shop
from cpbatch.dispatch.floor import Floor
from cpbatch.dispatch.heaps import least_key, set_key
from cpbatch.local_search.side_constraints import calendar_start
from cpbatch.runtime.jit import inner

_SLACK_WITHOUT_DUE_DATE = 2  # In durations: how long an operation that has none can wait.
_TAIL_SHARE = 0.5  # Later steps will wait too, so the margin also covers this share of them.
_FULL = NEVER // 2  # Taken off the key of a full queue, which may then start at any time.


class Setting(NamedTuple):
    """One way to run the shop."""

    margin: float  # In durations: how long before it must start to be on time a lot is urgent.
    fill: float = 1.0  # The share of a batch that counts as full. With 0, nothing waits.
    look_ahead: float = 0.25  # Of the ATC index, in mean durations.
    guard: float = 0.0  # The margin before a hard limit, within which a lot goes before others.
    splits_evenly: bool = False  # Whether a batch leaves enough behind for a minimum load.


@inner
def join_queues(shop: Shop, floor: Floor, setting: Setting, op: int, now: int) -> None:
    times = floor.times[op]
    on_time = times.due - times.longest
    if times.due == NEVER:
        on_time = now + _SLACK_WITHOUT_DUE_DATE * times.longest
    last_chance = min(times.latest_start + times.shortest, shop.horizon - times.tail)
    last_chance -= times.longest
    for entry in range(times.first_entry, times.stop_entry):
        queue = floor.entries[entry].queue
        line = floor.lines[floor.queues[queue].line]
        urgent = min(
            _last_start(shop, line.machine, now, on_time, times.longest)
            - int(setting.margin * (times.longest + _TAIL_SHARE * times.tail)),
            _last_start(shop, line.machine, now, last_chance, times.longest)
            - int(setting.guard * times.longest),
        )
        urgent = _last_start(shop, line.machine, now, urgent, times.longest)
        line.last_arrival = now
        _set_entry(shop, floor, setting, entry, urgent)


@inner
def leave_queues(shop: Shop, floor: Floor, setting: Setting, op: int) -> None:
    for entry in range(floor.times[op].first_entry, floor.times[op].stop_entry):
        _set_entry(shop, floor, setting, entry, NEVER)


@inner
def _set_entry(shop: Shop, floor: Floor, setting: Setting, entry: int, urgent: int) -> None:
    """Add an entry, or with NEVER remove it, and update when its queue may start a batch."""
    queue, size = floor.entries[entry].queue, shop.operations[floor.entries[entry].op]["size"]
    queue_row = floor.queues[queue]
    queue_row.load += size if urgent < NEVER else -size
    set_key(floor.waiting, queue, entry, urgent)

    count, key = floor.waiting.spans[queue].length, least_key(floor.waiting, queue)
    max_jobs = shop.machines[floor.lines[queue_row.line].machine].max_jobs
    if count == 0 or queue_row.load < queue_row.min_load:
        key = NEVER
    elif (
        count >= setting.fill * max_jobs
        or queue_row.load * (1 + 1 / count) > setting.fill * queue_row.capacity + 1e-9
    ):
        key -= _FULL
    set_key(floor.startable, queue_row.line, queue, key)


@inner
def _last_start(shop: Shop, machine: int, now: int, latest: int, duration: int) -> int:
    """The last start from `now` to `latest` that the calendar allows, or `now` if there is none."""
    low, high, start = now, latest, latest
    while low < high:  # Bisection, whose first try ends it unless the calendar is in the way.
        allowed, violation = calendar_start(shop, machine, start, 0, duration)
        if violation or allowed > latest:
            high = start - 1
        else:
            low = allowed
        start = (low + high + 1) >> 1
    return min(low, latest)
