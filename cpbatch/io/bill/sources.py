"""Reading the `Bill` from the files, sheets and settings that hold its parts.

A quantity comes from its own sources if it has any. Otherwise a column beside the values of
another may give it, such as "CO2 (g/kWh)" beside the prices.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from cpbatch.io.bill.bill import Bill, total_of
from cpbatch.io.bill.inline import parse_charges, parse_values
from cpbatch.io.cells.basic import CellError, parse_text
from cpbatch.io.notes import collecting_notes, note, rewording, warn, without_logging
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.exchanges import identify_exchange
from cpbatch.io.prices.long_table import Column, LongTable
from cpbatch.io.prices.names import Match, best_matches, match_name
from cpbatch.io.prices.price_files import open_source, parse_content, sheet_in
from cpbatch.io.prices.quantities import BASE_LOAD, PRICES, QUANTITIES, SOLAR, Quantity
from cpbatch.io.prices.readings import Reading
from cpbatch.io.prices.seasons import has_days
from cpbatch.io.prices.selection import quantity_in
from cpbatch.io.prices.tariffs import PriceSeries
from cpbatch.io.prices.units import find_power_unit, is_amount
from cpbatch.io.tables.settings import PRICE_OPTIONS, Settings, Source
from cpbatch.io.tables.sheets import Sheet
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.numbers import as_number


def read_bill(settings: Settings) -> Bill:
    """`settings` name all sources, and have been through `with_listed_holidays`."""
    readings: dict[Quantity, list[Reading]] = {}
    wanted = {q for q in QUANTITIES.values() if not getattr(settings, q.name)} - {PRICES}
    for quantity in reversed(QUANTITIES.values()):  # Prices come first.
        sources = getattr(settings, quantity.name)
        _refuse_repeats(sources)
        for source, own in zip(sources, _settings_of(sources, quantity, settings)):
            for found, reading in _read(source, quantity, own, wanted):
                readings.setdefault(found, []).append(reading)
                wanted.discard(found)
    _check_series_names(settings, readings)
    parts = [reading for each in readings.values() for reading in each]
    bill = Bill(
        {quantity: total_of(each, quantity, settings.zone) for quantity, each in readings.items()},
        [charge for reading in parts for charge in reading.charges],
        [(reading.place, reading.currency) for reading in parts],
        next((reading.metering for reading in parts if reading.metering), None),
    )
    for given in settings.demand_charge:
        with _in_setting("the demand charge", given):
            for charge, currency in parse_charges(given, settings):
                bill.charges.append(charge)
                bill.currencies.append(("the demand charge", currency))
    return bill


def with_listed_holidays(settings: Settings) -> Settings:
    """With the dates of each table of holidays in its place."""
    texts = []
    for source in settings.holidays:
        if isinstance(source, Path | Sheet):
            texts += _dates_in(sheet_in(source, "holidays", settings.encoding))
        else:
            texts.append(str(source))
    return settings.model_copy(update={"holidays": texts}) if settings.holidays else settings


def _dates_in(sheet: Sheet) -> list[str]:
    """The first of each row; or both, under titles such as "From" and "To"."""
    texts, has_ends = list[str](), False
    for row in sheet.rows:
        if days := [parse_text(cell) for cell in row.cells if cell and has_days(cell)]:
            texts.append(" to ".join(days[: 1 + has_ends]))
        elif texts:
            raise InputError(f"{sheet.place} row {row.number}: it has no date, such as 2026-12-25.")
        else:
            has_ends = any(vocabulary.END.search(vocabulary.words_of(cell)) for cell in row.cells)
    if len(sheet.rows) > 1 and not texts:
        raise InputError(f"{sheet.place}: it holds no date, such as 2026-12-25.")
    note(f"{sheet.place}: holidays from {len(texts):,} rows, for tariffs and not for shifts.")
    return texts


def _refuse_repeats(sources: Sequence[Source]) -> None:
    paths = [source for source in sources if isinstance(source, Path)]
    for index, path in enumerate(paths):
        if path in paths[:index]:
            raise InputError(f"{path} is given twice, and would be counted twice.")


def _check_series_names(settings: Settings, readings: dict[Quantity, list[Reading]]) -> None:
    sources = (source for name in QUANTITIES for source in getattr(settings, name))
    known = [*QUANTITIES, *(source.name for source in sources if isinstance(source, Path))]
    for name, options in settings.series_options.items():
        if name not in known:
            raise InputError(f"--series: {unknown_name('series or file', name, known)}")
        if name in QUANTITIES and QUANTITIES[name] not in readings and any(options.values()):
            warn(f"No {QUANTITIES[name].plural} are read, so --series {name} is not used.")


def _settings_of(
    sources: Sequence[Source], quantity: Quantity, settings: Settings
) -> list[Settings]:
    """For each source, settings whose `price_` options are those that describe it.

    Among several price files, the flags describe those that cannot be read without them. If all
    can, they describe the first that has dates.
    """
    plain = settings.model_copy(update=dict.fromkeys(PRICE_OPTIONS))
    names = [[quantity.name, *([s.name] if isinstance(s, Path) else [])] for s in sources]
    own = [plain.for_series(each) for each in names]
    if quantity is not PRICES or not settings.given().keys() & set(PRICE_OPTIONS):
        return own
    files = [index for index, source in enumerate(sources) if isinstance(source, Path | Sheet)]
    if len(files) > 1:
        tried = {index: _tried(sources[index], own[index]) for index in files}
        dated = [i for i, found in tried.items() if found and isinstance(found.values, PriceSeries)]
        files = [index for index in files if not tried[index]] or (dated or files)[:1]
    return [settings.for_series(names[i]) if i in files else own[i] for i in range(len(sources))]


def _tried(source: Source, settings: Settings) -> Reading | None:
    with collecting_notes(), without_logging():
        try:
            return next(_read(source, PRICES, settings, wanted=set()))[1]
        except InputError:
            return None


def _read(
    source: Source, quantity: Quantity, settings: Settings, wanted: set[Quantity]
) -> Iterator[tuple[Quantity, Reading]]:
    """The source's own quantity, and then those of `wanted` that stand beside it."""
    if isinstance(source, str | Fraction):
        place = f"the {quantity.name.replace('_', ' ')}"
        with _in_setting(place, source):
            reading = parse_values(place, source, quantity, settings)
        if isinstance(reading.values, Fraction) and not quantity.is_power:
            note(f"{place.capitalize()}: {float(reading.values):g} {quantity.unit} at all times.")
        yield quantity, reading
        return
    content = open_source(source, quantity, settings)
    table = content if isinstance(content, LongTable) else None
    beside = _columns_beside(table, quantity, settings) if table else {}
    if table:
        content = replace(table, read_apart=[c.title for each in beside.values() for c in each])
    has_own_flags = quantity is PRICES and len(settings.prices) == 1
    name = source.name if isinstance(source, Path) and quantity is PRICES else quantity.name
    with _worded_for(None if has_own_flags else name):
        reading = parse_content(content, quantity, settings)
    yield quantity, reading
    for other, columns in beside.items():
        if table and other in wanted and settings.series_options.get(other.name) != {"column": ""}:
            yield other, _read_beside(table, columns, other, settings)
        else:
            note(f'{reading.place}: not used: column "{columns[0].title}".')


def _columns_beside(
    table: LongTable, quantity: Quantity, settings: Settings
) -> dict[Quantity, list[Column]]:
    """Those that the user names, and those whose title and unit leave no doubt."""
    numeric = {column.title: column for column in table.columns if column.mostly(is_amount)}
    _, own_titles = best_matches(settings.price_column or "", numeric)
    beside: dict[Quantity, list[Column]] = {}
    for column in () if identify_exchange(table).name else numeric.values():
        other = quantity_in(column)
        is_doubtful = other in (BASE_LOAD, SOLAR) and not (quantity.is_power or _is_of_site(column))
        if column.title in own_titles or other in (quantity, PRICES) or is_doubtful:
            continue
        if other:
            beside.setdefault(other, []).append(column)
        else:
            _warn_if_unread(table, column, quantity, settings)
    rest = (c for c in numeric.values() if not any(c in each for each in beside.values()))
    if not any(quantity_in(column) is quantity or not _is_time(column) for column in rest):
        beside = {}  # The user gave the file for this quantity, whatever its title says.
    for name, options in settings.series_options.items():
        _, titles = best_matches(options.get("column", ""), numeric)
        if titles and name in QUANTITIES and not getattr(settings, name):
            beside[QUANTITIES[name]] = [numeric[title] for title in titles]
    return beside


def _is_time(column: Column) -> bool:
    patterns = (vocabulary.TIME, vocabulary.HOUR, vocabulary.SLOT, vocabulary.START, vocabulary.END)
    is_titled = any(pattern.search(column.words) for pattern in patterns)
    return is_titled and "column" not in column.words and not vocabulary.PRICE.search(column.words)


def _is_of_site(column: Column) -> bool:
    """Exchanges list a whole country's load and solar power beside their prices, in MW."""
    unit = find_power_unit(column.title)
    return unit is None or unit.factor <= 1 or bool(vocabulary.OWN.search(column.words))


def _warn_if_unread(
    table: LongTable, column: Column, quantity: Quantity, settings: Settings
) -> None:
    others = (q for q in QUANTITIES.values() if q not in (quantity, PRICES))
    other = next((q for q in others if q.title.search(column.words)), None)
    is_fed_in = vocabulary.EXPORT.search(column.words) and find_power_unit(column.title)
    if is_fed_in and quantity is BASE_LOAD and SOLAR.name not in settings.series_options:
        advice = f'--series "solar.column={column.title}" does that'
        warn(f'{table.place}: "{column.title}" is not subtracted from the load; {advice}.')
    if other is None or re.search(r"[(\[/]", column.title) or other.name in settings.series_options:
        return
    if other.is_money or not quantity.title.search(column.words):
        warn(
            f'{table.place}: "{column.title}" has no unit, and is not read as {other.plural}; '
            f"put one in its title, such as {other.examples}."
        )


def _read_beside(
    table: LongTable, columns: Sequence[Column], quantity: Quantity, settings: Settings
) -> Reading:
    """In the same rows, and by the same clock."""
    texts = [column for column in table.columns if not column.mostly(is_amount)]
    labels = (parse_text(value) for column in texts for value in column.values)
    zone = settings.price_zone
    if zone and not any(match_name(zone.split(",")[0], label) >= Match.WORDS for label in labels):
        zone = None  # It names a column of prices.
    changes = {"price_column": None, "price_unit": None, "price_zone": zone}
    own = settings.model_copy(update=changes).for_series([quantity.name])
    others = [column.title for column in table.columns if column not in (*texts, *columns)]
    try:
        with _worded_for(quantity.name):
            return parse_content(replace(table, read_apart=others), quantity, own)
    except InputError as error:
        advice = f"With --series {quantity.name}.column= the {quantity.plural} are not read."
        raise InputError(f"{error}\n{advice}") from None


def _worded_for(series: str | None) -> AbstractContextManager[None]:
    """The readers name the flags for prices. Any other source has the same under `--series`."""

    def reworded(text: str) -> str:
        flag = r"--price-(column|zone|timezone|stamps|unit)"
        text = re.sub(rf"{flag}( (?=start))?", lambda m: f"--series {series}.{m[1]}=", text)
        return re.sub(r"(--series \S+=)(?!start)", r"\1...", text).replace("=....", "=...")

    return rewording(reworded if series else str)


@contextmanager
def _in_setting(place: str, given: str | Fraction) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        shown = as_number(given) if isinstance(given, Fraction) else given[:60]
        raise InputError(f'{place}: "{shown}" {error}.') from None
