"""The paper's criterion J, its equation 1."""

from dataclasses import dataclass

from .._common.arrays import Floats
from .._kernels.criterion import sum_products
from .._sources.base import Block, Pass, Source, weight_units


@dataclass
class _Criterion(Pass[float]):
    centers: Floats

    def start(self) -> float:
        return 0.0

    def feed(self, summary: float, block: Block) -> float:
        n = block.lengths[0]
        return summary + sum_products(block.x[0, :n], block.w[0, :n], self.centers)

    def merge(self, summary: float, later: float) -> float:
        return summary + later


def criterion(source: Source, centers: Floats) -> tuple[float]:
    """Return J for a single sample."""
    return (source.run(_Criterion(centers)) / float(weight_units(source)[0]),)
