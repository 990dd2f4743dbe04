"""Find the symbols of a 16-QAM signal whose gain and phase are unknown."""

import numpy as np

import kproduct

rng = np.random.default_rng(0)
levels = np.array([-3, -1, 1, 3])
sent = rng.choice(levels, 20_000) + 1j * rng.choice(levels, 20_000)
received = 0.7 * np.exp(0.4j) * sent + rng.normal(0, 0.15, 2 * sent.size).view(complex)

result = kproduct.cluster_plane(received, 16)
power = np.average(abs(result.centers) ** 2, weights=result.sizes)
print(result.to_frame("polars").head(4))
print(f"error vector magnitude: {np.sqrt(result.inertia / received.size / power):.1%}")
