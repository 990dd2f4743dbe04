"""Samples in memory or in a file, read block by block on threads."""

import functools
from collections.abc import Callable

from .base import Block, Long, Pass, T
from .convert import Array, flat_part
from .threads import checkpoint, ordered_map

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
_MOST_SPANS = 64


class Batches(Long):
    """A sample whose values ``start`` to ``stop`` come from ``read(start, stop)``.

    Each thread takes a span of blocks. The spans depend on the length alone, so the number of
    threads never changes a result.
    """

    def __init__(self, read: Callable[[int, int], Block], size: int, threads: int | None) -> None:
        self._read, self._size, self._threads = read, size, threads
        super().__init__()

    def sweep(self, task: Pass[T]) -> T:
        blocks = -(-self._size // BLOCK)
        span = BLOCK * max(1, min(blocks // 2, 8), -(-blocks // _MOST_SPANS))

        def summarise(first: int) -> T:
            summary = task.start()
            for start in range(first, min(first + span, self._size), BLOCK):
                checkpoint()
                summary = task.feed(summary, self._read(start, min(start + BLOCK, self._size)))
            return summary

        firsts = range(0, max(self._size, 1), span)
        return functools.reduce(task.merge, ordered_map(summarise, firsts, self._threads))


def read_array(x: Array, weights: Array | None, start: int, stop: int) -> Block:
    """Return part of an array of any shape, dtype and layout as a block."""
    w = None if weights is None else flat_part(weights, start, stop)
    return Block.of(flat_part(x, start, stop), w)


def array_source(x: Array, weights: Array | None, threads: int | None) -> Batches:
    """Return an array as one long sample."""
    return Batches(functools.partial(read_array, x, weights), x.size, threads)
