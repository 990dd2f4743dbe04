"""The commands and their arguments."""

import atexit
import contextlib
import enum
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from .. import __version__
from .._common.arguments import check_k, check_rule
from .._common.errors import RefusalError
from .._common.text import Setting
from .._methods.table import METHODS, PLANE_METHODS
from . import options as o
from .console import as_options, remark

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


_Method = enum.StrEnum("_Method", list(METHODS))  # type: ignore[misc]
_PlaneMethod = enum.StrEnum("_PlaneMethod", list(PLANE_METHODS))  # type: ignore[misc]

_AUTO = _Method("auto")
_SEARCH = _PlaneMethod("search")


class _Rule(enum.StrEnum):
    valleys = enum.auto()
    bic = enum.auto()


class _Variance(enum.StrEnum):
    unequal = enum.auto()
    equal = enum.auto()
    auto = enum.auto()


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Cluster one-dimensional data: signal levels, natural breaks, thresholds and bins."""
    if version or context.invoked_subcommand is None:
        print(f"kproduct {__version__}" if version else context.get_help())
        raise typer.Exit


@app.command()
def cluster(
    context: typer.Context,
    file: o.File = "-",
    column: o.Column = None,
    k: o.K = None,
    method: Annotated[
        _Method, typer.Option(help="auto is kp where that is enough, and else optimal.")
    ] = _AUTO,
    choose: Annotated[
        _Rule | None, typer.Option(help="The rule for k. By default valleys, or bic for a range.")
    ] = None,
    gap: o.Gap = None,
    width: o.Width = None,
    gvf: o.Gvf = None,
    min_size: o.MinSize = None,
    pin: o.Pin = None,
    weights: o.Weights = None,
    by: o.By = None,
    json: o.Json = False,
    stream: Annotated[
        bool, typer.Option("--stream", help="Approximate, in one pass and in fixed memory.")
    ] = False,
    threads: o.Threads = None,
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    footer: o.Footer = None,
    lines: o.Lines = None,
    missing: o.Missing = None,
    skip_text: o.SkipText = False,
) -> None:
    """Divide a column of numbers into clusters."""
    if stream and not METHODS[method].least_squares:
        raise ValueError(f"--stream estimates the optimal partition: leave out --method {method}")
    given = {"gap": gap, "width": width, "gvf": gvf, "min_size": min_size, "pin": pin or None}
    limits = {name: value for name, value in given.items() if value is not None}
    if stream and limits:
        raise RefusalError(
            "a sketch cannot keep ", Setting(next(iter(limits))), ": leave out --stream"
        )
    from .fit import Request, run

    request = Request(file, o.parse_k(k), json, stream, threads, output, plot, save)
    rule = choose and choose.value
    check_rule(rule, request.k)
    hints = o.hints_from(context.params)
    run(request, hints, "cluster", method=method.value, choose=rule, labels=False, **limits)


@app.command()
def mixture(
    context: typer.Context,
    file: o.File = "-",
    column: o.Column = None,
    k: o.K = None,
    variance: Annotated[
        _Variance, typer.Option(help="Whether the components share one; auto decides by BIC.")
    ] = _Variance.unequal,
    weights: o.Weights = None,
    by: o.By = None,
    json: o.Json = False,
    threads: o.Threads = None,
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    footer: o.Footer = None,
    lines: o.Lines = None,
    missing: o.Missing = None,
    skip_text: o.SkipText = False,
) -> None:
    """Fit a mixture of Gaussians to a column of numbers."""
    from .fit import Request, run

    request = Request(file, o.parse_k(k), json, False, threads, output, plot, save)
    run(request, o.hints_from(context.params), "fit_mixture", variance=variance.value)


@app.command()
def plane(
    context: typer.Context,
    k: Annotated[int, typer.Option("-k", help="The number of clusters.")],
    file: o.File = "-",
    x: o.X = None,
    y: o.Y = None,
    method: Annotated[
        _PlaneMethod, typer.Option(help="kp suits only a few clusters in a ring.")
    ] = _SEARCH,
    weights: o.Weights = None,
    json: o.Json = False,
    threads: o.Threads = None,
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    footer: o.Footer = None,
    lines: o.Lines = None,
    missing: o.Missing = None,
    skip_text: o.SkipText = False,
) -> None:
    """Divide points of the plane, given as two columns, into clusters."""
    from .fit import Request, run

    request = Request(file, check_k(k), json, False, threads, output, plot, save)
    hints = o.hints_from(context.params | {"plane": True})
    run(request, hints, "cluster_plane", method=method.value, labels=False)


@app.command()
def predict(
    context: typer.Context,
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file written by --save.")],
    file: o.File = "-",
    column: o.Column = None,
    x: o.X = None,
    y: o.Y = None,
    by: o.By = None,
    output: o.Output = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    footer: o.Footer = None,
    lines: o.Lines = None,
    missing: o.Missing = None,
    skip_text: o.SkipText = False,
) -> None:
    """Label new data with a saved model, and print or write the table."""
    from .predict import run

    run(model, file, output, o.hints_from(context.params))


@app.command()
def inspect(
    context: typer.Context,
    file: o.File = "-",
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    footer: o.Footer = None,
    lines: o.Lines = None,
    missing: o.Missing = None,
    skip_text: o.SkipText = False,
) -> None:
    """Show how a file is read: its tables, their columns, and what is set aside."""
    from .inspection import run

    run(file, o.hints_from(context.params))


@app.command()
def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built."""
    print("nothing to do: the loops were compiled when the package was built")


@app.command()
def study(
    scenario: Annotated[
        list[str] | None, typer.Option(help="Such as A or B.3; repeat it, or list with commas.")
    ] = None,
    sigma: Annotated[list[str] | None, typer.Option(help="Replaces the sweep; likewise.")] = None,
    runs: Annotated[int | None, typer.Option(min=1, help="By default, the paper's.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A tenth of the paper's runs.")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the figures and the CSV.")
    ] = Path("kproduct-study"),
) -> None:
    """Rerun the simulations of the K-Product paper."""
    from .study import run

    run(scenario or [], sigma or [], runs, quick, seed, output)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command. Whatever the user can mend is reported in a line, without a traceback."""
    # Collecting among the objects of Polars, at import and at exit, takes a tenth of a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _exit_on_termination():
            code = app(arguments, prog_name="kproduct", standalone_mode=False)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except OSError as error:
        code = _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except RefusalError as error:
        code = _fail(as_options(error.text))
    except (ValueError, ModuleNotFoundError) as error:
        code = _fail(str(error))
    except MemoryError:
        code = _fail("out of memory: free some, or try --stream")
    except Exception as error:
        # Usage errors are Click's own or those of Typer's copy of it, by Typer's version.
        if not hasattr(error, "format_message"):
            raise
        code = _fail(f"{error.format_message()} See --help.", 2)
    sys.exit(code or 0)


@contextlib.contextmanager
def _exit_on_termination() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an ordinary exit, which removes any scratch file."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    for number in numbers:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _fail(message: str, code: int = 1) -> int:
    remark(f"error: {message}")
    return code
