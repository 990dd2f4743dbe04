"""Find the four levels of a PAM-4 signal of unknown gain and offset, and decode it."""

import numpy as np

import kproduct

rng = np.random.default_rng(0)
symbols = rng.integers(0, 4, 1_000_000)
volts = 0.21 * symbols - 0.3 + rng.normal(0, 0.015, symbols.size)

result = kproduct.cluster(volts, 4)
print("levels:", result.centers.round(3))
print("thresholds:", result.breaks.round(3))
print("symbol errors:", np.count_nonzero(result.labels != symbols))
