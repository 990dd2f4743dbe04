"""What the loop hands to a piece of work: some short samples, or a single one of any size."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from .._common.arrays import Array, Counts
from . import array, counted
from .array import BLOCK, SHORT
from .base import Block, Opening, Pass, Slices, Source, T
from .long import Long
from .model import Model
from .threads import checkpoint, ordered_map
from .values import Values

# Turns a sample's number in a batch, and a position in that sample, into the caller's index.
Locator = Callable[[int, int], tuple[Any, ...]]

_BLOCKS_FOR_A_THREAD = 4  # at a time, when labelling


class Batch(ABC):
    """Some of the data's samples.

    Attributes
    ----------
    rows : slice or ndarray
        Their numbers among all the samples.
    count : int
        How many they are.
    """

    x: Values
    weights: Values | None
    rows: slice | Counts
    count: int
    locate: Locator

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
    def source(self, opening: Opening[Any] | None = None, strict: bool = False) -> Source:
        """Scan the batch. If ``strict``, the scan must say where a missing value lies."""


class InMemory(Batch):
    """A batch whose answers can be written at once."""

    @abstractmethod
    def write(self, model: Model, out: Array) -> None:
        """Fill ``out``, which has a row for each sample, by the model of just these samples."""


class ShortRows(InMemory):
    """Short samples side by side. Only the first ``lengths`` values of each count, if given."""

    def __init__(
        self,
        x: Values,
        weights: Values | None,
        rows: slice | Counts,
        locate: Locator,
        lengths: Counts | None = None,
    ) -> None:
        self.x = x
        self.weights = weights
        self.rows = rows
        self.count = len(x.array)
        self.locate = locate
        self._lengths = lengths

    def _block(self) -> Block:
        weights = None if self.weights is None else self.weights.read()
        return self.x.block_type.of(self.x.read(), weights, self._lengths)

    def run_raw(self, task: Pass[T]) -> T:
        return task.feed(task.start(), self._block())

    def source(self, opening: Opening[Any] | None = None, strict: bool = False) -> Source:
        return Slices.scanned(self._block())

    def write(self, model: Model, out: Array) -> None:
        model.write(self.x.read(), *model.parameters, out)


class OneSample(InMemory):
    """One sample of any shape and length, which ``threads`` share."""

    count = 1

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
        return array.run_on_array(self.x, self.weights, self._threads, task)

    def source(self, opening: Opening[Any] | None = None, strict: bool = False) -> Source:
        x, weights = self.x, self.weights
        if x.array.size <= SHORT:
            whole_weights = None if weights is None else weights.whole()
            return Slices.scanned(x.block_type.of(x.whole(), whole_weights))
        if weights is None and isinstance(x.array, np.ndarray) and counted.is_countable(x):
            source = counted.counted_source(x, counted.count(x.array, self._threads), strict)
            if source is not None:
                return source
        worth_a_preview = opening is not None and x.array.size >= array.WORTH_A_PREVIEW
        if opening and worth_a_preview and not opening.suits(partial(array.preview, x, weights)):
            return Long(self.run_raw, None, promising=False)
        return Long(self.run_raw, opening)

    def write(self, model: Model, out: Array) -> None:
        x, size = self.x, self.x.array.size
        if size <= BLOCK and isinstance(x.array, np.ndarray):
            model.write(x.whole(), *model.parameters, out)
            return
        if type(x.array) in (np.ndarray, np.memmap) and counted.is_countable(x):
            model = counted.as_table(model, x)
            x = counted.patterns_of(x.array)
        span = _BLOCKS_FOR_A_THREAD * BLOCK

        def write_span(first: int) -> None:
            for start in range(first, min(first + span, size), BLOCK):
                checkpoint()
                stop = start + BLOCK
                model.write(x.flat(start, stop), *model.parameters, out[:, start:stop])

        list(ordered_map(write_span, range(0, size, span), self._threads))


def _index_in(shape: tuple[int, ...], _: int, position: int) -> tuple[Any, ...]:
    return np.unravel_index(position, shape or 1)
