"""Sizes and capacities that are masses, as in a heat-treatment shop.

The problem has no unit for them, so all that matters is that they share one.
"""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from cpbatch.io.cells.basic import CellError, parse_number
from cpbatch.io.workbooks.grid import NumberWithUnit
from cpbatch.model.errors import InputError

LOAD_FIELDS = ("size", "capacity", "min_load")

POUND = Fraction("0.45359237")
_KILOGRAMS_IN: dict[str, int | Fraction] = {
    **dict.fromkeys(("g", "gram", "grams"), Fraction(1, 1000)),
    **dict.fromkeys(("kg", "kgs", "kilogram", "kilograms"), 1),
    **dict.fromkeys(("lb", "lbs", "pounds"), POUND),
    **dict.fromkeys(("t", "tonne", "tonnes"), 1000),
}
_UNDEFINED_MASSES = ("ton", "tons")  # Metric, short or long. They convert to nothing else.
_AMOUNT_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z]+)")


def is_mass(unit: str) -> bool:
    return unit.lower() in (*_KILOGRAMS_IN, *_UNDEFINED_MASSES)


def unit_in_cells(cells: Iterable[Any]) -> str:
    """That of the first cell such as "850 kg". Empty if there is none."""
    return next(filter(None, (_split_mass(cell)[1] for cell in cells)), "")


def _split_mass(cell: Any) -> tuple[Any, str]:
    """The amount, and the unit of mass that the cell shows, if any."""
    if isinstance(cell, NumberWithUnit) and is_mass(cell.unit):
        return cell, cell.unit
    match = _AMOUNT_WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1], match[2]) if match and is_mass(match[2]) else (cell, "")


def common_unit(unit_by_column: Mapping[str, str]) -> str:
    """The smallest unit of mass among the columns, by their places. Empty if they have just one."""
    masses = {unit.lower() for unit in unit_by_column.values() if is_mass(unit)}
    if len({_KILOGRAMS_IN.get(unit) for unit in masses}) < 2:
        return ""
    for column, unit in unit_by_column.items():
        if unit.lower() not in _KILOGRAMS_IN:
            raise InputError(f"{column}: it needs a unit such as kg, since other loads have two.")
    return min(sorted(masses), key=_KILOGRAMS_IN.__getitem__)


def parse_load(cell: Any, unit: str, wanted_unit: str, decimal_mark: str | None) -> Fraction:
    """In `wanted_unit`; if that is empty, in the column's `unit`. The cell may have its own."""
    wanted_unit = wanted_unit or unit
    cell, own_unit = _split_mass(cell)
    unit = own_unit or unit
    amount = parse_number(cell, decimal_mark)
    if unit.lower() == wanted_unit.lower():
        return amount
    if not {unit.lower(), wanted_unit.lower()} <= _KILOGRAMS_IN.keys():
        raise CellError(f"cannot be converted to {wanted_unit}")
    return amount * _KILOGRAMS_IN[unit.lower()] / _KILOGRAMS_IN[wanted_unit.lower()]
