"""Warnings and errors, whose advice the command can restate as its own options."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import Any, NamedTuple

PathLike = str | os.PathLike[str]
WARNING_PREFIX = ContextVar("prefix", default="")  # such as the name of the column being fitted
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Setting(NamedTuple):
    """An argument with a value that is advised, such as ``method="optimal"``; or just its name."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value}"


class LeftOut(Setting):
    """The advice to leave an argument out."""

    def __str__(self) -> str:
        return f"leave out {self.name}"


Parts = tuple[str | Setting, ...]


class Text:
    """A message in parts: plain strings, and settings."""

    def __init__(self, *parts: "str | Setting") -> None:
        self.parts = parts

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


class Finding(NamedTuple):
    """One problem that some of a result's fits have."""

    text: Text  # the message about them all together
    rows: Any = ()  # the numbers of those fits: of their groups, or of their slices in C order
    alone: Callable[[int], Text] | None = None  # gives the message about one of them on its own


class FitWarning(UserWarning):
    """A fit succeeded, but not quite as asked.

    It has fewer clusters than requested, chose the largest k allowed, did not converge, or paired
    rows whose labels differ.

    Attributes
    ----------
    findings : tuple
        Each has the ``text`` of one problem, and the numbers of the fits that have it, as ``rows``.

    Examples
    --------
    >>> import warnings, kproduct
    >>> with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
    ...     kproduct.cluster([7, 7, 7], 2).k
    1
    """

    __module__ = "kproduct"
    findings: tuple[Finding, ...] = ()


class SettingError(ValueError):
    """A `ValueError` whose advice names settings. It keeps its message's parts, as ``text``."""

    def __init__(self, *parts: str | Setting) -> None:
        super().__init__(str(Text(*parts)))
        self.text = Text(*parts)


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    warn_of([Finding(Text(message))])


def warn_of(findings: Sequence[Finding]) -> None:
    """Warn once of all these findings, if there are any."""
    if not findings:
        return
    warning = FitWarning(WARNING_PREFIX.get() + "; ".join(str(each.text) for each in findings))
    warning.findings = tuple(findings)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def require(module: str, extra: str | None) -> ModuleType:
    """Import an optional dependency, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        advice = "install it"
        if extra is not None:
            advice = f"install kproduct with its '{extra}' extra "
            advice += f'(pip install ".[{extra}]" in its folder)'
        message = f"this needs {module.partition('.')[0]}: {advice}"
        raise ModuleNotFoundError(message, name=error.name) from None
