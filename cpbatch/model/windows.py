"""A machine's open time: its available windows, less its downtime."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

Time = TypeVar("Time", int, float)


def merged(windows: Iterable[Sequence[Time]]) -> list[tuple[Time, Time]]:
    """The same times from 0 on, as rising windows that neither overlap nor touch."""
    kept: list[tuple[Time, Time]] = []
    for start, end in without_downtime(windows, ()):
        if kept and start <= kept[-1][1]:
            start = kept.pop()[0]
        kept.append((start, end))
    return kept


def without_downtime(
    available: Iterable[Sequence[Time]], downtime: Iterable[Sequence[Time]]
) -> list[tuple[Time, Time]]:
    """From time 0, in rising order, and without any that lies inside another.

    Windows that touch stay separate, since a batch may not span two.
    """
    pieces, pauses = [], sorted(map(tuple, downtime))
    for start, end in available:
        start = max(0, start)
        for down, up in pauses:
            if down >= end:
                break
            if up > start:
                pieces.append((start, down))
                start = up
        pieces.append((start, end))
    kept: list[tuple[Time, Time]] = []
    for start, end in sorted(pieces, key=lambda piece: (piece[0], -piece[1])):
        if start < end and (not kept or end > kept[-1][1]):
            kept.append((start, end))
    return kept
