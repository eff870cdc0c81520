"""The entry point for a price file: it chooses the reader by the kind of file."""

from pathlib import Path

from cpbatch.io.prices.json_feeds import read_json_feed
from cpbatch.io.prices.price_tables import parse_price_sheet
from cpbatch.io.prices.tariffs import Prices
from cpbatch.io.tables.columns import table_named
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import WORKBOOK_SUFFIXES, read_csv, read_workbook


def read_price_file(path: Path, settings: Settings) -> Prices:
    """Of a workbook, the sheet that is named for prices is read, or else the first."""
    if path.suffix.lower() == ".json":
        return read_json_feed(path, settings)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return parse_price_sheet(read_csv(path, settings.encoding), settings)
    workbook = read_workbook(path)
    named = (sheet for title, sheet in workbook.items() if table_named(title) == "prices")
    return parse_price_sheet(next(named, None) or next(iter(workbook.values())), settings)
