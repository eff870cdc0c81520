"""`convert`."""

from pathlib import Path
from typing import Annotated

import typer

import cpbatch
from cpbatch.cli import flags
from cpbatch.cli.flags import flag
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.io.minizinc import oven_objective


def convert(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A problem in any form.")],
    out: Annotated[
        Path, flag("--out", "FILE", "A .json file; or a folder, for a set of problems.")
    ],
    form: flags.Form = None,
    number: Annotated[int | None, flag("--number", "N", "Which problem of a set, from 1.")] = None,
) -> None:
    """Write a problem as a problem file."""
    problems = read_benchmark(source, form) if form else [cpbatch.read(source)]
    if number is not None and not 1 <= number <= len(problems):
        raise cpbatch.InputError(
            f"{source}: --number must be from 1 to {len(problems)}, not {number}."
        )
    if len(problems) == 1 or number:
        cpbatch.write(problems[(number or 1) - 1], out)
    elif out.suffix:
        raise cpbatch.InputError(
            f"{source} holds {len(problems)} problems: "
            "choose one with --number, or give --out a folder."
        )
    else:
        for at, problem in enumerate(problems, 1):
            cpbatch.write(problem, out / f"{source.stem}-{at}.json")
    print(f"Wrote {out}")
    if form == "oven-scheduling":
        print(f"Its objective is {oven_objective(source)}")
