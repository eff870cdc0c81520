"""Units of price, such as EUR/MWh or ct/kWh: money over energy.

Prices are converted to whole currency units per kWh. Which currency it is does not matter, but a
word that is not known could be a hundredth of one, and so is refused.
"""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, is_number
from cpbatch.io.prices.vocabulary import PLAIN_PRICE, PRICE
from cpbatch.model.errors import InputError

ASK_FOR_UNIT = "give --price-unit, such as EUR/MWh, EUR/kWh or ct/kWh"

_WHOLE_CURRENCIES = """€ $ £ ¥ ₹ ₩ ₺ ₽ ₴ ₱ ₪ ฿ ₫ 円 元 원 aed ars aud bam bdt bgn brl cad chf
clp cny cop crc czk dkk dop dzd egp eur gbp gel ghs gtq hkd hrk huf idr ils inr isk jod jpy kes krw
kwd kzt lkr mad mdl mkd mxn myr ngn nok ntd nzd omr pen php pkr pln qar rmb ron rsd rub sar sek sgd
thb tnd try twd uah usd uyu vnd zar euro euros dollar dollars pound pounds franc francs
franken fr sfr kr kronor kroner kč zł zl ft lei leu lv tl rs rupees r rm yen yuan won baht
peso pesos \u0440\u0443\u0431 грн лв"""
_HUNDREDTHS = """c ct cts cent cents centime centimes centavos centimos céntimos eurocent eurocents
eurct ¢ p pence gbx öre øre ore oere rp rappen gr grosz groszy snt paise paisa sen kuruş
銭 分 коп"""
_SCALE_BY_MONEY = dict.fromkeys(_WHOLE_CURRENCIES.split(), Fraction(1))
_SCALE_BY_MONEY |= dict.fromkeys(_HUNDREDTHS.split(), Fraction(1, 100))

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
_LONGEST_TEXT = 300  # Characters. The rest is not searched for a unit.


class Unit(NamedTuple):
    name: str  # As in "EUR/MWh", or "per kWh" if no money is named.
    factor: Fraction  # To a price per kWh: 1/1000 for EUR/MWh.


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The first unit of price in the text. Raises `CellError` if its money is not known."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST_TEXT])
    if _EMISSIONS.search(text):
        return None
    for energy in _ENERGY.finditer(text):
        name, per_energy = ("kWh", Fraction(1)) if energy["kilo"] else ("MWh", Fraction(1, 1000))
        before, has_per = _PER.subn("", text[: energy.start()])
        if _PER_MULTIPLE.search(before):
            raise CellError(f"is for a multiple of {name}; {ASK_FOR_UNIT}")
        last_word = "".join(_tokens(before)[-1:])
        if has_per and _MULTIPLE_OF_CURRENCY.search(before):
            raise CellError(f"has a multiple of a currency; {ASK_FOR_UNIT}")
        money = last_word if last_word.lower() in _SCALE_BY_MONEY else None
        if has_per and not money and not _leaves_money_open(before, last_word):
            raise CellError(f'has "{last_word}", which is no known currency; {ASK_FOR_UNIT}')
        # As in "Price per kWh (cents)". Without a "per", "Cost (EUR) of 5 kWh" is no unit.
        says_per = has_per or (before.endswith("_") and PRICE.search(last_word.lower()))
        if money := money or (find_money(text) if says_per else None):
            return Unit(f"{money}/{name}", scale_of(money) * per_energy)
        if says_per:
            return Unit(f"per {name}", per_energy)
    return None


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
        if token.lower() in _SCALE_BY_MONEY
        # Short words such as "P" and "FR" are as often names.
        and (len(token) > 2 or not token.isupper() or f"({token})" in text)
    )
    return min(named, key=scale_of, default=None)


def scale_of(money: str) -> Fraction:
    return _SCALE_BY_MONEY[money.lower()]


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
        if unit.strip(".").lower() in _SCALE_BY_MONEY or (unit and has_price_unit(unit)):
            return match[2], unit
    return cell, ""


def is_amount(cell: Any) -> bool:
    return cell is not None and is_number(split_amount(cell)[0])


def parse_given_unit(place: str, text: str) -> Unit:
    """The value of --price-unit, where "MWh" is enough."""
    try:
        if unit := find_unit(f"per {text}" if is_energy_unit(text) else text):
            return Unit(text, unit.factor)
    except CellError as error:
        raise InputError(f'{place}: the unit "{text}" {error}.') from None
    raise InputError(f'{place}: "{text}" is no unit of price; {ASK_FOR_UNIT}.')
