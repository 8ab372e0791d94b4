"""What the terminal shows: results on standard output, and all else on standard error."""

import re
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from epistage import progress
from epistage.errors import EpistageWarning
from epistage.language import retold, say

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PATIENCE_SECONDS = 2.0


def show(text: str, stream: TextIO | None = None) -> None:
    """Print text without control characters, with which a user's names could drive the terminal."""
    print(_CONTROL.sub("?", text), file=stream or sys.stdout)


def table(parts: Iterable[str]) -> None:
    """Print a table: unchanged for a program, and made safe for a terminal."""
    if sys.stdout.isatty():
        for part in parts:
            show(part.removesuffix("\n"))
    else:
        sys.stdout.writelines(parts)


def wrapped(text: str, lead: str, stream: TextIO) -> str:
    """Wrap text for a terminal. Programs and logs are better served by whole lines."""
    if not stream.isatty():
        return lead + text
    width = min(100, shutil.get_terminal_size().columns)
    indents: dict[str, Any] = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return textwrap.fill(text, width, break_on_hyphens=False, **indents)


@contextmanager
def watching(is_chatty: bool = False) -> Iterator[None]:
    """Show progress while the block runs, and its warnings when it ends.

    A log gets a line only for work that is long; or, if `is_chatty`, for compiling too.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
            warnings.simplefilter("always", EpistageWarning)
            watcher = _Bars(stack) if sys.stderr.isatty() else _Lines(is_chatty)
            stack.enter_context(progress.watched_by(watcher))
            yield
    finally:
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            show(wrapped(message, say("warning: "), sys.stderr), sys.stderr)


class _Bars:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._display: Any = None
        self._tasks: dict[str, Any] = {}

    def __call__(self, task: str, share: float) -> None:
        if self._display is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TimeElapsedColumn

            columns = "{task.description}", BarColumn(), TimeElapsedColumn()
            console = Console(stderr=True)
            display = Progress(*columns, console=console, transient=True, redirect_stdout=False)
            self._display = self._stack.enter_context(display)
        if task not in self._tasks:
            self._tasks[task] = self._display.add_task(task, total=1.0)
        self._display.update(self._tasks[task], completed=share, visible=share < 1)


class _Lines:
    """Progress for a log: a line for each task, once the work has turned out to be long."""

    def __init__(self, is_chatty: bool) -> None:
        self._began, self._is_chatty = time.monotonic(), is_chatty
        self._shown: set[str] = set()

    def __call__(self, task: str, share: float) -> None:
        is_long = time.monotonic() - self._began > _PATIENCE_SECONDS
        is_long |= self._is_chatty and task == retold(progress.COMPILING)
        if is_long and share < 1 and task not in self._shown:
            self._shown.add(task)
            show(f"{task}...", sys.stderr)
