"""The `cpbatch` command: a Typer application, with its handling of errors.

Each subcommand is a function, whose signature gives its flags and whose docstring is its help.
They reach the solvers and pandas only through late imports, so that `--help` is quick.

The exit status is 0 for success, 1 for no schedule or a broken rule, and 2 for bad input.
"""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from cpbatch.cli import experiment_commands, file_commands, replay_command, solve_commands
from cpbatch.cli.streams import logging_to_stderr, use_safe_encodings, with_verbose_flag
from cpbatch.model.errors import InputError, printable

_BAD_INPUT = 2  # The exit status.

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (  # In the order of `--help`.
    solve_commands.front,
    solve_commands.solve,
    replay_command.replay,
    file_commands.check,
    file_commands.report,
    file_commands.init,
    file_commands.convert,
    experiment_commands.generate,
    experiment_commands.compare,
):
    app.command()(with_verbose_flag(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cpbatch {version('cpbatch')}")
        raise typer.Exit


@app.callback()
def _global_flags(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Schedules for batch machines that trade lateness against the power bill."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command, by default with `sys.argv`. It always ends by raising `SystemExit`."""
    use_safe_encodings()
    try:
        with logging_to_stderr():
            app(arguments, prog_name="cpbatch")
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except MemoryError:
        print("There is not enough memory for this problem.", file=sys.stderr)
        sys.exit(_BAD_INPUT)
