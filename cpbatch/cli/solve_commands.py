"""The commands `solve` and `front`.

Each reads a problem, runs a method with live progress, and prints the result unless `--quiet`. It
does so even after Ctrl-C, or if saving failed. `--scheduler` is the address of a Dask cluster. The
commands' docstrings are their `--help`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import cpbatch
from cpbatch.api.files import read_to_plan
from cpbatch.api.runs import optimise, read_and_derive
from cpbatch.cli import flags
from cpbatch.cli.flags import flag, parse_pairs, with_read_flags
from cpbatch.cli.printing import print_result
from cpbatch.cli.running import run_and_show
from cpbatch.runtime.budget import Stopwatch
from cpbatch.solving.options import Options
from cpbatch.solving.progress import Progress


@with_read_flags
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
    schedule: flags.InForce = None,
    freeze: flags.Freeze = None,
    advance: flags.Advance = False,
    partial: flags.Partial = False,
    out: flags.Out = None,
    as_json: flags.AsJson = False,
    quiet: flags.Quiet = False,
    **read_settings: Any,
) -> None:
    """Find one schedule, minimising objectives in order.

    The objectives are weighted_tardiness, weighted_completion, makespan, max_lateness, late_jobs,
    energy, energy_cost, demand_cost, bill (the sum of those two), emissions, busy_time, setup_cost,
    peak_power, family_finish, left_out (the weight of the lots left out) and changes (the steps
    that move, against --initial).
    """
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        param=parse_pairs("--param", param),
    )
    _solve_and_print(
        problem,
        objective,
        options,
        is_front=False,
        read_settings=read_settings,
        bound=bound,
        initial=initial,
        schedule=schedule,
        freeze=freeze,
        advance=advance,
        partial=partial,
        out=out,
        scheduler=scheduler,
        as_json=as_json,
        quiet=quiet,
    )


@with_read_flags
def front(
    problem: flags.ProblemPath,
    objectives: Annotated[
        str | None, flag("--objectives", "A,B", "The two objectives or weighted sums.")
    ] = None,
    points: Annotated[
        int,
        flag(
            "--points",
            "N",
            "Thin an unproven front to this many, most of them near its punctual end "
            "(default 100). 0 searches it evenly, and keeps all.",
        ),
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
    schedule: flags.InForce = None,
    freeze: flags.Freeze = None,
    advance: flags.Advance = False,
    partial: flags.Partial = False,
    out: flags.Out = None,
    as_json: flags.AsJson = False,
    quiet: flags.Quiet = False,
    **read_settings: Any,
) -> None:
    """Find the schedules that trade one objective against another.

    The objectives are those of solve, left_out and changes among them.
    """
    options = Options(
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        seed=seed,
        points=points,
        param=parse_pairs("--param", param),
    )
    _solve_and_print(
        problem,
        objectives,
        options,
        is_front=True,
        read_settings=read_settings,
        bound=bound,
        initial=initial,
        schedule=schedule,
        freeze=freeze,
        advance=advance,
        partial=partial,
        out=out,
        scheduler=scheduler,
        as_json=as_json,
        quiet=quiet,
    )


def _solve_and_print(
    path: Path,
    objectives: str | None,
    options: Options,
    *,
    is_front: bool,
    read_settings: dict[str, Any],
    bound: list[str] | None,
    initial: Path | None,
    schedule: int | None,
    freeze: str | None,
    advance: bool,
    partial: bool,
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    stopwatch = Stopwatch()  # Reading counts towards the time limit.
    problem = read_to_plan(path, advance=advance, partial=partial, **read_settings)
    bounds = parse_pairs("--bound", bound)
    derived = read_and_derive(
        problem, initial, schedule=schedule, freeze=freeze, advance=advance, partial=partial
    )

    def run(progress: Callable[[Progress], object] | None) -> cpbatch.Result:
        return optimise(
            derived,
            objectives,
            options,
            is_front=is_front,
            bound=bounds,
            out=out,
            progress=progress,
            scheduler=scheduler,
            stopwatch=stopwatch,
            needs_baseline=not (as_json or quiet),
        )

    run_and_show(run, lambda result: print_result(derived.problem, result), out, as_json, quiet)
