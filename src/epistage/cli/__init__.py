"""The command line: a thin front end over the library."""

from epistage.cli.program import main

__all__ = ["main"]
