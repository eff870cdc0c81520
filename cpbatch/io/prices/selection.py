"""Choosing one series from a table: the rows of one zone, and one column of prices.

Zones may be columns, or labels of rows, and so may kinds of price. So --price-zone and
--price-column are both looked up among the titles and the labels, and each narrows the choice. If
several columns are left, or several rows for the same time, the error lists the choices.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from cpbatch.io.cells.basic import parse_text
from cpbatch.io.notes import listed
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.long_table import Column, LongTable, is_missing
from cpbatch.io.prices.names import Match, best_matches, match_name
from cpbatch.io.prices.quantities import PRICES, QUANTITIES, Quantity
from cpbatch.io.prices.units import (
    find_money,
    has_meter_unit,
    has_price_unit,
    has_quantity_unit,
    is_amount,
    split_amount,
)
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError

_MAX_CLOCK_CHANGE_SHARE = 0.1  # Of all times. If more of them repeat, there are several series.
_MAX_CHOICES = 40  # In one message.


@dataclass(frozen=True)
class Selection:
    column: Column  # Of the prices.
    rows: list[int]  # Indices, in the file's order.
    labels: dict[Column, str]  # By which the rows were chosen.


def select_prices(
    table: LongTable,
    time_key: Sequence[Column],
    calendar: Collection[Column],
    default_price: str,
    settings: Settings,
) -> Selection:
    """Rows that agree in `time_key` are for the same time. `calendar` columns hold no prices."""
    selector = _Selector(table, calendar)
    if settings.price_zone:
        selector.narrow_to_zone(settings.price_zone)
    if settings.price_column and not selector.narrow(settings.price_column, is_zone=False):
        selector.refuse_name("--price-column", settings.price_column)
    return selector.finish(time_key, default_price, is_price_named=bool(settings.price_column))


def is_quantity(title: str) -> bool:
    """Whether a title or label is that of a volume, a load or the like."""
    words = vocabulary.words_of(title)
    if has_price_unit(title):
        return False
    if re.search(r"(?i)/ ?[km]w(?!h)", title):  # A demand charge.
        return True
    is_priced = vocabulary.PRICE.search(words)
    return not is_priced and bool(has_quantity_unit(title) or vocabulary.QUANTITY.search(words))


def quantity_in(column: Column) -> Quantity | None:
    """What both its title and its unit say that it holds."""
    titled = (each for each in QUANTITIES.values() if each.title.search(column.words))
    return next((each for each in titled if _has_unit_of(each, column)), None)


def _has_unit_of(quantity: Quantity, column: Column) -> bool:
    texts = [column.title, *(split_amount(cell)[1] for cell in column.sample[:1])]
    return any(map(has_price_unit if quantity.is_money else quantity.find_unit, texts))


class _Selector:
    def __init__(self, table: LongTable, calendar: Collection[Column]) -> None:
        self.table = table
        self.noun, self.plural = table.quantity.noun, table.quantity.plural
        free = [column for column in table.columns if column not in calendar and column.values]
        free = [column for column in free if column.title not in table.read_apart]
        self.columns = [column for column in free if any(map(is_amount, column.sample))]
        if not self.columns:
            cause = f"no column holds {self.plural}"
            raise InputError(f"{table.place}: {cause}; {table.describe_columns()}.")
        self.empty_columns = [column for column in table.columns if not column.values]
        self.label_columns = [column for column in free if _may_hold_labels(column)]
        self.rows = list(range(len(table.row_numbers)))
        self.chosen_by: list[Column] = []  # The label columns in which a name was found.

    def narrow_to_zone(self, name: str) -> None:
        """Several labels may be given at once: "LZ_WEST, LZEW"."""
        if self.narrow(name, is_zone=True):
            return
        # A file of one zone may name it in a caption or, as ENTSO-E does, in a title: "BZN|FR".
        texts = [*(c.title for c in self.empty_columns if "|" in c.title), *self.table.captions]
        if any(match_name(name, text) >= Match.WORDS for text in texts):
            return
        parts = [part.strip() for part in name.split(",")]
        if len(parts) == 1 or not all(self.narrow(part, is_zone=True) for part in parts):
            self.refuse_name("--price-zone", name)

    def narrow(self, name: str, is_zone: bool) -> bool:
        """Keep the columns, or else the rows, that the name fits best. False if it fits none."""
        weakest = Match.WORDS if is_zone and name.isascii() and len(name) < 4 else Match.PART
        options: list[tuple[tuple[int, ...], Column | None, list[str]]] = []  # Rank first.
        empty = [column.title for column in self.empty_columns if "|" not in column.title]
        strength, titles = best_matches(name, [*(column.title for column in self.columns), *empty])
        if strength >= weakest:
            options.append(((strength, not is_zone, 0), None, titles))
        for column in self.label_columns:
            strength, labels = best_matches(name, self._labels(column))
            if strength >= (Match.EXACT if column.mostly(is_amount) else weakest):
                # Of two columns with the name, the one with more labels says more.
                options.append(((strength, is_zone, len(column.values)), column, labels))
        if not options:
            return False
        _, label_column, names = max(options, key=lambda option: option[0])
        if label_column is None:
            self.columns = [column for column in self.columns if column.title in names]
            if not self.columns:
                raise InputError(f'{self.table.place}: it holds no {self.noun} in "{names[0]}".')
        else:
            self._keep_rows(label_column, self._likely(names))
        return True

    def _likely(self, labels: list[str]) -> list[str]:
        """Of the labels of several kinds of row, those that may stand for the quantity."""
        if (quantity := self.table.quantity) is PRICES:
            return [label for label in labels if not is_quantity(label)] or labels
        return [
            text for text in labels if quantity.title.search(vocabulary.words_of(text))
        ] or labels

    def _keep_rows(self, column: Column, labels: Collection[str]) -> None:
        wanted = set(labels)
        values = {value for value in column.values if parse_text(value) in wanted}
        self.rows = [row for row in self.rows if column.cells[row] in values]
        self.chosen_by.append(column)

    def _labels(self, column: Column, rows: Iterable[int] | None = None) -> list[str]:
        values = dict.fromkeys(column.cells[row] for row in (self.rows if rows is None else rows))
        return [parse_text(value) for value in values if not is_missing(value)]

    def refuse_name(self, flag: str, name: str) -> NoReturn:
        choices = [f"its columns of numbers are {_quoted(c.title for c in self.columns)}"]
        by_use = sorted(self.label_columns, key=lambda column: column.mostly(is_amount))
        choices += [f'"{c.title}" has {_quoted(self._labels(c))}' for c in by_use[:4]]
        raise InputError(
            f'{self.table.place}: {flag} "{name[:80]}" does not name one of its {self.plural}; '
            f"{'; '.join(choices)}."
        )

    def finish(
        self, time_key: Sequence[Column], default_price: str, is_price_named: bool
    ) -> Selection:
        is_price = self.table.quantity is PRICES
        column = self._price_column(default_price, is_price_named) if is_price else self._column()
        while label_column := self._dividing_column(time_key, column):
            labels = self._labels(label_column)
            prices = self._likely(labels)
            if is_price and default_price in labels:
                prices = [default_price]
            if len(prices) > 1 or (len(labels) == 1 and label_column in self.chosen_by):
                self._refuse_several_rows(label_column, prices)
            self._keep_rows(label_column, prices)
        # A zone is worth naming even if it is the only one.
        named = [c for c in self.label_columns if c in self.chosen_by or _is_zone_column(c)]
        labels_by_column = {c: found[0] for c in named if len(found := self._labels(c)) == 1}
        return Selection(column, self.rows, labels_by_column)

    def _refuse_several_rows(self, column: Column, labels: Sequence[str]) -> NoReturn:
        earlier = [label for c in self.chosen_by if c is not column for label in self._labels(c)]
        hint = f' Names can be joined: "{earlier[0]}, {labels[0]}".' if earlier else ""
        raise InputError(
            f"{self.table.place}: it has several {self.plural} for the same time, by "
            f'"{column.title}"; choose with --price-zone or --price-column from: '
            f"{_quoted(labels)}.{hint}"
        )

    def _column(self) -> Column:
        """Of another quantity than prices: the only one with its unit or title, or both."""
        quantity = self.table.quantity
        numeric = [column for column in self.columns if column.mostly(is_amount)] or self.columns
        plain = [column for column in numeric if not _is_identifier(column)] or numeric
        free = [c for c in plain if quantity_in(c) in (None, quantity)]
        with_unit = [column for column in free if _has_unit_of(quantity, column)]
        titled = [column for column in with_unit or free if quantity.title.search(column.words)]
        choices = titled or with_unit or plain
        if len(choices) > 1:
            raise InputError(
                f"{self.table.place}: several columns may hold the {self.plural}; choose with "
                f"--price-column from: {_quoted(column.title for column in choices)}."
            )
        return choices[0]

    def _price_column(self, default_price: str, is_named: bool) -> Column:
        """The only one that can hold prices, or the only one whose whole title says so."""
        numeric = [column for column in self.columns if column.mostly(is_amount)] or self.columns
        plain = [
            column for column in numeric if not (_is_identifier(column) or column in self.chosen_by)
        ] or numeric
        possible = [column for column in plain if not is_quantity(column.title)]
        if not possible and (is_named or default_price):
            possible = plain
        if len(possible) == 1 and (is_named or not self._lacks_its_price(possible[0])):
            return possible[0]
        priced = [column for column in possible if _may_be_price(column)]
        if len(priced) == 1 and _is_plainly_price(priced[0]):
            return priced[0]
        strength, titles = best_matches(default_price, [column.title for column in possible])
        if strength >= Match.WORDS and len(titles) == 1:
            return next(column for column in possible if column.title in titles)
        choices = priced if len(priced) > 1 else plain
        cause = "it has several prices" if len(priced) > 1 else "no column is clearly the price"
        raise InputError(
            f"{self.table.place}: {cause}; choose with --price-column (or, if they are zones, "
            f"--price-zone) from: {_quoted(column.title for column in choices)}."
        )

    def _lacks_its_price(self, column: Column) -> bool:
        """Whether another column is titled as the price, and merely holds no numbers."""
        others = (other for other in self.table.columns if other not in self.columns)
        return not _may_be_price(column) and any(has_price_unit(other.title) for other in others)

    def _dividing_column(self, time_key: Sequence[Column], prices: Column) -> Column | None:
        """A column whose labels tell several series apart. None if one series is left."""
        priced_rows = [row for row in self.rows if not is_missing(prices.cells[row])]
        candidates = [column for column in self.label_columns if column is not prices]
        candidates.sort(key=lambda column: (column.mostly(is_amount), not _is_zone_column(column)))
        rows_by_time: dict[Any, list[int]] = defaultdict(list)
        times = list(zip(*(column.cells for column in time_key)))
        if time_key:  # Totals have no time, and their labels are no zones.
            priced_rows = [row for row in priced_rows if any(c is not None for c in times[row])]
            for row in priced_rows:
                rows_by_time[times[row]].append(row)
        repeated = [rows for rows in rows_by_time.values() if len(rows) > 1]
        for column in candidates:
            differing = sum(len({column.cells[row] for row in rows}) > 1 for rows in repeated)
            if differing > _MAX_CLOCK_CHANGE_SHARE * len(rows_by_time):
                return column
            is_named = column in self.chosen_by or _is_zone_column(column)
            if is_named and len(self._labels(column, priced_rows)) > 1:
                return column
        return None


def _is_zone_column(column: Column) -> bool:
    return bool(vocabulary.ZONE.search(column.words))


def _may_hold_labels(column: Column) -> bool:
    """Text, or whole numbers that are titled as identifiers or that recur."""
    if not column.mostly(is_amount) or _is_identifier(column):
        return True
    recurs = 3 * len(column.values) <= len(column.cells)
    return recurs and _is_whole_numbers(column)


def _is_whole_numbers(column: Column) -> bool:
    is_valued = _may_be_price(column) or has_meter_unit(column.title)
    return not is_valued and all(parse_text(cell).isdecimal() for cell in column.sample)


def _is_identifier(column: Column) -> bool:
    """Whole numbers under a title such as "Node ID", or that count the rows."""
    if not _is_whole_numbers(column):
        return False
    if vocabulary.IDENTIFIER.search(column.words) or _is_zone_column(column):
        return True
    is_untitled = re.fullmatch(r"|column \d+|unnamed \d+|index|no|nr", column.words)
    first_cells = [parse_text(cell) for cell in column.cells[:3]]
    return bool(is_untitled) and first_cells in (["0", "1", "2"], ["1", "2", "3"])


def _may_be_price(column: Column) -> bool:
    return bool(
        has_price_unit(column.title)
        or vocabulary.PRICE.search(column.words)
        or find_money(column.title)
    )


def _is_plainly_price(column: Column) -> bool:
    """It has a unit of price, or a title such as "DE spot price (EUR)" and no more."""
    if vocabulary.OTHER_CHARGE.search(re.sub(r" (?:in|ex)cl?\w* .*", "", column.words)):
        return False
    words = vocabulary.words_of(re.sub(r"[(\[].*|\b(?!ID)[A-Z]{2}\d?\b", "", column.title))
    words = " ".join(word for word in words.split() if not find_money(word))
    return has_price_unit(column.title) or bool(vocabulary.PLAIN_PRICE.fullmatch(words))


def _quoted(names: Iterable[str]) -> str:
    """Without a unit in square brackets, and what follows it."""
    short = (re.sub(r"(?s)(?<=\S)\s*\[.*", "", name[:120]) for name in names)
    return listed((f'"{name}"' for name in short), _MAX_CHOICES)
