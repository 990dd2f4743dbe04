"""The command line: its commands, their options, and how errors are reported."""

import atexit
import contextlib
import gc
import io
import itertools
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from .. import __version__
from .._cluster.request import METHODS, all_conflicts, check_method
from .._common.arguments import CHOOSE, LIMITS, check_k, check_ks, check_scale, reject_conflicts
from .._common.errors import SettingError
from .._mixture import FAMILY_NAMES
from .._plane import PLANE_METHODS
from . import windows
from .console import as_options, option_for, remark

if TYPE_CHECKING:
    from .._files.base import Hints

_OUT = "Files to write"  # a section of the help


class Option(click.Option):
    """An option, and the section of the help in which it stands."""

    def __init__(self, names: str, text: str, section: str = "Options", **settings: Any) -> None:
        super().__init__(names.split(), help=text, **settings)
        self.section = section


class Command(click.Command):
    """A command whose help is in sections, and ends with an example of its arguments."""

    def __init__(self, example: str, **settings: Any) -> None:
        super().__init__(**settings)
        self.example = example

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        with formatter.section("Example"):
            formatter.write(f"  kproduct {self.name} {self.example}\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.params if isinstance(each, Option)]
        for section, own in itertools.groupby(options, lambda option: option.section):
            with formatter.section(section):
                formatter.write_dl([option.get_help_record(ctx) or ("", "") for option in own])


def choice(name: str, text: str, choices: Any, default: str | None = None) -> Option:
    """Return an option that takes one of some words."""
    return Option(name, text, type=click.Choice(list(choices)), default=default, show_default=True)


def _limit(name: str) -> Option:
    limit = LIMITS[name]
    return Option(
        option_for(name),
        limit.meaning,
        "What a cluster must be",
        type=float if limit.kind == "number" else str,  # the others depend on the column's type
        multiple=limit.kind == "locations",
    )


def input_name(text: str) -> str:
    """Return the name of the file that an argument means."""
    return windows.expanded(text, is_input=True) if sys.platform == "win32" else text


def output_path(text: str) -> Path:
    """Return where an argument says to write."""
    return Path(windows.expanded(str(text), is_input=False) if sys.platform == "win32" else text)


_writing = partial(Option, section=_OUT, type=output_path, metavar="FILE")
_reading = partial(Option, section="When a file is ambiguous")

MODEL = click.Argument(["model"], type=lambda text: Path(input_name(text)))
FILE = click.Argument(["file"], type=input_name, default="-")
ON_FILES = (
    "FILE is text, JSON, a workbook, Parquet, Arrow or .npy, packed or not, or a folder of Parquet "
    "files; - is a pipe."
)


def _only_one(_: click.Context, __: click.Parameter, columns: tuple[str, ...]) -> str | None:
    if len(set(columns)) > 1:
        raise click.UsageError("-c takes one column: run the command again for each other.")
    return next(iter(columns), None)


COLUMN = Option(
    "--column -c",
    "A name, or a position from 1. By default, the numeric column.",
    multiple=True,
    callback=_only_one,
)
X = Option("-x", "The points' first coordinate.", metavar="COLUMN")
Y = Option("-y", "Their second coordinate.", metavar="COLUMN")
K = Option("-k", "The number of clusters, or a range such as 2-8. By default it is chosen.")
BY = Option("--by", "The keys of the groups. Repeat it for more.", metavar="COLUMN", multiple=True)
ONE_COLUMN = [FILE, COLUMN, K]
FITTING = [
    Option("--weights", "Weigh each value by this column.", metavar="COLUMN"),
    Option("--json", "Print one JSON object.", is_flag=True),
    Option("--threads", "By default, all that it may use.", type=click.IntRange(1), metavar="N"),
]
OUTPUT = _writing("--output -o", "The table with its clusters: .csv, .tsv, .gz, .parquet, .xlsx.")
NAMES = Option("--names", "Name the classes: bounds, ranges, or a list as in low,mid,high.", _OUT)
FMT = Option("--fmt", "Write the numbers in those names like '{:,.0f} km'.", _OUT)
WRITING = [
    OUTPUT,
    _writing("--plot", "A picture: .png, .svg, .pdf or .jpg."),
    _writing("--save", "The model, as JSON, for kproduct predict."),
    NAMES,
]
PROBABILITIES = Option("--probabilities", "Add a column for each component.", _OUT, is_flag=True)
_COUNT: dict[str, Any] = {"type": click.IntRange(0), "metavar": "N"}
READING = [
    _reading("--sheet", "A workbook's sheet, or a zip archive's file."),
    _reading("--encoding", "The text's encoding, such as cp1251."),
    _reading("--separator", "One character, or tab, space or none."),
    _reading("--decimal", "The decimal mark.", metavar=".|,"),
    _reading("--header", "The header's line; 0 if there is none.", **_COUNT),
    _reading("--footer", "How many rows at the end are not data.", **_COUNT),
    _reading("--lines", "Take only these lines as data, such as 10-60,72."),
    _reading("--missing", "Another mark for a missing value, such as -9999.", multiple=True),
    _reading("--skip-text", "Set aside rows with text for a number.", is_flag=True),
]


def parse_k(text: str | None) -> int | range | None:
    """Return what ``-k`` means. A range includes both its ends."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?", text)
    if match is None or int(match[1]) > int(match[2] or match[1]):
        raise ValueError(f"-k takes a whole number or a rising range such as 2-8, not {text!r}")
    return check_ks(range(int(match[1]), int(match[2]) + 1) if match[2] else int(match[1]))


def parse_scale(text: str) -> str | tuple[str, float]:
    """Return what ``--scale`` means."""
    name, colon, number = text.partition(":")
    try:
        return check_scale((name, float(number)) if colon else name).as_given()
    except ValueError:
        raise ValueError(
            f"--scale takes log, log1p or asinh, alone or with a positive number as in asinh:150, "
            f"not {text!r}"
        ) from None


def hints_from(given: dict[str, Any]) -> "Hints":
    """Return the checked options that say how to read a file."""
    from .._files.base import Hints, parse_lines
    from .._files.formats.splitting import NONE

    hints = Hints(**{name: given.get(name) for name in Hints.__dataclass_fields__})  # type: ignore[arg-type]
    hints.missing = hints.missing or ()
    hints.by = hints.by or ()
    hints.column = hints.x or hints.column
    hints.lines = None if given.get("lines") is None else parse_lines(given["lines"])
    if hints.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes . or , and not {hints.decimal!r}")
    if hints.separator is not None:
        named = {"tab": "\t", "\\t": "\t", "space": " ", "none": NONE}
        hints.separator = named.get(hints.separator, hints.separator)
        if not re.fullmatch(r'[^"\r\n\w\x80-\U0010ffff]', hints.separator):
            raise ValueError("--separator takes one punctuation mark, or tab, space or none")
    return hints


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="kproduct %(version)s", help="Print the version.")
@click.pass_context
def app(context: click.Context) -> None:
    """Cluster one-dimensional data: Jenks natural breaks, signal levels, thresholds and bins."""
    if context.invoked_subcommand is None:
        print(context.get_help())


def _command(
    example: str, *parameters: click.Parameter
) -> Callable[[Callable[..., None]], click.Command]:
    epilog = ON_FILES if FILE in parameters else None
    return app.command(cls=Command, example=example, params=list(parameters), epilog=epilog)


def _fit(function: str, k: int | range | None, given: dict[str, Any], **options: Any) -> None:
    from .fit import Invocation, run  # so that --help need not wait for Polars
    from .models import naming_of

    given |= {"k": k, "names": naming_of(given["names"], given.get("fmt"))}
    asked: Any = {name: given.get(name) for name in Invocation.__dataclass_fields__}
    run(Invocation(**asked), hints_from(given), function, **options)


@_command(
    "penguins.csv -c body_mass_g -k 3 --by species --names bounds -o classes.csv",
    *ONE_COLUMN,
    Option("--method", f"{', '.join(METHODS)}. auto is exact.", default="auto", metavar="NAME"),
    choice("--choose", "The rule for k. By default valleys; bic for a range.", CHOOSE),
    Option("--scale", "Fit on log, log1p or asinh; asinh:150 divides by 150.", metavar="NAME"),
    Option("--period", "Fit arcs of a circle this long: 24 for hours.", type=float),
    BY,
    *FITTING,
    Option("--stream", "Approximate, in one pass and in fixed memory.", is_flag=True),
    *map(_limit, LIMITS),
    *WRITING,
    FMT,
    *READING,
)
def cluster(k: str | None, method: str, choose: str | None, **given: Any) -> None:
    """Divide a column into clusters, or Jenks natural breaks."""
    names = (*LIMITS, "scale", "period")
    options = {name: given[name] for name in names if given[name] not in (None, ())}
    if "scale" in options:
        options["scale"] = parse_scale(options["scale"])
    ks = parse_k(k)
    try:
        check_method(method)
    except SettingError as error:
        raise click.UsageError(as_options(error.text) + ".") from None
    arguments = {"k": ks, "method": method, "choose": choose, "stream": given["stream"] or None}
    reject_conflicts(arguments | options, all_conflicts([method]))  # before the file is read
    _fit("cluster", ks, given, method=method, choose=choose, labels=False, **options)


@_command(
    "penguins.csv -c body_mass_g --family gamma --save model.json",
    *ONE_COLUMN,
    choice("--family", "That of the components; by default, normal.", FAMILY_NAMES),
    choice(
        "--variance",
        "Of the components; auto asks the BIC.",
        ["unequal", "equal", "auto"],
        "unequal",
    ),
    BY,
    *FITTING,
    *WRITING,
    PROBABILITIES,
    *READING,
)
def mixture(k: str | None, variance: str, family: str | None, **given: Any) -> None:
    """Fit a mixture to a column of numbers."""
    options = {} if family is None else {"family": family}
    _fit("fit_mixture", parse_k(k), given, variance=variance, **options)


@_command(
    "penguins.csv -x bill_length_mm -y bill_depth_mm -k 3",
    FILE,
    Option("-k", "The number of clusters.", type=int, required=True),
    X,
    Y,
    choice("--method", "kp suits only a few clusters in a ring.", PLANE_METHODS, "search"),
    *FITTING,
    *WRITING,
    *READING,
)
def plane(k: int, method: str, **given: Any) -> None:
    """Divide points of the plane, given as two columns, into clusters."""
    _fit("cluster_plane", check_k(k), given | {"plane": True}, method=method, labels=False)


@_command(
    "model.json penguins.csv -c body_mass_g -o classes.csv",
    *(MODEL, FILE, COLUMN, X, Y, BY),
    *(OUTPUT, NAMES, FMT, PROBABILITIES),
    *READING,
)
def predict(model: Path, file: str, output: Path | None, probabilities: bool, **given: Any) -> None:
    """Label new data with a MODEL that --save wrote, and print or write the table."""
    from .models import naming_of
    from .predict import run

    names = naming_of(given["names"], given["fmt"])
    run(model, file, output, hints_from(given), names, probabilities)


@_command(
    "model.json -c body_mass_g --dialect duckdb",
    MODEL,
    Option("--column -c", "The name of the column to label.", required=True),
    BY,
    Option("--dialect", "Such as duckdb, sqlite, postgres or spark.", metavar="NAME"),
)
def sql(model: Path, column: str, by: tuple[str, ...], dialect: str | None) -> None:
    """Print the SQL expression that labels a column as a saved MODEL does."""
    from .models import print_sql

    print_sql(model, column, by, dialect)


@_command("penguins.csv", FILE, COLUMN, *READING)
def inspect(file: str, **given: Any) -> None:
    """Show how a file is read: its tables, their columns, and what is set aside."""
    from .inspection import run

    run(file, hints_from(given))


@app.command(hidden=True)  # scripts of early releases call it
def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built."""
    print("nothing to do: the loops were compiled when the package was built")


@_command(
    "--scenario A --sigma 0.1 --runs 100",
    Option("--scenario", "Such as A or B.3; repeat it, or list with commas.", multiple=True),
    Option("--sigma", "Replaces the usual values; likewise.", multiple=True),
    Option("--runs", "By default, the paper's.", type=click.IntRange(1)),
    Option("--quick", "A tenth of the paper's runs.", is_flag=True),
    Option("--seed", "Of the random draws.", type=click.IntRange(0), default=0),
    Option(
        "--output -o",
        "For the figures and the CSV.",
        type=output_path,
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
