"""The problems of a comparison, and what is known about them."""

import csv
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cpbatch.experiments.generation import FACTORS_FILE
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.io.reading import read_any, with_settings
from cpbatch.io.tables.columns import table_named
from cpbatch.io.tables.settings import Settings
from cpbatch.io.text import read_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData

_FILES_OF = {
    None: "*.json",
    "makespan-tou": "*Data_p*",
    "orlib": "wt[0-9]*",
    "oven-scheduling": "*.dzn",
}


@dataclass(frozen=True)
class Case:
    name: str
    problem: ProblemData
    factors: Mapping[str, str] = field(default_factory=dict)
    true_front: Mapping[str, Sequence[float]] = field(default_factory=dict)  # By objective.


def gather(sources: Sequence[Path], form: str | None, settings: Settings) -> list[Case]:
    """A folder stands for the problem files in it, unless it holds the tables of one problem."""
    cases = []
    for source in sources:
        paths = (
            sorted(source.glob(_FILES_OF.get(form, "*.txt")))
            if _is_collection(source)
            else [source]
        )
        if not paths:
            raise InputError(f"{source}: this folder holds no {_FILES_OF.get(form, '*.txt')} file.")
        levels = _table(paths[0].with_name(FACTORS_FILE), optional=True)
        factors = {row.pop("problem", ""): row for row in levels}
        for path in paths:
            problems = (
                [with_settings(p, settings) for p in read_benchmark(path, form)]
                if form
                else [read_any(path, settings)]
            )
            front = _true_front(path.with_suffix(".front.csv"))
            for number, problem in enumerate(problems, 1):
                name = path.stem if len(problems) == 1 else f"{path.stem}-{number}"
                cases.append(Case(name, problem, factors.get(name, {}), front))
    for name, count in Counter(case.name for case in cases).items():
        if count > 1:
            raise InputError(f'{count} problems are named "{name}"; rename all but one.')
    return cases


def _is_collection(source: Path) -> bool:
    return source.is_dir() and all(table_named(path.stem) != "jobs" for path in source.iterdir())


def read_best_known(path: Path) -> dict[str, float]:
    """The first column names the problem or its file; `best`, or else the second, has the value."""
    best = {}
    for row in _table(path):
        name, *others = row.values()
        value = _number(path, name, row.get("best", others[0] if others else ""))
        best[name] = best[name.rpartition(".")[0] or name] = value
    return best


def _true_front(path: Path) -> dict[str, list[float]]:
    rows = _table(path, optional=True)
    return {
        name: [_number(path, name, row[name]) for row in rows] for name in (rows[0] if rows else ())
    }


def _table(path: Path, optional: bool = False) -> list[dict[str, str]]:
    if optional and not path.exists():
        return []
    lines = [line for line in read_text(path).splitlines() if line.strip(" \t,;")]
    delimiter = max(",;\t", key=lines[0].count) if lines else ","
    header, *rows = [*csv.reader(lines, delimiter=delimiter)] or [[]]
    names = [name.strip().lower() for name in header]
    return [dict(zip(names, [*map(str.strip, row), *[""] * len(names)])) for row in rows]


def _number(path: Path, place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f'{path}: the value for "{place}" must be a number, not "{text}".'
        ) from None
