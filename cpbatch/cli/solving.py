"""`solve` and `front`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import cpbatch
from cpbatch.api import perform
from cpbatch.cli import flags
from cpbatch.cli.flags import flag, pairs, reads_problems
from cpbatch.cli.live import live_progress, solver_output_diverted
from cpbatch.cli.summary import print_result
from cpbatch.io.json_files import to_json
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Unsaved


@reads_problems
def solve(
    problem: flags.ProblemPath,
    objective: Annotated[
        str | None, flag("--objective", "A[,B...]", "Objectives or weighted sums, in order.")
    ] = None,
    bound: flags.Bounds = None,
    method: flags.Method = "auto",
    time_limit: flags.TimeLimit = None,
    iterations: flags.Iterations = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    seed: flags.Seed = 0,
    param: flags.Params = None,
    initial: flags.Initial = None,
    out: flags.Out = None,
    as_json: flags.AsJson = False,
    quiet: flags.Quiet = False,
    **reading: Any,
) -> None:
    """Find one schedule, minimising objectives in order."""
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=pairs("--param", param),
    )
    _run(
        problem, reading, objective, bound, False, options, initial, out, scheduler, as_json, quiet
    )


@reads_problems
def front(
    problem: flags.ProblemPath,
    objectives: Annotated[
        str | None, flag("--objectives", "A,B", "The two objectives or weighted sums.")
    ] = None,
    points: Annotated[
        int, flag("--points", "N", "Thin an unproven front to this many (default 100, 0 for all).")
    ] = 100,
    bound: flags.Bounds = None,
    method: flags.Method = "auto",
    time_limit: flags.TimeLimit = None,
    iterations: flags.Iterations = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    seed: flags.Seed = 0,
    param: flags.Params = None,
    initial: flags.Initial = None,
    out: flags.Out = None,
    as_json: flags.AsJson = False,
    quiet: flags.Quiet = False,
    **reading: Any,
) -> None:
    """Find the schedules that trade one objective against another."""
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        points=points,
        param=pairs("--param", param),
    )
    _run(
        problem, reading, objectives, bound, True, options, initial, out, scheduler, as_json, quiet
    )


def _run(
    path: Path,
    reading: dict[str, Any],
    objectives: str | None,
    bound: list[str] | None,
    is_front: bool,
    options: Options,
    initial: Path | None,
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    def show(result: cpbatch.Result, folder: Path | None) -> None:
        if as_json:
            sys.stdout.write(to_json(result))
        elif not quiet:
            print_result(problem, result, folder)

    stopwatch = Stopwatch()
    problem, bounds = cpbatch.read(path, **reading), pairs("--bound", bound)
    try:
        with solver_output_diverted(), live_progress(quiet) as progress:
            request = problem, objectives, bounds, is_front, options, initial, out, progress
            result = perform(*request, scheduler, stopwatch=stopwatch)
    except cpbatch.Interrupted as stop:
        show(stop.result, out if stop.result.schedules else None)
        raise
    except Unsaved as failure:
        show(failure.result, None)
        raise
    show(result, out)
    raise typer.Exit(0 if result.schedules else 1)
