"""The time zone of a table's times, from the flag, a title, a caption or the exchange.

A zone is written as an IANA name, an offset or an abbreviation. In a cell, an abbreviation is a
fixed offset. In a title it may stand for a region's clock: exchanges write "CET" all year.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cpbatch.io.cells.basic import CellError
from cpbatch.io.notes import warn
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.exchanges import Exchange
from cpbatch.io.prices.long_table import LongTable
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError

ASK_FOR_ZONE = "give --price-timezone, such as Europe/Rome or UTC+1"

# A region's clock: its hours ahead of UTC in winter, and its names in winter, in summer, all year.
_REGIONS = {
    "Europe/London": (0, "gmt", "bst", "uk"),
    "Europe/Lisbon": (0, "wet", "west", ""),
    "Europe/Berlin": (1, "cet mez", "cest mesz", ""),
    "Europe/Athens": (2, "eet", "eest", ""),
    "Europe/Moscow": (3, "msk", "", ""),
    "Asia/Singapore": (8, "sgt hkt awst", "", ""),
    "Asia/Tokyo": (9, "jst kst", "", ""),
    "Australia/Adelaide": (9.5, "acst", "acdt", ""),
    "Australia/Sydney": (10, "aest", "aedt", "aet"),
    "Pacific/Auckland": (12, "nzst", "nzdt", "nzt"),
    "America/Sao_Paulo": (-3, "brt", "", ""),
    "America/New_York": (-5, "est", "edt", "ept et"),
    "America/Chicago": (-6, "cst", "cdt", "cpt ct"),
    "America/Denver": (-7, "mst", "mdt", "mpt mt"),
    "America/Los_Angeles": (-8, "pst", "pdt", "ppt pt"),
}
_HOURS_BY_NAME = {"utc": 0.0, "z": 0.0} | {
    name: hours + is_summer
    for hours, *seasons, _ in _REGIONS.values()
    for is_summer, names in enumerate(seasons)
    for name in names.split()
}
_REGION_BY_NAME = {
    name: region for region, (_, *names) in _REGIONS.items() for name in " ".join(names).split()
}
_WINTER_NAMES = {"utc", *(name for _, names, _, _ in _REGIONS.values() for name in names.split())}
_USED_ALL_YEAR = {"cet", "mez", "eet", "wet"}  # Winter names that titles use for the summer too.
_ALSO_OTHER_WORDS = {"est", "west", "wet", "uk", "et", "ct", "mt", "pt"}
_ONLY_IN_AMERICA = {"et", "ct", "mt", "pt"}  # Elsewhere, PT is Portugal.
_SPELLED_OUT = re.compile(
    r"\b(?:(?P<region>eastern|central|mountain|pacific) "
    r"(?:(?P<kind>standard|daylight|prevailing) )?"
    r"|(?P<europe>central|eastern|western) european (?:summer )?)time\b"
)
_OFFSET = r"(?P<sign>[-+\u2212])\s?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d)"
_BARE_OFFSET = re.compile(rf"(?i)(?:(?:utc|gmt)\s?)?{_OFFSET}")
_OFFSET_IN_TEXT = re.compile(rf"(?i)(?:(?:utc|gmt)[\s_]?|[(\[](?=[-+]\d\d:?\d\d[)\]])){_OFFSET}")
_IANA_NAME = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][\w+-]+){1,2}")
_UNKNOWN_ABBREVIATION = re.compile(r"[(\[](?:[A-Z]{2,3}T|[A-Z]{2,4} time)[)\]]")
_TIME_WITH_ZONE = re.compile(r"\d:\d\d(?::\d\d)? ?(?:[AP]M )?\(?[A-Z]{3,4}\S*")


class TableZone(NamedTuple):
    zone: tzinfo
    source: str  # Where it was found, as in "from the header".
    is_stated: bool = True  # If not, it is the plan's.
    standard_time: tzinfo | None = None  # What the name means if the times show no summer time.


def choose_zone(
    table: LongTable, titles: Sequence[str], exchange: Exchange, settings: Settings
) -> TableZone:
    """For times that name no zone themselves. `titles` are those of their columns."""
    if not settings.price_timezone:
        return _stated_zone(table, titles, exchange, settings.zone)
    zone = parse_zone(settings.price_timezone, settings.zone)
    if zone is None:
        name = settings.price_timezone[:80]
        raise InputError(f'{table.place}: "{name}" is no time zone; {ASK_FOR_ZONE}.')
    with suppress(InputError):
        stated = _stated_zone(table, titles, exchange, settings.zone)
        if stated.is_stated and str(stated.zone) != str(zone):
            warn(f"{table.place}: --price-timezone overrides {stated.zone}, {stated.source}.")
    return TableZone(zone, "from --price-timezone")


def _stated_zone(
    table: LongTable, titles: Sequence[str], exchange: Exchange, plan_zone: tzinfo
) -> TableZone:
    # A zone after a time, as in "Created 13:05 UTC", is that of this time alone.
    captions = [
        _TIME_WITH_ZONE.sub("", caption)
        for caption in table.captions
        if not re.search(r"\d:\d\d", caption)
        or not vocabulary.ISSUED.search(vocabulary.words_of(caption))
    ]
    for source, texts in (("header", titles), ("caption", captions)):
        found = {}
        for text in texts:
            try:
                if named := zone_in_text(text, plan_zone, is_title=source == "header"):
                    found[str(named.zone)] = named._replace(source=f"from the {source}")
            except CellError as error:
                raise InputError(f'{table.place}: "{text[:80]}" {error}.') from None
        if len(found) > 1:
            raise InputError(f"{table.place}: it names {' and '.join(found)}; {ASK_FOR_ZONE}.")
        if found:
            return next(iter(found.values()))
    if exchange.zone and (zone := parse_zone(exchange.zone, plan_zone)):
        return TableZone(zone, f"from {exchange.name}'s format")
    return TableZone(plan_zone, "the plan's; --price-timezone changes that", is_stated=False)


@lru_cache(maxsize=256)
def parse_zone(text: str, plan_zone: tzinfo) -> tzinfo | None:
    """A text that is nothing but a zone. None for any other."""
    name = text.strip("()[] ").lower()
    if offset := _BARE_OFFSET.fullmatch(name):
        return _offset_zone(offset)
    if zone := _fixed_zone(name, plan_zone):
        return zone
    if all(part in _REGION_BY_NAME for part in name.split("/")):  # "EPT" or "CET/CEST".
        return ZoneInfo(_REGION_BY_NAME[name.split("/")[-1]])
    return _iana_zone(text.strip("()[] ")) if "/" in name else None


def zone_in_text(text: str, plan_zone: tzinfo, is_title: bool = True) -> TableZone | None:
    """The zone that a time column's title, or a caption, names."""
    if offset := _OFFSET_IN_TEXT.search(text):
        return TableZone(_offset_zone(offset), "")
    for name in _IANA_NAME.findall(text):
        if zone := _iana_zone(name):
            return TableZone(zone, "")
    names = _abbreviations_in(text, plan_zone, is_title)
    is_foreign = _ONLY_IN_AMERICA.intersection(names) and not re.match("America|US", str(plan_zone))
    if is_foreign or (is_title and not names and _UNKNOWN_ABBREVIATION.search(text)):
        raise CellError(f"names a time zone that is not known; {ASK_FOR_ZONE}")
    if not names:
        return None
    if len({_REGION_BY_NAME.get(name, name) for name in names if name != "gmt"}) > 1:
        raise CellError(f"names several time zones; {ASK_FOR_ZONE}")
    fixed = _fixed_zone(names[0], plan_zone)
    if fixed and ({*names} <= _WINTER_NAMES - _USED_ALL_YEAR or names[0] not in _REGION_BY_NAME):
        return TableZone(fixed, "")
    region = ZoneInfo(_REGION_BY_NAME[names[0]])
    return TableZone(region, "", standard_time=fixed if {*names} <= _USED_ALL_YEAR else None)


def _abbreviations_in(text: str, plan_zone: tzinfo, is_title: bool) -> list[str]:
    """Those that are also words, as in "Date et heure", count only at the end of a title."""
    words = vocabulary.words_of(text.replace("(Z)", " UTC")).replace("ce s t", "cest")  # "CE(S)T".
    words = _SPELLED_OUT.sub(_abbreviate, f"{words} time" if is_title else words)
    words = words.removesuffix(" time")  # It was added for "Hour (Eastern)".
    parts = re.sub(r"(?<=\w)(utc|gmt)\b|\b(utc|gmt)(?=\w)", r" \1\2 ", words).split()
    sure = {*(parts[-1:] if is_title else ()), *(["est"] if "EST" in text else ())}
    sure |= {"uk"} if "uk time" in words else set()
    return [
        word
        for word in parts
        if word in _REGION_BY_NAME or word == "utc" or word in _own_names(plan_zone)
        if word not in _ALSO_OTHER_WORDS or word in sure
    ]


def _abbreviate(spelled_out: re.Match[str]) -> str:
    if spelled_out["europe"]:
        return f"{spelled_out['europe'][0]}et"
    return f"{spelled_out['region'][0]}{(spelled_out['kind'] or 'p')[0]}t"


def _fixed_zone(name: str, plan_zone: tzinfo) -> tzinfo | None:
    """The plan's zone settles names that several regions use, such as CST and IST."""
    if name in _own_names(plan_zone):
        return timezone(_own_names(plan_zone)[name])
    return timezone(timedelta(hours=_HOURS_BY_NAME[name])) if name in _HOURS_BY_NAME else None


@lru_cache(maxsize=8)
def _own_names(zone: tzinfo) -> dict[str, timedelta]:
    seasons = (datetime(2025, month, 15, tzinfo=zone) for month in (1, 7))
    return {str(day.tzname()).lower(): day.utcoffset() or timedelta() for day in seasons}


def _offset_zone(offset: re.Match[str]) -> tzinfo:
    ahead = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
    return timezone(ahead if offset["sign"] == "+" else -ahead) if ahead else UTC


def _iana_zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
