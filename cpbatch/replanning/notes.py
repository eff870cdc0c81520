"""Wording for the notes on what was derived from an earlier plan."""

from collections.abc import Iterable, Mapping

from cpbatch.io.notes import listed

_MAX_NAMED = 8  # Lots in one note.
_MAX_CAUSES = 10  # Notes on one flag.


def batch_count(count: int) -> str:
    return f"{count:,} batch{'' if count == 1 else 'es'}"


def lot_names(names: Iterable[str]) -> str:
    return listed(dict.fromkeys(names), _MAX_NAMED)


def notes_by_cause(subject: str, lots_by_cause: Mapping[str, list[str]]) -> list[str]:
    """A sentence for each cause, with its lots. The last one takes all that are too many."""
    causes = list(lots_by_cause.items())
    if len(causes) > _MAX_CAUSES:
        others = [name for _, names in causes[_MAX_CAUSES - 1 :] for name in names]
        causes[_MAX_CAUSES - 1 :] = [("other causes", others)]
    return [f"{subject}: {lot_names(names)} ({cause})." for cause, names in causes]
