"""Parsers for single cells: text, lists of names, yes or no, numbers and powers.

A cell is text from a CSV file, or a typed value from a workbook or data frame. Numbers may be in
any common locale. One that could be read in two ways, such as 1.250, is refused unless other cells
or the user settle the decimal mark. Dates and lengths of time are in `datetimes.py`.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from cpbatch.model.numbers import as_number

_MAX_QUOTED_CHARACTERS = 60  # Of a cell, in an error message.
_NAME_SEPARATORS = "|\n;,"  # Only the first that occurs is used, so names may hold the later ones.
_TRUE_WORDS = "true yes y 1 x wahr ja vrai oui".split()
_FALSE_WORDS = "false no n 0 falsch nein faux non".split()
_KILOWATTS_IN: dict[str, int | Fraction] = {"": 1, "kw": 1, "w": Fraction(1, 1000), "mw": 1000}

# Spaces and apostrophes, which group thousands, and currency signs.
_IGNORED_IN_NUMBERS = re.compile(r"[\s'\u2019€$£]")
# Accountants write -5 as (5) or 5-.
_ACCOUNTING_NEGATIVE = re.compile(r"^\((.*)\)$|^([\d.,]+)-$")
# A number split at its last point or comma, with any exponent.
_LAST_SEPARATOR = re.compile(r"[-+]?(?P<before>[\d.,]*)(?P<separator>[.,])\d+(?:[eE][-+]?\d+)?")
# 1.250 or 1,250: the separator may be a decimal mark, or group thousands.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# 1.250.000: a separator that repeats can only group thousands.
_GROUPED_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3}){2,}")
# 60 kW or 1,5MW.
_POWER_WITH_UNIT = re.compile(r"(?i)(.*\d)\s*([km]?w)")


def _number_pattern(decimal_mark: str, group_mark: str) -> re.Pattern[str]:
    """The limits on digits keep a damaged cell from becoming an enormous fraction."""
    return re.compile(
        r"[-+]?(?=.?\d)"  # A sign, and a digit within the next two characters.
        rf"(\d{{1,3}}([{group_mark}]\d{{2,3}})+|\d{{0,30}})"  # 1,250,000, 12,50,000 or 1250000.
        rf"([{decimal_mark}]\d{{0,30}})?"
        r"([eE][-+]?\d\d?)?"
    )


_OTHER_MARK = {".": ",", ",": "."}
_NUMBER_BY_DECIMAL_MARK = {mark: _number_pattern(mark, _OTHER_MARK[mark]) for mark in _OTHER_MARK}


class CellError(ValueError):
    """A cell cannot be parsed. The message continues a sentence that begins with its content."""


@contextmanager
def recording_fault(faults: list[str], place: str, cell: Any) -> Iterator[None]:
    """A `CellError` ends the block and is added to `faults`, so that reading can go on."""
    try:
        yield
    except CellError as error:
        faults.append(f'{place}: "{str(cell)[:_MAX_QUOTED_CHARACTERS]}" {error}.')


def parse_text(cell: Any) -> str:
    """The number 7.0 gives "7". Accents are composed, so that names that look alike are equal."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell))


def parse_names(cell: Any) -> list[str]:
    if isinstance(cell, list | tuple | set):
        return [parse_text(name) for name in cell]
    text = parse_text(cell)
    separator = next((separator for separator in _NAME_SEPARATORS if separator in text), "|")
    return [name.strip() for name in text.split(separator) if name.strip()]


def parse_boolean(cell: Any) -> bool:
    word = parse_text(cell).casefold()
    if word not in _TRUE_WORDS and word not in _FALSE_WORDS:
        raise CellError("must be yes or no")
    return word in _TRUE_WORDS


def parse_number(cell: Any, decimal_mark: str | None) -> Fraction:
    """The exact value. `decimal_mark` applies only to text that does not show its mark itself."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise CellError("must be a number")
    if isinstance(cell, str):
        text = _clean_number(cell)
    else:
        text, decimal_mark = repr(cell), "."
    decimal_mark = detect_decimal_mark([text]) or decimal_mark
    if decimal_mark is None:
        if _AMBIGUOUS_NUMBER.fullmatch(text):
            raise CellError('may be a decimal or a thousand; settle it with --decimal "," or "."')
        decimal_mark = "."
    if not _NUMBER_BY_DECIMAL_MARK[decimal_mark].fullmatch(text):
        raise CellError("must be a number")
    return Fraction(text.replace(_OTHER_MARK[decimal_mark], "").replace(",", "."))


def is_number(cell: Any) -> bool:
    try:
        parse_number(cell, ".")
    except CellError:
        return False
    return True


def parse_kilowatts(cell: Any, unit: str, decimal_mark: str | None) -> int | float:
    """A unit in the cell overrides `unit`, which is the header's. Without either, it is kW."""
    if isinstance(cell, str) and (match := _POWER_WITH_UNIT.fullmatch(cell)):
        cell, unit = match.groups()
    unit = unit.replace(" ", "")
    if unit.lower() not in _KILOWATTS_IN:
        raise CellError(f'is in "{unit}", and power must be in W, kW or MW')
    return as_number(parse_number(cell, decimal_mark) * _KILOWATTS_IN[unit.lower()])


def detect_decimal_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark, if some cells show it beyond doubt and all of those agree.

    1,5 and 1.250,75 and 1.250.000 each show that it is the comma. 1.250 shows nothing.
    """
    marks = set()
    for text in (_clean_number(cell) for cell in cells if isinstance(cell, str)):
        if match := _LAST_SEPARATOR.fullmatch(text):
            separator = match["separator"]
            if separator not in match["before"] and not _AMBIGUOUS_NUMBER.fullmatch(text):
                marks.add(separator)
            elif _GROUPED_NUMBER.fullmatch(text):
                marks.add(_OTHER_MARK[separator])
    return marks.pop() if len(marks) == 1 else None


def _clean_number(text: str) -> str:
    """Without spaces or currency, and with a plain leading minus if it is negative."""
    text = _IGNORED_IN_NUMBERS.sub("", text).replace("\u2212", "-").replace("\u2013", "-")
    return _ACCOUNTING_NEGATIVE.sub(r"-\1\2", text)
