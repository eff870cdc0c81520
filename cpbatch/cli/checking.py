"""`check`."""

from dataclasses import replace
from typing import Any

import typer

import cpbatch
from cpbatch.checking.scoring import Scorer
from cpbatch.cli import flags
from cpbatch.cli.summary import counted, print_objectives
from cpbatch.model.errors import printable


@flags.reads_problems
def check(problem_path: flags.ProblemPath, result_path: flags.ResultPath, **reading: Any) -> None:
    """List every rule that a result or an edited plan breaks, or else its objectives."""
    problem = cpbatch.read(problem_path, **reading)
    result = cpbatch.read_result(result_path, problem)
    faults = [
        f"schedule {number}: {fault}"
        for number, schedule in enumerate(result.schedules)
        for fault in cpbatch.check(problem, schedule)
    ]
    if faults or not result.schedules:
        print(printable("\n".join(faults)) or f"{result_path} holds no schedule.")
        raise typer.Exit(1)
    scored = tuple(map(Scorer(problem, result.minimised).scored, result.schedules))
    print(f"No rule is broken in {counted(len(scored), 'schedule')}.")
    print_objectives(problem, replace(result, schedules=scored, lower_bounds={}))
