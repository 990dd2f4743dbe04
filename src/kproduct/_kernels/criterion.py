"""The sum of products that KP minimises."""

import math

import numpy as np

from .jit import STRICT, In1, kernel


@kernel(STRICT, steps=lambda x, _, centers: x.size * centers.size)
def sum_products(x: In1, w: In1, centers: In1) -> float:
    """Return the weighted sum over values of their squared distances to all centres, multiplied."""
    total = 0.0
    for i in range(x.size):
        product, exponent = 1.0, 0
        for center in centers:
            product *= x[i] - center
            if not 1e-100 < abs(product) < 1e100:  # a partial product must not overflow
                product, shift = math.frexp(product)
                exponent += shift
        term = product * product * (w[i] if w.size else 1.0)
        total += np.ldexp(term, 2 * exponent) if exponent else term
    return total
