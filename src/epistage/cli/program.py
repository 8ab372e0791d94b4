"""The `epistage` command. It exits with 0 on success, 2 on bad input and 1 on any other failure."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from epistage._version import __version__
from epistage.cli import browser, console, data, forecasts, models, options, studies
from epistage.errors import InputError
from epistage.language import say, speaking
from epistage.language.setting_names import advising

program = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    *(studies.demo, browser.app, data.read, data.compare, studies.fit, studies.update, data.rt),
    *(forecasts.forecast, forecasts.backtest, forecasts.score, studies.run),
    *(models.models, models.simulate, models.r0),
):
    program.command()(options.speaks(command))


def _version(asked: bool) -> None:
    if asked:
        console.show(f"epistage {__version__}")
        raise typer.Exit


@program.callback()
def _epistage(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From a file of case counts to a staged outbreak model, a forecast and a report."""


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        # The libraries make many objects that live to the end, and are not worth searching.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # The matrices are small, and its threads would only take cores from the engine's.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    with speaking("en"), advising("cli"):  # English, until an option or a study chooses
        try:
            program(arguments, prog_name="epistage")
        except (InputError, OSError) as error:
            console.show(say("error: {error}", error), sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
