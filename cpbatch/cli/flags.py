"""The arguments that several commands share."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from cpbatch.model.errors import InputError


def flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


ProblemPath = Annotated[
    Path,
    typer.Argument(metavar="PROBLEM", help="A JSON file, a folder of CSV tables, or a workbook."),
]
ResultPath = Annotated[
    Path, typer.Argument(metavar="RESULT", help="A result file or its folder, or an edited plan.")
]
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
Scheduler = Annotated[
    str | None, flag("--scheduler", "ADDRESS", "Work on this Dask cluster, which you must trust.")
]
Seed = Annotated[int, flag("--seed", "N", "The random seed (default 0).")]
Params = Annotated[
    list[str] | None, flag("--param", "KEY=VALUE", "A setting of the method. May be repeated.")
]
Form = Annotated[str | None, flag("--from", "FORMAT", "The benchmark format, such as chiang.")]
Initial = Annotated[Path | None, flag("--initial", "RESULT", "Start from an earlier result.")]
Out = Annotated[
    Path | None, flag("--out", "DIR", "Write the result, its report and its tables here.")
]
AsJson = Annotated[bool, flag("--json", None, "Print the result file, and not the summary.")]
Quiet = Annotated[bool, flag("--quiet", None, "Show no progress and no summary.")]


_READING = {
    "start": ("TIME", "When the plan starts, such as 2026-03-02T06:00."),
    "timezone": ("ZONE", "The zone of local times, such as Europe/Berlin."),
    "horizon": ("END", "When the plan ends: a time, a length such as 48h, or periods."),
    "prices": ("FILE", "A price export or a tariff."),
    "price_column": ("NAME", "Which of the file's prices or zones."),
    "price_unit": ("UNIT", "Such as EUR/MWh or ct/kWh."),
    "decimal": ("MARK", "The decimal mark of tables, where it is in doubt."),
    "date_order": ("dmy|mdy", "How to read 03/04/2026, where it is in doubt."),
    "encoding": ("NAME", "The code page of tables that are not Unicode."),
}


def reads_problems(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `**reading` into the flags that say how to read a problem."""
    signature = inspect.signature(command)
    more = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, flag(f"--{name.replace('_', '-')}", *words)],
        )
        for name, words in _READING.items()
    ]
    own = list(signature.parameters.values())[:-1]
    command.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
    return command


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
