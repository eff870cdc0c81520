"""The error for bad input, and help with wording it."""

import difflib
import re
import unicodedata
from collections.abc import Iterable


class InputError(ValueError):
    """A file, a problem or an argument cannot be used.

    The message has a line for each fault, with its file, place and cause. If a run ended but its
    `out` folder could not be written, the error holds the run's `Result` in `result`.
    """


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The end of a sentence about a name that does not exist, with the nearest that does."""
    by_folded = {choice.casefold(): choice for choice in known}
    message = f'unknown {kind} "{printable(name)}"'
    for nearest in difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5):
        if unicodedata.normalize("NFC", name) == unicodedata.normalize("NFC", by_folded[nearest]):
            return f"{message}; a known one looks the same, but encodes its accents differently."
        return f'{message}; did you mean "{by_folded[nearest]}"?'
    if 0 < len(by_folded) <= 16:
        return f"{message}; the choices are {', '.join(by_folded.values())}."
    return f"{message}."


def printable(text: str) -> str:
    """Users' text without control characters that a terminal would obey, or half characters."""
    unsafe = r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]"
    return re.sub(unsafe, lambda found: repr(found[0])[1:-1], text)
