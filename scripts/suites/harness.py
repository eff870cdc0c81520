"""What the suites share: the data and flags of a run, the command in a fresh process, printing."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cpbatch
from cpbatch.bounds.simple import objective_bounds
from cpbatch.instance.request import formulate
from cpbatch.io.text import write_text
from cpbatch.model.result import Phase, merge_phases

TARDINESS = "weighted_tardiness"

# A child's peak memory starts at its parent's, so a small process stands between.
_MEMORY_PROBE = """import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)"""

Item = TypeVar("Item")
Point = tuple[float, ...]


class Usage(NamedTuple):
    """What one run of the command took."""

    seconds: float  # Wall time, with start-up.
    megabytes: float  # Peak resident memory.
    messages: str  # Its standard error.


@dataclass(frozen=True)
class Harness:
    data: Path  # The folder that holds the sets.
    every: int  # Suites take every so many of their problems.
    verifier: Path | None  # A second checker.
    kept: Path | None  # A folder for the baselines' runs.
    save: Path  # Where the quick suite writes its results,
    against: Path  # and the earlier ones that it compares them with.
    phases: list[Phase] = field(default_factory=list)

    def sample(self, items: Sequence[Item]) -> Sequence[Item]:
        return items[:: self.every]

    def files(self, pattern: str, part: slice = slice(None)) -> Sequence[Path]:
        """A sample of that part of the matching files, in order of name."""
        if not (paths := sorted(self.data.glob(pattern))):
            sys.exit(f"{self.data} holds no {pattern}")
        return self.sample(paths[part])

    def best_known(self, folder: str, title: str = "best") -> dict[str, float]:
        titles, *rows = csv.reader((self.data / folder / "best_known.csv").read_text().splitlines())
        column = titles.index(title) if title in titles else 1
        return {row[0]: float(row[column]) for row in rows}

    def baseline(
        self,
        name: str,
        run: Callable[..., cpbatch.Result],
        problem: cpbatch.Problem,
        method: str,
        **options: Any,
    ) -> list[Point]:
        """The points of a paper's method after 60 s, or those of a kept run."""
        path = self.kept and self.kept / f"{method}-{name}.json"
        if path and path.exists():
            return [tuple(point) for point in json.loads(path.read_text())]
        run(problem, method=method, iterations=1, **options)  # Loads its kernels.
        found = points(run(problem, method=method, time_limit=60, **options))
        if path:
            write_text(path, json.dumps(found))
        return found

    def print_phases(self) -> None:
        """The phases of the results that were verified since the last time, added up."""
        if self.phases:
            print_row("phase", "calls", "improved", "seconds", "gain")
        for phase in merge_phases(self.phases):
            print_row(*astuple(phase))
        self.phases.clear()

    def verify(self, problem: cpbatch.Problem, result: cpbatch.Result) -> str:
        self.phases.extend(result.phases)
        if self.verifier is None:
            return ""
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, "problem.json"), Path(folder, "result.json")]
            cpbatch.write(problem, paths[0])
            cpbatch.write(result, paths[1])
            subprocess.run([sys.executable, self.verifier, *paths], check=True, capture_output=True)
        return "verified"


def warm_up() -> None:
    """Load the solvers and kernels, so that the first problem is timed like the others."""
    problem = cpbatch.read(Path(__file__).parents[2] / "data/furnaces")
    cpbatch.front(problem, iterations=1, points=2)


def command(*arguments: object, cache: str | None = None, may_find_none: bool = False) -> Usage:
    """Run cpbatch in a process of its own. It exits with 1 if it finds no schedule."""
    began, line = time.monotonic(), [sys.executable, "-m", "cpbatch", *map(str, arguments)]
    variables = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    done = subprocess.run(
        [sys.executable, "-c", _MEMORY_PROBE, *line], env=variables, capture_output=True, text=True
    )
    if done.returncode not in ((0, 1) if may_find_none else (0,)):
        sys.exit(f"{' '.join(line)} failed:\n{done.stderr}")
    return Usage(time.monotonic() - began, int(done.stdout) / 1024, done.stderr)


def run_command(
    harness: Harness, problem: cpbatch.Problem, verb: str, seconds: float, *flags: object
) -> tuple[cpbatch.Result, Usage]:
    """In a fresh process, with its report; and again if it had to compile. It is verified."""
    with tempfile.TemporaryDirectory() as folder:
        cpbatch.write(problem, path := Path(folder, "problem.json"))
        line = verb, path, "--time-limit", seconds, "--out", folder, *flags
        if "Compiling" in (usage := command(*line)).messages:
            usage = command(*line)
        result = cpbatch.read_result(folder)
    harness.verify(problem, result)
    return result, usage


def points(result: cpbatch.Result) -> list[Point]:
    return [tuple(s.objectives[name] for name in result.minimised) for s in result.schedules]


def simple_gap(problem: cpbatch.Problem, result: cpbatch.Result) -> float:
    """The gap of the first objective to the bound that takes no search."""
    instance, goal = formulate(problem, result.minimised[:1], {}, is_front=False)
    (bound,) = objective_bounds(instance.shop, goal).values()
    return 1 - float(bound * goal.objectives[0].unit) / (points(result)[0][0] or 1)


def given_front(problem: Path) -> list[Point]:
    _, *rows = csv.reader(problem.with_suffix(".front.csv").read_text().splitlines())
    return [tuple(map(float, row)) for row in rows]


def print_row(*cells: object) -> None:
    print(*(f"{c:.5g}" if isinstance(c, float) else c for c in cells), sep="\t", flush=True)
