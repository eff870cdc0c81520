"""The machines' setups and calendars as arrays."""

from collections.abc import Mapping

import numpy as np

from cpbatch.model.problem import Machine, Problem
from cpbatch.model.scaling import Scale
from cpbatch.model.shop import NEVER, Array

Windows = tuple[tuple[int, int], ...]
_ALWAYS: Windows = ((0, NEVER),)


def fill_windows(problem: Problem, machines: Array) -> Array:
    """Machines with the same calendar share its rows. Row 0 is for those that have none."""
    first, rows = {_ALWAYS: 0}, [*_ALWAYS]
    for machine, row in zip(problem.machines, machines):
        windows = _windows_of(machine) or ((0, 0),)
        if windows not in first:
            first[windows] = len(rows)
            rows += windows
        row["first_window"], row["stop_window"] = first[windows], first[windows] + len(windows)
    return np.array(rows, np.int64)


def _windows_of(machine: Machine) -> Windows:
    """The available windows less the downtime, without any that lies inside another."""
    pieces = []
    for start, end in _ALWAYS if machine.available is None else machine.available:
        start = max(0, start)
        for down, up in sorted(machine.downtime):
            if down < end and up > start:
                pieces.append((start, down))
                start = up
        pieces.append((start, end))
    kept: list[tuple[int, int]] = []
    for start, end in sorted(pieces, key=lambda piece: (piece[0], -piece[1])):
        if start < end and (not kept or end > kept[-1][1]):
            kept.append((start, end))
    return tuple(kept)


def fill_setups(
    problem: Problem, families: Mapping[str | None, int], machines: Array, costs: Scale
) -> tuple[Array, Array]:
    """The tables of durations and costs. Machines with the same setups share one."""
    size = len(families) if problem.setups else 0
    tables = {(empty := np.zeros((2, size + 1, size), np.int64)).tobytes(): (0, empty)}
    setups = list(zip(problem.setups, costs.whole(setup.cost for setup in problem.setups)))
    for machine, row in zip(problem.machines, machines if setups else ()):
        table = empty.copy()
        for setup, cost in reversed(setups):  # The first match counts.
            if setup.to in families and (setup.machines is None or machine.name in setup.machines):
                if setup.from_ in families:
                    table[:, families[setup.from_], families[setup.to]] = setup.duration, cost
                if setup.from_ == machine.initial_family:
                    table[:, size, families[setup.to]] = setup.duration, cost
        row["setups"] = tables.setdefault(table.tobytes(), (len(tables), table))[0]
    durations, prices = np.stack([table for _, table in tables.values()], axis=1)
    return durations, prices
