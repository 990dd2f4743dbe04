"""The package's warning, and its way of asking for an optional dependency."""

import importlib
import inspect
import os
import warnings
from types import ModuleType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class FitWarning(UserWarning):
    """A fit succeeded, but not quite as asked.

    It has fewer clusters than requested, chose the largest k on offer, did not converge, or paired
    rows whose labels differ.

    Examples
    --------
    >>> import warnings, kproduct
    >>> with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
    ...     kproduct.cluster([7, 7, 7], 2).k
    1
    """

    __module__ = "kproduct"


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module.partition('.')[0]}: install kproduct with its '{extra}' extra "
            f'(pip install ".[{extra}]" in its folder)',
            name=error.name,
        ) from None


PathLike = str | os.PathLike[str]
