"""`init`, `convert` and `report`."""

from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated, Any

import typer

import cpbatch
from cpbatch.cli import flags
from cpbatch.cli.flags import flag, reads_problems
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.io.minizinc import oven_objective
from cpbatch.io.text import write_bytes
from cpbatch.problem import as_problem


def init(
    target: Annotated[
        Path, typer.Argument(metavar="[TARGET]", help="A new folder or .xlsx file.")
    ] = Path("problem"),
) -> None:
    """Write a filled template, to put your own lots, machines and prices in."""
    with as_file(files("cpbatch.cli") / "template") as template:
        tables = sorted(template.glob("*.csv"))
        for path in [target] if target.suffix else [target / table.name for table in tables]:
            if path.exists():
                raise cpbatch.InputError(f"{path} exists already; choose another name.")
        if target.suffix:
            cpbatch.write(cpbatch.read(template), target)
        for table in () if target.suffix else tables:
            write_bytes(target / table.name, table.read_bytes())
    print(f"Wrote {target}. Try: cpbatch front {target} --out plan")


@reads_problems
def convert(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A problem in any form.")],
    out: Annotated[Path, flag("--out", "FILE", "A .json or .xlsx file, or a folder.")],
    form: flags.Form = None,
    number: Annotated[int | None, flag("--number", "N", "Which problem of a set, from 1.")] = None,
    **reading: Any,
) -> None:
    """Write a problem as JSON, a workbook or CSV tables."""
    from cpbatch.io.reading import with_settings
    from cpbatch.io.tables.settings import Settings

    if form:
        found = (with_settings(data, Settings(**reading)) for data in read_benchmark(source, form))
        problems = [as_problem(data) for data in found]
    else:
        problems = [cpbatch.read(source, **reading)]
    if number is not None and not 1 <= number <= len(problems):
        raise cpbatch.InputError(
            f"{source}: --number must be from 1 to {len(problems)}, not {number}."
        )
    if len(problems) == 1 or number:
        cpbatch.write(problems[(number or 1) - 1], out)
    elif out.suffix:
        advice = "choose one with --number, or give --out a folder"
        raise cpbatch.InputError(f"{source} holds {len(problems)} problems: {advice}.")
    else:
        for at, problem in enumerate(problems, 1):
            cpbatch.write(problem, out / f"{source.stem}-{at}.json")
    print(f"Wrote {out}")
    if form == "oven-scheduling":
        print(f"Its objective is {oven_objective(source)}")


@reads_problems
def report(
    problem_path: flags.ProblemPath,
    result_path: flags.ResultPath,
    out: Annotated[Path, flag("--out", "DIR", "The folder for report.html and plan.xlsx.")],
    schedule: Annotated[
        int | None, flag("--schedule", "N", "This one, and not the recommended one.")
    ] = None,
    **reading: Any,
) -> None:
    """Write the report and the workbook for a result."""
    problem = cpbatch.read(problem_path, **reading)
    cpbatch.write_report(problem, cpbatch.read_result(result_path, problem), out, schedule=schedule)
    print(f"Wrote report.html and plan.xlsx to {out}")
