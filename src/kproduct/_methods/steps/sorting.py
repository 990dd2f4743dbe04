"""A sample's values in order, for the methods that cannot work from bins."""

from dataclasses import dataclass

import numpy as np

from ..._sources.base import Block, Pass, Slices, Source

MOST_SORTED = 10**8  # values; with the solver's arrays, they take some gigabytes


@dataclass
class _Gather(Pass[list[Block]]):
    def start(self) -> list[Block]:
        return []

    def feed(self, summary: list[Block], block: Block) -> list[Block]:
        length = block.lengths[0]
        return [*summary, Block.of(block.x[:, :length], block.w[:, :length])]

    def merge(self, summary: list[Block], later: list[Block]) -> list[Block]:
        return summary + later


def in_memory(source: Source) -> Slices:
    """Return the samples as one block, into which a long one is gathered."""
    if isinstance(source, Slices):
        return source
    if (count := source.scan["used"][0]) > MOST_SORTED:
        raise ValueError(
            "widths, sizes, medians and nested codebooks need all values in memory, and take up "
            f"to {MOST_SORTED:,}, not {count:,}: round the values, and pass the distinct ones "
            "with their counts as weights"
        )
    blocks = source.run(_Gather())
    x = np.hstack([block.x for block in blocks])
    return Slices(Block.of(x, np.hstack([block.w for block in blocks])), source.scan)


def in_order(source: Source) -> Block:
    """Return each row sorted."""
    return in_memory(source).ordered
