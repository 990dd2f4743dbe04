"""The first look at the data: its range, and what must be dropped or refused."""

import math

import numpy as np

from .floats import TINY, from_bits, greater, lesser, to_bits, unit_for
from .jit import STRICT, SUMMING, In1, In2, Ints, Out2, helper, kernel
from .tables import SCAN

_MAGNITUDE = 0x7FFFFFFFFFFFFFFF
_GLANCE = 2048  # values: a NaN among these spares a long row the loop that cannot skip one


def _extent_in_numpy(x: In1) -> tuple[float, float]:
    return x.min(initial=np.inf), x.max(initial=-np.inf)


@helper(STRICT, interpreted=_extent_in_numpy)
def extent(x: In1) -> tuple[float, float]:
    """Return the least and greatest value; one of them is NaN if any value is.

    The values are compared as integers that sort in the same order, which vectorises.
    """
    low, high = _MAGNITUDE, -_MAGNITUDE
    for i in range(x.size):
        bits = to_bits(x[i])
        key = bits ^ ((bits >> 63) & _MAGNITUDE)
        low = key if key < low else low
        high = key if key > high else high
    return (
        from_bits(low ^ ((low >> 63) & _MAGNITUDE)),
        from_bits(high ^ ((high >> 63) & _MAGNITUDE)),
    )


def _extent_of_present_in_numpy(x: In1) -> tuple[float, float, int]:
    present = x[~np.isnan(x)]
    return (*_extent_in_numpy(present), x.size - present.size)


@helper(SUMMING, interpreted=_extent_of_present_in_numpy)
def _extent_of_present(x: In1) -> tuple[float, float, int]:
    """Return the least and greatest value that is not NaN, and how many are."""
    low, high, missing = np.inf, -np.inf, 0
    for i in range(x.size):
        present = x[i] == x[i]
        low = lesser(low, x[i] if present else np.inf)
        high = greater(high, x[i] if present else -np.inf)
        missing += not present
    return low, high, missing


@kernel(STRICT)
def scan_rows(x: In2, w: In2, lengths: Ints, scan: Out2) -> int:
    """Fill in a scan of each row, and return how many rows are not fit to use as they are."""
    weighted = w.shape[1] > 0
    unfit = 0
    for r in range(x.shape[0]):
        n = lengths[r]
        (low, high), missing = extent(x[r, : min(n, _GLANCE)]), 0
        if n > _GLANCE and low <= high:
            low, high = extent(x[r, :n])
        if math.isnan(low) or math.isnan(high):
            low, high, missing = _extent_of_present(x[r, :n])
        lightest, heaviest = extent(w[r, :n]) if weighted else (1.0, 1.0)
        count = n - missing
        first_missing = first_infinite = first_bad_weight = np.inf
        ordinary = low > -np.inf and high < np.inf and lightest > 0 and heaviest < np.inf
        if ordinary and count and not (weighted and missing):
            for i in range(n if missing else 0):
                if math.isnan(x[r, i]):
                    first_missing = i
                    break
        else:
            low, high, heaviest, count, missing = np.inf, -np.inf, 0.0, 0, 0
            for i in range(n - 1, -1, -1):
                value = x[r, i]
                weight = w[r, i] if weighted else 1.0
                if math.isnan(value):
                    missing += 1
                    first_missing = i
                elif math.isinf(value):
                    first_infinite = i
                elif weight > 0 and weight < np.inf:
                    count += 1
                    low, high, heaviest = min(low, value), max(high, value), max(heaviest, weight)
                if weight < 0 or math.isinf(weight) or (math.isnan(weight) and value == value):
                    first_bad_weight = i
        scan[r, SCAN.seen], scan[r, SCAN.used], scan[r, SCAN.missing] = n, count, missing
        scan[r, SCAN.low], scan[r, SCAN.high], scan[r, SCAN.heaviest] = low, high, heaviest
        scan[r, SCAN.first_missing], scan[r, SCAN.first_infinite] = first_missing, first_infinite
        scan[r, SCAN.first_bad_weight] = first_bad_weight
        unfit += count < n or weight_unit(heaviest) != 1.0
    return unfit


@helper(STRICT)
def weight_unit(heaviest: float) -> float:
    """Return the power of two by which `pack_rows` scales weights: 1 unless they are extreme."""
    return 1.0 if 1e-18 < heaviest < 1e18 else unit_for(0.0, heaviest, 0)


@kernel(STRICT)
def pack_rows(x: In2, w: In2, scan: In2, out_x: Out2, out_w: Out2, lengths: Ints) -> None:
    """Copy the values that count to the front of each row, and shorten its length."""
    weighted = w.shape[1] > 0
    for r in range(x.shape[0]):
        unit = weight_unit(scan[r, SCAN.heaviest])
        n = 0
        for i in range(lengths[r]):
            out_x[r, n] = x[r, i]
            counts = not math.isnan(x[r, i])
            if weighted:
                out_w[r, n] = max(w[r, i] * unit, TINY)
                counts &= w[r, i] > 0
            n += counts
        lengths[r] = n
