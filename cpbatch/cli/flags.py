"""The arguments that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from cpbatch.model.errors import InputError


def flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


ProblemPath = Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file.")]
Bounds = Annotated[
    list[str] | None,
    flag("--bound", "NAME=VALUE", "The most an objective may be. May be repeated."),
]
Method = Annotated[
    str, flag("--method", "NAME", "auto (default), cpsat, lns, or a paper's method.")
]
TimeLimit = Annotated[float | None, flag("--time-limit", "S", "Seconds in all (default 30).")]
Iterations = Annotated[
    int | None, flag("--iterations", "N", "Stop after this much work; repeatable with one worker.")
]
Workers = Annotated[int | None, flag("--workers", "N", "Threads (default: all cores).")]
Seed = Annotated[int, flag("--seed", "N", "The random seed (default 0).")]
Params = Annotated[
    list[str] | None, flag("--param", "KEY=VALUE", "A setting of the method. May be repeated.")
]
Form = Annotated[str | None, flag("--from", "FORMAT", "The benchmark format, such as chiang.")]
Initial = Annotated[Path | None, flag("--initial", "RESULT", "Start from an earlier result.")]
Out = Annotated[Path | None, flag("--out", "DIR", "Write result.json and CSV tables here.")]
AsJson = Annotated[bool, flag("--json", None, "Print the result file, and not the summary.")]
Quiet = Annotated[bool, flag("--quiet", None, "Show no progress and no summary.")]


def pairs(name: str, entries: Sequence[str] | None) -> dict[str, str]:
    found = {}
    for entry in entries or ():
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not (key and equals and value):
            raise InputError(f'{name} takes NAME=VALUE, not "{entry}".')
        if key in found:
            raise InputError(f'{name} gives "{key}" twice.')
        found[key] = value
    return found
