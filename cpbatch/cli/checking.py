"""`check`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import cpbatch
from cpbatch.cli import flags
from cpbatch.cli.summary import counted, print_objectives
from cpbatch.model.scoring import Scorer, as_number


def check(
    problem_path: flags.ProblemPath,
    result_path: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result file, or the folder that holds it.")
    ],
) -> None:
    """List every rule that a result breaks, or else its objectives."""
    problem, result = cpbatch.read(problem_path), cpbatch.read_result(result_path)
    faults = [
        f"schedule {number}: {fault}"
        for number, schedule in enumerate(result.schedules)
        for fault in cpbatch.check(problem, schedule)
    ]
    if faults or not result.schedules:
        print("\n".join(faults) or f"{result_path} holds no schedule.")
        raise typer.Exit(1)
    scorer, scored = Scorer(problem, result.minimised), []
    for schedule in result.schedules:
        values = {name: as_number(value) for name, value in scorer.objectives(schedule).items()}
        scored.append(replace(schedule, objectives=values))
    print(f"No rule is broken in {counted(len(scored), 'schedule')}.")
    print_objectives(problem, replace(result, schedules=tuple(scored), lower_bounds={}))
