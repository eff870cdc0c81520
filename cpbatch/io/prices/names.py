"""Matching the name that the user typed against titles, labels and the names of rates."""

import re
from collections.abc import Iterable
from enum import IntEnum

from cpbatch.io.prices.vocabulary import words_of

# What a user would not type: a unit or remark in brackets, ENTSO-E's "BZN|", or a path in JSON.
_DECORATION = re.compile(r"(?s)\s?[(\[].*|^BZN\||^(?:[A-Za-z_]{2,}\.)+(?=\w)")
_LONGEST_NAME = 300  # Characters.


class Match(IntEnum):
    """From the weakest to the strongest. Case never matters."""

    NONE = 0
    PART = 1  # "Deutsch" in "Deutschland".
    WORDS = 2  # "north" in "HB_NORTH".
    PLAIN = 3  # All of it, but for decoration, accents and punctuation.
    EXACT = 4


def match_name(given: str, name: str) -> Match:
    name = name[:_LONGEST_NAME]
    if given.strip().casefold() == name.casefold():
        return Match.EXACT
    wanted, words = words_of(given), words_of(name)
    if not wanted:
        return Match.PART if given.strip() and given in name else Match.NONE
    plain_forms = (words, words_of(_DECORATION.sub("", name)))
    if wanted.replace(" ", "") in (form.replace(" ", "") for form in plain_forms):
        return Match.PLAIN
    if f" {wanted} " in f" {words} ":
        return Match.WORDS
    # "SE1" is no part of "SE10".
    is_part = re.search(re.escape(wanted) + (r"(?!\d)" if wanted[-1].isdigit() else ""), words)
    return Match.PART if is_part else Match.NONE


def best_matches(given: str, names: Iterable[str]) -> tuple[Match, list[str]]:
    """The strongest match, and the names that have it."""
    matches = {name: match_name(given, name) for name in names}
    best = max(matches.values(), default=Match.NONE)
    return best, [name for name, match in matches.items() if best and match == best]
