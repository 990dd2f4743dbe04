"""How an array in memory is divided into many samples: along some axes, or by group."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Axes, Counts, other_axes
from .._core import kernels
from .batches import SHORT, InMemory, ShortBatch, SingleBatch
from .sources import Values

_COST_OF_A_ROW = 32  # in values: what a sample costs however short it is
Writer = Callable[[InMemory, Array], None]  # fills in a row of answers for each sample of a batch


class Grouping:
    """Which values belong to each of ``count`` groups. A code of -1 is in none."""

    def __init__(self, codes: Counts, count: int) -> None:
        self.codes, self.count = np.ascontiguousarray(codes, np.int64), count
        starts, self._order = np.zeros(count + 1, np.int64), np.empty(codes.size, np.int64)
        kernels.sort_by_counting(self.codes.ravel(), starts=starts, order=self._order)
        self._starts, self.lengths = starts[:-1], np.diff(starts)

    def batches(self, rows_at_once: Callable[[int], int]) -> list[Counts]:
        """Return the groups that are not empty, in batches where none is under half the longest."""
        longest_first = np.argsort(-self.lengths, kind="stable")
        negated, batches, first = -self.lengths[longest_first], [], 0
        while first < self.count and (length := -int(negated[first])):
            similar = int(np.searchsorted(negated, -((length + 1) // 2), "right"))
            stop = min(first + rows_at_once(length), similar)
            batches.append(longest_first[first:stop])
            first = stop
        return batches

    def positions(self, groups: Counts) -> Counts:
        """Return the flat positions of each group's values. A short row repeats its last."""
        lengths = self.lengths[groups, None]
        within: Counts = np.minimum(np.arange(lengths.max()), lengths - 1)
        within += self._starts[groups, None]
        return np.take(self._order, within)


def _rows_at_once(values_at_once: int, length: int) -> int:
    if length > SHORT:
        return 1
    return max(1, values_at_once // (length + _COST_OF_A_ROW))


class Along:
    """The slices along some axes, numbered in C order. A *part* names those of one batch.

    If the array is a chunk of a larger one, ``corner`` is the index of its first value there.
    """

    def __init__(self, x: Values, weights: Values | None, axes: Axes, corner: Any = 0) -> None:
        self._axes = axes
        self._corner = corner
        self._ends = tuple(range(x.array.ndim - len(axes), x.array.ndim))
        self._x = self._with_axes_last(x)
        self._weights = None if weights is None else self._with_axes_last(weights)
        self._outer = other_axes(x.array.shape, axes)
        self._inner = self._x.array.shape[len(self._outer) :]
        self.count = math.prod(self._outer)
        self._length = math.prod(self._inner)

    def _with_axes_last(self, values: Values) -> Values:
        return values.like(np.moveaxis(values.array, self._axes, self._ends))

    def parts(self, values_at_once: int) -> Sequence[slice]:
        """Divide the samples into batches of about so many values, and at least one sample."""
        rows = _rows_at_once(values_at_once, self._length)
        firsts = range(0, self.count if self._length else 0, rows)
        return [slice(first, min(first + rows, self.count)) for first in firsts]

    def batch(self, part: slice, threads: int | None) -> InMemory:
        locate = partial(self._index, part.start)
        pick = self._one if self._length > SHORT else self._rows
        x = pick(self._x, part)
        weights = None if self._weights is None else pick(self._weights, part)
        if self._length > SHORT:
            return SingleBatch(x, weights, threads, part, locate)
        return ShortBatch(x, weights, part, locate)

    def _one(self, values: Values, part: slice) -> Values:
        return values.like(values.array[np.unravel_index(part.start, self._outer)])

    def _rows(self, values: Values, part: slice) -> Values:
        array = values.array
        if len(self._outer) <= 1 or array.flags.c_contiguous:
            rows = array.reshape(self.count, *self._inner)[part]
        else:  # reshaping would copy the whole array
            rows = array[np.unravel_index(np.arange(part.start, part.stop), self._outer)]
        return values.like(rows.reshape(len(rows), self._length))

    def _index(self, first: int, row: int, position: int) -> tuple[Any, ...]:
        index = list(np.unravel_index(first + row, self._outer))
        within = np.unravel_index(position, self._inner)
        for axis, at in sorted(zip(self._axes, within, strict=True)):
            index.insert(axis, at)
        return tuple(np.add(index, self._corner))

    def allocate(self, dtype: Any, tail: tuple[int, ...]) -> Array:
        """Allocate an answer for each value."""
        return np.empty((self.count, self._length, *tail), dtype)

    def fill(self, answers: Array, write: Writer, part: slice, threads: int | None) -> None:
        """Let ``write`` fill in the answers of a part."""
        write(self.batch(part, threads), answers[part])

    def shaped(self, answers: Array) -> Array:
        """Give the answers the shape of the array. Any tail stays last."""
        moved = answers.reshape(self._x.array.shape + answers.shape[2:])
        return np.moveaxis(moved, self._ends, self._axes)


class ByGroup:
    """The groups of an array, in batches of similar length. It has the methods of `Along`."""

    def __init__(self, x: Values, weights: Values | None, grouping: Grouping) -> None:
        self._shape = x.array.shape
        self._x = x.flattened()
        self._weights = None if weights is None else weights.flattened()
        self._grouping = grouping
        self.count = grouping.count

    def parts(self, values_at_once: int) -> Sequence[Counts]:
        return self._grouping.batches(partial(_rows_at_once, values_at_once))

    def batch(self, groups: Counts, threads: int | None) -> InMemory:
        return self._batch_at(self._grouping.positions(groups), groups, threads)

    def _batch_at(self, positions: Counts, groups: Counts, threads: int | None) -> InMemory:
        def gathered(values: Values) -> Values:  # NumPy is faster with a flat index
            return values.like(values.array[positions.ravel()].reshape(positions.shape))

        x, weights = gathered(self._x), self._weights and gathered(self._weights)

        def locate(row: int, position: int) -> tuple[Any, ...]:
            return np.unravel_index(positions[row, position], self._shape)

        if positions.shape[1] > SHORT:
            return SingleBatch(x, weights, threads, groups, locate)
        return ShortBatch(x, weights, groups, locate, self._grouping.lengths[groups])

    def allocate(self, dtype: Any, tail: tuple[int, ...]) -> Array:
        in_no_group = -1 if np.issubdtype(dtype, np.integer) else np.nan
        return np.full((self._x.array.size, *tail), in_no_group, dtype)

    def fill(self, answers: Array, write: Writer, groups: Counts, threads: int | None) -> None:
        positions = self._grouping.positions(groups)
        rows = np.empty(positions.shape + answers.shape[1:], answers.dtype)
        write(self._batch_at(positions, groups, threads), rows)
        answers[positions.ravel()] = rows.reshape(positions.size, *answers.shape[1:])

    def shaped(self, answers: Array) -> Array:
        return answers.reshape(self._shape + answers.shape[1:])


Division = Along | ByGroup


def as_rows(array: Array, axes: Axes) -> Array:
    """Return an array with some axes joined as its last, which is a view if it can be."""
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    return moved.reshape(*other_axes(array.shape, axes), -1)


def from_rows(rows: Array, shape: tuple[int, ...], axes: Axes) -> Array:
    """Undo `as_rows` for an array of this shape."""
    separated = rows.reshape(*rows.shape[:-1], *(shape[axis] for axis in axes))
    return np.moveaxis(separated, range(-len(axes), 0), axes)
