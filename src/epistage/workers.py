"""Run many jobs: here, on all local cores, or on a Dask cluster. Their results are the same."""

import functools
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from epistage import progress, threads
from epistage.cache import source_hash
from epistage.errors import InputError
from epistage.language import say

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

_WORTH_STARTING = 4.0  # seconds of work; processes take a second or two to import what they need
_RETRIES = 2
_CONNECT_SECONDS = 20

_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def on(scheduler: str | None) -> Iterator[None]:
    """Within the block, jobs go to the Dask scheduler at this address, if one is given."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        hint = say('Install the extra "cluster": in a clone of epistage, pip install ".[cluster]".')
        raise InputError(say("a cluster needs Dask"), "--scheduler", hint) from None
    try:
        client: Any = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = say("Give the address that `dask scheduler` prints, like tcp://10.0.0.5:8786.")
        problem = say("no scheduler answers ({error})", error)
        raise InputError(problem, "--scheduler", hint) from None
    with client:
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def run(
    job: Callable[[S, T], R],
    shared: S,
    items: Sequence[T],
    task: str,
    lost: Callable[[T], R] | None = None,
) -> Iterator[tuple[int, R]]:
    """Run the job on every item, and yield each one's index and result as it is finished.

    `lost` stands in for a job that kills every cluster worker that it is given to.
    """
    if threads.is_alone():
        results: Iterator[tuple[int, R]] = enumerate(job(shared, item) for item in items)
    elif client := _client.get():
        results = _on_cluster(client, job, shared, items, lost)
    else:
        results = _locally(job, shared, items)
    progress.report(task, 0.0)
    for done, result in enumerate(results, 1):
        progress.report(task, done / len(items))
        yield result


def in_order(job: Callable[[S, T], R], shared: S, items: Sequence[T], task: str) -> list[R]:
    results = dict(run(job, shared, items, task))
    return [results[place] for place in range(len(items))]


def _locally(job: Callable[[S, T], R], shared: S, items: Sequence[T]) -> Iterator[tuple[int, R]]:
    """Run jobs in this process, which compiles what they need, until the rest look long."""
    began, cores = time.monotonic(), threads.count()
    for place, item in enumerate(items):
        left, spent = len(items) - place, time.monotonic() - began
        expected = spent / place * left if place else 0.0
        if min(cores, left) > 1 and expected > _WORTH_STARTING:
            yield from _in_processes(job, shared, items, place, min(cores, left))
            return
        with _blas().limit(limits=1):
            result = _quietly(job, shared, item)
        yield place, result


def _in_processes(
    job: Callable[[S, T], R], shared: S, items: Sequence[T], first: int, count: int
) -> Iterator[tuple[int, R]]:
    # Unlike the standard library's pool, loky's does not run the user's script again in each.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),))
    places, is_done = {}, False
    try:
        for place in range(first, len(items)):
            places[pool.submit(_in_a_worker, job, shared, items[place], source_hash())] = place
        for future in as_completed(places):
            yield places.pop(future), future.result()
        is_done = True
    except BrokenExecutor:
        hint = say("Run it again, with a lower EPISTAGE_THREADS if memory is short.")
        raise OSError(say("a worker process was killed. {hint}", hint)) from None
    finally:
        pool.shutdown(kill_workers=not is_done)


def _on_cluster(
    client: Any,
    job: Callable[[S, T], R],
    shared: S,
    items: Sequence[T],
    lost: Callable[[T], R] | None,
) -> Iterator[tuple[int, R]]:
    import distributed

    if not client.nthreads():
        task = say("Waiting for a worker to join the cluster")
        progress.report(task, 0.0)
        client.wait_for_workers(1)
        progress.report(task, 1.0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task and not scattered, so that the scheduler can make it again if a worker dies.
        common = client.submit(_Sealed(shared).opened, pure=False)
        futures = client.map(
            functools.partial(_unsealed, job, source_hash()),
            list(map(_Sealed, items)),
            shared=common,
            key=job.__name__.strip("_"),
            pure=False,
            retries=_RETRIES,
        )
    places = {future.key: place for place, future in enumerate(futures)}
    for future in distributed.as_completed(futures, loop=client.loop):
        place = places[future.key]
        try:
            yield place, future.result()
        except distributed.KilledWorker:
            if lost is None:
                raise OSError(say("a job ended every worker that it was given to")) from None
            yield place, lost(items[place])
        future.release()


class _Sealed:
    """A wrapper that stops Dask from looking inside lists and dataclasses for tasks."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def opened(self) -> Any:
        return self._content


def _unsealed(job: Callable[[S, T], R], source: str, item: _Sealed, shared: S) -> R:
    return _in_a_worker(job, shared, item.opened(), source)


def _in_a_worker(job: Callable[[S, T], R], shared: S, item: T, source: str) -> R:
    if source != source_hash():
        hint = say("Install the same one on every machine.")
        raise InputError(say("a worker has another version of epistage"), "--scheduler", hint)
    _blas().limit(limits=1)
    with threads.alone():
        return _quietly(job, shared, item)


def _quietly(job: Callable[[S, T], R], shared: S, item: T) -> R:
    with progress.watched_by(lambda task, share: None):
        return job(shared, item)


@functools.cache
def _blas() -> Any:
    """Find BLAS, whose threads would fight other jobs for cores and can change a rounding."""
    import scipy.linalg  # noqa: F401  (it loads a library of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _end_with(parent: int) -> None:
    """End this worker when its parent ends, as it would otherwise wait for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
