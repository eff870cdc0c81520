"""Stretches of time that repeat, such as `Mon-Fri 06:00-22:00`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from cpbatch.io.tables import cells
from cpbatch.io.tables.cells import CellError

_DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WORDS = {"weekdays?|workdays?": "mon-fri", "weekends?": "sat-sun", "daily|all|every ?day": ""}


@dataclass(frozen=True)
class Repeating:
    """From one minute of the day to another. One that ends no later runs into the next day."""

    start: int
    end: int
    days: frozenset[int]
    months: frozenset[int]

    @classmethod
    def read(cls, start: Any, end: Any, days: Any = None, months: Any = None) -> "Repeating":
        times = _minute_of_day(start or 0), _minute_of_day(end or 0)
        return cls(*times, _members(days, _DAYS, "Mon-Fri"), _members(months, _MONTHS, "Jun-Sep"))

    def between(self, first: datetime, last: datetime) -> Iterator[tuple[datetime, datetime]]:
        """In local time without a zone, from the day before `first` on."""
        day = datetime(first.year, first.month, first.day) - timedelta(days=1)
        while day.date() <= last.date():
            if day.weekday() in self.days and day.month - 1 in self.months:
                end = self.end + 1440 * (self.end <= self.start)
                yield day + timedelta(minutes=self.start), day + timedelta(minutes=end)
            day += timedelta(days=1)


def _minute_of_day(cell: Any) -> int:
    found = cells.minutes(cell, ".")
    found = 60 * cells.number(cell, ".") if found is None else found
    if not 0 <= found <= 1440 or found.denominator > 1:
        raise CellError("must be a time of day, such as 06:00")
    return int(found)


def _members(cell: Any, names: Sequence[str], example: str) -> frozenset[int]:
    spelt = cells.text(cell or "").lower().replace("\u2013", "-")
    for word, meaning in _WORDS.items():
        spelt = re.sub(word, meaning, spelt)

    def place(name: str) -> int:
        if re.fullmatch(r"\d\d?", name) and 1 <= int(name) <= len(names):
            return int(name) - 1
        if name[:3] not in names:
            raise CellError(f'has "{name}" where something like {example} should be')
        return names.index(name[:3])

    members: set[int] = set()
    for first, last in re.findall(r"(\w+)(?:\s*(?:-|to)\s*(\w+))?", spelt):
        steps = (place(last or first) - place(first)) % len(names)
        members.update((place(first) + step) % len(names) for step in range(steps + 1))
    return frozenset(members or range(len(names)))
