"""The ``kproduct`` command. Only the job that runs imports Numba, Polars or SciPy."""
