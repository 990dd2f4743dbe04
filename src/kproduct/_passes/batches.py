"""Batches: some short samples or one of any size, read from an array block by block.

A long sample of 8 or 16 bits a value is counted first. Every later pass then reads only its
distinct values, weighted by their counts, of which there are at most 65,536.
"""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._common.arrays import Array, Counts, Floats
from .._core import kernels
from .sources import Block, FirstPass, LongSample, Pass, ShortSamples, Source, T, Values
from .threads import checkpoint, cores, ordered_map

BLOCK = 1 << 17  # values: a converted block stays in the L2 cache
SHORT = 1 << 15  # values: up to here a sample is one block, solved without returning to Python

# Each thread takes a span of blocks at a time, and every span leaves a summary to be merged.
_SPAN = 12 * BLOCK
_MAX_SPANS = 64

# A preview is a subsample of many short runs. Only a long sample is worth previewing.
WORTH_A_PREVIEW = 1 << 19
_RUNS = 64
_RUN = 64

# Turns a sample's number in a batch, and a position in that sample, into the caller's index.
Locator = Callable[[int, int], tuple[Any, ...]]

_BLOCKS_FOR_A_THREAD = 4  # at a time, when labelling

_MIN_COUNTED = 1 << 17  # values; fewer do not repay a table of every bit pattern
_AT_ONCE = 1 << 20  # values that are counted between two checks for Ctrl-C
_LONGEST_SPAN = 1 << 31  # values, so that no count of 32 bits overflows


class Predictor(NamedTuple):
    """A rule that gives each value a label, a number or a short vector."""

    # ``write(x, *parameters, out)`` fills ``out`` for rows of values. It must not be a kernel
    # itself: its pickle would name one build, which a Dask worker may be unable to run.
    write: Callable[..., None]
    parameters: tuple[Array, ...]  # each has a row for each fitted sample
    dtype: Any = np.int32
    tail: tuple[int, ...] = ()  # the shape of the answer for one value

    def of_rows(self, rows: Any) -> "Predictor":
        """Return the model of some of the fitted samples."""
        return Predictor(self.write, tuple(each[rows] for each in self.parameters), *self[2:])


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
    while spans < _MAX_SPANS and size > spans * _SPAN:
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
    """Return a few thousand of the values, or None if one of those is missing or unusable."""
    starts = np.linspace(0, x.array.size - _RUN, _RUNS, dtype=np.int64).tolist()
    blocks = [read_block(x, weights, start, start + _RUN) for start in starts]
    values = np.hstack([block.x for block in blocks])
    drawn = ShortSamples.of(values, np.hstack([block.w for block in blocks]))
    if drawn.scan["used"][0] < values.size:
        return None
    return drawn


class Batch(ABC):
    """Some of the data's samples, as they are before the scan."""

    x: Values
    weights: Values | None
    rows: slice | Counts  # their numbers among all the samples
    locate: Locator

    @property
    def count(self) -> int:
        """The number of its samples."""
        return self.rows.stop - self.rows.start if isinstance(self.rows, slice) else self.rows.size

    def reading(self, x: Values) -> Self:
        """Return the batch with its values read in another way."""
        other = copy.copy(self)
        other.x = x
        return other

    def unweighted(self) -> Self:
        """Return the batch without its weights."""
        other = copy.copy(self)
        other.weights = None
        return other

    @abstractmethod
    def run_raw(self, task: Pass[T]) -> T:
        """Run a pass over the blocks as they are, with any missing values."""

    @abstractmethod
    def source(self, first_pass: FirstPass[Any] | None = None, strict: bool = False) -> Source:
        """Scan the batch. If ``strict``, the scan must say where a missing value lies."""


@dataclass(eq=False, repr=False)
class ShortBatch(Batch):
    """Short samples side by side. Only the first ``lengths`` values of each count, if given."""

    x: Values
    weights: Values | None
    rows: slice | Counts
    locate: Locator
    lengths: Counts | None = None

    def _block(self) -> Block:
        weights = None if self.weights is None else self.weights.read()
        return self.x.block_type.of(self.x.read(), weights, self.lengths)

    def run_raw(self, task: Pass[T]) -> T:
        return task.feed(task.start(), self._block())

    def source(self, first_pass: FirstPass[Any] | None = None, strict: bool = False) -> Source:
        return ShortSamples.scanned(self._block())

    def write(self, model: Predictor, out: Array) -> None:
        """Fill ``out``, which has a row for each sample, by the model of just these samples."""
        model.write(self.x.read(), *model.parameters, out)


class SingleBatch(Batch):
    """One sample of any shape and length, which ``threads`` share."""

    def __init__(
        self,
        x: Values,
        weights: Values | None,
        threads: int | None,
        rows: slice | Counts = slice(0, 1),
        locate: Locator | None = None,
    ) -> None:
        self.x = x
        self.weights = weights
        self.rows = rows
        self.locate = locate or partial(_index_in, x.array.shape)
        self._threads = threads

    def run_raw(self, task: Pass[T]) -> T:
        return run_on_array(self.x, self.weights, self._threads, task)

    def source(self, first_pass: FirstPass[Any] | None = None, strict: bool = False) -> Source:
        x, weights = self.x, self.weights
        if x.array.size <= SHORT:
            whole_weights = None if weights is None else weights.whole()
            return ShortSamples.scanned(x.block_type.of(x.whole(), whole_weights))
        if weights is None and isinstance(x.array, np.ndarray) and is_countable(x):
            source = counted_source(x, count_patterns(x.array, self._threads), strict)
            if source is not None:
                return source
        is_long = x.array.size >= WORTH_A_PREVIEW
        if first_pass and is_long and not first_pass.is_useful(partial(preview, x, weights)):
            return LongSample(self.run_raw, None, favors_first_pass=False)
        return LongSample(self.run_raw, first_pass)

    def write(self, model: Predictor, out: Array) -> None:
        x, size = self.x, self.x.array.size
        if size <= BLOCK and isinstance(x.array, np.ndarray):
            model.write(x.whole(), *model.parameters, out)
            return
        if type(x.array) in (np.ndarray, np.memmap) and is_countable(x):
            model = as_table(model, x)
            x = patterns_of(x.array)
        span = _BLOCKS_FOR_A_THREAD * BLOCK

        def write_span(first: int) -> None:
            for start in range(first, min(first + span, size), BLOCK):
                checkpoint()
                stop = start + BLOCK
                model.write(x.flat(start, stop), *model.parameters, out[:, start:stop])

        list(ordered_map(write_span, range(0, size, span), self._threads))


InMemory = ShortBatch | SingleBatch  # the batches that can `write` their answers at once


def _index_in(shape: tuple[int, ...], _: int, position: int) -> tuple[Any, ...]:
    return np.unravel_index(position, shape or 1)


def is_countable(x: Values) -> bool:
    """Tell whether an array's values are many, and have few possible bit patterns."""
    return x.array.dtype.itemsize <= 2 and not x.array.size < _MIN_COUNTED  # Dask's size may be NaN


def patterns_of(array: Array) -> Values:
    """Return an array to be read as unsigned bit patterns."""
    bits = array.view(f"u{array.dtype.itemsize}")
    return Values(bits, functools.partial(np.require, requirements="CA"))


def every_value(x: Values) -> Floats:
    """Return the value that each bit pattern stands for."""
    dtype = x.array.dtype
    with np.errstate(invalid="ignore"):  # some patterns are signalling NaNs
        return x.decode(np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype))


def count_patterns(array: Any, threads: int | None) -> Counts:
    """Return the count of each bit pattern, and then that of the masked values."""
    size, mask = array.size, np.ma.getmask(array)
    bits, patterns = patterns_of(np.ma.getdata(array)), 256**array.dtype.itemsize
    masks = None if mask is np.ma.nomask else Values(mask, np.ascontiguousarray)
    span = min(max(-(-size // (threads or cores())), _AT_ONCE), _LONGEST_SPAN)

    def count_span(first: int) -> Counts:
        wide, counts = np.zeros(1 << 16, np.uint32), np.zeros(patterns + 1, np.int64)
        for start in range(first, min(first + span, size), _AT_ONCE):
            checkpoint()
            stop = min(start + _AT_ONCE, first + span, size)
            part: Any = bits.flat(start, stop)[0]
            if masks is not None:
                part = part[np.logical_not(masks.flat(start, stop)[0])]
                counts[-1] += stop - start - part.size
            kernels.count_patterns(part if patterns > 256 else _in_pairs(part, counts), counts=wide)
        if patterns > 256:
            counts[:-1] += wide
        else:
            pairs = wide.reshape(256, 256)
            counts[:-1] += pairs.sum(0, np.int64) + pairs.sum(1, np.int64)
        return counts

    parts = ordered_map(count_span, range(0, size, span), threads)
    return sum(parts, np.zeros(patterns + 1, np.int64))


def _in_pairs(part: Array, counts: Counts) -> Array:
    """Return bytes as aligned pairs, which halves the work. Those left over are counted here."""
    first = min(part.ctypes.data % 2, part.size)
    stop = first + (part.size - first) // 2 * 2
    for single in (*part[:first], *part[stop:]):
        counts[single] += 1
    return part[first:stop].view(np.uint16)


def counted_source(x: Values, counts: Counts, strict: bool) -> ShortSamples | None:
    """Return the sample that has these counts, or None if a value must be rejected.

    Counts cannot tell where that value lies. Missing ones are rejected if ``strict``.
    """
    held = counts > 0
    values, weights = np.append(every_value(x), np.nan)[held], counts[held].astype(float)
    present = ~np.isnan(values)
    if np.isinf(values).any() or not present.any() or (strict and not present.all()):
        return None
    source = ShortSamples.of(values[None], weights[None])
    scan = source.scan[0]
    scan["seen"], scan["used"] = weights.sum(), weights[present].sum()
    scan["missing"] = scan["seen"] - scan["used"]
    return source


def as_table(model: Predictor, x: Values) -> Predictor:
    """Return a model of one sample as one that looks up the answer for each bit pattern."""
    values = every_value(x)[None]
    table = np.empty(values.shape + model.tail, model.dtype)
    with np.errstate(all="ignore"):
        model.write(values, *model.parameters, table)
    return Predictor(_look_up, (table[0],), model.dtype, model.tail)


def _look_up(patterns: Array, table: Array, out: Array) -> None:
    table.take(patterns, axis=0, out=out, mode="wrap")  # the default mode would buffer
