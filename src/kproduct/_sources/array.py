"""One sample in memory or in a file, read block by block on threads."""

import functools

import numpy as np

from .base import Block, Pass, Slices, Source, T
from .threads import checkpoint, ordered_map
from .values import Values

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
SHORT = 1 << 15  # values: up to here a sample is one block, solved without returning to Python

# Each thread takes a span of blocks at a time, and every span leaves a summary to be merged.
_SPAN = 12 * BLOCK
_MOST_SPANS = 64

# A preview is many short runs of values, from all over a sample that is long enough to repay it.
WORTH_A_PREVIEW = 1 << 19
_RUNS = 64
_RUN = 64


def read_block(x: Values, weights: Values | None, start: int, stop: int) -> Block:
    """Return part of an array as a block."""
    if weights is None:
        return x.block_type.of(x.flat(start, stop), None)
    return x.block_type.of(x.flat(start, stop), weights.flat(start, stop))


def run_on_array(x: Values, weights: Values | None, threads: int | None, task: Pass[T]) -> T:
    """Run a pass over the blocks as they are.

    The spans depend on the length alone, so the number of threads never changes a result.
    """
    size = x.array.size
    spans = 2 if size > BLOCK else 1  # a power of two, which most core counts divide
    while spans < _MOST_SPANS and size > spans * _SPAN:
        spans *= 2
    span = max(1, -(-size // spans))

    def summarise(first: int) -> T:
        summary = task.start()
        stop = min(first + span, size)
        for start in range(first, stop, BLOCK):
            checkpoint()
            summary = task.feed(summary, read_block(x, weights, start, min(start + BLOCK, stop)))
        return summary

    firsts = range(0, max(size, 1), span)
    return functools.reduce(task.merge, ordered_map(summarise, firsts, threads))


def preview(x: Values, weights: Values | None) -> Source | None:
    """Return a few thousand of the values, or None if one of those is missing or unfit."""
    starts = np.linspace(0, x.array.size - _RUN, _RUNS, dtype=np.int64).tolist()
    blocks = [read_block(x, weights, start, start + _RUN) for start in starts]
    values = np.hstack([block.x for block in blocks])
    drawn = Slices.of(values, np.hstack([block.w for block in blocks]))
    if drawn.scan["used"][0] < values.size:
        return None
    return drawn
