"""Samples in memory or in a file, read block by block on threads."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .base import Block, Opening, Pass, Slices, Source, T
from .counted import count, counted_source, is_countable
from .long import Long
from .threads import checkpoint, ordered_map
from .values import Values

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
SHORT = 1 << 15  # values: up to here a sample is one block, solved without returning to Python
_SPAN, _MOST_SPANS = 12 * BLOCK, 64
_WORTH_A_SAMPLE, _RUNS, _RUN = 1 << 19, 64, 64  # values; a sample is many short runs of them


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
        opening: Opening[Any] | None = None,
    ) -> None:
        self._read, self._size, self._threads = read, size, threads
        if opening is not None and size >= _WORTH_A_SAMPLE:
            self.promising = opening.suits(self._sample)
        super().__init__(opening if self.promising else None)

    def _sample(self) -> Source | None:
        starts = np.linspace(0, self._size - _RUN, _RUNS, dtype=np.int64).tolist()
        xs, ws, _ = zip(*(self._read(start, start + _RUN) for start in starts), strict=True)
        sample = Slices.of(np.hstack(xs), np.hstack(ws))
        return sample if sample.scan["used"][0] == _RUN * _RUNS else None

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
    x: Values,
    weights: Values | None,
    threads: int | None,
    opening: Opening[Any] | None,
    strict: bool = True,
) -> Source:
    """Return an array of any length as one sample. Unless ``strict``, values may be missing."""
    size = x.array.size
    countable = weights is None and isinstance(x.array, np.ndarray) and is_countable(x)
    if countable and (source := counted_source(x, count(x.array, threads), strict)):
        return source
    if size > SHORT:
        return Batches(functools.partial(read_block, x, weights), size, threads, opening)
    return Slices.of(x.whole(), None if weights is None else weights.whole())
