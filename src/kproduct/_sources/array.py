"""Samples in memory or in a file, read block by block on threads."""

import functools
from collections.abc import Callable

from .._inputs.convert import Array, flat_part
from .base import Block, Opening, Pass, T
from .long import Long
from .threads import checkpoint, ordered_map

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
_SPAN, _MOST_SPANS = 12 * BLOCK, 64


class Batches(Long):
    """A sample whose values ``start`` to ``stop`` come from ``read(start, stop)``.

    Each thread takes a span of blocks. The spans depend on the length alone, so the number of
    threads never changes a result.
    """

    def __init__(
        self,
        read: Callable[[int, int], Block],
        size: int,
        threads: int | None,
        opening: Opening | None = None,
    ) -> None:
        self._read, self._size, self._threads = read, size, threads
        super().__init__(opening)

    def sweep(self, task: Pass[T]) -> T:
        spans = 2 if self._size > BLOCK else 1  # a power of two, which most core counts divide
        while spans < _MOST_SPANS and self._size > spans * _SPAN:
            spans *= 2
        span = max(1, -(-self._size // spans))

        def summarise(first: int) -> T:
            summary, stop = task.start(), min(first + span, self._size)
            for start in range(first, stop, BLOCK):
                checkpoint()
                summary = task.feed(summary, self._read(start, min(start + BLOCK, stop)))
            return summary

        firsts = range(0, max(self._size, 1), span)
        return functools.reduce(task.merge, ordered_map(summarise, firsts, self._threads))


def read_array(x: Array, weights: Array | None, start: int, stop: int) -> Block:
    """Return part of an array of any shape, dtype and layout as a block."""
    w = None if weights is None else flat_part(weights, start, stop)
    return Block.of(flat_part(x, start, stop), w)
