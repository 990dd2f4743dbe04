"""Class a skewed variable for a choropleth map, with a legend of round numbers."""

import numpy as np

import kproduct

rng = np.random.default_rng(0)
density = rng.lognormal(4, 1.2, 3000)  # people per square kilometre, by county
density[::500] = np.nan  # no data: these get the label -1

result = kproduct.cluster(density, 5, method="optimal")
edges = [0, *result.round_breaks(), np.ceil(result.maxima[-1])]
for low, high, size in zip(edges, edges[1:], result.sizes, strict=False):
    print(f"{low:g} to {high:g}: {size:.0f} counties")
print(f"no data: {result.n_missing}; goodness of variance fit: {result.gvf:.2f}")
