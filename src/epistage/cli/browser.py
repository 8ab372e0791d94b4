"""The command that opens the browser app."""

import sys
from typing import Annotated

from typer import Context, Option

from epistage.cli import console
from epistage.errors import InputError
from epistage.language import say

_EXTRA = ("starlette", "uvicorn")


def app(
    context: Context,
    port: Annotated[
        int | None,
        Option(metavar="P", min=0, max=65535, help="By default 8765, or any that is free."),
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in the usual browser.")] = True,
) -> None:
    """Work in a browser, from a spreadsheet to a plan. Nothing leaves this computer."""
    try:
        from epistage.app import server
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _EXTRA:
            raise
        hint = say('Install the extra "app": in a clone of epistage, pip install ".[app]".')
        raise InputError(say("the app needs a web server"), hint=hint) from None

    def announce(address: str) -> None:
        console.show(say("epistage is at {address} (press Ctrl+C to stop it)", address))
        sys.stdout.flush()
        if browser:
            server.open_browser(address)

    server.serve(port, context.params["lang"], announce)
