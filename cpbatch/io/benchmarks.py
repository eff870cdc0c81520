"""The formats of public benchmark sets. Each reader gives the problems in one source."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.json_files import blamed_on
from cpbatch.io.minizinc import read_ovens
from cpbatch.io.text import read_text
from cpbatch.model.errors import InputError, int_if_whole, unknown_name
from cpbatch.model.problem import ProblemData

Fields = dict[str, Any]

_PROBLEMS_IN_ORLIB_FILE = 125


class _Numbers:
    """A file as a stream of numbers, with errors that name the line."""

    def __init__(self, path: Path) -> None:
        self.path, self.at = path, 0
        lines = enumerate(read_text(path).splitlines(), 1)
        self.words = [(n, word) for n, line in lines for word in line.partition("#")[0].split()]

    @property
    def left(self) -> int:
        return len(self.words) - self.at

    def take(self, what: str) -> int | float:
        if not self.left:
            raise InputError(f"{self.path}: the file ends where {what} should be.")
        self.at += 1
        try:
            number = float(self.words[self.at - 1][1])
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._fault(f"{what} must be a number")
        return int_if_whole(number)

    def count(self, what: str) -> int:
        number = self.take(what)
        if not (isinstance(number, int) and 0 < number <= 1_000_000):
            raise self._fault(f"{what} must be a whole number from 1 to 1,000,000")
        return number

    def rest(self, what: str) -> list[int | float]:
        return [self.take(what) for _ in range(self.left)]

    def expect_end(self) -> None:
        if self.left:
            self.at += 1
            raise self._fault("the file should end here")

    def _fault(self, cause: str) -> InputError:
        line, word = self.words[self.at - 1]
        return InputError(f'{self.path} line {line}: {cause}, but has "{word[:30]}".')


def _named(prefix: str, entries: list[Fields]) -> list[Fields]:
    return [{"name": f"{prefix}{number}"} | entry for number, entry in enumerate(entries, 1)]


def _chiang(path: Path) -> list[Fields]:
    numbers = _Numbers(path)
    machines, each = numbers.count("the machine count"), numbers.count("the jobs in a family")
    max_jobs, count = numbers.count("the batch size"), numbers.count("the family count")
    families = _named("F", [{"duration": numbers.take("a duration")} for _ in range(count)])
    jobs = [
        {"family": family["name"]}
        | {field: numbers.take(f"a job's {field}") for field in ("release", "due", "weight")}
        for family in families
        for _ in range(each)
    ]
    numbers.expect_end()
    tools = _named("M", [{"max_jobs": max_jobs}] * machines)
    return [{"machines": tools, "families": families, "jobs": _named("J", jobs)}]


def _daste(path: Path) -> list[Fields]:
    numbers = _Numbers(path)
    count, capacity = numbers.count("the job count"), numbers.take("the capacity")
    fields = ("duration", "size", "weight", "due")
    jobs = [{field: numbers.take(f"a job's {field}") for field in fields} for _ in range(count)]
    numbers.expect_end()
    return [{"machines": _named("M", [{"capacity": capacity}]), "jobs": _named("J", jobs)}]


def _carlier_neron(path: Path) -> list[Fields]:
    numbers = _Numbers(path)
    count, stages = numbers.count("the job count"), numbers.count("the stage count")
    widths = {f"S{at + 1}": numbers.count("a stage's machine count") for at in range(stages)}
    times = {stage: [numbers.take("a duration") for _ in range(count)] for stage in widths}
    numbers.expect_end()
    machines = [
        {"stage": stage, "max_jobs": 1} for stage, width in widths.items() for _ in range(width)
    ]
    jobs = [{"duration": {stage: row[at] for stage, row in times.items()}} for at in range(count)]
    return [{"stages": list(widths), "machines": _named("M", machines), "jobs": _named("J", jobs)}]


def _makespan_tou(path: Path) -> list[Fields]:
    """The source is any one of the three files."""
    name = re.fullmatch(r"(.*Data_)[pec](.*)", path.name)
    if name is None:
        raise InputError(f"{path}: give one of a problem's three files, such as Data_p1.txt.")
    durations, powers, prices = (
        _Numbers(path.with_name(f"{name[1]}{letter}{name[2]}")).rest(what)
        for letter, what in zip("pec", ("a duration", "a power", "a price"))
    )
    machines = _named("M", [{"max_jobs": 1, "power": power} for power in powers])
    jobs = _named("J", [{"duration": duration} for duration in durations])
    return [{"machines": machines, "jobs": jobs, "prices": prices}]


def _orlib(path: Path) -> list[Fields]:
    """The file does not say how many jobs a problem has; its name does, as in wt100.txt."""
    numbers = _Numbers(path).rest("each entry")
    named = re.match(r"wt([1-9]\d*)", path.name)
    count = int(named[1]) if named else max(1, len(numbers) // (3 * _PROBLEMS_IN_ORLIB_FILE))
    if not numbers or len(numbers) % (3 * count) or not (named or count > 1):
        raise InputError(
            f"{path}: {len(numbers)} numbers are no whole set of problems; "
            "name the file after the jobs in each, as in wt100.txt."
        )
    problems = []
    for first in range(0, len(numbers), 3 * count):
        columns = [numbers[first + at * count : first + (at + 1) * count] for at in range(3)]
        jobs = [dict(zip(("duration", "weight", "due"), row)) for row in zip(*columns)]
        problems.append({"machines": _named("M", [{"max_jobs": 1}]), "jobs": _named("J", jobs)})
    return problems


FORMATS: dict[str, Callable[[Path], list[Fields]]] = {
    "carlier-neron": _carlier_neron,
    "chiang": _chiang,
    "daste": _daste,
    "makespan-tou": _makespan_tou,
    "orlib": _orlib,
    "oven-scheduling": read_ovens,
}


def read_benchmark(path: Path, form: str) -> list[ProblemData]:
    if form not in FORMATS:
        raise InputError(unknown_name("format", form, FORMATS))
    contents = FORMATS[form](path)
    with blamed_on(path):
        return [validated(fields) for fields in contents]
