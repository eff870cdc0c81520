"""Element expressions: a table, such as a batch's time-of-use price, looked up at a variable."""

from __future__ import annotations

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.runtime.solvers import cp_model

MAX_ELEMENT_ENTRIES = 256  # CP-SAT's element constraint takes a literal for each entry.


def element(
    model: cp_model.CpModel, time: cp_model.IntVar, first: int, table: Array
) -> cp_model.IntVar:
    """A variable equal to `table[time - first]`.

    A longer table is stated as a piecewise linear function, with a literal for each piece.
    """
    value = model.new_int_var(int(table.min()), int(table.max()), "")
    if len(table) <= MAX_ELEMENT_ENTRIES:
        model.add_element(time - first, table.tolist(), value)
        return value
    breakpoints = [0, *(np.flatnonzero(np.diff(table, 2)) + 1).tolist(), len(table) - 1]
    pieces = [model.new_bool_var("") for _ in breakpoints]
    minima = []
    for piece, low, stop in zip(pieces, breakpoints, [*breakpoints[1:], len(table)]):
        slope = int(table[low + 1] - table[low]) if stop > low + 1 else 0
        model.add_linear_constraint(time, first + low, first + stop - 1).only_enforce_if(piece)
        model.add(value == int(table[low]) + slope * (time - first - low)).only_enforce_if(piece)
        minima.append(int(min(table[low], table[stop - 1])))
    model.add_exactly_one(pieces)
    model.add(value >= cp_model.LinearExpr.weighted_sum(pieces, minima))  # Redundant, for the LP.
    return value
