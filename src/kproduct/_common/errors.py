"""The package's warning, and its way of asking for an optional dependency."""

import importlib
import os
import warnings
from types import ModuleType


class FitWarning(UserWarning):
    """A fit succeeded, but not quite as asked.

    It has fewer clusters than requested, chose the largest k on offer, or did not converge.

    Examples
    --------
    >>> import warnings, kproduct
    >>> with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
    ...     kproduct.cluster([7, 7, 7], 2).k
    1
    """

    __module__ = "kproduct"


def warn(message: str, depth: int = 2) -> None:
    """Warn the user, whose code lies ``depth`` calls above this function's caller."""
    warnings.warn(message, FitWarning, stacklevel=depth + 2)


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
