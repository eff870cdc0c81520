"""What a cell says, however it is spelt. Each reader raises `CellError` with the cause."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from typing import Any

from dateutil import parser, tz

MINUTES_IN = {
    name: Fraction(minutes)
    for names, minutes in (
        ("s sec secs second seconds", "1/60"),
        ("m min mins minute minutes", "1"),
        ("h hr hrs hour hours", "60"),
        ("d day days", "1440"),
    )
    for name in names.split()
}
_SWITCHES = {"true yes y 1 x wahr ja vrai oui": True, "false no n 0 falsch nein faux non": False}
_SUMMER_AND_WINTER = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES = {name: tz.tzoffset(name, 3600 * hours) for name, hours in _SUMMER_AND_WINTER.items()}
_EITHER_ORDER = re.compile(r"(\d\d?)[/-](\d\d?)[/-]\d\d(?:\d\d)?\b")
_DATED = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d.*[A-Za-z]{3}.*\d|[A-Za-z]{3}.*\d+\D+\d|^\d{8}T")
_GROUPED = r"[-+]?[1-9]\d{0,2}"
_EXCEL_DAYS = range(36_526, 73_051)  # The years 2000 to 2099.


class CellError(ValueError):
    """The message continues a sentence that begins with the cell's content."""


def text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    return unicodedata.normalize("NFC", str(int(cell) if whole else cell))


def names(cell: Any) -> list[str]:
    if isinstance(cell, list | tuple | set):
        return [text(entry) for entry in cell]
    whole = text(cell)
    separator = next((mark for mark in "|\n;," if mark in whole), "|")
    return [name.strip() for name in whole.split(separator) if name.strip()]


def switch(cell: Any) -> bool:
    for words, value in _SWITCHES.items():
        if text(cell).casefold() in words.split():
            return value
    raise CellError("must be yes or no")


def _bare(cell: str) -> str:
    bare = re.sub(r"[\s'\u2019€$£]", "", cell).replace("\u2212", "-").replace("\u2013", "-")
    return re.sub(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", bare)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The mark that these cells show beyond doubt, if they agree on one."""
    marks = set()
    for bare in (_bare(cell) for cell in cells if isinstance(cell, str)):
        if found := re.fullmatch(r"[-+]?([\d.,]*)([.,])(\d+)(?:[eE][-+]?\d+)?", bare):
            if found[2] not in found[1] and not re.fullmatch(rf"{_GROUPED}[.,]\d{{3}}", bare):
                marks.add(found[2])
            elif re.fullmatch(rf"{_GROUPED}([.,]\d{{3}}){{2,}}", bare):
                marks.add(",."[found[2] == ","])
    return marks.pop() if len(marks) == 1 else None


def number(cell: Any, mark: str | None) -> Fraction:
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise CellError("must be a number")
    bare = _bare(cell) if isinstance(cell, str) else repr(cell)
    mark = decimal_mark([bare]) or (mark if isinstance(cell, str) else ".")
    if mark is None and re.fullmatch(rf"{_GROUPED}[.,]\d{{3}}", bare):
        raise CellError('may be a decimal or a thousand; settle it with --decimal "," or "."')
    point, group = (",", r"\.") if mark == "," else (r"\.", ",")
    if not re.fullmatch(
        rf"[-+]?(?=.?\d)(\d{{1,3}}({group}\d{{2,3}})+|\d{{0,30}})({point}\d{{0,30}})?([eE][-+]?\d\d?)?",
        bare,
    ):
        raise CellError("must be a number")
    return Fraction(re.sub(group, "", bare).replace(",", "."))


def minutes(cell: Any, mark: str | None) -> Fraction | None:
    """A length of time that states its own unit; otherwise None."""
    if isinstance(cell, datetime) and cell.year <= 1900:  # How Excel stores a day or more.
        cell = cell - datetime(1899, 12, 31)
    if isinstance(cell, time):
        cell = timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6
        )
    if isinstance(cell, timedelta):
        return Fraction(round(cell.total_seconds()), 60)
    if not isinstance(cell, str):
        return None
    if clock := re.fullmatch(
        r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?\s*([ap]m)?", cell.lower()
    ):
        days, hours, whole, seconds = (int(part or 0) for part in clock.groups()[:4])
        hours = hours % 12 + 12 * (clock[5] == "pm") if clock[5] else hours
        return 1440 * days + 60 * hours + whole + Fraction(seconds, 60)
    compact = re.sub(r"^pt?|(?<=d)t|\s", "", cell.lower())
    parts = re.findall(r"(-?[\d.,]+)([a-z]+)", compact)
    if "".join(map("".join, parts)) == compact and all(unit in MINUTES_IN for _, unit in parts):
        return sum((number(n, mark) * MINUTES_IN[unit] for n, unit in parts), Fraction())
    return None


def is_dated(cell: Any) -> bool:
    if isinstance(cell, str):
        return (
            bool(_DATED.search(cell))
            and len(cell) < 80
            and not re.match(r"[\d.,]+ ?(min|hour|day|hrs|sec)", cell)
        )
    return isinstance(cell, date) and cell.year > 1900


def date_order(cells: Iterable[Any]) -> str | None:
    """`dmy` or `mdy`, if some date can be read in one way only and none in the other only."""
    matches = (_EITHER_ORDER.match(cell) for cell in cells if isinstance(cell, str))
    orders = {
        "dmy" if int(m[1]) > 12 else "mdy" for m in matches if m and max(int(m[1]), int(m[2])) > 12
    }
    return orders.pop() if len(orders) == 1 else None


def excel_moment(days: Fraction) -> datetime | None:
    is_date = int(days) in _EXCEL_DAYS
    return datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400)) if is_date else None


def moment(cell: Any, order: str | None) -> datetime:
    """With a time zone only if the cell names one."""
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    spelt = re.sub(r"[()]| Uhr$", "", " ".join(str(cell).split()))
    either = _EITHER_ORDER.match(spelt)
    if (
        either
        and order is None
        and int(either[1]) != int(either[2])
        and date_order([spelt]) is None
    ):
        raise CellError("may be day/month or month/day; settle it with --date-order dmy or mdy")
    if either and order and date_order([spelt]) not in (None, order):
        raise CellError(f"does not have the order {order} of the other dates")
    spelt, overnight = re.subn(r"(?<=[ T])24:00", "00:00", spelt)
    try:
        if re.match(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+(?:Z|[-+][\d:]+)?)?$", spelt):
            found = datetime.fromisoformat(spelt)
        else:
            is_day_first = order == "dmy" if either else bool(re.match(r"\d\d?\.", spelt))
            readings = {
                parser.parse(spelt, dayfirst=is_day_first, default=default, tzinfos=_zone)
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            }
            (found,) = readings  # Two mean that a part of the date is missing.
        if not 1900 < found.year < 3000:
            raise ValueError
    except (ValueError, OverflowError):
        raise CellError("must be a date and time, such as 2026-03-02 06:00") from None
    return found + timedelta(days=overnight)


def _zone(name: str | None, offset: int | None) -> Any:
    if offset is not None:
        return tz.tzoffset(None, offset) if offset else UTC
    if name and name not in _ZONES:
        raise ValueError(name)
    return _ZONES.get(name or "")
