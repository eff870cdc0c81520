"""The groups of machines that the chart folds.

A problem does not keep its tool groups, so they are found again: machines that can run the same
step belong together. A large set is split by its machines' names, if those are numbered series.
"""

import string
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import connected_machines
from cpbatch.model.entries import Machine

_LARGE = 12  # Machines.


class Group(NamedTuple):
    name: str
    machines: list[int]


def machine_groups(machines: Sequence[Machine], eligible: Iterable[list[int]]) -> list[Group]:
    """`eligible` has the indices of the machines for each kind of step."""
    distinct = set(map(tuple, eligible))
    joined = np.zeros((len(distinct), len(machines)), bool)
    for row, marked in zip(joined, distinct):
        row[[*marked]] = True
    connected = defaultdict(list)
    for index, label in enumerate(connected_machines(joined).tolist()):
        connected[machines[index].stage or label].append(index)
    parts = (part for indices in connected.values() for part in _by_series(machines, indices))
    return [Group(_name([machines[index] for index in part], machines), part) for part in parts]


def _by_series(machines: Sequence[Machine], indices: list[int]) -> list[list[int]]:
    series = defaultdict(list)
    for index in indices:
        series[_series_of(machines[index])].append(index)
    is_numbered = 2 * len(series) <= len(indices)
    return [*series.values()] if len(indices) > _LARGE and is_numbered else [indices]


def _name(members: list[Machine], machines: Sequence[Machine]) -> str:
    first, last = members[0], members[-1]
    if first.stage or first is last:
        return first.stage or first.name
    # "OX-1" and "OX-2" are "OX", unless that would name several groups.
    series = _series_of(first)
    is_whole_series = series and members == [m for m in machines if _series_of(m) == series]
    return series if is_whole_series else f"{first.name} to {last.name}"


def _series_of(machine: Machine) -> str:
    """Its name without the number at the end."""
    return machine.name.rstrip(string.digits).rstrip(" -_.#/")
