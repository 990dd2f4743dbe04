"""Round numbers for legends."""

import math
import sys
from fractions import Fraction


def roundest(near: float, low: float, high: float) -> float:
    """Return the roundest number in ``[low, high)``; among equals, the one nearest ``near``."""
    if not low <= near < high:  # padding
        return near
    if low <= 0 < high:
        return 0.0
    step = Fraction(10) ** math.ceil(math.log10(max(abs(low), abs(high))))
    target = Fraction(near)
    while True:  # steps of ..., 100, 50, 10, 5, 1, 0.5, ...
        for divisor in (2, 5):
            under = target // step * step
            for candidate in sorted((under, under + step), key=lambda c: abs(c - target)):
                if abs(candidate) <= sys.float_info.max and low <= float(candidate) < high:
                    return float(candidate)
            step /= divisor
