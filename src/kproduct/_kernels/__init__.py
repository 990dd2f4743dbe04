"""Numba loops on plain arrays: no checks, no Python objects.

Most kernels take a *block*: ``x`` and ``w`` of shape (rows, n), and ``lengths``, the number of
values in use in each row. Each row is a problem of its own. Without weights, ``w`` has no
columns. Past `scan`, values are finite and weights positive.
"""
