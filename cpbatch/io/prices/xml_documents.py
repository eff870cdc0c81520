"""Prices in XML: ENTSO-E's market documents (IEC 62325), and plain lists of records.

A market document has a time series for each zone and day. Its periods have a start, a resolution
and numbered points. In curve type A03, a point that repeats the one before is left out.
"""

import io
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cpbatch.io.cells.basic import CellError
from cpbatch.io.cells.datetimes import parse_datetime, parse_minutes
from cpbatch.io.prices.long_table import LongTable, refuse_too_many_cells, to_columns
from cpbatch.io.prices.records import records_to_table
from cpbatch.io.tables.sheets import Row
from cpbatch.io.workbooks.package import local_name
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_CELLS, MAX_DEPTH

_MAX_ELEMENTS = MAX_CELLS // 5  # An element takes the memory of several cells.
_TITLES = ["Start", "End", "Area", "Resolution", "Contract", "Sequence", "Unit", "Price"]
_CONTRACTS = {"A01": "Day-ahead", "A07": "Intraday"}
# Most codes of areas show their zone, as 10YDK-1--------W does. These do not.
_ZONE_BY_CODE = {
    f"10Y1001A1001A{code}": zone
    for code, zone in (
        pair.split("=")
        for pair in "82H=DE-LU 44P=SE1 45N=SE2 46L=SE3 47J=SE4 48H=NO5 39I=EE 73I=IT-North".split()
    )
}
_ZONE_IN_CODE = re.compile(r"10Y([A-Z]{2})-(?:((?<=DK-|NO-)\d))?")


def xml_to_table(place: str, text: str) -> LongTable:
    root = _parse_xml(place, text)
    if root.tag == "Acknowledgement_MarketDocument":
        reason = " ".join((root.findtext("Reason/text") or "it gives no reason").split())
        raise InputError(f"{place}: ENTSO-E sent no prices, but this answer: {reason[:300]}")
    if not root.tag.endswith("_MarketDocument"):
        return records_to_table(place, _as_nested_data(root))
    cells: list[list[Any]] = []
    for number, series in enumerate(root.iter("TimeSeries"), 1):
        try:
            for row in _series_rows(series):
                cells.append(row)
                refuse_too_many_cells(place, len(cells) * len(_TITLES))
        except CellError as error:
            raise InputError(f"{place}: time series {number} {error}.") from None
    if not cells:
        raise InputError(f'{place}: it holds no "price.amount"; prices are document type A44.')
    rows = [Row(number, row) for number, row in enumerate(cells, 1)]
    columns = to_columns(place, _TITLES, rows)
    return LongTable(place, columns, range(1, len(rows) + 1), default_decimal_mark=".")


def _parse_xml(place: str, text: str) -> Element:
    """Without namespaces. Entities are refused, since they can expand without bound."""
    depth = count = 0
    try:
        events = iterparse(io.StringIO(text.lstrip()), events=("start", "end"))
        for event, element in events:
            depth += 1 if event == "start" else -1
            count += event == "start"
            element.tag = local_name(element.tag)
            if depth > MAX_DEPTH:
                raise InputError(
                    f"{place}: it is nested too deeply: the limit is {MAX_DEPTH} levels."
                )
            if count > _MAX_ELEMENTS:
                raise InputError(f"{place}: it has over {_MAX_ELEMENTS:,} elements.")
    except DefusedXmlException:
        raise InputError(f"{place}: XML that declares entities is not read.") from None
    except ParseError as error:
        raise InputError(f"{place}: this is not valid XML: {error}.") from None
    return events.root


def _series_rows(series: Element) -> Iterator[list[Any]]:
    """A row for each step of each period, with the cells of `_TITLES`."""
    contract = _text(series, "contract_MarketAgreement.type")
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
    money, energy = _text(series, "currency_Unit.name"), _text(series, "price_Measure_Unit.name")
    area = _area_name(_text(series, "in_Domain.mRID"))
    kind = [_CONTRACTS.get(contract or "", contract), sequence and f"Sequence {sequence}"]
    unit = f"{money or ''}/{energy}" if energy else None
    repeats_points = _text(series, "curveType") == "A03"
    for period in series.iter("Period"):
        prices = _prices_by_position(period)
        if not prices:
            continue
        resolution = _text(period, "resolution")
        start, end = (_instant(period, f"timeInterval/{side}") for side in ("start", "end"))
        minutes = parse_minutes(resolution, ".") if re.match("PT|P1D", resolution or "") else None
        if not minutes or not 1 <= minutes <= 10**4:
            raise CellError('needs a "resolution" such as PT15M')
        step = timedelta(minutes=int(minutes))
        count = (end - start) // step
        if not 1 <= min(prices) <= max(prices) <= count <= MAX_CELLS // len(_TITLES):
            raise CellError("has a point outside its period, or too long a period")
        price = None
        for position in range(1, count + 1):
            price = prices.get(position, price if repeats_points else None)
            times = [start + (position - 1) * step, start + position * step]
            yield [*times, area, resolution, *kind, unit, price]


def _prices_by_position(period: Element) -> dict[int, str]:
    prices = {}
    for point in period.iter("Point"):
        position, price = _text(point, "position") or "", _text(point, "price.amount")
        if not re.fullmatch(r"[0-9]{1,7}", position) or int(position) in prices:
            raise CellError(f'has a point whose position, "{position[:20]}", is wrong or repeated')
        if price is not None:
            prices[int(position)] = price
    return prices


def _instant(period: Element, path: str) -> datetime:
    try:
        parsed = parse_datetime(_text(period, path), None)
    except CellError as error:
        raise CellError(f'has a "{path}" that {error}') from None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def _area_name(code: str | None) -> str | None:
    """As in "BE (10YBE----------2)", so that either part chooses it."""
    shown = _ZONE_IN_CODE.match(code or "")
    zone = _ZONE_BY_CODE.get(code or "") or (shown and shown[1] + (shown[2] or ""))
    return f"{zone} ({code})" if zone else code


def _text(element: Element, path: str) -> str | None:
    return (element.findtext(path) or "").strip() or None


def _as_nested_data(element: Element) -> Any:
    """As JSON would hold it: attributes and children are fields, and repeated children a list."""
    text = (element.text or "").strip() or None
    if len(element) == 0 and not element.attrib:
        return text
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(_as_nested_data(child))
    fields = {tag: found if found[1:] else found[0] for tag, found in children.items()}
    return element.attrib | ({"value": text} if text else {}) | fields
