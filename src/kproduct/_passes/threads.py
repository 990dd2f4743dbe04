"""A thread pool whose results come in order, and that stops promptly on Ctrl-C."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_WAITING_FOR_EACH_THREAD = 2  # results; each may be a large summary

CONTROL_GROUP = "/sys/fs/cgroup"  # where Linux shows a container its limits
# The files that hold a quota of processor time and its period, in each version of control groups.
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


class _CancelledError(Exception):
    """Ends a worker's item once nobody wants its result."""


class _Worker(threading.local):
    stop: threading.Event | None = None


_worker = _Worker()


def checkpoint() -> None:
    """In a worker thread, raise if the caller has been cancelled."""
    stop = _worker.stop
    if stop is not None and stop.is_set():
        raise _CancelledError


class _Work(Generic[T, R]):
    """Items that threads take in order, and their outcomes.

    `concurrent.futures` would not do: it rejects work once the main thread has ended, and
    importing it takes longer than a small fit.
    """

    def __init__(self, function: Callable[[T], R], items: Sequence[T], window: int) -> None:
        self._function = function
        self._items = items
        self._taken = 0
        self._limit = window  # no item from here on may begin yet
        self._results: dict[int, R] = {}
        self._errors: dict[int, Exception] = {}
        self._changed = threading.Condition()
        self._stop = threading.Event()

    def _may_take(self) -> bool:
        return self._taken < min(self._limit, len(self._items))

    def _run_one(self, done: Callable[[], bool]) -> bool:
        """Wait for an item and run it; or return False, as soon as ``done`` is true."""
        with self._changed:
            self._changed.wait_for(lambda: done() or self._may_take())
            if done():
                return False
            number = self._taken
            self._taken += 1
        try:
            self._results[number] = self._function(self._items[number])
        except Exception as error:  # kept for its turn, so that the first failure is reported
            self._errors[number] = error
        with self._changed:
            self._changed.notify_all()
        return True

    def serve(self) -> None:
        """Run items in a worker thread, until none is left."""
        _worker.stop = self._stop
        while self._run_one(lambda: self._stop.is_set() or self._taken == len(self._items)):
            pass

    def result(self, number: int) -> R:
        """Return an item's result. The caller runs items too, while it waits."""
        while self._run_one(lambda: number in self._results or number in self._errors):
            pass
        if number in self._errors:
            raise self._errors.pop(number)
        with self._changed:
            self._limit += 1
            self._changed.notify_all()
        return self._results.pop(number)

    def cancel(self) -> None:
        """Tell the workers to stop."""
        with self._changed:
            self._stop.set()
            self._changed.notify_all()


def ordered_map(function: Callable[[T], R], items: Sequence[T], threads: int | None) -> Iterator[R]:
    """Yield ``function(item)`` in order, with few results waiting at any time.

    The threads live for one call, so a forked child inherits no dead ones.
    """
    if len(items) < 2 or (count := min(threads or cores(), len(items))) == 1:
        yield from map(function, items)
        return
    work = _Work(function, items, _WAITING_FOR_EACH_THREAD * count + 1)
    workers = []
    try:
        for _ in range(count - 1):
            worker = threading.Thread(target=work.serve, name="kproduct")
            try:
                worker.start()
            except RuntimeError:  # no more threads are available, so the others do the work
                break
            workers.append(worker)
        for number in range(len(items)):
            yield work.result(number)
    finally:
        work.cancel()
        for worker in workers:
            worker.join()


def cores() -> int:
    """Count the cores that this process may use, within any limit that has been set for it."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(own, _quota(CONTROL_GROUP) or own, _asked_for() or own)


@functools.cache
def _quota(folder: str) -> int | None:
    """Return the cores that a container's quota amounts to. "max" and -1 stand for none."""
    for names in _QUOTA_FILES:
        with contextlib.suppress(OSError, ValueError):
            words = []
            for name in names:  # pathlib takes longer to import than a small fit takes
                with open(os.path.join(folder, name)) as file:
                    words += file.read().split()
            quota, period = map(int, words)
            if quota > 0:
                return math.ceil(quota / period)
    return None


def _asked_for() -> int | None:
    """Return OpenMP's limit, by which joblib, Dask and batch systems share a machine out."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    # To start its workers, Dask sets these two here, for good, unless they were set already.
    if limit == "1" and "MALLOC_TRIM_THRESHOLD_" in os.environ and "distributed" in sys.modules:
        limit = sys.modules["psutil"].Process().environ().get("OMP_NUM_THREADS", "")  # at the start
    outermost = limit.partition(",")[0].strip()
    return int(outermost) if outermost.isdecimal() else None
