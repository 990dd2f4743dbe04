"""A histogram of one long sample, refined pass by pass."""

import numpy as np

from .._common.arrays import Floats
from .._kernels import bins
from .._kernels.tables import BIN, SCAN
from .._sources.base import Block, Slices, Source
from .passes import Sift

# Once the open bins hold this few values, a pass keeps them, and later passes read only those.
FEW_ENOUGH = 1 << 20


class Histogram:
    """Bins that cover the sample; see `_kernels.bins`. Close a bin to stop refining it.

    It starts as one bin, or as those between rising ``edges``. A value on an edge goes below it.
    """

    def __init__(self, source: Source, edges: Floats | None = None) -> None:
        scan = source.scan[0]
        self._source, self._held = source, scan[SCAN.used]
        self.bins = bins.whole_range(scan[SCAN.used], scan[SCAN.low], scan[SCAN.high])
        if edges is not None:  # until the first pass, any of them may hold every value
            self.bins = self.bins.repeat(edges.size - 1, axis=0)
            self.bins[:, BIN.low], self.bins[:, BIN.high] = edges[:-1], edges[1:]
            self.bins[:, BIN.open] = 1

    @property
    def open_bins(self) -> int:
        """The number of bins that the next pass will split."""
        return int(np.count_nonzero(self.bins[:, BIN.open]))

    @property
    def open_values(self) -> float:
        """The number of values in those bins."""
        return float((self.bins[:, BIN.open] * self.bins[:, BIN.held]).sum())

    def refine(self, cells: int) -> None:
        """Split the open bins into about this many cells, in one pass."""
        keep = self.open_values <= min(FEW_ENOUGH, self._held / 2)
        plan, index, size = bins.make_plan(self.bins, cells)
        sifted = self._source.run(Sift(plan, index, size, keep))
        self.bins = bins.split_bins(self.bins, plan, sifted.cells)
        if keep:
            x, w = map(np.concatenate, zip(*sifted.values, strict=True))
            self._source = Slices(Block.of(x[None], w[None]), self._source.scan)
            self._held = x.size
