"""The paper's criterion J, its equation 1."""

from dataclasses import dataclass

from .._common.arrays import Floats
from .._core import kernels
from .._sources.base import Block, Pass, Source, weight_units


@dataclass
class _Criterion(Pass[float]):
    centers: Floats

    def start(self) -> float:
        return 0.0

    def feed(self, summary: float, block: Block) -> float:
        return summary + kernels.sum_products(block, self.centers)

    def merge(self, summary: float, later: float) -> float:
        return summary + later


def criterion(source: Source, centers: Floats) -> tuple[float]:
    """Return J for a single sample."""
    return (source.run(_Criterion(centers)) / float(weight_units(source)[0]),)
