"""Progress reports and cancellation for long work, which need not know who is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from epistage.language import retold, say

COMPILING = say("Compiling the model, once only")
WRITING = say("Writing the results")

Watcher = Callable[[str, float], None]
"""Called with what is being done, and the share of it that is finished."""

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_stop: ContextVar[Callable[[], None] | None] = ContextVar("stop", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stopped_by(stop: Callable[[], None]) -> Iterator[None]:
    """Make the block's work call `stop` often, which raises to cancel it."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    if stop := _stop.get():
        stop()


def report(task: str, share: float) -> None:
    checkpoint()
    if watcher := _watcher.get():
        watcher(retold(task), share)
