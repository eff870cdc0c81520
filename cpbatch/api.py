"""The public functions."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer, as_number
from cpbatch.io import json_files
from cpbatch.io.text import prepare_folder
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.problem import Problem, as_problem
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.distributed.cluster import cluster_of
from cpbatch.solving.options import Options, exact_bounds, objective_names
from cpbatch.solving.progress import Progress

Location = str | os.PathLike[str]


def read(path: Location, **settings: Any) -> Problem:
    """Read a problem file, a folder of CSV tables or a workbook.

    The settings are `start`, `timezone`, `horizon`, `prices`, `price_column`, `price_unit`,
    `decimal`, `date_order` and `encoding`. Raises `InputError`, with each fault's place and cause.
    """
    from cpbatch.io.reading import read_any
    from cpbatch.io.tables.settings import Settings

    return as_problem(read_any(Path(path), Settings(**settings)))


def read_result(path: Location, problem: Problem | None = None) -> Result:
    """Read a result file or the folder that holds one; given the problem, also an edited table."""
    path = Path(path)
    if problem is not None and path.suffix.lower() in (".csv", ".xlsx", ".xlsm"):
        from cpbatch.io.tables.schedules import read_edited

        return read_edited(problem, path)
    return json_files.read_result(path / "result.json" if path.is_dir() else path)


def write(record: Problem | Result, path: Location) -> None:
    """Write JSON. A problem may also go to an .xlsx workbook, or to a folder of tables."""
    from cpbatch.io.tables.writing import write_tables

    path = Path(path)
    if isinstance(record, ProblemData) and path.suffix.lower() in ("", ".xlsx"):
        write_tables(record, path)
    elif isinstance(record, ProblemData) and path.suffix.lower() != ".json":
        raise InputError(f"{path}: a problem is written as .json, as .xlsx, or to a folder.")
    else:
        json_files.write_json(record, path)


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
    scheduler: str | None = None,
    executor: Executor | None = None,
) -> Result:
    """One schedule that minimises the objectives in order, with each of `bound` at most its value.

    `time_limit` is 30 seconds unless `iterations` is given. `initial` is an earlier result to start
    from. The work goes to the Dask `scheduler` at that address, or to an `executor`, if one is
    given. Ctrl-C raises `Interrupted`.
    """
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=dict(param or {}),
    )
    return perform(
        problem, objective, bound, False, options, initial, out, progress, scheduler, executor
    )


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
    scheduler: str | None = None,
    executor: Executor | None = None,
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
    )
    return perform(
        problem, objectives, bound, True, options, initial, out, progress, scheduler, executor
    )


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


def perform(
    problem: Problem,
    objectives: str | Sequence[str] | None,
    bound: Mapping[str, Any] | None,
    is_front: bool,
    options: Options,
    initial: Result | Location | None,
    out: Location | None,
    progress: Callable[[Progress], object] | None,
    scheduler: str | None,
    executor: Executor | None = None,
    stopwatch: Stopwatch | None = None,
) -> Result:
    """What `solve` and `front` share with their commands, whose clock is running already."""
    stopwatch = stopwatch or Stopwatch()
    if not isinstance(problem, ProblemData):
        raise InputError(f"a Problem is needed, not a {type(problem).__name__}; see cpbatch.read.")
    names, bounds = objective_names(problem, objectives, is_front), exact_bounds(bound)
    if initial is not None:
        earlier = initial if isinstance(initial, Result) else read_result(initial, problem)
        options = options.model_copy(update={"initial": earlier})
    if out:
        prepare_folder(Path(out))
    # The solvers take a second to load.
    from cpbatch.report.outputs import Folder
    from cpbatch.solving.run import run

    with cluster_of(scheduler, executor, options.workers) as cluster:
        return run(
            problem,
            names,
            bounds,
            is_front,
            options,
            outlet=Folder(problem, Path(out)) if out else None,
            progress=progress,
            stopwatch=stopwatch,
            cluster=cluster,
        )
