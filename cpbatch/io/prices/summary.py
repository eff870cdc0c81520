"""What was taken from a table of prices and what was left unused, worded for the notes."""

import re
from collections.abc import Collection, Sequence

from cpbatch.io.notes import listed, note
from cpbatch.io.prices.long_table import Column, LongTable
from cpbatch.io.prices.selection import Selection
from cpbatch.io.prices.units import is_amount

_MAX_LISTED = 8
_LONGEST_TITLE = 40  # Characters.


def describe_selection(table: LongTable, selection: Selection) -> str:
    """As in 'prices from "LBMP" where "Name" is "WEST"'."""
    labels = " and ".join(f'"{c.title}" is "{label}"' for c, label in selection.labels.items())
    source = f'{table.quantity.plural} from "{selection.column.title}"'
    return source + (f" where {labels}" if labels else "")


def is_remark(table: LongTable, selection: Selection, row: int) -> bool:
    """Whether a row of an undated table is a total, or a text on its own."""
    if is_amount(table.columns[0].cells[row]):
        return False
    texts = [str(c.cells[row]) for c in table.columns if c.cells[row] is not None]
    is_total = re.fullmatch(r"(?i)(?:grand )?total|sum|average", "".join(texts[:1]))
    return bool(is_total) or (len(texts) == 1 and selection.column.cells[row] is None)


def note_unused(
    table: LongTable, selection: Selection, used: Collection[Column], rows: Sequence[int]
) -> None:
    """`used` are the columns that were read besides the selection's. `rows` were skipped."""
    read = {selection.column, *selection.labels, *used}
    others = (c for c in table.columns if c not in read and c.title not in table.read_apart)
    titles = [_shortened(column.title) for column in others if column.values]
    parts = [f"columns {listed(titles, _MAX_LISTED)}"] if titles else []
    if other_rows := len(table.row_numbers) - len(selection.rows):
        parts.append(f"{other_rows:,} entries of other zones or kinds")
    if rows:
        numbers = dict.fromkeys(table.row_numbers[row] for row in rows)
        parts.append(f"rows {listed(numbers, _MAX_LISTED)}")
    if parts := [*parts, *table.unused]:
        note(f"{table.place}: not used: {'; '.join(parts)}.")


def _shortened(title: str) -> str:
    return f'"{title}"' if len(title) <= _LONGEST_TITLE else f'"{title[:_LONGEST_TITLE]}..."'
