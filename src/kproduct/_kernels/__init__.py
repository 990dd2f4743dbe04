"""Loops on plain arrays, which run interpreted or compiled: no checks, no Python objects.

Most kernels take a *block*: ``x`` and ``w`` of shape (rows, n), and ``lengths``, the number of
values in use in each row. Each row is a problem of its own. Without weights, ``w`` has no
columns. Past `scan`, values are finite and weights positive.

So that both ways agree, kernels take roots with `np.sqrt`, which never raises, and do not use
`np.uint64` itself. Callees are imported by name, which is how the compiler finds them.
"""
