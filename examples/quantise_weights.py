"""Give each row of a weight matrix its own 16-entry codebook, in one call."""

import numpy as np

import kproduct

rng = np.random.default_rng(0)
matrix = rng.standard_t(5, (256, 4096)).astype(np.float32)
importance = rng.lognormal(size=4096)  # such as each input's mean squared activation

book = kproduct.quantize(matrix, bits=4, importance=importance)

restored = book.dequantize()
error = np.sum(importance * (matrix - restored) ** 2) / np.sum(importance * matrix**2)
print("codebooks:", book.centers.shape, "codes:", book.codes.dtype)
print(f"weighted squared error: {error:.1%}")
