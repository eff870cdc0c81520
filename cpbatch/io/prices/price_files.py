"""The entry point for a price file: it chooses the reader by the file's first bytes."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cpbatch.io.json_files import parse_json
from cpbatch.io.notes import listed, note
from cpbatch.io.prices.openei import find_rates, parse_openei
from cpbatch.io.prices.price_tables import parse_price_sheet, parse_price_table
from cpbatch.io.prices.records import records_to_table
from cpbatch.io.prices.tariffs import Prices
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


def read_price_file(path: Path, settings: Settings) -> Prices:
    """CSV, JSON, XML or a workbook, whatever the file's name."""
    opening = _opening(path)
    if _XML_OPENING.match(opening):
        text = read_text(path, settings.encoding or GUESS_ENCODING)
        return parse_price_table(xml_to_table(str(path), text), settings)
    if path.suffix.lower() == ".json" or _JSON_OPENING.match(opening):
        return _read_json(path, settings)
    if path.suffix.lower() in WORKBOOK_SUFFIXES or opening.startswith("PK\x03\x04"):
        return parse_price_sheet(_price_sheet(path), settings)
    sheet = read_csv(path, settings.encoding)
    # Comments may name the unit or the time zone.
    comments = [Row(0, [line]) for line in opening.splitlines() if line.startswith("# ")]
    return parse_price_sheet(replace(sheet, rows=[*comments, *sheet.rows]), settings)


def _opening(path: Path) -> str:
    """Roughly decoded. Empty for a pipe, which can be read only once, and for a missing file."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                text = file.read(_OPENING_BYTES).decode("utf-8-sig", errors="ignore")
            return text.replace("\0", "")  # As UTF-16 has them.
    return ""


def _read_json(path: Path, settings: Settings) -> Prices:
    text = read_text(path)
    if re.match(r"\s*\{.*\}\s*\n\s*\{", text):  # JSON Lines: an object on each line.
        text = f"[{','.join(line for line in text.splitlines() if line.strip())}]"
    with prefixing_errors(path):
        content = parse_json(text)
    if rates := find_rates(content):
        return parse_openei(str(path), rates, settings)
    return parse_price_table(records_to_table(str(path), content), settings)


def _price_sheet(path: Path) -> Sheet:
    """The sheet that is named for prices, or else the first with a number."""
    sheets = read_workbook(path)
    named = [title for title in sheets if table_named(title) == "prices"]
    with_numbers = (
        title
        for title, sheet in sheets.items()
        if any(is_amount(cell) for row in sheet.rows for cell in row.cells)
    )
    chosen = named[0] if named else next(with_numbers, None)
    if chosen is None:
        raise InputError(f"{path}: it holds no price.")
    if others := [
        f'"{title}"' for title, sheet in sheets.items() if title != chosen and sheet.rows
    ]:
        note(f'{path}: not used: sheets {listed(others)}. One named "Prices" is taken first.')
    return sheets[chosen]
