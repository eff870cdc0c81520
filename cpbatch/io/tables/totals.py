"""Recognising the rows of totals and subtotals that reports have among their data.

A label such as "Grand Total" is enough in the last rows, if they hold only numbers. One that could
well be a lot's name, such as "Count", is enough there only after a row of totals. In any other
case, one of the row's numbers must be the sum of those above it.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import takewhile
from typing import Any

from cpbatch.io.cells.basic import CellError, is_number, parse_number
from cpbatch.io.tables.sheets import Row

_WORD = (
    r"(?:grand |sub-? ?|sous-|zwischen|teil|gesamt|end)?"
    r"(?:total[es]?|totaal|sum(?:me|a|ma)?|result|overall|all|average|mean|count|ergebnis|gesamt|razem|celkem|合計|合计|総計|总计|小計|합계)"
    r"(?: g[ée]n[ée]rale?| geral| complessivo)?"
)
_LABEL = re.compile(rf"(?i)[* ]*{_WORD}\W*(?:\(.*\))?")  # "Total:" or "Total (2 lots)".
_LABEL_WITH_NAME = re.compile(rf"(?i){_WORD}\W .*|{_WORD} .*|.* {_WORD}:?")  # "Oxide Total".
_PLAIN_LABEL = re.compile(r"(?i)\btotals?\b|\bsum(?:me)?\b")
_TOLERANCE = Fraction(1, 1000)  # Relative, since the numbers shown may be rounded.


def totals_rows(rows: Sequence[Row], key_column: int | None) -> set[int]:
    """Their numbers. A row whose cell in `key_column` is empty may be one without a label."""
    found: set[int] = set()
    data: list[Row] = []
    sums = _ColumnSums(data)
    footer = {row.number for row in takewhile(_has_label_and_numbers, reversed(rows))}
    for row in rows:
        label = _label_of(row)
        has_key = key_column is None or row.cell(key_column) is not None
        is_first_cell = label is next(cell for cell in row.cells if cell is not None)
        if is_first_cell and _LABEL.fullmatch(label):
            follows_totals = bool(found & footer)
            is_footer = row.number in footer and (
                follows_totals or bool(_PLAIN_LABEL.search(label))
            )
            is_totals = is_footer or not has_key or sums.match(row) or _has_label_only(row)
        elif is_first_cell and _LABEL_WITH_NAME.fullmatch(label):
            is_totals = _others_are_numbers(row, label) and sums.match(row)
        else:
            is_totals = not has_key and _others_are_numbers(row, None) and sums.match(row)
        if is_totals:
            found.add(row.number)
            sums.end_group()
        else:
            data.append(row)
    if len(data) > 1 and _has_label_and_numbers(data[0]) and _ColumnSums(data[1:]).match(data[0]):
        found.add(data[0].number)  # Some reports put their totals first.
    return found


def _label_of(row: Row) -> str:
    return next((cell for cell in row.cells if isinstance(cell, str)), "")


def _has_label_and_numbers(row: Row) -> bool:
    return bool(_LABEL.fullmatch(label := _label_of(row))) and _others_are_numbers(row, label)


def _others_are_numbers(row: Row, label: str | None) -> bool:
    return all(cell is None or cell is label or is_number(cell) for cell in row.cells)


def _has_label_only(row: Row) -> bool:
    """A lot may be named "Total", but then other cells describe it."""
    return sum(cell is not None for cell in row.cells) == 1


class _ColumnSums:
    """Running sums of the data rows: of all, and of the group since the last row of totals."""

    def __init__(self, data: Sequence[Row]) -> None:
        self._data, self._summed = data, 0  # Rows are added only once a sum is asked for.
        self._all: dict[int, Fraction] = defaultdict(Fraction)
        self._group: dict[int, Fraction] = defaultdict(Fraction)

    def match(self, row: Row) -> bool:
        """Whether a number in the row is the sum of its column."""
        self._catch_up()
        return any(
            abs(sums[column] - number) <= abs(number) * _TOLERANCE
            for column, cell in enumerate(row.cells)
            if (number := _number_in(cell))
            for sums in (self._group, self._all)
        )

    def end_group(self) -> None:
        self._catch_up()
        self._group.clear()

    def _catch_up(self) -> None:
        for row in self._data[self._summed :]:
            for column, cell in enumerate(row.cells):
                number = _number_in(cell)
                self._all[column] += number
                self._group[column] += number
        self._summed = len(self._data)


def _number_in(cell: Any) -> Fraction:
    try:
        return parse_number(cell, ".")
    except CellError:
        return Fraction()
