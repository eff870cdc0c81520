"""The tables, their columns, and the words that people use for them."""

import re
import unicodedata
from typing import NamedTuple

# The kinds of time say which way is safe when one has to be rounded.
TEXT, NAMES, NUMBER, POWER, SWITCH, WINDOWS, RAW = (
    "text names number power switch windows raw".split()
)
LASTS, AT_MOST, FROM, UNTIL = "lasts", "at most", "from", "until"

_MACHINE = "machine tool furnace oven equipment"
_MACHINES = (
    "machines tools furnaces ovens eligiblemachines eligibletools allowedtools qualifiedtools"
)
_FAMILY = "family recipe productfamily"
_DURATION = "duration processtime processingtime runtime time"
_MIN_LOAD = "minload minimumload minwafers minbatch minbatchsize"
_WINDOW = {
    "machine": (NAMES, _MACHINE),
    "from": (RAW, "start begin"),
    "to": (RAW, "end until"),
    "days": (RAW, "day weekdays"),
}

TABLES: dict[str, dict[str, tuple[str, str]]] = {
    "jobs": {
        "name": (TEXT, "lot job order id"),
        "family": (TEXT, _FAMILY),
        "duration": (LASTS, _DURATION),
        "size": (NUMBER, "wafers wafercount lotsize"),
        "weight": (NUMBER, "priority"),
        "release": (FROM, "ready arrival released earlieststart available"),
        "due": (UNTIL, ""),
        "deadline": (UNTIL, ""),
        "machines": (NAMES, f"{_MACHINES} {_MACHINE}"),
        "max_duration": (AT_MOST, "maximumduration"),
        "max_wait": (AT_MOST, "queuetime maxqueuetime queuetimelimit qtime"),
        "quantity": (NUMBER, "units"),
    },
    "machines": {
        "name": (TEXT, f"{_MACHINE} id"),
        "stage": (TEXT, "step"),
        "capacity": (NUMBER, "wafers maxwafers batchsize"),
        "max_jobs": (NUMBER, "maxlots"),
        "min_load": (NUMBER, _MIN_LOAD),
        "families": (NAMES, f"recipes {_FAMILY}"),
        "mix_families": (SWITCH, "mixrecipes"),
        "power": (POWER, ""),
        "power_per_job": (POWER, "powerperlot"),
        "idle_power": (POWER, "standbypower idle"),
        "available": (WINDOWS, "shifts shift availability"),
        "downtime": (WINDOWS, "maintenance down"),
        "initial_family": (TEXT, "initialrecipe currentrecipe"),
    },
    "families": {
        "name": (TEXT, f"{_FAMILY} id"),
        "duration": (LASTS, _DURATION),
        "capacity": (NUMBER, "wafers maxwafers batchsize"),
        "min_load": (NUMBER, _MIN_LOAD),
        "carrier_size": (NUMBER, "magazinesize unitspercarrier"),
    },
    "setups": {
        "from": (TEXT, "fromrecipe fromfamily"),
        "to": (TEXT, "torecipe tofamily"),
        "duration": (LASTS, f"{_DURATION} setuptime"),
        "cost": (NUMBER, "setupcost"),
        "machines": (NAMES, f"{_MACHINES} {_MACHINE}"),
    },
    "fixed": {
        "machine": (TEXT, _MACHINE),
        "start": (FROM, "started"),
        "jobs": (NAMES, "lots lot job"),
    },
    "available": _WINDOW,
    "downtime": _WINDOW,
    "schedule": {
        "schedule": (RAW, ""),
        "machine": (TEXT, _MACHINE),
        "jobs": (RAW, "lots"),
        "job": (TEXT, "lot"),
        "start": (RAW, ""),
        "start_time": (RAW, ""),
    },
}
_SHEET_WORDS = {
    "jobs": "lots orders lot job",
    "machines": "tools furnaces ovens equipment",
    "families": "recipes",
    "fixed": "running",
    "available": "shifts",
    "downtime": "maintenance",
    "setups": "changeovers",
    "prices": "price tariff",
    "settings": "",
}


class Header(NamedTuple):
    field: str
    unit: str
    key: str  # The machine or stage of a duration.


def folded(words: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", words).casefold())


def table_named(title: str) -> str | None:
    return next(
        (name for name, more in _SHEET_WORDS.items() if folded(title) in [name, *more.split()]),
        None,
    )


def split_unit(title: str) -> tuple[str, str]:
    """`Duration (min)`, `Duration [min]`, `Duration in min` and `duration_min` are all the same."""
    title = unicodedata.normalize("NFKC", title)
    units = r"s|sec|seconds|min|mins|minutes|h|hr|hrs|hours|days|[kM]?W"
    found = re.fullmatch(r"(?s)(.*?)\s*[(\[](.*)[)\]]\W*", title)
    found = found or re.fullmatch(rf"(?si)(.*?)(?:\s+in)?[\s_/,-]+({units})", title)
    return (found[1], found[2].strip()) if found else (title, "")


def read_header(table: str, title: object) -> Header | None:
    words, unit = split_unit(str(title))
    plain = folded(words)
    for name in (plain, re.sub(r"(name|id|no|number|date|time|datetime|at)$", "", plain)):
        for field, (_, others) in TABLES[table].items():
            if name in [folded(field), *others.split()]:
                return Header(field, unit, "")
    if "duration" in TABLES[table] and (
        found := re.fullmatch(r"(?i)duration(?: on| at|:)?[\s_]+(.+)", words)
    ):
        return Header("duration", unit, found[1])
    return None
