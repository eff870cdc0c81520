"""Finding the sheet that holds each table, in a folder or a workbook.

A file or worksheet is a table if its name says so, or if the user's `--table` does. All others are
noted as unused.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from cpbatch.io.notes import collecting_notes, listed, note, without_logging
from cpbatch.io.prices.quantities import QUANTITIES
from cpbatch.io.prices.units import find_power_unit
from cpbatch.io.tables.column_matching import HEADER_SEARCH_ROWS
from cpbatch.io.tables.columns import (
    TABLES,
    VAGUE_TABLE_NAMES,
    normalise,
    parse_header,
    table_named,
)
from cpbatch.io.tables.mapping import HIDDEN_PREFIXES, TableMapping, matching_files
from cpbatch.io.tables.settings import SOURCE_SETTINGS, Settings, is_setting_name
from cpbatch.io.tables.sheets import Sheet, read_csv, read_workbook
from cpbatch.io.text import cause_of
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.errors import InputError

REQUIRED_TABLES = ("jobs", "machines")

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)

Source = Path | Sheet  # A file, or a worksheet that has been read.


def read_sheets(path: Path, settings: Settings) -> tuple[dict[str, Sheet], Settings]:
    """The sheets by table name, and the settings with those of their table added.

    Prices and other series are left to their own reader: the settings then name their sources.
    """
    finder = _SourceFinder(path)
    if source := finder.find("settings", settings.mappings.get("settings")):
        sheet = _read(source, "settings", settings.encoding, is_setting_name)
        settings = settings.with_defaults_from(sheet, finder.folder)
    mappings, sheets = settings.mappings, {}
    for name in TABLES:
        if source := finder.find(name, mappings.get(name)):
            is_title = partial(_is_title, name, mappings.get(name, TableMapping()))
            sheets[name] = _read(source, name, settings.encoding, is_title)
    for name in SOURCE_SETTINGS:
        given = getattr(settings, name)
        if given and name in mappings:
            flags = f"--{name.replace('_', '-')} and --table {name}"
            raise InputError(f"{flags} both name the {name.replace('_', ' ')}; give one of them.")
        for each in given:
            finder.mark_used(each)
    for name in SOURCE_SETTINGS:
        if not getattr(settings, name) and (source := finder.find(name, mappings.get(name))):
            settings = settings.model_copy(update={name: [source]})
    for name in REQUIRED_TABLES:
        if name not in sheets:
            advice = f"Name it with --table {name}={finder.noun.upper()}."
            found = listed(finder.sources) or f"no {finder.noun}"
            raise InputError(f'{path}: the table "{name}" is missing; it has {found}. {advice}')
    if finder.unused:
        note(f"{path}: {finder.noun}s not used: {listed(finder.unused)}.")
    return sheets, settings


class _SourceFinder:
    def __init__(self, path: Path) -> None:
        self._path, self.folder = path, path if path.is_dir() else path.parent
        self.noun = "file" if path.is_dir() else "sheet"
        self.sources: Mapping[str, Source] = (
            _files_in(path) if path.is_dir() else read_workbook(path)
        )
        self.unused = [
            name for name, each in self.sources.items() if isinstance(each, Path) or each.rows
        ]
        self._tables = {name: self._table_in(name) for name in self.unused}

    def find(self, table_name: str, mapping: TableMapping | None) -> Source | None:
        if mapping and mapping.source:
            source = self._named_by_user(table_name, mapping.source)
        elif names := [name for name in self.unused if self._tables[name] == table_name]:
            if len(names) > 1:
                advice = f"keep one, or choose with --table {table_name}={names[0]}"
                cause = f'{" and ".join(names)} are both for "{table_name}"'
                raise InputError(f"{self._path}: {cause}; {advice}.")
            source = self.sources[names[0]]
        else:
            return None
        self.mark_used(source)
        return source

    def mark_used(self, source: Source) -> None:
        def is_same(other: Source) -> bool:
            if isinstance(source, Path) and isinstance(other, Path):
                return (
                    source.name == other.name and source.parent.resolve() == other.parent.resolve()
                )
            return source is other

        self.unused = [name for name in self.unused if not is_same(self.sources[name])]

    def _table_in(self, name: str) -> str | None:
        source = self.sources[name]
        stem = name.partition(".")[0] if isinstance(source, Sheet) else source.stem
        table_name = table_named(stem)
        if normalise(stem) in VAGUE_TABLE_NAMES:
            return table_name if _has_power_unit(source) else None
        if isinstance(source, Sheet) or source.suffix.lower() in _TABLE_SUFFIXES:
            return table_name
        is_document = source.suffix.lower() in (".json", ".xml")
        return (
            table_name
            if is_document and table_name in QUANTITIES and table_name != "prices"
            else None
        )

    def _named_by_user(self, table_name: str, text: str) -> Source:
        """A worksheet; or a file, which may be a pattern, and may end in #SHEET."""
        for name, source in self.sources.items():
            if isinstance(source, Sheet) and name.casefold() == text.casefold():
                return source
        file_name, _, title = text.rpartition("#")
        if not file_name.lower().endswith(WORKBOOK_SUFFIXES):
            file_name, title = text, ""
        paths = matching_files(Path(file_name)) or matching_files(self.folder / file_name)
        flag = f"--table {table_name}={text}"
        if len(paths) > 1:
            raise InputError(f"{flag}: it matches several files: {listed(paths)}.")
        if not paths:
            found = listed(self.sources) or "nothing"
            raise InputError(f"{flag}: there is no such {self.noun}; {self._path} has {found}.")
        if not title:
            return paths[0]
        self.mark_used(paths[0])
        if title not in (sheets := read_workbook(paths[0])):
            raise InputError(f"{flag}: there is no such sheet; it has {listed(sheets)}.")
        return sheets[title]


def _has_power_unit(source: Source) -> bool:
    with suppress(InputError), collecting_notes(), without_logging():
        if isinstance(source, Sheet) or source.suffix.lower() in _TABLE_SUFFIXES:
            rows = _read(source, "base_load", None, bool).rows[:HEADER_SEARCH_ROWS]
            cells = (cell for row in rows for cell in row.cells if isinstance(cell, str))
            return any(map(find_power_unit, cells))
    return False


def _files_in(folder: Path) -> dict[str, Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.is_dir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {cause_of(error)}.") from None
    return {path.name: path for path in paths if not path.name.startswith(HIDDEN_PREFIXES)}


def _is_title(table_name: str, mapping: TableMapping, text: str) -> bool:
    is_named = any(normalise(title) == normalise(text) for _, title in mapping.columns)
    return is_named or parse_header(table_name, text) is not None


def _read(
    source: Source, table_name: str, encoding: str | None, is_title: Callable[[str], object]
) -> Sheet:
    """Of a workbook, the sheet that is named for the table, or else the first that is shown."""
    if isinstance(source, Sheet):
        return source
    if source.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv(source, encoding, is_title)
    sheets = read_workbook(source)
    chosen = min(
        sheets,
        key=lambda t: (not sheets[t].rows, table_named(t) != table_name, sheets[t].is_hidden),
    )
    if others := [title for title, sheet in sheets.items() if title != chosen and sheet.rows]:
        advice = f'--table "{table_name}={source.name}#{others[0]}" takes another'
        note(f"{source}: sheets not used: {listed(others)}; {advice}.")
    return sheets[chosen]
