"""The ``kproduct`` command. Only the job that runs imports NumPy, Polars or SciPy."""
