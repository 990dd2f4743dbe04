"""Give each row of a weight matrix its own 16-entry codebook, in one call."""

import numpy as np

import kproduct

rng = np.random.default_rng(0)
matrix = rng.standard_t(5, (256, 4096)).astype(np.float32)
importance = rng.lognormal(size=4096)  # such as each input's mean squared activation

result = kproduct.cluster(matrix, 16, weights=importance, method="optimal", axis=1)
codes, codebooks = result.labels.astype(np.uint8), result.centers.astype(np.float32)

restored = np.take_along_axis(codebooks, codes, axis=1)
error = np.sum(importance * (matrix - restored) ** 2) / np.sum(importance * matrix**2)
print("codebooks:", codebooks.shape)
print(f"weighted squared error: {error:.1%}")
