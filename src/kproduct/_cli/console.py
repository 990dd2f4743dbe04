"""Standard error: remarks, warnings and progress."""

import contextlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator


def printable(text: str) -> str:
    """Return text on one line, with anything that a terminal would act on spelled out."""
    return "".join(c if c.isprintable() or c == "\u00a0" else repr(c)[1:-1] for c in text)


def remark(text: str) -> None:
    """Tell the user something that is not the result."""
    print(f"kproduct: {printable(text)}", file=sys.stderr)


@contextlib.contextmanager
def warnings_as_remarks(prefix: str = "") -> Iterator[None]:
    """Turn each warning into a remark."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in caught or ():
        remark(prefix + _as_options(str(warning.message)))


def _as_options(advice: str) -> str:
    """Spell the library's arguments as the command's options."""
    advice = re.sub(r"k=range\(1, (\d+)\),", lambda found: f"-k 1-{int(found[1]) - 1}", advice)
    advice = re.sub(r"\bk=(\d+)", r"-k \1", advice)
    return re.sub(r'\b(choose|method|variance)="(\w+)"', r"--\1 \2", advice)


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
