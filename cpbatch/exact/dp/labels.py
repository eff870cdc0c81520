"""The forward pass of the dynamic program: label setting with dominance, for two criteria.

A label is a partial schedule: a set of operations, the position in time at which its last batch
ends (see `states.py`), and its values of the two criteria. The sets are visited in rising order of
their bit masks, so that all subsets of a set come before it. A set's labels are made position by
position, each by adding one batch to a label of a subset.

Waiting is free, so a label stays usable at later positions, until another label of its set
dominates it. A new label is dropped if it is dominated, or if the bounds show that it cannot
improve on the known solutions. The labels of the full set that are never dominated are the front.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.exact.dp.bounds import Bounds, is_promising
from cpbatch.exact.dp.states import Transitions, position_count
from cpbatch.runtime.jit import by_reference, inner, kernel

_MAX_LABELS = 16_000_000  # Of all sets together; 32 bytes each.
_MAX_FRONT = 1 << 16  # Non-dominated labels of one state.
_ROOT = 0  # The label of the empty schedule.

_LABEL_FIELDS = [
    ("first", "i8"),  # Its value of the first criterion.
    ("second", "i8"),  # Its value of the second criterion.
    ("end", "i4"),  # The position at which its last batch ends.
    ("dominated_from", "i4"),  # The position from which another is as good, or the position count.
    ("transition", "i4"),  # Its last batch.
    ("parent", "i4"),  # The label that this batch was added to.
]
_LABEL = np.dtype((np.record, np.dtype(_LABEL_FIELDS, align=True)))


class Labels(NamedTuple):
    """All labels so far, and scratch space for the set whose labels are being made."""

    records: Array  # _LABEL records.
    offsets: Array  # Set s has records[offsets[s]:offsets[s + 1]], by rising `end`.
    front: Array  # The set's labels that are not yet dominated, by rising first criterion.
    incoming: Array  # The transitions that lead to the set from a subset that has labels.
    next_parent: Array  # By entry of `incoming`: the subset's first label that it has not extended.


def new_labels(shop: Shop, transitions: Transitions, root_values: Array) -> Labels:
    """Only the empty schedule has a label yet, with these values of the two criteria."""
    labels = Labels(
        records=np.empty(_MAX_LABELS, _LABEL),
        offsets=np.zeros((1 << len(shop.operations)) + 1, np.int64),
        front=np.empty(_MAX_FRONT, np.int64),
        incoming=np.empty(len(transitions.op_set), np.int64),
        next_parent=np.empty(len(transitions.op_set), np.int64),
    )
    labels.records[_ROOT] = (*root_values, 0, position_count(shop), -1, -1)
    labels.offsets[1] = 1
    return labels


def front_plans(shop: Shop, transitions: Transitions, labels: Labels) -> Iterator[Plan]:
    """After a whole pass: the plans of the full set's non-dominated labels."""
    complete = np.arange(labels.offsets[-2], labels.offsets[-1])
    for label in complete[labels.records["dominated_from"][complete] == position_count(shop)]:
        yield _trace_back(shop, transitions, labels, label)


def _trace_back(shop: Shop, transitions: Transitions, labels: Labels, label: int) -> Plan:
    plan = empty_plan(shop)
    while label != _ROOT:
        record = labels.records[label]
        op_set = transitions.op_set[record.transition]
        ops = np.flatnonzero(op_set >> np.arange(len(shop.operations)) & 1)
        position = record.end - transitions.duration[record.transition]
        plan.machine[ops], plan.start[ops] = divmod(position, shop.horizon + 1)
        label = record.parent
    return plan


@kernel
def extend_labels(
    transitions: Transitions, bounds: Bounds, labels: Labels, first_set: int, stop_set: int
) -> bool:
    """Make the labels of the sets `[first_set, stop_set)`. False if they do not fit in memory."""
    transitions, bounds = by_reference(transitions), by_reference(bounds)
    labels = by_reference(labels)
    for scheduled in range(first_set, stop_set):
        labels.offsets[scheduled + 1] = labels.offsets[scheduled]
        incoming_count = 0
        for transition in range(len(transitions.op_set)):
            op_set = transitions.op_set[transition]
            subset = scheduled ^ op_set
            if op_set & scheduled == op_set and labels.offsets[subset] < labels.offsets[subset + 1]:
                labels.incoming[incoming_count] = transition
                labels.next_parent[incoming_count] = labels.offsets[subset]
                incoming_count += 1
        if incoming_count and not _label_set(
            transitions, bounds, labels, scheduled, incoming_count
        ):
            return False
    return True


@inner
def _label_set(
    transitions: Transitions, bounds: Bounds, labels: Labels, scheduled: int, incoming_count: int
) -> bool:
    """Try every incoming transition at every position. False if the labels do not fit in memory."""
    records, values = labels.records, transitions.values
    stop_position = bounds.cost_to_go.shape[2]
    front_size = 0
    for end in range(stop_position):
        for entry in range(incoming_count):
            transition = labels.incoming[entry]
            start = end - transitions.duration[transition]
            if not transitions.first[transition] <= start < transitions.stop[transition]:
                continue
            subset = scheduled ^ transitions.op_set[transition]
            offset = start - transitions.first[transition]
            added_first, added_second = values[transition, 0, offset], values[transition, 1, offset]

            # The parents are the subset's labels that end by `start`. One that could have run this
            # batch sooner gains from waiting only if the batch has just become cheaper.
            first_parent = stop_parent = labels.next_parent[entry]
            while stop_parent < labels.offsets[subset + 1] and records[stop_parent].end <= start:
                stop_parent += 1
            labels.next_parent[entry] = stop_parent
            if offset > 0 and (
                added_first < values[transition, 0, offset - 1]
                or added_second < values[transition, 1, offset - 1]
            ):
                first_parent = labels.offsets[subset]

            for parent in range(first_parent, stop_parent):
                old = records[parent]
                if old.dominated_from <= start:
                    continue
                new = records[labels.offsets[scheduled + 1]]
                new.first = old.first + added_first
                new.second = old.second + added_second
                new.end = end
                new.dominated_from = stop_position
                new.transition = transition
                new.parent = parent
                front_size = _keep_if_useful(bounds, labels, scheduled, front_size)
                if front_size == len(labels.front) or labels.offsets[scheduled + 1] == len(records):
                    return False
    return True


@inner
def _keep_if_useful(bounds: Bounds, labels: Labels, scheduled: int, front_size: int) -> int:
    """Keep the label just written after the set's last, unless it is dominated or out of bounds.

    Returns the new size of the front.
    """
    records, front = labels.records, labels.front
    label = labels.offsets[scheduled + 1]
    new = records[label]

    # Bisect for the first label that is worse in the first criterion. The second criterion falls
    # along the front, so only the one before it has to be checked for dominance.
    low, high = 0, front_size
    while low < high:
        middle = (low + high) >> 1
        if records[front[middle]].first <= new.first:
            low = middle + 1
        else:
            high = middle
    if low > 0 and records[front[low - 1]].second <= new.second:
        return front_size
    if not is_promising(bounds, scheduled, new.end, new.first, new.second):
        return front_size

    # The new label dominates front[low:high], and takes their place.
    if low > 0 and records[front[low - 1]].first == new.first:
        low -= 1
    high = low
    while high < front_size and records[front[high]].second >= new.second:
        records[front[high]].dominated_from = new.end
        high += 1
    growth = low + 1 - high
    if growth > 0:
        for index in range(front_size - 1, high - 1, -1):
            front[index + growth] = front[index]
    elif growth < 0:
        for index in range(high, front_size):
            front[index + growth] = front[index]
    front[low] = label
    labels.offsets[scheduled + 1] = label + 1
    return front_size + growth
