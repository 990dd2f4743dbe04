"""One sample of any length, whose blocks are scanned, and cleaned if need be."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._common.arrays import Structs
from .._core import kernels
from .base import Block, Opening, Pass, Source, T


class _Scan(Pass[Structs]):
    def start(self) -> Structs:
        scan = np.empty(1, kernels.SCAN)
        kernels.clear_scans(scans=scan)
        return scan

    def feed(self, summary: Structs, block: Block) -> Structs:
        later = np.empty(1, kernels.SCAN)
        block.write_scan(later)
        return self.merge(summary, later)

    def merge(self, summary: Structs, later: Structs) -> Structs:
        kernels.merge_scans(later, scans=summary)
        return summary


@dataclass(eq=False, repr=False)
class _ScanWith(Pass[tuple[Structs, T]]):
    """The scan and an opening pass in one reading. Clean blocks are read only by the second."""

    opening: Opening[T]

    def start(self) -> tuple[Structs, T]:
        return _Scan().start(), self.opening.start()

    def feed(self, summary: tuple[Structs, T], block: Block) -> tuple[Structs, T]:
        scan, opened = summary
        opened = self.opening.feed(opened, block)
        low, high = self.opening.extent(opened)
        if block.w.size or not low <= high:
            return _Scan().feed(scan, block), opened
        scan["seen"] = scan["used"] = scan["seen"].item() + block.x.size
        scan["low"] = low
        scan["high"] = high
        scan["heaviest"] = 1.0
        return scan, opened

    def merge(self, summary: tuple[Structs, T], later: tuple[Structs, T]) -> tuple[Structs, T]:
        return _Scan().merge(summary[0], later[0]), self.opening.merge(summary[1], later[1])


@dataclass(eq=False, repr=False)
class _Packing(Pass[T]):
    task: Pass[T]
    scan: Structs

    def start(self) -> T:
        return self.task.start()

    def feed(self, summary: T, block: Block) -> T:
        return self.task.feed(summary, block.packed(self.scan))

    def merge(self, summary: T, later: T) -> T:
        return self.task.merge(summary, later)


class Long(Source):
    """One sample of any length, over whose blocks ``run_raw`` runs a pass. Making one scans it.

    The method's first pass, if given as ``opening``, shares that reading. Its summary is used
    unless the scan finds values to leave out.
    """

    def __init__(
        self, run_raw: Callable[[Any], Any], opening: Opening[Any] | None, promising: bool = True
    ) -> None:
        self._run_raw = run_raw
        self._opening = opening
        self.promising = promising
        if opening is None:
            self.scan = run_raw(_Scan())
        else:
            self.scan, self._opened = run_raw(_ScanWith(opening))

    def run(self, task: Pass[T]) -> T:
        scan = self.scan[0]
        unfit = scan["seen"] - scan["used"]
        if task.skips_missing:
            unfit -= scan["missing"]
        if unfit or kernels.weight_unit(scan["heaviest"]) != 1:
            return cast(T, self._run_raw(_Packing(task, self.scan)))
        if task == self._opening:
            return cast(T, self._opened)
        return cast(T, self._run_raw(task))
