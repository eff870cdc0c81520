"""Prices that have a date and a number: of the hour, of a shorter slot, or of both.

Numbers count from 0 or from 1, and the highest shows how long a slot is. On the days when the
clocks change, some markets count the elapsed time, 1 to 23 or 25, and others follow the clock,
skipping a number or repeating one. Either way, a complete day's slots follow one another from
midnight. Only for an incomplete day does the way of counting matter.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from datetime import UTC, tzinfo
from typing import NamedTuple

from cpbatch.io.cells.datetimes import DAY, HOUR, to_local_time
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.intervals import StampedPrice, epoch_minute
from cpbatch.io.prices.long_table import Column, LongTable
from cpbatch.io.prices.time_cells import SlotLabel, Stamp, parse_slot_label
from cpbatch.io.prices.time_columns import TimeColumns, is_end
from cpbatch.io.prices.time_zones import ASK_FOR_ZONE
from cpbatch.model.errors import InputError

# Minutes in a slot, and the highest numbers that show it.
_LENGTH_BY_HIGHEST = {60: range(22, 26), 30: range(45, 51), 15: range(91, 101), 5: range(275, 301)}
_QUARTERS = 4


class _Slot(NamedTuple):
    hour: int  # From 0.
    repeat: int  # 0 unless the day has had this hour before.
    minute: int
    price: StampedPrice

    @property
    def since_midnight(self) -> int:
        return HOUR * self.hour + self.minute


class Numbering:
    """How a table numbers the parts of its days."""

    def __init__(
        self, table: LongTable, columns: TimeColumns, rows: Sequence[int], stamps: str | None
    ) -> None:
        self._table = table
        main = columns.hour or columns.slot
        assert main
        self._column = main
        self._labels = self._read_labels(main, rows)
        numbers = {label.number for label in self._labels.values()}
        self._part_minutes, part_length = self._parts(columns, rows)
        is_hourly = part_length is not None or (columns.hour and max(numbers) <= 25)
        self._unit = HOUR if is_hourly else self._slot_length(max(numbers))
        self.length = part_length or self._unit  # Minutes.
        self._first = self._first_number(numbers, stamps)

    def __str__(self) -> str:
        return f"numbered from {self._first}, in steps of {self.length} min"

    def _read_labels(self, column: Column, rows: Sequence[int]) -> dict[int, SlotLabel]:
        labels = {}
        for row in rows:
            if (label := parse_slot_label(column.cells[row])) is None:
                place, cell = self._table.cell_place(row, column), str(column.cells[row] or "")
                raise InputError(f'{place}: "{cell[:60]}" must be the number of an hour or a slot.')
            labels[row] = label
        return labels

    def _parts(
        self, columns: TimeColumns, rows: Sequence[int]
    ) -> tuple[dict[int, int], int | None]:
        """By row, the minutes after the full hour; and the length of such a part, if any."""
        if not (columns.hour and columns.slot):
            quarters = {row: label.quarter for row, label in self._labels.items() if label.quarter}
            length = HOUR // _QUARTERS
            minutes = {row: length * (quarter - 1) for row, quarter in quarters.items()}
            return minutes, length if quarters else None
        parts = {row: label.number for row, label in self._read_labels(columns.slot, rows).items()}
        lowest, highest = min(parts.values()), max(parts.values())
        count = len(set(parts.values()))
        if vocabulary.MINUTE.search(columns.slot.words):
            if HOUR % count == 0 and set(parts.values()) == set(range(0, HOUR, HOUR // count)):
                return parts, HOUR // count
        elif lowest <= 1 and highest - lowest + 1 == count and count in (1, 2, 4, 6, 12):
            length = HOUR // count
            return {row: length * (part - lowest) for row, part in parts.items()}, length
        raise InputError(
            f'{self._table.place}: "{columns.slot.title}" runs from {lowest} to {highest}, which '
            "does not divide an hour. Give a column of times."
        )

    def _slot_length(self, highest: int) -> int:
        if vocabulary.HALF_HOUR.search(self._column.words) and highest <= 50:
            return 30
        if vocabulary.QUARTER_HOUR.search(self._column.words) and highest <= 100:
            return 15
        for length, highest_numbers in _LENGTH_BY_HIGHEST.items():
            if highest in highest_numbers:
                return length
        raise InputError(
            f'{self._table.place}: "{self._column.title}" runs up to {highest}, which does not '
            "show how long each price holds. Give whole days, or a column of times."
        )

    def _first_number(self, numbers: set[int], stamps: str | None) -> int:
        """0 or 1. The numbers decide if they can, then the user, and then the title."""
        prefixes = {label.prefix for label in self._labels.values()}
        if 0 in numbers:
            return 0
        if self._unit != HOUR or max(numbers) >= DAY // HOUR:
            return 1
        if stamps:
            return int(stamps == "end")
        if vocabulary.START.search(self._column.words):
            return 0
        if 1 in numbers or is_end(self._column) or "he" in prefixes:
            return 1
        raise InputError(
            f'{self._table.place}: hour {min(numbers)} in "{self._column.title}" may start or end '
            f"at {min(numbers):02}:00; give --price-stamps start or end."
        )

    def stamp(self, prices: Sequence[StampedPrice], zone: tzinfo) -> list[StampedPrice]:
        """The prices come stamped with their dates, and get their starts and ends."""
        by_day: dict[Stamp, list[StampedPrice]] = defaultdict(list)
        for price in prices:
            by_day[price.stamp].append(price)
        stamped, last_day = [], max(day.clock for day in by_day)
        for day, of_day in by_day.items():
            numbering = self if day.clock == last_day else self._of_whole_day(of_day)
            stamped += numbering._stamp_day(day, numbering._slots(of_day), zone)
        return stamped

    def _of_whole_day(self, prices: Sequence[StampedPrice]) -> "Numbering":
        """A market may go over to shorter slots, so that earlier days have fewer."""
        numbers = [self._labels[price.row].number for price in prices]
        for length, highest_numbers in _LENGTH_BY_HIGHEST.items():
            if length > self._unit and min(numbers) <= 1 and max(numbers) in highest_numbers:
                coarser = copy(self)
                coarser._unit = coarser.length = length
                return coarser
        return self

    def _slots(self, prices: Sequence[StampedPrice]) -> list[_Slot]:
        """In order of time. A mark, or else the order of the rows, shows the repeated hour."""
        numbers = {price.row: self._labels[price.row].number for price in prices}
        hours = list(dict.fromkeys(numbers.values()))
        if hours[:4] == [1, 2, 25, 3] or hours[:5] == [1, 2, 3, 25, 4]:  # 25 is the repeated one.
            repeated = hours[hours.index(25) - 1]
            numbers = {row: repeated if number == 25 else number for row, number in numbers.items()}
        marked = sorted(prices, key=lambda price: (price.is_repeat, self._labels[price.row].mark))
        slots, seen = [], Counter[int]()
        for price in marked:
            minutes = self._unit * (numbers[price.row] - self._first)
            minutes += self._part_minutes.get(price.row, 0)
            slots.append(_Slot(minutes // HOUR, seen[minutes], minutes % HOUR, price))
            seen[minutes] += 1
        return sorted(slots, key=lambda slot: slot[:3])

    def _stamp_day(self, day: Stamp, slots: list[_Slot], zone: tzinfo) -> list[StampedPrice]:
        midnight = epoch_minute(day, zone)
        # An offset written with the date holds at midnight, and need not hold all day.
        is_local = midnight == epoch_minute(Stamp(day.clock, None), zone)
        day = Stamp(day.clock, None) if is_local else day
        day_length = epoch_minute(day.shifted(DAY), zone) - midnight
        last = slots[-1].since_midnight
        if last >= max(day_length, DAY):
            place = self._table.cell_place(slots[-1].price.row, self._column)
            raise InputError(
                f"{place}: {day.clock:%Y-%m-%d} has only {day_length // HOUR} hours in "
                f"{day.zone or zone}; {ASK_FOR_ZONE}."
            )
        has_repeats = any(slot.repeat for slot in slots)
        if day_length != DAY and len(slots) * self.length == day_length:
            elapsed = [self.length * index for index in range(len(slots))]
        elif (
            day_length != DAY
            and not has_repeats
            and last < day_length
            and (last + self.length != DAY)
        ):
            elapsed = [slot.since_midnight for slot in slots]
        else:
            return [self._at(day, slot.since_midnight, slot) for slot in slots]
        utc_midnight = Stamp(to_local_time(midnight, UTC).replace(tzinfo=None), UTC)
        return [self._at(utc_midnight, minutes, slot) for minutes, slot in zip(elapsed, slots)]

    def _at(self, midnight: Stamp, minutes: int, slot: _Slot) -> StampedPrice:
        start, end = midnight.shifted(minutes), midnight.shifted(minutes + self.length)
        return slot.price._replace(stamp=start, end=end, is_repeat=slot.repeat > 0)
