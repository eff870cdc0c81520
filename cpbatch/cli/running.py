"""What `solve`, `front` and `replay` do around a run: progress, printing and the exit status."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import typer

from cpbatch.cli.progress import live_progress, solver_output_diverted
from cpbatch.cli.saved_files import print_saving
from cpbatch.io.json_files import to_json
from cpbatch.io.text import recording_writes
from cpbatch.model.result import Result
from cpbatch.solving.progress import Interrupted, Progress, SaveError


def run_and_show(
    run: Callable[[Callable[[Progress], object] | None], Result],
    print_summary: Callable[[Any], None],
    out: Path | None,
    as_json: bool,
    quiet: bool,
) -> NoReturn:
    """`run` takes the callback for progress. Ctrl-C or a failed save still shows the result."""

    from cpbatch.solving.precompile import precompiling

    def show(result: Result) -> None:
        has_summary = not (as_json or quiet)
        if as_json:
            sys.stdout.write(to_json(result))
        elif has_summary:
            print_summary(result)
        if out:
            print_saving(result, out, written, has_summary)

    try:
        with (
            recording_writes() as written,
            precompiling(),
            solver_output_diverted(),
            live_progress(quiet) as progress,
        ):
            result = run(progress)
    except (Interrupted, SaveError) as stop:
        show(stop.result)
        raise
    show(result)
    raise typer.Exit(0 if result.schedules else 1)
