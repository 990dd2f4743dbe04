"""The commands and their arguments."""

import atexit
import contextlib
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from .. import __version__
from .._cluster.request import METHODS, all_conflicts
from .._common.arguments import CHOOSE, LIMITS, check_k, reject_conflicts
from .._common.errors import SettingError
from .._mixture import FAMILY_NAMES
from .._plane import PLANE_METHODS
from . import options as o
from . import windows
from .console import as_options, remark


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="kproduct %(version)s", help="Print the version.")
@click.pass_context
def app(context: click.Context) -> None:
    """Cluster one-dimensional data: signal levels, natural breaks, thresholds and bins."""
    if context.invoked_subcommand is None:
        print(context.get_help())


def _command(
    example: str, *parameters: click.Parameter
) -> Callable[[Callable[..., None]], click.Command]:
    epilog = o.ON_FILES if o.FILE in parameters else None
    return app.command(cls=o.Command, example=example, params=list(parameters), epilog=epilog)


def _fit(function: str, k: int | range | None, given: dict[str, Any], **options: Any) -> None:
    from .fit import Invocation, run  # so that --help need not wait for Polars

    names = ("file", "json", "threads", "output", "plot", "save", "names")
    flags = {name: given.get(name, False) for name in ("stream", "probabilities")}
    invocation = Invocation(k=k, **flags, **{name: given[name] for name in names})
    run(invocation, o.hints_from(given), function, **options)


@_command(
    "penguins.csv -c body_mass_g -k 3 --by species --names bounds -o classes.csv",
    o.FILE,
    o.COLUMN,
    o.K,
    o.choice("--method", "auto is kp where that is enough, and else optimal.", METHODS, "auto"),
    o.choice("--choose", "The rule for k. By default valleys; bic for a range.", CHOOSE),
    o.SCALE,
    o.PERIOD,
    o.BY,
    *o.FITTING,
    o.Option("--stream", "Approximate, in one pass and in fixed memory.", is_flag=True),
    *o.LIMITING,
    *o.WRITING,
    *o.READING,
)
def cluster(k: str | None, method: str, choose: str | None, **given: Any) -> None:
    """Divide a column of numbers into clusters."""
    names = (*LIMITS, "scale", "period")
    options = {name: given[name] for name in names if given[name] not in (None, ())}
    if "scale" in options:
        options["scale"] = o.parse_scale(options["scale"])
    ks = o.parse_k(k)
    arguments = {"k": ks, "method": method, "choose": choose, "stream": given["stream"] or None}
    reject_conflicts(arguments | options, all_conflicts([method]))  # before the file is read
    _fit("cluster", ks, given, method=method, choose=choose, labels=False, **options)


@_command(
    "penguins.csv -c body_mass_g --family gamma --save model.json",
    o.FILE,
    o.COLUMN,
    o.K,
    o.choice("--family", "That of the components; by default, normal.", FAMILY_NAMES),
    o.choice(
        "--variance",
        "Whether the components share one; auto decides by BIC.",
        ["unequal", "equal", "auto"],
        "unequal",
    ),
    o.BY,
    *o.FITTING,
    *o.WRITING,
    o.PROBABILITIES,
    *o.READING,
)
def mixture(k: str | None, variance: str, family: str | None, **given: Any) -> None:
    """Fit a mixture to a column of numbers."""
    options = {} if family is None else {"family": family}
    _fit("fit_mixture", o.parse_k(k), given, variance=variance, **options)


@_command(
    "penguins.csv -x bill_length_mm -y bill_depth_mm -k 3",
    o.FILE,
    o.Option("-k", "The number of clusters.", type=int, required=True),
    o.X,
    o.Y,
    o.choice("--method", "kp suits only a few clusters in a ring.", PLANE_METHODS, "search"),
    *o.FITTING,
    *o.WRITING,
    *o.READING,
)
def plane(k: int, method: str, **given: Any) -> None:
    """Divide points of the plane, given as two columns, into clusters."""
    _fit("cluster_plane", check_k(k), given | {"plane": True}, method=method, labels=False)


@_command(
    "model.json penguins.csv -c body_mass_g -o classes.csv",
    o.MODEL,
    o.FILE,
    o.COLUMN,
    o.X,
    o.Y,
    o.BY,
    o.OUTPUT,
    o.NAMES,
    o.PROBABILITIES,
    *o.READING,
)
def predict(model: Path, file: str, output: Path | None, probabilities: bool, **given: Any) -> None:
    """Label new data with a MODEL that --save wrote, and print or write the table."""
    from .predict import run

    run(model, file, output, o.hints_from(given), given["names"], probabilities)


@_command(
    "model.json -c body_mass_g --dialect duckdb",
    o.MODEL,
    o.Option("--column -c", "The name of the column to label.", required=True),
    o.Option(
        "--by", "That of a column of keys. Repeat it for more.", metavar="COLUMN", multiple=True
    ),
    o.Option("--dialect", "Such as duckdb, sqlite, postgres or spark.", metavar="NAME"),
)
def sql(model: Path, column: str, by: tuple[str, ...], dialect: str | None) -> None:
    """Print the SQL expression that labels a column as a saved MODEL does."""
    from .models import print_sql

    print_sql(model, column, by, dialect)


@_command("penguins.csv", o.FILE, o.COLUMN, *o.READING)
def inspect(file: str, **given: Any) -> None:
    """Show how a file is read: its tables, their columns, and what is set aside."""
    from .inspection import run

    run(file, o.hints_from(given))


@_command("")
def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built."""
    print("nothing to do: the loops were compiled when the package was built")


@_command(
    "--scenario A --sigma 0.1 --runs 100",
    o.Option("--scenario", "Such as A or B.3; repeat it, or list with commas.", multiple=True),
    o.Option("--sigma", "Replaces the sweep; likewise.", multiple=True),
    o.Option("--runs", "By default, the paper's.", type=click.IntRange(1)),
    o.Option("--quick", "A tenth of the paper's runs.", is_flag=True),
    o.Option("--seed", "Of the random draws.", type=click.IntRange(0), default=0),
    o.Option(
        "--output -o",
        "For the figures and the CSV.",
        type=o.output_path,
        metavar="FOLDER",
        default="kproduct-study",
        show_default=True,
    ),
)
def study(
    scenario: list[str], sigma: list[str], runs: int | None, quick: bool, seed: int, output: Path
) -> None:
    """Rerun the simulations of the K-Product paper."""
    from .study import run

    run(scenario, sigma, runs, quick, seed, output)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command. Whatever the user can mend is reported in a line, without a traceback."""
    # Collecting among the objects of Polars, at import and at exit, takes a tenth of a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Our matrices are small, and the idle threads of NumPy's BLAS would spin on the parser's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "win32":
        windows.report_broken_pipes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _exit_on_termination():
            # Click would expand every argument as a path, even --missing "*".
            code = app.main(arguments, "kproduct", standalone_mode=False, windows_expand_args=False)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except (KeyboardInterrupt, click.Abort):
        code = 130
    except OSError as error:
        code = _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except SettingError as error:
        code = _fail(as_options(error.text))
    except (ValueError, ModuleNotFoundError) as error:
        code = _fail(str(error))
    except MemoryError:
        code = _fail("out of memory: free some, or try --stream")
    except click.UsageError as error:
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
