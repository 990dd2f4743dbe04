"""One sample of any length, whose blocks are scanned, and cleaned if need be."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._common.arrays import Floats
from .._kernels import scan as scans
from .._kernels.tables import SCAN
from .base import Block, Opening, Pass, Source, T

POSITIONS = (SCAN.first_missing, SCAN.first_infinite, SCAN.first_bad_weight)


class _Scan(Pass[Floats]):
    def start(self) -> Floats:
        scan = np.zeros((1, len(SCAN)))
        scan[0, [SCAN.low, *POSITIONS]], scan[0, SCAN.high] = np.inf, -np.inf
        return scan

    def feed(self, summary: Floats, block: Block) -> Floats:
        later = np.empty_like(summary)
        block.write_scan(later)
        return self.merge(summary, later)

    def merge(self, summary: Floats, later: Floats) -> Floats:
        both, other = summary[0].tolist(), later[0].tolist()
        for field in POSITIONS:
            both[field] = min(both[field], both[SCAN.seen] + other[field])
        for field in (SCAN.seen, SCAN.missing, SCAN.used):
            both[field] += other[field]
        for field, extreme in ((SCAN.low, min), (SCAN.high, max), (SCAN.heaviest, max)):
            both[field] = extreme(both[field], other[field])
        return np.array([both])


@dataclass
class _ScanWith(Pass[tuple[Floats, Floats]]):
    """The scan and an opening pass in one sweep. Clean blocks are read only by the second."""

    opening: Opening

    def start(self) -> tuple[Floats, Floats]:
        return _Scan().start(), self.opening.start()

    def feed(self, summary: tuple[Floats, Floats], block: Block) -> tuple[Floats, Floats]:
        scan, opened = summary[0], self.opening.feed(summary[1], block)
        low, high = self.opening.extent(opened)
        if block.w.size or not low <= high:
            return _Scan().feed(scan, block), opened
        row = scan[0]
        row[SCAN.seen] = row[SCAN.used] = row[SCAN.seen] + block.x.size
        row[SCAN.low], row[SCAN.high], row[SCAN.heaviest] = low, high, 1.0
        return scan, opened

    def merge(
        self, summary: tuple[Floats, Floats], later: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        return _Scan().merge(summary[0], later[0]), self.opening.merge(summary[1], later[1])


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
    """One sample of any length, in blocks. Making one scans it.

    The method's first pass, if given as ``opening``, shares that sweep. Its summary is used
    unless the scan finds values to leave out.
    """

    def __init__(self, opening: Opening | None) -> None:
        self._opening = opening
        if opening is None:
            self.scan = self.sweep(_Scan())
        else:
            self.scan, self._opened = self.sweep(_ScanWith(opening))

    @abstractmethod
    def sweep(self, task: Pass[T]) -> T:
        """Run a pass over the blocks as they are."""

    def run(self, task: Pass[T]) -> T:
        scan = self.scan[0]
        unfit = scan[SCAN.seen] - scan[SCAN.used] - task.skips_missing * scan[SCAN.missing]
        if unfit or scans.weight_unit(scan[SCAN.heaviest]) != 1:
            return self.sweep(_Packing(task, self.scan))
        return cast(T, self._opened) if task == self._opening else self.sweep(task)
