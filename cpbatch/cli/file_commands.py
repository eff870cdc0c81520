"""The commands that work on files and run no search: `init`, `convert`, `check` and `report`.

The commands' docstrings are their `--help`.
"""

from dataclasses import replace
from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated, Any

import typer

import cpbatch
from cpbatch.api.checks import result_faults
from cpbatch.api.files import edited_workbook_notes, is_table, read_record
from cpbatch.checking.scoring import Scorer
from cpbatch.cli import flags
from cpbatch.cli.flags import flag, with_read_flags
from cpbatch.cli.printing import counted, print_objectives
from cpbatch.io.benchmarks import read_benchmark, stated_objective
from cpbatch.io.text import write_bytes
from cpbatch.model.errors import printable
from cpbatch.model.problem import provenance_of
from cpbatch.problem import Problem, as_problem
from cpbatch.replanning.recorded import is_partial, rederived
from cpbatch.solving.clock_conversion import convert as convert_times

_Advanced = Annotated[
    bool, flag("--advance", None, "Read the problem as for --advance (default: if the result was).")
]


def init(
    target: Annotated[
        Path, typer.Argument(metavar="[TARGET]", help="A new folder or .xlsx file.")
    ] = Path("problem"),
    tutorial: Annotated[
        bool, flag("--tutorial", None, "Write the tutorial's files, and not the template.")
    ] = False,
) -> None:
    """Write a filled template, to put your own lots, machines and prices in."""
    if tutorial and target.suffix:
        raise cpbatch.InputError(f"{target}: the tutorial has several files, so give a folder.")
    with as_file(files("cpbatch.cli")) as package:
        source = package / ("tutorial" if tutorial else "template")
        tables = sorted(source.rglob("*.csv"), key=lambda table: (table.stem != "jobs", table))
        new_paths = [target] if target.suffix else [target / t.relative_to(source) for t in tables]
        for path in new_paths:
            if path.exists():
                raise cpbatch.InputError(f"{path} exists already; choose another name.")
        if target.suffix:
            _write_template_file(tables, target)
        else:
            for table, path in zip(tables, new_paths):
                write_bytes(path, table.read_bytes())
    hint = "docs/tutorial.md goes on in that folder." if tutorial else None
    print(f"Wrote {target}.", hint or f"Try: cpbatch front {target} --out plan")


def _write_template_file(tables: list[Path], target: Path) -> None:
    """A workbook is copied cell by cell, which keeps the tariff and the empty columns."""
    from cpbatch.io.tables.sheets import read_csv  # The table readers are slow to load.
    from cpbatch.io.tables.writing import typed_cell, write_workbook

    if target.suffix.lower() != ".xlsx":
        cpbatch.write(cpbatch.read(tables[0].parent), target)
        return
    sheets = {table.stem: read_csv(table).rows for table in tables}
    write_workbook(
        target,
        {name: [[*map(typed_cell, row.cells)] for row in rows] for name, rows in sheets.items()},
    )


@with_read_flags
def convert(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A problem in any form.")],
    out: Annotated[Path, flag("--out", "FILE", "A .json or .xlsx file, or a folder.")],
    form: flags.Form = None,
    number: Annotated[int | None, flag("--number", "N", "Which problem of a set, from 1.")] = None,
    **read_settings: Any,
) -> None:
    """Write a problem as JSON, a workbook or CSV tables."""
    problems = _read_problems(source, form, read_settings)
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
        for position, problem in enumerate(problems, 1):
            cpbatch.write(problem, out / f"{source.stem}-{position}.json")
    print(f"Wrote {out}")
    if form and (objective := stated_objective(source, form)):
        print(f"Its objective is {objective}")


def _read_problems(source: Path, form: str | None, read_settings: dict[str, Any]) -> list[Problem]:
    """The one problem at `source` or, given a benchmark format, all that the file holds."""
    from cpbatch.io.reading import with_settings  # The table readers are slow to load.
    from cpbatch.io.tables.settings import Settings

    if not form:
        return [cpbatch.read(source, **read_settings)]
    return [
        as_problem(with_settings(problem, Settings(**read_settings)))
        for problem in read_benchmark(source, form)
    ]


@with_read_flags
def check(
    problem_path: flags.ProblemPath,
    result_path: flags.ResultPath,
    advance: _Advanced = False,
    partial: flags.Partial = False,
    **read_settings: Any,
) -> None:
    """List every rule that a result or an edited plan breaks, or else its objectives."""
    record = read_record(result_path)
    given = _read_as_for(record, problem_path, advance=advance, partial=partial, **read_settings)
    edited_workbook_notes(result_path, given)
    result = cpbatch.read_result(result_path, given) if is_table(result_path) else record
    problem, notes = rederived(given, result, partial=partial)
    result, note = convert_times(problem, result, exactly=True)
    for line in [*notes, *[f"The result {note}"] * bool(note)]:
        print(printable(line))
    faults = result_faults(problem, result)
    if is_partial(problem, result):
        faults.append("The result leaves out lots that are not optional; --partial allows that.")
    if faults or not result.schedules:
        print(printable("\n".join(faults)) if faults else f"{result_path} holds no schedule.")
        raise typer.Exit(1)
    scorer = Scorer(problem, result.minimised)
    scored = tuple(scorer.scored(schedule) for schedule in result.schedules)
    print(f"No rule is broken in {counted(len(scored), 'schedule')}.")
    # The checker cannot verify the file's lower bounds, so they are not shown.
    print_objectives(problem, replace(result, schedules=scored, lower_bounds={}))
    idles = problem.idle_until != "makespan" and any(m.idle_power for m in problem.machines)
    if idles and problem.end and provenance_of(problem).assumed_horizon:
        print(
            f"\nIdle power is counted until {problem.when(problem.end)}, the horizon that was "
            "assumed. If the plan was made with --horizon, give the same here."
        )


@with_read_flags
def report(
    problem_path: flags.ProblemPath,
    result_path: flags.ResultPath,
    out: Annotated[Path, flag("--out", "DIR", "The folder for report.html and plan.xlsx.")],
    schedule: Annotated[
        int | None, flag("--schedule", "N", "This one, and not the recommended one.")
    ] = None,
    advance: _Advanced = False,
    partial: flags.Partial = False,
    **read_settings: Any,
) -> None:
    """Write the report and the workbook for a result."""
    record = read_record(result_path)
    may_lack_lots = partial or any(each.left_out for each in record.schedules)
    given = _read_as_for(
        record, problem_path, advance=advance, partial=may_lack_lots, **read_settings
    )
    edited_workbook_notes(result_path, given)
    result = cpbatch.read_result(result_path, given) if is_table(result_path) else record
    partial = partial or is_partial(given, record) or is_partial(given, result)
    problem, notes = rederived(given, result, partial=partial)
    for note in notes:
        print(printable(note))
    cpbatch.write_report(problem, result, out, schedule=schedule)
    print(f"Wrote report.html and plan.xlsx to {out}")


def _read_as_for(record: cpbatch.Result, path: Path, **settings: Any) -> Problem:
    """The problem of an advanced result is read as its run read it, by default from its start."""
    if record.begun is not None:
        settings |= {"advance": True, "start": settings["start"] or record.start}
    return cpbatch.read(path, **settings)
