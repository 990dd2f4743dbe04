"""Counting the bit patterns of small types."""

from .jit import STRICT, Patterns, Tallies, kernel


@kernel(STRICT, steps=lambda patterns, _: patterns.size / 4)
def count_patterns(patterns: Patterns, counts: Tallies) -> None:
    """Add one to the count of each pattern. The counts are narrow, to stay in the cache."""
    for i in range(patterns.size):
        counts[patterns[i]] += 1
