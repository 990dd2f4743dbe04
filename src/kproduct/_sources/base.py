"""What a pass and a source are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels import scan as scans
from .threads import checkpoint

T = TypeVar("T")
Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
# Turns a row and a position in it into an index of the caller's array.
Locator = Callable[[int, int], tuple[int, ...]]


class Block(NamedTuple):
    """Rows of values as the kernels take them."""

    x: Floats
    w: Floats
    lengths: Counts

    @classmethod
    def of(cls, x: Floats, w: Floats | None) -> "Block":
        """Wrap contiguous float64 rows, all of whose values are in use."""
        lengths = np.empty(len(x), np.int64)
        lengths.fill(x.shape[1])
        return cls(x, np.empty((len(x), 0)) if w is None else w, lengths)

    def packed(self, scan: Floats) -> "Block":
        """Return a copy without missing values and zero weights."""
        out = Block(np.empty_like(self.x), np.empty_like(self.w), np.empty_like(self.lengths))
        scans.pack_rows(self.x, self.w, scan, *out)
        return out


class Pass(ABC, Generic[T]):
    """One sweep over the data, which leaves a small summary."""

    @abstractmethod
    def start(self) -> T:
        """Return the summary of no data."""

    @abstractmethod
    def feed(self, summary: T, block: Block) -> T:
        """Add a block to a summary, which may be changed in place."""

    @abstractmethod
    def merge(self, summary: T, later: T) -> T:
        """Add the summary of later blocks to the first, which may be changed in place."""


@dataclass
class Together(Pass[list[T]]):
    """Several passes in one sweep."""

    passes: Sequence[Pass[T]]

    def start(self) -> list[T]:
        return [each.start() for each in self.passes]

    def feed(self, summary: list[T], block: Block) -> list[T]:
        checkpoint()
        return [each.feed(part, block) for each, part in zip(self.passes, summary, strict=True)]

    def merge(self, summary: list[T], later: list[T]) -> list[T]:
        return [each.merge(a, b) for each, a, b in zip(self.passes, summary, later, strict=True)]


class Source(ABC):
    """One or more independent samples, each a *row* of every summary.

    Attributes
    ----------
    scan : ndarray of shape (rows, 9)
        Each sample's range and counts; see `_kernels.scan`.
    """

    scan: Floats

    @abstractmethod
    def run(self, task: Pass[T]) -> T:
        """Run a pass over the values that are present and have weight."""

    def take(self, rows: NDArray[np.bool_]) -> "Source":
        """Return a source of the chosen rows, of which there is at least one."""
        return self


class Slices(Source):
    """Short samples that lie side by side in memory, in one block."""

    def __init__(self, block: Block, scan: Floats) -> None:
        self.block, self.scan = block, scan

    @classmethod
    def of(cls, x: Floats, w: Floats | None) -> "Slices":
        """Scan contiguous float64 rows."""
        block, scan = Block.of(x, w), np.empty((len(x), 9))
        return cls(block.packed(scan) if scans.scan_rows(x, block.w, scan) else block, scan)

    def run(self, task: Pass[T]) -> T:
        checkpoint()
        return task.feed(task.start(), self.block)

    def take(self, rows: NDArray[np.bool_]) -> "Slices":
        if rows.all():
            return self
        x, w, lengths = self.block
        return Slices(Block(x[rows], w[rows], lengths[rows]), self.scan[rows])


class _Scan(Pass[Floats]):
    def start(self) -> Floats:
        return np.array([[0, 0, 0, -np.inf, 0, np.inf, np.inf, np.inf, np.inf]])

    def feed(self, summary: Floats, block: Block) -> Floats:
        later = np.empty_like(summary)
        scans.scan_rows(block.x, block.w, later)
        return self.merge(summary, later)

    def merge(self, summary: Floats, later: Floats) -> Floats:
        a, b = summary[0].tolist(), later[0].tolist()
        sums = [a[i] + b[i] for i in (scans.SEEN, scans.COUNT, scans.MISSING)]
        highest = [max(a[i], b[i]) for i in (scans.HIGH, scans.HEAVIEST)]
        firsts = [min(a[i], a[scans.SEEN] + b[i]) for i in range(scans.FIRST_MISSING, 9)]
        return np.array([[*sums, *highest, min(a[scans.LOW], b[scans.LOW]), *firsts]])


@dataclass
class _Packing(Pass[T]):
    task: Pass[T]
    scan: Floats

    def start(self) -> T:
        return self.task.start()

    def feed(self, summary: T, block: Block) -> T:
        return self.task.feed(summary, block.packed(self.scan))

    def merge(self, summary: T, later: T) -> T:
        return self.task.merge(summary, later)


class Long(Source):
    """One sample of any length, in blocks. Making one scans it."""

    def __init__(self) -> None:
        self.scan = self.sweep(_Scan())

    @abstractmethod
    def sweep(self, task: Pass[T]) -> T:
        """Run a pass over the blocks as they are."""

    def run(self, task: Pass[T]) -> T:
        scan = self.scan[0]
        fit = scan[scans.COUNT] == scan[scans.SEEN] and weight_units(self)[0] == 1
        return self.sweep(task if fit else _Packing(task, self.scan))


def weight_units(source: Source) -> Floats:
    """Return the factor by which each row's weights are scaled in the blocks of a pass."""
    heaviest, where = np.unique(source.scan[:, scans.HEAVIEST], return_inverse=True)
    return np.array([scans.weight_unit(weight) for weight in heaviest.tolist()])[where]


def refuse_bad_values(scan: Floats, nan_policy: str, locate: Locator) -> None:
    """Raise on the first value or weight that no method can use."""
    column = scans.FIRST_MISSING if nan_policy == "raise" else scans.FIRST_INFINITE
    firsts: Any = scan[0, column:].tolist() if len(scan) == 1 else scan[:, column:].min(0)
    if min(firsts) == np.inf:
        return
    column += next(i for i, first in enumerate(firsts) if first < np.inf)
    row = int(np.isfinite(scan[:, column]).argmax())
    index = tuple(int(i) for i in locate(row, int(scan[row, column])))
    where = f"position {index[0] if len(index) == 1 else index}"
    problems = {
        scans.FIRST_MISSING: f"x has a missing value (NaN) at {where}: "
        'fill it in, or pass nan_policy="omit" to leave it out',
        scans.FIRST_INFINITE: f"x has an infinite value at {where}: "
        "remove it, or replace it with NaN to leave it out",
        scans.FIRST_BAD_WEIGHT: f"weights must be finite and not negative, unlike that at {where}",
    }
    raise ValueError(problems[column])


def refuse_empty(scan: Floats) -> None:
    """Raise if a single sample has no value to cluster."""
    if scan[0, scans.COUNT]:
        return
    if not scan[0, scans.SEEN]:
        raise ValueError("x is empty: there is nothing to cluster")
    if scan[0, scans.MISSING] == scan[0, scans.SEEN]:
        raise ValueError("every value of x is missing (NaN): there is nothing to cluster")
    raise ValueError("the weights of the values present are all zero: one must be positive")
