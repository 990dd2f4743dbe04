"""Simulate the strongest dip of uniform samples, for the table in ``valleys/significance.pxi``.

Run ``python -m benchmarks.null_distribution`` after any change to how a dip is found or measured.
"""

import numpy as np

from kproduct._cluster.valleys import distinct_pieces, find_valleys
from kproduct._passes.sources import ShortSamples

SIZES = (10, 20, 50, 150, 500, 2000)
SHARES = np.array([0.9, 0.99])  # the quantiles that the Gumbel distribution is fitted through


def strongest_dips(rng, n):
    """Return the statistic of each uniform sample's strongest dip, which is -inf if it has none."""
    x = rng.random((min(40_000, 12_000_000 // n), n))
    valleys = find_valleys(distinct_pieces(ShortSamples.of(x, None)), required=1).valleys
    return np.fmax.reduce(valleys["statistic"], axis=1, initial=-np.inf)


def main():
    rng, locations, scales = np.random.default_rng(0), [], []
    for n in SIZES:
        quantiles = np.quantile(strongest_dips(rng, n), SHARES, method="higher")
        scale, location = np.polyfit(-np.log(-np.log(SHARES)), quantiles, 1).round(2).tolist()
        locations.append(location)
        scales.append(scale)
    print(f"NULL_SIZE = {list(SIZES)}", f"NULL_LOCATION = {locations}", sep="\n")
    print(f"NULL_SCALE = {scales}")


if __name__ == "__main__":
    main()
