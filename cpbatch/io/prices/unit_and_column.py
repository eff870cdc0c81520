"""The two things that a price file may leave open: its unit, and which of its prices is meant.

The user settles them with --price-unit and --price-column. Where that is needed and not done, the
error names the flag. Prices are converted to whole currency units per kWh; the currency is ignored.
"""

import re
from collections.abc import Sequence
from fractions import Fraction

from cpbatch.model.errors import InputError

# Hundredths of a currency.
_MINOR_UNITS = ("c", "ct", "cent", "cents", "p", "pence", "¢", "öre", "øre", "rp")
# "EUR/MWh", "ct per kWh", "price_eur_mwh" or just "kWh", anywhere in a text.
_PRICE_UNIT = re.compile(
    r"(?i)(?P<currency>[^\W\d_]*|¢)"  # Letters, if there are any.
    r"[\s_]*(?:/|per|pro|_|^)[\s_]*"
    r"(?P<prefix>[km])wh"
)
# What a user would not type: a unit or remark in brackets, and ENTSO-E's "BZN|" before a zone.
_NAME_DECORATION = re.compile(r"\s*[(\[].*|^bzn\|")


def detect_unit_factor(text: str) -> Fraction | None:
    """The factor from the unit in the text to a price per kWh: 1/1000 for EUR/MWh."""
    match = _PRICE_UNIT.search(text)
    if not match:
        return None
    per_currency_unit = 100 if match["currency"].lower() in _MINOR_UNITS else 1
    kilowatt_hours = 1000 if match["prefix"] in "mM" else 1
    return Fraction(1, per_currency_unit * kilowatt_hours)


def require_unit_factor(place: str, given_unit: str | None, file_unit: str) -> Fraction:
    """The user's unit overrides the file's."""
    if factor := detect_unit_factor(given_unit or file_unit):
        return factor
    cause = f'"{given_unit}" is no unit of price' if given_unit else "the prices have no unit"
    raise InputError(f"{place}: {cause}; give --price-unit, such as EUR/MWh, EUR/kWh or ct/kWh.")


def choose_by_name(place: str, names: Sequence[str], given_name: str | None) -> int:
    """The index of the column, bidding zone or rate that the user means.

    A whole name beats a part of one, and case is ignored. No name is needed if there is one choice.
    """
    wanted = (given_name or "").casefold()
    lowered = [name.casefold() for name in names]
    exact = [
        index
        for index, name in enumerate(lowered)
        if wanted and wanted in (name, _NAME_DECORATION.sub("", name))
    ]
    matches = exact or [index for index, name in enumerate(lowered) if wanted in name]
    if len(matches) == 1:
        return matches[0]
    if given_name:
        cause = f'"{given_name}" does not name one of its prices'
    else:
        cause = "it has several prices"
    choices = ", ".join(re.sub(r"\s*\[.*", "", name) for name in names)  # Without "[€/MWh]".
    raise InputError(f"{place}: {cause}; choose with --price-column from: {choices}.")
