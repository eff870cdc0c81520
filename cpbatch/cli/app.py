"""The `cpbatch` command."""

import logging
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from cpbatch.cli import checking, experiments, files, solving
from cpbatch.model.errors import InputError, printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solving.front,
    solving.solve,
    checking.check,
    files.report,
    files.init,
    files.convert,
    experiments.generate,
    experiments.compare,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cpbatch {version('cpbatch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Schedules for batch machines that trade lateness against the power bill."""


class _Plain(logging.Formatter):
    """The message alone, without a traceback."""

    def format(self, record: logging.LogRecord) -> str:
        return printable(record.getMessage())


def main(arguments: list[str] | None = None) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    logging.getLogger("cpbatch").addHandler(handler)
    # What the readers assumed, rounded or left out is for the user to see.
    logging.getLogger("cpbatch.io").setLevel(logging.INFO)
    try:
        app(arguments, prog_name="cpbatch")
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("There is not enough memory for this problem.", file=sys.stderr)
        sys.exit(2)
    finally:
        logging.getLogger("cpbatch").removeHandler(handler)
