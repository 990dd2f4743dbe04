"""Passes, the blocks of values that they read, and the sources that run them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from .._common import arrays
from .._common.arrays import Array, Counts, Floats, Mask, Structs, as_floats, padded
from .._core import kernels
from .threads import checkpoint

T = TypeVar("T")
Fit = TypeVar("Fit")  # arrays with a row for each sample; see `concatenate`


class Block(NamedTuple):
    """Rows of values as the kernels take them. Without weights, ``w`` has no columns."""

    x: Floats
    w: Floats
    lengths: Counts

    @classmethod
    def of(cls, x: Floats, w: Floats | None, lengths: Counts | None = None) -> "Block":
        """Wrap contiguous rows. By default, all of their values are in use."""
        if lengths is None:
            lengths = np.empty(len(x), np.int64)
            lengths.fill(x.shape[1])
        return cls(x, np.empty((len(x), 0)) if w is None else w, lengths)

    def write_scan(self, scan: Structs) -> int:
        """Fill in each row's scan, and return how many rows must be `packed` before use."""
        return kernels.scan_rows(self, scans=scan)

    def packed(self, scan: Structs) -> "Block":
        """Return a copy without missing values and zero weights."""
        out = Block(np.empty_like(self.x), np.empty_like(self.w), np.empty_like(self.lengths))
        kernels.pack_rows(self, scan, x=out.x, w=out.w, lengths=out.lengths)
        return out

    def sorted(self) -> "Block":
        """Return a copy whose rows ascend, padded with NaN."""
        x, w, lengths = self
        if w.size:
            keys = np.empty(x.shape, np.int64)
            kernels.sorting_keys(self, keys=keys)
            keys.sort()
            ordered = Block(np.empty_like(x), np.empty_like(w), lengths)
            if kernels.take_by_keys(self, keys, x=ordered.x, w=ordered.w):
                return ordered
        if (lengths.item() if len(x) == 1 else lengths.min()) < x.shape[1]:
            x = np.where(np.arange(x.shape[1]) < lengths[:, None], x, np.nan)
        if not w.size:
            return Block(np.sort(x), w, lengths)
        order = np.argsort(x, kind="stable")
        return Block(np.take_along_axis(x, order, 1), np.take_along_axis(w, order, 1), lengths)


class Pass(ABC, Generic[T]):
    """One reading of the data, which leaves a small summary.

    Most are dataclasses without ``eq`` and ``repr``, since every script would wait for those.
    """

    skips_missing = False  # whether it may be fed NaN, which saves a copy of each block

    @abstractmethod
    def start(self) -> T:
        """Return the summary of no data."""

    @abstractmethod
    def feed(self, summary: T, block: Block) -> T:
        """Add a block to a summary, which may be changed in place."""

    def merge(self, summary: T, later: T) -> T:
        """Add the summary of later blocks to the first, which may be changed in place."""
        return cast(T, _added(summary, later))


def _added(first: Any, later: Any) -> Any:
    """Add numbers, arrays or totals; join lists; or do so for each part of two tuples."""
    if first is None or later is None:
        return later if first is None else first
    if isinstance(first, tuple):
        return tuple(map(_added, first, later))
    has_fields = isinstance(first, np.ndarray) and first.dtype.names
    return arrays.add_totals(first, later) if has_fields else first + later


@dataclass(eq=False, repr=False)
class Sum(Pass[T]):
    """The sum of a function of each block."""

    function: Callable[[Block], T]

    def start(self) -> T:
        return cast(T, None)  # every source has a block, so this is never the result

    def feed(self, summary: T, block: Block) -> T:
        return self.merge(summary, self.function(block))


class FirstPass(Pass[T]):
    """A pass that takes any values and finds their range, so that it can double as the scan."""

    @abstractmethod
    def extent(self, summary: T) -> tuple[float, float]:
        """Return the range of the values so far, or NaN if one of them was not finite."""

    def is_useful(self, sample: Callable[[], "Source | None"]) -> bool:
        """Tell whether the pass is worthwhile. ``sample`` draws a subsample, or gives None."""
        return True


@dataclass(eq=False, repr=False)
class Together(Pass[list[T]]):
    """Several passes in one reading."""

    passes: Sequence[Pass[T]]

    def start(self) -> list[T]:
        return [each.start() for each in self.passes]

    def feed(self, summary: list[T], block: Block) -> list[T]:
        checkpoint()
        return [each.feed(part, block) for each, part in zip(self.passes, summary, strict=True)]

    def merge(self, summary: list[T], later: list[T]) -> list[T]:
        return [each.merge(a, b) for each, a, b in zip(self.passes, summary, later, strict=True)]


class Source(ABC):
    """One or more independent samples, each of which is a row of every summary."""

    scan: Structs  # each sample's range and counts; see ``_core/base/scan.pxi``
    # False if passes are slow, and no subsample suggests that KP's moments should come first.
    favors_first_pass = True
    unencoded: Any = None  # the `Batch` that a codec made this source of

    @abstractmethod
    def run(self, task: Pass[T]) -> T:
        """Run a pass over the values that are present and have weight."""

    def take(self, rows: Mask) -> "Source":
        """Return a source of the chosen rows, of which there is at least one."""
        return self


class ShortSamples(Source):
    """Short samples that lie side by side in memory, in one block."""

    def __init__(self, block: Block, scan: Structs) -> None:
        self.block = block
        self.scan = scan
        self._ordered: Block | None = None

    @property
    def ordered(self) -> Block:
        """The block with each row sorted."""
        if self._ordered is None:  # `cached_property` would let only one thread sort at a time
            self._ordered = self.block.sorted()
        return self._ordered

    @classmethod
    def of(cls, x: Floats, w: Floats | None) -> "ShortSamples":
        """Scan contiguous float64 rows."""
        return cls.scanned(Block.of(x, w))

    @classmethod
    def scanned(cls, block: Block) -> "ShortSamples":
        """Scan a block, and leave out its missing values and zero weights."""
        scan = np.empty(len(block.x), kernels.SCAN)
        if block.write_scan(scan):
            block = block.packed(scan)
        return cls(block, scan)

    def run(self, task: Pass[T]) -> T:
        checkpoint()
        return task.feed(task.start(), self.block)

    def take(self, rows: Mask) -> "ShortSamples":
        if rows.all():
            return self
        return ShortSamples(*select_rows((self.block, self.scan), rows))


def weight_units(source: Source) -> Floats:
    """Return the factor by which each row's weights are scaled in the blocks of a pass."""
    if len(source.scan) == 1:
        return np.array([kernels.weight_unit(source.scan["heaviest"].item())])
    heaviest, where = np.unique(source.scan["heaviest"], return_inverse=True)
    return np.array([kernels.weight_unit(weight) for weight in heaviest.tolist()])[where]


def _map_arrays(function: Callable[..., Array], *fits: Any) -> Any:
    """Apply a function to each array of some fits: arrays, None, or tuples or dicts of fits."""
    if isinstance(fits[0], dict):
        return {name: function(*(fit[name] for fit in fits)) for name in fits[0]}
    if isinstance(fits[0], tuple):  # which may be a named tuple
        return tuple.__new__(type(fits[0]), map(partial(_map_arrays, function), *fits))
    return None if fits[0] is None else function(*fits)


def select_rows(fit: Fit, rows: Mask | Counts) -> Fit:
    """Return a copy of some rows of a fit."""
    numbers = np.flatnonzero(rows) if rows.dtype == bool else rows
    return cast(Fit, _map_arrays(lambda array: array.take(numbers, axis=0), fit))


def replace_rows(fit: Fit, rows: Any, others: Fit) -> Fit:
    """Overwrite some rows of a fit with those of another, and return it. The narrower is padded."""

    def replace(array: Array, new: Array) -> Array:
        if new.itemsize > array.itemsize:  # it is longer text
            array = array.astype(new.dtype)
        if array.ndim > 1:
            array, new = padded(array, new.shape[1]), padded(new, array.shape[1])
        arrays.as_bytes(array)[rows] = arrays.as_bytes(new)
        return array

    return cast(Fit, _map_arrays(replace, fit, others))


def concatenate(parts: Iterable[tuple[Any, Fit]], count: int) -> Fit:
    """Join fits into one of so many rows. Each part says which of those rows its fit has."""
    joined = None
    for rows, fit in parts:
        if joined is None:
            joined = _map_arrays(lambda own: np.empty((count, *own.shape[1:]), own.dtype), fit)
        joined = replace_rows(joined, rows, fit)
    return cast(Fit, joined)


class Values(NamedTuple):
    """An array, and the function that turns any part of it into float64, with NaN if missing.

    The array is NumPy's or Dask's, or a column that has only a shape, a dtype and slices.
    """

    array: Any
    decode: Callable[[Array], Array] = as_floats
    block_type: type[Block] = Block

    @property
    def lazy(self) -> bool:
        """Whether the array is Dask's."""
        return hasattr(self.array, "__dask_graph__")

    def like(self, array: Any) -> "Values":
        """Return another array, such as a part of this one, that is read in the same way."""
        return Values(array, self.decode, self.block_type)

    def read(self) -> Floats:
        """Return all the values, in the array's shape."""
        return self.decode(self.array)

    def flattened(self) -> "Values":
        """Return the values in one dimension, and in memory."""
        return self.like(self.array.reshape(-1) if self.array.ndim != 1 else self.array[:])

    def whole(self) -> Floats:
        """Return all values in C order as one row."""
        return self.decode(self.array).reshape(1, -1)

    def flat(self, start: int, stop: int) -> Floats:
        """Return values ``start`` to ``stop`` in C order as one row, copying little else."""
        array = self.array
        if array.ndim == 1:
            return self.decode(array[start:stop]).reshape(1, -1)
        if array.flags.c_contiguous:
            return self.decode(array.reshape(-1)[start:stop]).reshape(1, -1)
        stop, inner = min(stop, array.size), array[0].size
        first, last = start // inner, (stop - 1) // inner
        if inner <= stop - start:
            rows = self.decode(array[first : last + 1]).reshape(1, -1)
            return rows[:, start - first * inner : stop - first * inner]
        spans = ((i, max(start - i * inner, 0), stop - i * inner) for i in range(first, last + 1))
        return np.hstack([self.like(array[i]).flat(begin, end) for i, begin, end in spans])


class _Scan(Pass[Structs]):
    def start(self) -> Structs:
        return ShortSamples.of(np.empty((1, 0)), None).scan

    def feed(self, summary: Structs, block: Block) -> Structs:
        later = np.empty(1, kernels.SCAN)
        block.write_scan(later)
        return self.merge(summary, later)

    def merge(self, summary: Structs, later: Structs) -> Structs:
        kernels.merge_scans(later, scans=summary)
        return summary


@dataclass(eq=False, repr=False)
class _ScanWith(Pass[tuple[Structs, T]]):
    """The scan and a method's first pass in one reading. Clean blocks need only the second."""

    first_pass: FirstPass[T]

    def start(self) -> tuple[Structs, T]:
        return _Scan().start(), self.first_pass.start()

    def feed(self, summary: tuple[Structs, T], block: Block) -> tuple[Structs, T]:
        scan, opened = summary
        opened = self.first_pass.feed(opened, block)
        low, high = self.first_pass.extent(opened)
        if block.w.size or not low <= high:
            return _Scan().feed(scan, block), opened
        scan["seen"] = scan["used"] = scan["seen"].item() + block.x.size
        scan["low"] = low
        scan["high"] = high
        scan["heaviest"] = 1.0
        return scan, opened

    def merge(self, summary: tuple[Structs, T], later: tuple[Structs, T]) -> tuple[Structs, T]:
        return _Scan().merge(summary[0], later[0]), self.first_pass.merge(summary[1], later[1])


@dataclass(eq=False, repr=False)
class _Prepared(Pass[T]):
    """A pass whose blocks go through a function first."""

    task: Pass[T]
    prepare: Callable[[Block], Block]
    skips_missing: bool = False

    def start(self) -> T:
        return self.task.start()

    def feed(self, summary: T, block: Block) -> T:
        return self.task.feed(summary, self.prepare(block))

    def merge(self, summary: T, later: T) -> T:
        return self.task.merge(summary, later)


class LongSample(Source):
    """One sample of any length, over whose blocks ``run_raw`` runs a pass. Making one scans it.

    The method's ``first_pass``, if there is one, shares that reading. Its summary is used unless
    the scan finds values to leave out.
    """

    def __init__(
        self,
        run_raw: Callable[[Any], Any],
        first_pass: FirstPass[Any] | None,
        favors_first_pass: bool = True,
    ) -> None:
        self._run_raw = run_raw
        self._first_pass = first_pass
        self.favors_first_pass = favors_first_pass
        if first_pass is None:
            self.scan = run_raw(_Scan())
        else:
            self.scan, self._opened = run_raw(_ScanWith(first_pass))

    def run(self, task: Pass[T]) -> T:
        scan = self.scan[0]
        unfit = scan["seen"] - scan["used"]
        if task.skips_missing:
            unfit -= scan["missing"]
        if unfit or kernels.weight_unit(scan["heaviest"]) != 1:
            return cast(T, self._run_raw(_Prepared(task, methodcaller("packed", self.scan))))
        if task == self._first_pass:
            return cast(T, self._opened)
        return cast(T, self._run_raw(task))


class _Mapped(Source):
    favors_first_pass = False

    def __init__(self, source: Source, prepare: Callable[[Block], Block]) -> None:
        self.scan = source.scan.copy()
        self._source = source
        self._prepare = prepare

    def run(self, task: Pass[T]) -> T:
        return self._source.run(_Prepared(task, self._prepare, task.skips_missing))


def mapped(source: Source, function: Callable[[Floats], Floats]) -> Source:
    """Return the samples with a function applied to their values. The caller sets the new range."""
    prepare = partial(_with_mapped_values, function)
    if isinstance(source, ShortSamples):
        return ShortSamples(prepare(source.block), source.scan.copy())
    return _Mapped(source, prepare)


def _with_mapped_values(function: Callable[[Floats], Floats], block: Block) -> Block:
    return block._replace(x=function(block.x))


def observations(source: Source, total_weight: Floats) -> Floats:
    """Return the n of the BIC. Weights are counts, unless they average under 1: then shares."""
    return np.asarray(np.maximum(np.maximum(total_weight, source.scan["used"]), 1))


def pick(options: Sequence[Fit], best: Counts) -> Fit:
    """Return row r of ``options[best[r]]`` for each r, padded to the width of the last."""
    if len(options) == 1:
        return options[0]
    needed = sorted({*best.tolist(), len(options) - 1}, reverse=True)
    return concatenate(((best == i, select_rows(options[i], best == i)) for i in needed), best.size)
