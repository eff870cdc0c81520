"""Time-of-use cost as a function of a start variable."""

import numpy as np
from ortools.sat.python import cp_model

from cpbatch.model.shop import Array

LONGEST_TABLE = 256  # An element constraint takes a literal for each entry.


def look_up(
    model: cp_model.CpModel, time: cp_model.IntVar, first: int, table: Array
) -> cp_model.IntVar:
    """A variable equal to `table[time - first]`. A long table is indexed by its linear pieces."""
    value = model.new_int_var(int(table.min()), int(table.max()), "")
    if len(table) <= LONGEST_TABLE:
        model.add_element(time - first, table.tolist(), value)
        return value
    corners = [0, *(np.flatnonzero(np.diff(table, 2)) + 1).tolist(), len(table) - 1]
    pieces = [model.new_bool_var("") for _ in corners]
    least = []
    for piece, low, stop in zip(pieces, corners, [*corners[1:], len(table)]):
        slope = int(table[low + 1] - table[low]) if stop > low + 1 else 0
        model.add_linear_constraint(time, first + low, first + stop - 1).only_enforce_if(piece)
        model.add(value == int(table[low]) + slope * (time - first - low)).only_enforce_if(piece)
        least.append(int(min(table[low], table[stop - 1])))
    model.add_exactly_one(pieces)
    model.add(value >= cp_model.LinearExpr.weighted_sum(pieces, least))
    return value
