"""The public functions."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cpbatch.io import json_files
from cpbatch.model.checker import broken_rules
from cpbatch.model.errors import InputError
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result, Schedule
from cpbatch.model.scoring import Scorer, as_number
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.options import Options, exact_bounds, objective_names
from cpbatch.solving.progress import Progress

Location = str | os.PathLike[str]


def read(path: Location) -> Problem:
    """Read a problem file. Raises `InputError`, naming the place and cause of each fault."""
    return json_files.read_problem(Path(path))


def read_result(path: Location) -> Result:
    """Read a result file, or the one in a folder that `out` wrote."""
    path = Path(path)
    return json_files.read_result(path / "result.json" if path.is_dir() else path)


def write(record: Problem | Result, path: Location) -> None:
    """Write a problem file or a result file."""
    json_files.write_json(record, Path(path))


def solve(
    problem: Problem,
    objective: str | Sequence[str] | None = None,
    *,
    bound: Mapping[str, float] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    param: Mapping[str, Any] | None = None,
    initial: Result | Location | None = None,
    out: Location | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """One schedule that minimises the objectives in order, with each of `bound` at most its value.

    `time_limit` is 30 seconds unless `iterations` is given. `initial` is an earlier result to start
    from. Ctrl-C raises `Interrupted`.
    """
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=dict(param or {}),
        initial=read_result(initial) if isinstance(initial, str | os.PathLike) else initial,
    )
    return _run(problem, objective, bound, False, options, out, progress)


def front(
    problem: Problem,
    objectives: str | Sequence[str] | None = None,
    *,
    points: int = 100,
    bound: Mapping[str, float] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    param: Mapping[str, Any] | None = None,
    initial: Result | Location | None = None,
    out: Location | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """The Pareto front of two objectives; unless proven, thinned to `points` (0 keeps all).

    The other arguments are those of `solve`.
    """
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        points=points,
        param=dict(param or {}),
        initial=read_result(initial) if isinstance(initial, str | os.PathLike) else initial,
    )
    return _run(problem, objectives, bound, True, options, out, progress)


def check(problem: Problem, schedule: Schedule) -> list[str]:
    """A sentence for each rule that the schedule breaks, and each objective that it misstates."""
    if faults := broken_rules(problem, schedule):
        return faults
    values = Scorer(problem, schedule.objectives).objectives(schedule)
    return [
        f"{name} is given as {given}, but the batches give {as_number(values[name])}."
        for name, given in schedule.objectives.items()
        if name in values and not math.isclose(given, values[name], rel_tol=1e-6, abs_tol=1e-6)
    ]


def _run(
    problem: Problem,
    objectives: str | Sequence[str] | None,
    bound: Mapping[str, float] | None,
    is_front: bool,
    options: Options,
    out: Location | None,
    progress: Callable[[Progress], object] | None,
) -> Result:
    stopwatch = Stopwatch()
    from cpbatch.solving.run import run  # The solvers take a second to load.

    if not isinstance(problem, Problem):
        raise InputError(f"a Problem is needed, not a {type(problem).__name__}; see cpbatch.read.")
    names, folder = objective_names(problem, objectives, is_front), Path(out) if out else None
    return run(problem, names, exact_bounds(bound), is_front, options, folder, progress, stopwatch)
