"""Units of price, such as EUR/MWh or ct/kWh; and those of power and of carbon.

Prices are converted to whole currency units per kWh. A word that is no known currency could be a
hundredth of one, and so is refused. Power is converted to kW, and carbon to kg/kWh.
"""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, is_number
from cpbatch.io.cells.masses import POUND
from cpbatch.io.prices.currencies import SCALE_BY_MONEY, currency_of
from cpbatch.io.prices.vocabulary import PLAIN_PRICE, PRICE

ASK_FOR_UNIT = "give --price-unit, such as EUR/MWh, EUR/kWh or ct/kWh"

_ENERGY = re.compile(
    r"(?i)(?:(?P<kilo>k ?w[ ·-]?h|kilowatt[ -]?hour|kilowattstunde|квт[ ·*.]?ч|千瓦[时時]|(?<=/)度)"
    r"|m ?w[ ·-]?h|megawatt[ -]?hour|megawattstunde|мвт[ ·*.]?ч|兆瓦[时時])(?:rs?|e|el|s)?(?![a-z])"
)
_PER = re.compile(r"(?i)(?:/|(?<![a-z])(?:per|pro|par|por|je)|(?<=[a-z])(?-i:Per))[\s_]*$")
_PER_MULTIPLE = re.compile(r"(?i)(?:/|per|pro)[\s_]*1[.,]?0+[\s_]*$")  # As in "€/100 kWh".
_SIGNS = "€$£¥₹₩₺₽₴₱₪฿₫¢円元원銭分"
_TOKEN = re.compile(rf"[{_SIGNS}]|[A-Z]?[^\W\d_A-Z{_SIGNS}]+|[A-Z]+(?![a-z])")
# Spellings of a hundredth that would otherwise pass for the whole: c€, ct EUR, GBp, 0.01 EUR.
_CENT_OF_CURRENCY = re.compile(
    r"(?<![A-Za-z])(?:c|cts?|Ct|[Cc]ent\w*|¢|0[.,]01)\.? ?(?:d'|de )?(?:€|\$|(?i:eur|usd)[a-z]*)"
    r"|EURct?|GBp|ZAc|USc"
)
_MULTIPLE_OF_CURRENCY = re.compile(r"(?:\b(?:10+|k|m|M|T)|'000) ?(?:€|\$|£|[A-Z]{3})\W*$")
# "(MW)", "[%]" or "_kwh": a quantity, unless it is the energy that a price is per.
_QUANTITY_UNIT = re.compile(
    r"(?i)(?<![a-z])[kmg]w(?:h[a-z]?)?(?![a-z])|[(\[]\s*(?:%|°[CF]|h|min)\s*[)\]]"
)
_EMISSIONS = re.compile(r"(?i)(?<![a-z])(?:k?g|t|lbs?)?[ _]?co2\w*\s*/|(?<![a-z])k?g\s*/")
_AMOUNT_WITH_UNIT = re.compile(r"(\D{0,4}?)\s*([-+\u2212]?\d[\d.,]*)\s*(\D{0,24})")
# "kW", "MWh" or "(W)", but neither "kWp", "kW/m2" nor the "per kWh" of another unit.
_POWER = re.compile(
    r"(?<![A-Za-z])(?P<prefix>(?i:[kmg](?= ?w)|kilo|mega))?"
    r"(?(prefix)(?i: ?w|watts?)|(?:W|[Ww]atts?))"
    r"(?P<hour>(?i:[ -]?h(?:ours?|rs?)?))?(?![A-Za-z]|\s*/\s*(?:m2|m\^|kW))"
)
_KILOWATTS_IN = {"": Fraction(1, 1000), "k": Fraction(1), "m": Fraction(1000), "g": Fraction(10**6)}
# "g/kWh", "gCO2eq/kWh", "kg CO2 per MWh" or "lbs_per_mwh".
_CARBON = re.compile(
    r"(?i)(?<![a-z])(?P<mass>k?g|grams?|t|tonnes?|lbs?|pounds(?= of))[ _.]*(?:of )?"
    r"(?:co2[ _-]?(?:e|eq|equiv\w*|äq\w*)?\.?)?[ _]*(?:/|per|pro|_)[ _]*(?P<energy>[km])wh"
)
_KILOGRAMS_IN = {"g": Fraction(1, 1000), "k": Fraction(1), "t": Fraction(1000)}  # By initial.
_KILOGRAMS_IN |= dict.fromkeys("lp", POUND)
_LONGEST_TEXT = 300  # Characters. The rest is not searched for a unit.


class Unit(NamedTuple):
    name: str  # As in "EUR/MWh", or "per kWh" if no money is named.
    factor: Fraction  # To a price per kWh: 1/1000 for EUR/MWh. Or else to kW, kWh or kg/kWh.
    currency: str = ""  # Empty if none is named.
    is_energy: bool = False  # It is the energy of each interval, which stands for a power.


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The first unit of price in the text. Raises `CellError` if its money is not known."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST_TEXT])
    if _EMISSIONS.search(text) or _CARBON.search(text):
        return None
    for energy in _ENERGY.finditer(text):
        name, per_energy = ("kWh", Fraction(1)) if energy["kilo"] else ("MWh", Fraction(1, 1000))
        before, has_per = _PER.subn("", text[: energy.start()])
        if _PER_MULTIPLE.search(before):
            raise CellError(f"is for a multiple of {name}; {ASK_FOR_UNIT}")
        last_word = "".join(_tokens(before)[-1:])
        if has_per and _MULTIPLE_OF_CURRENCY.search(before):
            raise CellError(f"has a multiple of a currency; {ASK_FOR_UNIT}")
        money = last_word if last_word.lower() in SCALE_BY_MONEY else None
        if has_per and not money and not _leaves_money_open(before, last_word):
            raise CellError(f'has "{last_word}", which is no known currency; {ASK_FOR_UNIT}')
        # As in "Price per kWh (cents)". Without a "per", "Cost (EUR) of 5 kWh" is no unit.
        says_per = has_per or (before.endswith("_") and PRICE.search(last_word.lower()))
        if money := money or (find_money(text) if says_per else None):
            return Unit(f"{money}/{name}", scale_of(money) * per_energy, find_currency(text, money))
        if says_per:
            return Unit(f"per {name}", per_energy)
    return None


@lru_cache(maxsize=1024)
def find_power_unit(text: str) -> Unit | None:
    """The last one in the text. It may be a unit of energy, as meters give it for each interval."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST_TEXT])
    for found in reversed(list(_POWER.finditer(text))):
        before = text[: found.start()]
        if _PER.search(before) or has_price_unit(text) or find_carbon_unit(text):
            return None
        if found["prefix"] or before.endswith(("(", "[", " in ")) or not re.search("[A-z]", before):
            prefix = (found["prefix"] or "")[:1].lower()
            name = (prefix if prefix == "k" else prefix.upper()) + ("Wh" if found["hour"] else "W")
            return Unit(name, _KILOWATTS_IN[prefix], is_energy=bool(found["hour"]))
    return None


def find_carbon_unit(text: str) -> Unit | None:
    if not (found := _CARBON.search(unicodedata.normalize("NFKC", text[:_LONGEST_TEXT]))):
        return None
    energy, kilowatt_hours = ("kWh", 1) if found["energy"] in "kK" else ("MWh", 1000)
    kilograms = _KILOGRAMS_IN[found["mass"][0].lower()]
    return Unit(f"{found['mass']}/{energy}", kilograms / kilowatt_hours)


def has_meter_unit(text: str) -> bool:
    """One of power, energy or carbon."""
    return bool(find_power_unit(text) or find_carbon_unit(text))


def find_currency(text: str, money: str) -> str:
    """That of the money or, if it is just a cent, one that the text names too, as "c€" does."""
    others = (token for token in _TOKEN.findall(text.replace("GBp", "GBP")) if len(token) > 2)
    signs = re.findall(r"[€$£]|USc|ZAc", text)
    return next(filter(None, map(currency_of, [money, *signs, *others])), "")


def _leaves_money_open(before: str, last_word: str) -> bool:
    """As in "Price (per kWh)" and "Price/kWh"."""
    word = last_word.lower()
    is_apart = not word or before.rstrip().endswith(("(", "[", ","))
    return bool(is_apart or PRICE.search(word) or PLAIN_PRICE.fullmatch(word))


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(_CENT_OF_CURRENCY.sub(" ct", text))


def find_money(text: str) -> str | None:
    """A currency that the text names. A hundredth comes first, as in "euro cents"."""
    text = text[:_LONGEST_TEXT]
    named = (
        token
        for token in _tokens(text)
        if token.lower() in SCALE_BY_MONEY
        # Short words such as "P" and "FR" are as often names.
        and (len(token) > 2 or not token.isupper() or f"({token})" in text)
    )
    return min(named, key=scale_of, default=None)


def scale_of(money: str) -> Fraction:
    return SCALE_BY_MONEY[money.lower()]


def has_price_unit(text: str) -> bool:
    """One whose money is not known counts too."""
    try:
        return find_unit(text) is not None
    except CellError:
        return True


def has_quantity_unit(text: str) -> bool:
    """As in "Volume (MWh)", "Demand charge ($/kW)" or "gCO2/kWh"."""
    text = text[:_LONGEST_TEXT]
    return bool(_QUANTITY_UNIT.search(text) or _EMISSIONS.search(text)) and not has_price_unit(text)


def is_energy_unit(text: str) -> bool:
    return bool(_ENERGY.fullmatch(text))


def split_amount(cell: Any) -> tuple[Any, str]:
    """The number, and any money or unit that is written with it: "25 ct/kWh" or "EUR 0.25"."""
    if isinstance(cell, str) and (match := _AMOUNT_WITH_UNIT.fullmatch(cell)):
        unit = match[1] + match[3]
        is_metered = not match[1] and has_meter_unit(unit)  # "CO2 (g/kWh)" is a title.
        if unit.strip(".").lower() in SCALE_BY_MONEY or has_price_unit(unit) or is_metered:
            return match[2], unit
    return cell, ""


def is_amount(cell: Any) -> bool:
    return cell is not None and is_number(split_amount(cell)[0])
