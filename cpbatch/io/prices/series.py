"""The pipeline for dated prices: choose the series, read its amounts and times, and say so."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from cpbatch.io.cells.datetimes import format_local_time
from cpbatch.io.notes import listed, note, warn
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.amounts import AmountReader
from cpbatch.io.prices.exchanges import identify_exchange
from cpbatch.io.prices.intervals import Placement, StampedPrice, place_in_time
from cpbatch.io.prices.long_table import LongTable, is_missing
from cpbatch.io.prices.quantities import POWER_LIMIT
from cpbatch.io.prices.readings import Reading
from cpbatch.io.prices.selection import Selection, select_prices
from cpbatch.io.prices.slots import Numbering
from cpbatch.io.prices.stamps import StampReader
from cpbatch.io.prices.summary import describe_selection, note_unused
from cpbatch.io.prices.tariffs import PriceInterval, PriceSeries, describe_range, mean_power
from cpbatch.io.prices.time_cells import MIN_SLOTS, is_written_date
from cpbatch.io.prices.time_columns import TimeColumns
from cpbatch.io.prices.time_zones import ASK_FOR_ZONE, TableZone, choose_zone
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_PLAN_MINUTES

_REGISTER_RATIO = 50  # A running total begins at many times its largest step.


def parse_series(table: LongTable, columns: TimeColumns, settings: Settings) -> Reading:
    exchange = identify_exchange(table)
    selection = select_prices(table, columns.key, columns.calendar, exchange.price, settings)
    rows, undated = _split_off_summaries(columns, selection)
    footers = (table.columns[0].cells[r] for r in undated if selection.column.cells[r] is None)
    table = replace(table, captions=[*table.captions, *(str(text) for text in footers if text)])
    amounts = AmountReader(table, selection, exchange, settings)
    priced_rows = [row for row in rows if not is_missing(selection.column.cells[row])]
    if not priced_rows:
        noun, title = table.quantity.noun, selection.column.title
        raise InputError(f'{table.place}: it holds no {noun} in "{title}".')
    is_numbered = columns.hour or columns.slot
    # A row without a price still ends the price before it.
    price_by_row: dict[int, Fraction | None] = dict.fromkeys(() if is_numbered else rows)
    price_by_row |= zip(priced_rows, amounts.read(priced_rows))

    stamps = StampReader(table, columns, exchange, settings)
    prices = stamps.read(price_by_row)
    cell_zones = [price.stamp.zone for price in prices]
    names_zone = all(cell_zones)
    if names_zone and not is_numbered:
        zone = TableZone(settings.zone, "")
        if settings.price_timezone:
            warn(f"{table.place}: --price-timezone does not apply, since each time has its zone.")
    else:
        # With a local column beside the one in UTC, the flag can only describe the local one.
        flags = settings.model_copy(
            update={"price_timezone": None} if columns.has_local_twin else {}
        )
        zone = choose_zone(table, _zone_texts(columns), exchange, flags)
    if is_numbered:
        numbering = Numbering(table, columns, priced_rows, settings.price_stamps)
        prices, stamps_end, how = numbering.stamp(prices, zone.zone), False, f", {numbering}"
    else:
        stamps_end = stamps.stamps_end(prices, zone.zone)
        how = ", as ends of intervals" if stamps_end else ""
    placement, zone = _place(table, prices, zone, stamps_end)

    has_zone = zone.is_stated or any(cell_zones)
    intervals = placement.intervals
    if amounts.are_energies:
        intervals = _as_powers(table.place, intervals)
    is_step_list = not (columns.end or columns.end_time or is_numbered or stamps_end)
    if table.quantity is POWER_LIMIT and is_step_list and not any(price.end for price in prices):
        intervals = _held(table.place, intervals)
    series = PriceSeries(table.place, settings.zone, table.quantity, intervals, has_zone)
    clock = "the zone that each gives" if names_zone else f"{zone.zone} ({zone.source})"
    titles = listed(f'"{column.title}"' for column in columns.used)
    note(
        f"{table.place}: {describe_selection(table, selection)}, in {amounts.description}; "
        f"times from {titles}{how}, in {clock}."
    )
    _note_range(series)
    note_unused(table, selection, [*columns.used, *amounts.unit_columns], undated)
    return Reading(table.place, series, amounts.currency)


def _split_off_summaries(columns: TimeColumns, selection: Selection) -> tuple[list[int], list[int]]:
    """The rows of the series, and those without a time: totals, footers and remarks.

    Above the series' last row, one with a price but no time is kept, to be reported as a fault.
    """
    dates, prices = columns.stamp.cells, selection.column.cells
    times = (columns.time or columns.hour or columns.slot or columns.stamp).cells

    def is_summary(row: int) -> bool:
        return bool(vocabulary.SUMMARY.search(vocabulary.words_of(f"{dates[row]} {times[row]}")))

    def has_time(row: int) -> bool:
        date = dates[row]
        if not re.search(r"\d", str(times[row])):
            return False
        if isinstance(date, str) and (prices[row] is None or date[0].isalpha()):
            is_date = is_written_date(date) or date.isdecimal()
            return is_date or not (prices[row] is None or is_summary(row))
        return True

    timed = {row for row in selection.rows if has_time(row)}
    last = max(timed, default=len(times))
    undated = [
        row
        for row in selection.rows
        if row not in timed and (row > last or prices[row] is None or is_summary(row))
    ]
    return sorted(set(selection.rows) - set(undated)), undated


def _zone_texts(columns: TimeColumns) -> list[str]:
    """Where the zone of the stamps may be named: titles, or a column with one name throughout."""
    if columns.zone and len(columns.zone.values) == 1 and not columns.has_local_twin:
        return [f"({columns.zone.values[0]})"]
    ends = () if columns.has_local_twin else (columns.end, columns.end_time)
    timed = (columns.stamp, columns.time, columns.hour, columns.slot, *ends)
    return [column.title for column in timed if column]


def _place(
    table: LongTable, prices: Sequence[StampedPrice], zone: TableZone, stamps_end: bool
) -> tuple[Placement, TableZone]:
    """A price in the hour that the zone skips shows that the file has no summer time.

    Unless it is a filler: zero, a copy of its neighbour, or in a file that repeats an hour too.
    """
    placement = place_in_time(prices, zone.zone, stamps_end)
    if not placement.skipped:
        return placement, zone
    first = placement.skipped[0]
    at, count = prices.index(first), len(placement.skipped)
    neighbours = [*prices[max(0, at - count) : at], *prices[at + count : at + 2 * count]]
    fillers = {0, *(neighbour.price for neighbour in neighbours)}
    is_filler = placement.has_repeated_hour or all(p.price in fillers for p in placement.skipped)
    cause = (
        f"{table.place} row {table.row_numbers[first.row]}: it has a {table.quantity.noun} for "
        f"{first.stamp.clock:%Y-%m-%d %H:%M}, which the clocks skip in {zone.zone}"
    )
    if not is_filler and zone.standard_time:
        zone = TableZone(zone.standard_time, f"{zone.source}, without summer time")
        return place_in_time(prices, zone.zone, stamps_end), zone
    if not is_filler and not zone.is_stated:
        raise InputError(f"{cause}; {ASK_FOR_ZONE}.")
    warn(f"{cause}. It is left out; if the file has no summer time, {ASK_FOR_ZONE}.")
    return placement, zone


def _held(place: str, limits: list[PriceInterval]) -> list[PriceInterval]:
    """Of limits without ends, unless they are for each hour of a day or more."""
    if not 0 < len(limits) < MIN_SLOTS:
        return limits
    note(f"{place}: each limit holds until the next, and the last one stays.")
    limits = sorted(limits)
    ends = [*(later.start for later in limits[1:]), limits[-1].start + 2 * MAX_PLAN_MINUTES]
    return [limit._replace(end=max(end, limit.start + 1)) for limit, end in zip(limits, ends)]


def _as_powers(place: str, energies: Sequence[PriceInterval]) -> list[PriceInterval]:
    """From the energy of each interval."""
    values = [interval.price for interval in sorted(energies)]
    steps = [later - earlier for earlier, later in pairwise(values)]
    if len(steps) > 2 and min(steps) >= 0 and values[0] > _REGISTER_RATIO * max(steps) > 0:
        raise InputError(
            f"{place}: its values only rise, as a meter's running total does; give the energy of "
            "each interval, or the power."
        )
    return [each._replace(price=mean_power(each.price, each.end - each.start)) for each in energies]


def _note_range(series: PriceSeries) -> None:
    start, end = (format_local_time(time, series.zone) for time in (series.start, series.end))
    amounts = describe_range([interval.price for interval in series.all_intervals])
    plural, unit = series.quantity.plural, series.quantity.unit
    note(f"{series.place}: {plural} from {start} to {end} ({series.zone}), at {amounts} {unit}.")
