"""From nested data, as JSON and XML hold it, to a long table.

The records may lie at any depth, and in any of the usual shapes: a list of objects, parallel
arrays, rows beside their titles, or objects keyed by time. Lists with the same fields are joined,
as "today" and "tomorrow" are, and a column says which list each record came from. What stands
beside a list, such as its unit, becomes a caption.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cpbatch.io.notes import listed
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.long_table import LongTable, refuse_too_many_cells, to_columns
from cpbatch.io.prices.time_cells import is_time_of_day, is_written_date, stamp_in_number
from cpbatch.io.prices.units import is_amount
from cpbatch.io.tables.sheets import Row
from cpbatch.model.errors import InputError

Record = dict[str, Any]

_LONG_LIST = 12  # Records. A list with other fields than the longest is a rival from this length.
_SAMPLE_RECORDS = 3
_MAX_FIELDS = 200  # That a list's surroundings pass on to it.
# A field of an inner object that describes the whole file, as "meta.timezone" does.
_ABOUT_ALL = re.compile(r"(?i)^(?:meta|info|header|params)\w*\.(?:time_?zone|tz|units?|currency)$")


@dataclass
class _RecordList:
    path: str  # The keys that lead to it.
    records: list[Record]
    owner: Record  # The fields of the records that it is nested in.
    surroundings: Record  # Other fields above it.

    @property
    def is_timed(self) -> bool:
        return any(map(_is_timed_price, self.records[:_SAMPLE_RECORDS] + self.records[-1:]))


def records_to_table(place: str, content: Any) -> LongTable:
    found = [each for each in _find_lists(content, "", {}, {}) if each.records]
    candidates = [each for each in found if each.is_timed] or found
    if not candidates:
        raise InputError(f"{place}: it holds no list of times and prices.")
    longest = max(candidates, key=lambda each: len(each.records))
    rival_length = min(_LONG_LIST, len(longest.records))
    fields = longest.records[0].keys()
    is_used = [
        each.records[0].keys() == fields or len(each.records) >= rival_length for each in candidates
    ]
    chosen = [each for each, used in zip(candidates, is_used) if used]
    paths = {each.path for each in chosen}
    refuse_too_many_cells(place, sum(len(e.records) * (1 + len(e.owner)) for e in chosen))
    records = [
        ({"list": each.path} if len(paths) > 1 else {}) | each.owner | record
        for each in chosen
        for record in each.records
    ]
    titles = list(dict.fromkeys(title for record in records for title in record))
    refuse_too_many_cells(place, len(titles) * len(records))
    rows = [
        Row(number, [_cell(record.get(title)) for title in titles])
        for number, record in enumerate(records, 1)
    ]
    captions = dict.fromkeys(
        f"{key}: {value}"[:300]
        for each in chosen[:_MAX_FIELDS]
        for key, value in each.surroundings.items()
        if isinstance(value, str)
    )
    others = dict.fromkeys(f'"{each.path}"' for each in found if each.path not in paths)
    unused = [f"lists {listed(others)}"] if others else []
    columns = to_columns(place, titles, rows)
    return LongTable(place, columns, range(1, len(rows) + 1), list(captions), ".", unused)


def _cell(value: Any) -> Any:
    return value.strip() or None if isinstance(value, str) else value


def _find_lists(value: Any, path: str, owner: Record, around: Record) -> Iterator[_RecordList]:
    if isinstance(value, list):
        yield from _in_list(value, path, owner, around)
    elif isinstance(value, dict):
        if (records := _as_records(value)) is not None:
            yield _RecordList(path, records, owner, _capped(around | _scalars(value)))
            return
        about = {key: cell for key, cell in _flattened(value).items() if _ABOUT_ALL.search(key)}
        around = _capped(around | _scalars(value) | about)
        for key, child in value.items():
            yield from _find_lists(child, f"{path}.{key}".lstrip(".")[-200:], owner, around)


def _in_list(entries: list[Any], path: str, owner: Record, around: Record) -> Iterator[_RecordList]:
    """An object that holds a list of timed prices is not a record itself, but describes those."""
    if entries and all(isinstance(entry, list) for entry in entries):
        has_header = all(isinstance(c, str) and not re.search(r"\d{3}", c) for c in entries[0])
        titles, rows = (entries[0], entries[1:]) if has_header else ([], entries)
        yield _RecordList(path, _from_rows(titles, rows), owner, around)
        return
    records: list[Record] = []
    for entry in entries:
        if not isinstance(entry, dict):
            continue
        fields, nested = _flattened(entry), []
        # Once many entries have proved to be records, the rest are not searched.
        if len(records) < _LONG_LIST and any(
            isinstance(child, list | dict) for child in entry.values()
        ):
            inner = _find_lists(entry, path, _capped(owner | fields), around)
            nested = [each for each in inner if each.is_timed]
        yield from (_RecordList(e.path, e.records, _as_labels(e.owner), around) for e in nested)
        records += [] if nested else [fields]
    yield _RecordList(path, records, owner, around)


def _as_labels(fields: Record) -> Record:
    """An owner's texts, such as its zone or day. Its own numbers and stamps are about all of it."""
    return {
        key: value
        for key, value in fields.items()
        if isinstance(value, str) and not is_amount(value) and not re.search(r"\d:\d\d", value)
    }


def _as_records(content: Record) -> list[Record] | None:
    """The records, if the object as a whole is a table."""
    titles = content.get("columns", content.get("fields"))
    rows, index = content.get("data"), content.get("index")
    if isinstance(titles, list) and isinstance(rows, list) and _all_are(list, rows):
        names = [title.get("name") if isinstance(title, dict) else title for title in titles]
        records = _from_rows(names, rows)
        if isinstance(index, list) and len(index) == len(records):
            return [{"index": key} | record for key, record in zip(index, records)]
        return records
    arrays = {
        key: child
        for key, child in content.items()
        if isinstance(child, list) and len(child) > 1 and _are_scalars(child)
    }
    length = max(map(len, arrays.values()), default=0)
    arrays = {key: child for key, child in arrays.items() if len(child) == length}
    if len(arrays) > 1:
        records = _from_rows(list(arrays), list(zip(*arrays.values())))
        if _is_timed_price(records[0]) or _is_timed_price(records[-1]):
            return records
    children = list(content.values())
    if _is_index(content) and (_are_scalars(children) or _all_are(dict, children)):
        return [
            {"index": key} | (_flattened(child) if isinstance(child, dict) else {"value": child})
            for key, child in content.items()
        ]
    if _all_are(dict, children) and all(
        _is_index(child) and _are_scalars(list(child.values())) for child in children
    ):
        by_key: dict[str, Record] = {}
        for title, child in content.items():
            for key, cell in child.items():
                by_key.setdefault(key, {"index": key})[title] = cell
        return list(by_key.values())
    return None


def _is_index(content: Record) -> bool:
    """Whether its keys are times or numbers."""
    keys = list(content)[:_SAMPLE_RECORDS]
    return bool(keys) and all(key.isdecimal() or _is_time(key) for key in keys)


def _from_rows(titles: Sequence[Any], rows: Sequence[Sequence[Any]]) -> list[Record]:
    return [
        {
            str(titles[index]) if index < len(titles) else f"column {index + 1}": cell
            for index, cell in enumerate(row)
            if not isinstance(cell, list | dict)
        }
        for row in rows
    ]


def _flattened(record: Record) -> Record:
    """Inner objects give fields such as "price.amount". Lists are left out."""
    fields: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            fields |= {f"{key[:200]}.{inner}": cell for inner, cell in _flattened(value).items()}
        elif not isinstance(value, list):
            fields[key] = value
    return fields


def _is_timed_price(record: Record) -> bool:
    cells = list(record.items())[:_MAX_FIELDS]
    timed = [
        key for key, value in cells if _is_time(value) or (is_amount(value) and _is_slot_title(key))
    ]
    return bool(timed) and any(is_amount(value) for key, value in cells if key not in timed)


def _is_slot_title(key: str) -> bool:
    words = vocabulary.words_of(key)
    return bool(vocabulary.HOUR.fullmatch(words) or vocabulary.SLOT.search(words))


def _is_time(value: Any) -> bool:
    is_long_number = len(str(value)) >= len("20260302") and str(value).isdecimal()
    if is_long_number:
        return stamp_in_number(value) is not None
    return isinstance(value, str) and (is_written_date(value) or is_time_of_day(value))


def _scalars(content: Record) -> Record:
    return {key: value for key, value in content.items() if not isinstance(value, list | dict)}


def _capped(fields: Record) -> Record:
    return fields if len(fields) <= _MAX_FIELDS else dict(list(fields.items())[:_MAX_FIELDS])


def _are_scalars(values: Sequence[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _all_are(kind: type, values: Sequence[Any]) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)
