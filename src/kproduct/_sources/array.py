"""Samples in memory or in a file, read block by block on threads."""

import functools
from collections.abc import Callable

from .base import Block, Opening, Pass, Slices, Source, T
from .long import Long
from .threads import checkpoint, ordered_map
from .values import Values

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
SHORT = 1 << 15  # values: up to here a sample is one block, solved without returning to Python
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


def read_block(x: Values, weights: Values | None, start: int, stop: int) -> Block:
    """Return part of an array as a block."""
    return Block.of(x.flat(start, stop), None if weights is None else weights.flat(start, stop))


def array_source(
    x: Values, weights: Values | None, threads: int | None, opening: Opening | None
) -> Source:
    """Return an array of any length as one sample."""
    size = x.array.size
    if size > SHORT:
        return Batches(functools.partial(read_block, x, weights), size, threads, opening)
    return Slices.of(x.whole(), None if weights is None else weights.whole())
