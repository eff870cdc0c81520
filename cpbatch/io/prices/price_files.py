"""The entry point for a file of prices or another series: its first bytes choose the reader."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cpbatch.io.json_files import parse_json
from cpbatch.io.notes import listed, note
from cpbatch.io.prices.headers import to_long_table
from cpbatch.io.prices.long_table import LongTable
from cpbatch.io.prices.openei import Rates, find_rates, parse_openei
from cpbatch.io.prices.price_tables import parse_price_table
from cpbatch.io.prices.quantities import PRICES, Quantity
from cpbatch.io.prices.readings import Reading
from cpbatch.io.prices.records import records_to_table
from cpbatch.io.prices.units import is_amount
from cpbatch.io.prices.xml_documents import xml_to_table
from cpbatch.io.tables.columns import table_named
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Row, Sheet, read_csv, read_workbook
from cpbatch.io.text import GUESS_ENCODING, prefixing_errors, read_text
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.errors import InputError

_OPENING_BYTES = 4096
_JSON_OPENING = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{])')
_XML_OPENING = re.compile(r"\s*<[?!A-Za-z]")


def open_source(source: Path | Sheet, quantity: Quantity, settings: Settings) -> LongTable | Rates:
    """A file may be CSV, JSON, XML or a workbook, whatever its name."""
    if isinstance(source, Path):
        opening = _opening(source)
        if _XML_OPENING.match(opening):
            return xml_to_table(str(source), read_text(source, settings.encoding or GUESS_ENCODING))
        if source.suffix.lower() == ".json" or _JSON_OPENING.match(opening):
            return _read_json(source)
        sheet = sheet_in(source, quantity.name, settings.encoding)
        # Comments may name the unit or the time zone.
        comments = [Row(0, [line]) for line in opening.splitlines() if line.startswith("# ")]
        source = replace(sheet, rows=[*comments, *sheet.rows])
    return to_long_table(source)


def parse_content(content: LongTable | Rates, quantity: Quantity, settings: Settings) -> Reading:
    if isinstance(content, LongTable):
        return parse_price_table(replace(content, quantity=quantity), settings)
    if quantity is not PRICES:
        raise InputError(f"{content.place}: an OpenEI rate can only be given as --prices.")
    return parse_openei(content, settings)


def sheet_in(source: Path | Sheet, table_name: str, encoding: str | None) -> Sheet:
    if isinstance(source, Sheet):
        return source
    if source.suffix.lower() in WORKBOOK_SUFFIXES or _opening(source).startswith("PK\x03\x04"):
        return _worksheet(source, table_name)
    return read_csv(source, encoding)


def _opening(path: Path) -> str:
    """Roughly decoded. Empty for a pipe, which can be read only once, and for a missing file."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                text = file.read(_OPENING_BYTES).decode("utf-8-sig", errors="ignore")
            return text.replace("\0", "")  # As UTF-16 has them.
    return ""


def _read_json(path: Path) -> LongTable | Rates:
    text = read_text(path)
    if re.match(r"\s*\{.*\}\s*\n\s*\{", text):  # JSON Lines: an object on each line.
        text = f"[{','.join(line for line in text.splitlines() if line.strip())}]"
    with prefixing_errors(path):
        content = parse_json(text)
    return find_rates(str(path), content) or records_to_table(str(path), content)


def _worksheet(path: Path, table_name: str) -> Sheet:
    """The sheet that is named for the table, or else the first with a number."""
    sheets = read_workbook(path)
    named = [title for title in sheets if table_named(title) == table_name]
    with_numbers = (
        title
        for title, sheet in sheets.items()
        if any(is_amount(cell) for row in sheet.rows for cell in row.cells)
    )
    chosen = named[0] if named else next(with_numbers, next(iter(sheets)))
    if others := [
        f'"{title}"' for title, sheet in sheets.items() if title != chosen and sheet.rows
    ]:
        name = table_name.replace("_", " ").capitalize()
        note(f'{path}: not used: sheets {listed(others)}. One named "{name}" is taken first.')
    return sheets[chosen]
