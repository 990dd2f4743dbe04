"""A thread pool whose results come in order, and that stops promptly on Ctrl-C."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

from .._arguments import cores

T = TypeVar("T")
R = TypeVar("R")
_worker = threading.local()


def checkpoint() -> None:
    """In a worker thread, give up if the caller has."""
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def ordered_map(function: Callable[[T], R], items: Sequence[T], threads: int | None) -> Iterator[R]:
    """Yield ``function(item)`` in order, with few results waiting at any time.

    The pool lives for one call, so a forked child inherits no dead threads.
    """
    if len(items) < 2 or (workers := min(threads or cores(), len(items))) == 1:
        yield from map(function, items)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers, "kproduct", lambda: setattr(_worker, "stop", stop))
    waiting: deque[Future[R]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
