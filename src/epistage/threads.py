"""Share out work that lets go of Python's lock among this process's threads."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from epistage import progress
from epistage.errors import InputError
from epistage.language import say

T = TypeVar("T")
R = TypeVar("R")

_is_alone: ContextVar[bool] = ContextVar("is_alone", default=False)


def count() -> int:
    if not (asked := os.environ.get("EPISTAGE_THREADS")):
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return len(usable) or os.cpu_count() or 1
    if not asked.isdecimal() or int(asked) < 1:
        raise InputError(
            say('"{asked}" is not a count', asked), "EPISTAGE_THREADS", say("Set it to 1 or more.")
        )
    return int(asked)


@contextmanager
def alone() -> Iterator[None]:
    """Keep the block to one thread, as its work is one of many and has no core to spare."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


def is_alone() -> bool:
    return _is_alone.get()


def share(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map a function over the items in threads, the caller's included, and keep their order."""
    progress.checkpoint()
    if len(items) < 2 or is_alone() or (threads := min(count(), len(items))) < 2:
        return [function(item) for item in items]
    places, results = iter(range(len(items))), dict[int, R]()

    def work() -> None:
        try:
            with alone():
                for place in places:
                    results[place] = function(items[place])
        except BaseException:
            for _ in places:  # so that the others stop too
                pass
            raise

    helpers = [_pool(os.getpid(), count()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[place] for place in range(len(items))]


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Make one pool for each process, as a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(threads - 1, "epistage")
