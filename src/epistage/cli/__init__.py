"""The command line: a thin front end over the library."""

from epistage.cli.app import main

__all__ = ["main"]
