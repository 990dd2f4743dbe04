"""Standard error: remarks, warnings and progress."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator

from .._common.errors import Finding, FitWarning, LeftOut, Setting, Text


def printable(text: str) -> str:
    """Return text on one line, with anything that a terminal would act on escaped."""
    return "".join(c if c.isprintable() or c == "\u00a0" else repr(c)[1:-1] for c in text)


def remark(text: str) -> None:
    """Tell the user something that is not the result."""
    print(f"kproduct: {printable(text)}", file=sys.stderr)


@contextlib.contextmanager
def caught_findings() -> Iterator[list[Finding]]:
    """Yield a list that holds, after the block, what the library warned of in it."""
    findings: list[Finding] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield findings
    for warning in caught or ():
        if isinstance(warning.message, FitWarning):
            findings += warning.message.findings
        else:
            remark(str(warning.message))


def option_for(name: str) -> str:
    """Return the command's option for one of the library's arguments."""
    return "-k" if name == "k" else f"--{name.replace('_', '-')}"


def as_options(text: Text) -> str:
    """Return one of the library's messages, with its advice as the command's options."""
    return "".join(map(_as_option, text.parts))


def _as_option(part: str | Setting) -> str:
    if isinstance(part, str):
        return part
    name, value = part
    option = option_for(name)
    if isinstance(part, LeftOut):
        return f"leave out {option}"
    if isinstance(value, tuple):  # a scale, with its number
        value = f"{value[0]}:{value[1]:g}"
    return option if value is None else f"{option} {value}"


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[float | None], None]]:
    """Yield a function that shows the share done, None if it is unknown, on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, completed=share, total=None if share is None else 1)


def aligned(columns: dict[str, list[str]]) -> list[str]:
    """Return the lines of a table."""
    padded = [
        [cell.rjust(max(map(len, [name, *cells]))) for cell in [name, *cells]]
        for name, cells in columns.items()
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
