"""Floating-point helpers that vectorise, or that keep extreme values in range."""

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import FUSED, STRICT, helper

EPSILON = 2.0**-52
TINY = 1e-300
# Scaled to 2**400, a width's square cannot overflow, and far smaller ones do not underflow.
ROOMY = 400


# The next seven are an instruction or two in compiled code; see `compiler`.
unsigned: Callable[[Any], int] = int  # as an index, it spares the test for a negative one


def to_bits(value: float) -> int:
    """Return the signed integer that has a float's bits."""
    return int(struct.unpack("q", struct.pack("d", value))[0])


def from_bits(bits: int) -> float:
    """Return the float that has a signed integer's bits."""
    return np.float64(struct.unpack("d", struct.pack("q", bits))[0])


def lesser(a: float, b: float) -> float:
    """Return ``min(a, b)``. That looks out for NaN, which keeps a loop scalar; this does not."""
    return a if a < b else b


def greater(a: float, b: float) -> float:
    """Return ``max(a, b)``, as `lesser` does the minimum."""
    return a if a > b else b


def add_four(table: Any, row: int, terms: tuple[float, float, float, float]) -> None:
    """Add to the first four fields of a row."""
    for field, term in enumerate(terms):
        table[row, field] += term


def fetch_ahead(chunk: Any) -> None:
    """Hint that the chunk after the next will be read, so that memory works while we compute."""


@helper(STRICT)
def unit_for(low: float, high: float, exponent: int) -> float:
    """Return the power of two that scales ``high - low`` to just under ``2**exponent``."""
    if not high > low:
        return 1.0
    size = (to_bits(high - low) >> 52) - 1022  # 1025 when the difference overflows
    return from_bits((max(-1022, min(1000, exponent - size)) + 1023) << 52)


@helper(FUSED, inline=True)
def exp_negative(x: float) -> float:
    """Return exp(x) for x <= 0, to 1e-15. Unlike the C library's, it vectorises."""
    x = greater(x, -700.0)
    shifted = x * 1.4426950408889634 + 6755399441055744.0  # rounds x / ln 2 into the low bits
    n = shifted - 6755399441055744.0
    r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10
    series = 1 / 39916800 + r * (1 / 479001600)
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * series))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * series)))
    # Zero, not 1e-304: products of that would be subnormal, and slow.
    return series * from_bits((to_bits(shifted) + 1023) << 52) if x > -700.0 else 0.0


@helper(FUSED, inline=True)
def log_positive(x: float) -> float:
    """Return log(x) for a normal x > 0, to 1e-15. Unlike the C library's, it vectorises."""
    exponent = (to_bits(x) - 0x3FE6A09E667F3BCD) >> 52  # leaves a factor in [0.707, 1.414)
    factor = from_bits(to_bits(x) - (exponent << 52))
    s = (factor - 1.0) / (factor + 1.0)
    q = s * s
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    series = 1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    return 2.0 * s * series + exponent * math.log(2.0)
