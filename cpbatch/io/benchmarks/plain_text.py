"""Benchmark formats that are plain numbers, separated by white space.

Only the order of the numbers gives them a meaning, and each reader's docstring states that order.
The files have no names, so jobs, machines, families and stages are numbered from J1, M1, F1 and S1.
Each reader returns a list of problems in the JSON form.
"""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from cpbatch.io.text import read_text
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number

Fields = dict[str, Any]  # A problem in its JSON form, or one of its jobs, machines or families.

_MAX_COUNT = 1_000_000  # Of jobs, machines and the like.
_MAX_QUOTED_CHARACTERS = 30  # Of a bad word, in an error message.
_PROBLEMS_IN_ORLIB_FILE = 125
_KNOPP_OBJECTIVES = {"TWT": "weighted_tardiness", "TWC": "weighted_completion"}


class _NumberStream:
    """A file's numbers in order, without the comments that follow a "#".

    `meaning` says what is expected next, for an error message that also names the line.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._words = [
            (line_number, word)
            for line_number, line in enumerate(read_text(path).splitlines(), 1)
            for word in line.partition("#")[0].split()
        ]
        self._position = 0  # Of the next word.

    def take_word(self, meaning: str, choices: Collection[str] = ()) -> str:
        if self._position == len(self._words):
            raise InputError(f"{self._path}: the file ends where {meaning} should be.")
        _, word = self._words[self._position]
        if choices and word not in choices:
            raise self._error(self._position, f"{meaning} must be {' or '.join(choices)}")
        self._position += 1
        return word

    def take_number(self, meaning: str) -> int | float:
        word = self.take_word(meaning)
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._error(self._position - 1, f"{meaning} must be a number")
        return as_number(number)

    def take_count(self, meaning: str, least: int = 1, most: int = _MAX_COUNT) -> int:
        count = self.take_number(meaning)
        if not (isinstance(count, int) and least <= count <= most):
            cause = f"{meaning} must be a whole number from {least} to {most:,}"
            raise self._error(self._position - 1, cause)
        return count

    def take_name(self, meaning: str, prefix: str, count: int, first: int) -> str:
        """The name of one of `count` things, which the file counts from `first`."""
        return f"{prefix}{self.take_count(meaning, first, first + count - 1) - first + 1}"

    def take_durations(self, machine_count: int, first: int) -> Fields:
        """A count, and that many pairs of machine and duration. Of two, the shorter counts."""
        durations: Fields = {}
        for _ in range(self.take_count("a count of machines")):
            machine = self.take_name("a machine", "M", machine_count, first)
            durations[machine] = min(
                self.take_number("a duration"), durations.get(machine, math.inf)
            )
        return durations

    def take_job(self, *fields: str) -> Fields:
        return {field: self.take_number(f"a job's {field}") for field in fields}

    def take_rest(self, meaning: str) -> list[int | float]:
        return [self.take_number(meaning) for _ in range(len(self._words) - self._position)]

    def expect_end(self) -> None:
        if self._position < len(self._words):
            raise self._error(self._position, "the file should end here")

    def _error(self, position: int, cause: str) -> InputError:
        line_number, word = self._words[position]
        quoted = word[:_MAX_QUOTED_CHARACTERS]
        return InputError(f'{self._path} line {line_number}: {cause}, but has "{quoted}".')


def _with_names(prefix: str, entries: list[Fields]) -> list[Fields]:
    return [{"name": f"{prefix}{index}"} | entry for index, entry in enumerate(entries, 1)]


def read_chiang(path: Path) -> list[Fields]:
    """Identical batch machines, incompatible families, and jobs of unit size.

    Four counts come first, then each family's duration, and then the jobs, family by family.
    """
    numbers = _NumberStream(path)
    machine_count = numbers.take_count("the machine count")
    jobs_per_family = numbers.take_count("the jobs in a family")
    max_jobs = numbers.take_count("the batch size")
    family_count = numbers.take_count("the family count")
    durations = [numbers.take_number("a duration") for _ in range(family_count)]
    families = _with_names("F", [{"duration": duration} for duration in durations])
    jobs = [
        {"family": family["name"]} | numbers.take_job("release", "due", "weight")
        for family in families
        for _ in range(jobs_per_family)
    ]
    numbers.expect_end()
    machines = _with_names("M", [{"max_jobs": max_jobs}] * machine_count)
    return [{"machines": machines, "families": families, "jobs": _with_names("J", jobs)}]


def read_daste(path: Path) -> list[Fields]:
    """One batch machine, and jobs with sizes. The job count and the capacity precede the jobs."""
    numbers = _NumberStream(path)
    job_count = numbers.take_count("the job count")
    capacity = numbers.take_number("the capacity")
    jobs = [numbers.take_job("duration", "size", "weight", "due") for _ in range(job_count)]
    numbers.expect_end()
    machines = _with_names("M", [{"capacity": capacity}])
    return [{"machines": machines, "jobs": _with_names("J", jobs)}]


def read_carlier_neron(path: Path) -> list[Fields]:
    """A hybrid flow shop without batching.

    Two counts come first, then each stage's machine count, and then the durations, stage by stage.
    """
    numbers = _NumberStream(path)
    job_count = numbers.take_count("the job count")
    stage_count = numbers.take_count("the stage count")
    stages = [f"S{index + 1}" for index in range(stage_count)]
    machine_counts = {stage: numbers.take_count("a stage's machine count") for stage in stages}
    durations = {
        stage: [numbers.take_number("a duration") for _ in range(job_count)] for stage in stages
    }
    numbers.expect_end()
    machines = [
        {"stage": stage, "max_jobs": 1} for stage in stages for _ in range(machine_counts[stage])
    ]
    jobs = [
        {"duration": {stage: durations[stage][job] for stage in stages}} for job in range(job_count)
    ]
    return [
        {"stages": stages, "machines": _with_names("M", machines), "jobs": _with_names("J", jobs)}
    ]


def read_flexible_job_shop(path: Path) -> list[Fields]:
    """Routes without batching.

    Two counts and a number without meaning come first. Each job is then its count of steps, and
    each step's durations by machine. Machines are counted from 1.
    """
    numbers = _NumberStream(path)
    job_count = numbers.take_count("the job count")
    machine_count = numbers.take_count("the machine count")
    numbers.take_number("the mean count of machines for a step")
    jobs = []
    for _ in range(job_count):
        steps = range(numbers.take_count("a job's count of steps"))
        durations = [numbers.take_durations(machine_count, first=1) for _ in steps]
        jobs.append({"steps": [{"duration": duration} for duration in durations]})
    numbers.expect_end()
    machines = _with_names("M", [{"max_jobs": 1}] * machine_count)
    return [{"machines": machines, "jobs": _with_names("J", jobs)}]


def read_knopp(path: Path) -> list[Fields]:
    """The complex job shops of Knopp, Dauzère-Pérès and Yugma: routes, batching and setups.

    Three counts and the objective come first. Then follow the jobs with the families of their
    steps, each machine's batch size, each family's durations by machine, and the matrix of setups.
    Families and machines are counted from 0.
    """
    numbers = _NumberStream(path)
    job_count, machine_count, family_count, objective = _take_knopp_header(numbers)
    jobs = []
    for _ in range(job_count):
        job = numbers.take_job("release", "due", "weight")
        if objective != "weighted_tardiness":  # The due date then only fills its place.
            del job["due"]
        steps = range(numbers.take_count("a job's count of steps"))
        route = [numbers.take_name("a step's family", "F", family_count, first=0) for _ in steps]
        jobs.append(job | {"steps": [{"family": family} for family in route]})
    machines = [{"max_jobs": numbers.take_count("a batch size")} for _ in range(machine_count)]
    durations = [numbers.take_durations(machine_count, first=0) for _ in range(family_count)]
    families = _with_names("F", [{"duration": duration} for duration in durations])
    setups = [
        {"from": before["name"], "to": after["name"], "duration": duration}
        for before in families
        for after in families
        if (duration := numbers.take_number("a setup's duration"))
    ]
    numbers.expect_end()
    named = {"machines": _with_names("M", machines), "jobs": _with_names("J", jobs)}
    return [named | {"families": families, "setups": setups}]


def knopp_objective(path: Path) -> str:
    *_, objective = _take_knopp_header(_NumberStream(path))
    return objective


def _take_knopp_header(numbers: _NumberStream) -> tuple[int, int, int, str]:
    jobs, machines, families = (
        numbers.take_count(f"the {kind} count") for kind in ("job", "machine", "family")
    )
    objective = _KNOPP_OBJECTIVES[numbers.take_word("the objective", _KNOPP_OBJECTIVES)]
    return jobs, machines, families, objective


def read_makespan_tou(path: Path) -> list[Fields]:
    """Parallel machines without batching, under time-of-use prices.

    A problem is three files, and `path` is any of them: Data_p1.txt has the jobs' durations,
    Data_e1.txt the machines' powers, and Data_c1.txt the price in each period.
    """
    match = re.fullmatch(r"(?P<before>.*Data_)[pec](?P<after>.*)", path.name)
    if match is None:
        raise InputError(f"{path}: give one of a problem's three files, such as Data_p1.txt.")
    durations, powers, prices = (
        _NumberStream(path.with_name(match["before"] + letter + match["after"])).take_rest(meaning)
        for letter, meaning in (("p", "a duration"), ("e", "a power"), ("c", "a price"))
    )
    machines = _with_names("M", [{"max_jobs": 1, "power": power} for power in powers])
    jobs = _with_names("J", [{"duration": duration} for duration in durations])
    return [{"machines": machines, "jobs": jobs, "prices": prices}]


def read_orlib(path: Path) -> list[Fields]:
    """OR-Library's weighted tardiness problems, on one machine without batching.

    Each problem is its durations, then its weights, then its due dates. The file does not say how
    many jobs that is. Its name does, as in wt100.txt; otherwise it must hold a full set.
    """
    fields = ("duration", "weight", "due")
    numbers = _NumberStream(path).take_rest("each entry")
    count_in_name = re.match(r"wt([1-9]\d*)", path.name)
    if count_in_name:
        job_count = int(count_in_name[1])
    else:
        job_count = max(1, len(numbers) // (len(fields) * _PROBLEMS_IN_ORLIB_FILE))
    problem_length = len(fields) * job_count
    if not numbers or len(numbers) % problem_length or not (count_in_name or job_count > 1):
        raise InputError(
            f"{path}: {len(numbers)} numbers are no whole set of problems; "
            "name the file after the jobs in each, as in wt100.txt."
        )
    problems = []
    for first in range(0, len(numbers), problem_length):
        block = numbers[first : first + problem_length]
        jobs = [dict(zip(fields, block[job::job_count])) for job in range(job_count)]
        machines = _with_names("M", [{"max_jobs": 1}])
        problems.append({"machines": machines, "jobs": _with_names("J", jobs)})
    return problems
