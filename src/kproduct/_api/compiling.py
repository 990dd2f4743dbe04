"""Compiling ahead of time."""

import importlib
import pkgutil

from .. import _kernels
from .._kernels.jit import KERNELS


def precompile() -> None:
    """Compile every loop now, or load it from the cache, so that each call is fast from the first.

    Without this, a loop runs in the interpreter until compiling it pays. That suits scripts and
    notebooks. Call this when a service starts, before a benchmark, or while building an image.
    It takes up to a minute on a new machine, and about a second after that.

    The cache is in the user's cache folder, or under ``NUMBA_CACHE_DIR`` if that is set.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.precompile()
    """
    for module in pkgutil.iter_modules(_kernels.__path__):
        importlib.import_module(f"{_kernels.__name__}.{module.name}")
    for kernel in KERNELS:
        kernel.compile()
