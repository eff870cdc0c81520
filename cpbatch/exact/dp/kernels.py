"""The two passes. Sets of jobs are bit masks.

The machines' timelines are laid end to end, so that a state is a set of scheduled jobs and one
position. A batch leads from its start to its end, and waiting leads on to the next position.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

# A partial schedule: its last batch ends at `born`, and from `dies` on another is as good.
LABEL = np.dtype(
    [("first", "i8"), ("second", "i8")]
    + [(name, "i4") for name in ("born", "dies", "step", "parent")],
    align=True,
)


class Steps(NamedTuple):
    """A step is a batch on a machine. It may start at positions `[first, stop)`."""

    ops: Array
    first: Array
    stop: Array
    duration: Array
    values: Array  # By step, objective and start - first.


class Guide(NamedTuple):
    """For some weighted sums, the least that the jobs outside a set add from a position on."""

    weights: Array  # By sum and objective. The first two sums are the objectives themselves.
    sums: Array  # By step, sum and start - first.
    rest: Array  # By set, sum and position.
    slack: Array  # By sum: more than rounding can have added to `rest`.
    corners: Array  # By rising first objective: the sums of each point that is still of interest.


class Labels(NamedTuple):
    all: Array
    edges: Array  # Set s has all[edges[s]:edges[s + 1]], by birth.
    front: Array  # Scratch, as are the next two.
    steps: Array
    passed: Array


@kernel
def look_back(steps: Steps, guide: Guide, low: int, high: int) -> None:
    """Fill `guide.rest` for the sets from `high - 1` down to `low`."""
    for done in range(high - 1, low - 1, -1):
        for row in range(len(guide.weights)):
            rest = guide.rest[done, row]
            for position in range(len(rest)):
                rest[position] = 0 if done + 1 == len(guide.rest) else np.inf
            for step in range(len(steps.ops)):
                if not steps.ops[step] & done:
                    here = rest[steps.first[step] : steps.stop[step]]
                    later = guide.rest[done | steps.ops[step], row]
                    later, own = (
                        later[steps.first[step] + steps.duration[step] :],
                        guide.sums[step, row],
                    )
                    for at in range(len(here)):
                        through = own[at] + later[at]
                        here[at] = through if through < here[at] else here[at]
            for position in range(len(rest) - 2, -1, -1):
                rest[position] = min(rest[position], rest[position + 1])


@kernel
def extend(steps: Steps, guide: Guide, labels: Labels, low: int, high: int) -> bool:
    """Find the labels of the sets in `[low, high)`. False if they outgrow their room."""
    steps, guide, labels = by_reference(steps), by_reference(guide), by_reference(labels)
    for done in range(low, high):
        labels.edges[done + 1], count = labels.edges[done], 0
        for step in range(len(steps.ops)):
            before = done ^ steps.ops[step]
            if (
                steps.ops[step] & done == steps.ops[step]
                and labels.edges[before] < labels.edges[before + 1]
            ):
                labels.steps[count], labels.passed[count] = step, labels.edges[before]
                count += 1
        if count and not _label_set(steps, guide, labels, done, count):
            return False
    return True


@inner
def _label_set(steps: Steps, guide: Guide, labels: Labels, done: int, count: int) -> bool:
    size = 0
    for end in range(guide.rest.shape[2]):
        for at in range(count):
            step = labels.steps[at]
            start, before = end - steps.duration[step], done ^ steps.ops[step]
            if not steps.first[step] <= start < steps.stop[step]:
                continue
            offset, oldest, newest = start - steps.first[step], labels.passed[at], labels.passed[at]
            first, second = steps.values[step, 0, offset], steps.values[step, 1, offset]
            while newest < labels.edges[before + 1] and labels.all[newest].born <= start:
                newest += 1
            labels.passed[at] = newest
            # A label that could have gone on sooner gains from waiting only if a value falls.
            if offset and (
                first < steps.values[step, 0, offset - 1]
                or second < steps.values[step, 1, offset - 1]
            ):
                oldest = labels.edges[before]
            for parent in range(oldest, newest):
                old, new = labels.all[parent], labels.all[labels.edges[done + 1]]
                if old.dies > start:
                    new.first, new.second = old.first + first, old.second + second
                    new.born, new.dies, new.step, new.parent = (
                        end,
                        guide.rest.shape[2],
                        step,
                        parent,
                    )
                    size = _offer(guide, labels, done, size)
                    if size == len(labels.front) or labels.edges[done + 1] == len(labels.all):
                        return False
    return True


@inner
def _offer(guide: Guide, labels: Labels, done: int, size: int) -> int:
    """Keep the label that was just written, if it is of use. Returns the size of the front."""
    number, front = labels.edges[done + 1], labels.front
    new, low, high = labels.all[number], 0, size
    while low < high:
        middle = (low + high) >> 1
        low, high = (
            (middle + 1, high) if labels.all[front[middle]].first <= new.first else (low, middle)
        )
    if (low and labels.all[front[low - 1]].second <= new.second) or not _is_promising(
        guide, done, new.born, new.first, new.second
    ):
        return size
    if low and labels.all[front[low - 1]].first == new.first:
        low -= 1
    high = low
    while high < size and labels.all[front[high]].second >= new.second:
        labels.all[front[high]].dies = new.born
        high += 1
    shift = low + 1 - high
    for moved in range(size - high if shift else 0):
        at = size - 1 - moved if shift > 0 else high + moved
        front[at + shift] = front[at]
    front[low], labels.edges[done + 1] = number, number + 1
    return size + shift


@inner
def _is_promising(guide: Guide, done: int, position: int, first: int, second: int) -> bool:
    """Whether no weighted sum rules out that the label leads to one of the corners."""
    low, high = 0, len(guide.corners)
    least = first + guide.rest[done, 0, position] - guide.slack[0]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if guide.corners[middle, 0] < least else (low, middle)
    for corner in range(low, len(guide.corners)):
        for row in range(1, len(guide.weights)):
            least = guide.weights[row, 0] * first + guide.weights[row, 1] * second
            if (
                least + guide.rest[done, row, position] - guide.slack[row]
                > guide.corners[corner, row]
            ):
                if row == 1:
                    return False  # Later corners are lower still.
                break
        else:
            return True
    return False
