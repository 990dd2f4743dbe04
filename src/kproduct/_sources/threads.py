"""A thread pool whose results come in order, and that stops promptly on Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

from .._common.arguments import cores

T = TypeVar("T")
R = TypeVar("R")


class _Worker(threading.local):
    stop: threading.Event | None = None


_worker = _Worker()


def checkpoint() -> None:
    """In a worker thread, give up if the caller has."""
    stop = _worker.stop
    if stop is not None and stop.is_set():
        raise CancelledError


def ordered_map(function: Callable[[T], R], items: Sequence[T], threads: int | None) -> Iterator[R]:
    """Yield ``function(item)`` in order, with few results waiting at any time.

    The caller is one of the threads, which spares it a wake-up for each result. The pool lives
    for one call, so a forked child inherits no dead threads.
    """
    if len(items) < 2 or (workers := min(threads or cores(), len(items))) == 1:
        yield from map(function, items)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers - 1, "kproduct", lambda: setattr(_worker, "stop", stop))
    futures: dict[int, Future[R]] = {}
    submitted = 0
    try:
        for wanted in range(len(items)):
            while submitted < min(wanted + 2 * workers + 1, len(items)):
                futures[submitted] = pool.submit(function, items[submitted])
                submitted += 1
            for i in range(wanted, submitted):
                if futures[wanted].done():
                    break
                if futures[i].cancel():  # no thread had begun it
                    futures[i] = _run_here(function, items[i])
            yield futures.pop(wanted).result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _run_here(function: Callable[[T], R], item: T) -> Future[R]:
    """Keep an error for its turn, so that the first item to fail is the one reported."""
    future: Future[R] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future
