"""The options that several commands share."""

import itertools
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._common.arguments import LIMITS, Limit, check_ks, check_scale
from . import windows
from .console import option_for

if TYPE_CHECKING:
    from .._files.base import Hints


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
            formatter.write(f"  kproduct {self.name} {self.example}".rstrip() + "\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.params if isinstance(each, Option)]
        for section, own in itertools.groupby(options, lambda option: option.section):
            with formatter.section(section):
                formatter.write_dl([option.get_help_record(ctx) or ("", "") for option in own])


def choice(name: str, text: str, choices: Any, default: str | None = None) -> Option:
    """Return an option that takes one of some words."""
    return Option(name, text, type=click.Choice(list(choices)), default=default, show_default=True)


def _limit(name: str, limit: Limit) -> Option:
    return Option(
        option_for(name),
        limit.meaning,
        "What a cluster must be",
        type=float if limit.kind == "number" else str,  # the others depend on the column's type
        multiple=limit.kind == "places",
    )


def input_name(text: str) -> str:
    """Return the name of the file that an argument means."""
    return windows.expanded(text, is_input=True) if sys.platform == "win32" else text


def output_path(text: str) -> Path:
    """Return where an argument says to write."""
    return Path(windows.expanded(str(text), is_input=False) if sys.platform == "win32" else text)


def _writing(names: str, text: str) -> Option:
    return Option(names, text, "Files to write", type=output_path, metavar="FILE")


def _reading(names: str, text: str, **settings: Any) -> Option:
    return Option(names, text, "When a file is ambiguous", **settings)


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
BY = Option(
    "--by", "Treat each group on its own. Repeat it for more.", metavar="COLUMN", multiple=True
)
SCALE = Option("--scale", "Fit on log, log1p or asinh; asinh:150 divides by 150.", metavar="NAME")
PERIOD = Option("--period", "Fit arcs of a circle this long: 24 for hours.", type=float)
FITTING = [
    Option("--weights", "Weigh each value by this column.", metavar="COLUMN"),
    Option("--json", "Print one JSON object.", is_flag=True),
    Option(
        "--threads", "By default, all cores that it may use.", type=click.IntRange(1), metavar="N"
    ),
]
LIMITING = [_limit(name, limit) for name, limit in LIMITS.items()]
OUTPUT = _writing("--output -o", "The table with its clusters: .csv, .tsv, .gz, .parquet, .xlsx.")
NAMES = Option(
    "--names", "Name the classes: bounds, ranges, or a list as in low,mid,high.", "Files to write"
)
WRITING = [
    OUTPUT,
    _writing("--plot", "A picture: .png, .svg, .pdf or .jpg."),
    _writing("--save", "The model, as JSON, for kproduct predict."),
    NAMES,
]
PROBABILITIES = Option(
    "--probabilities",
    "Add a column for each component of a mixture.",
    "Files to write",
    is_flag=True,
)
_COUNT = {"type": click.IntRange(0), "metavar": "N"}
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


def in_the_columns_type(options: dict[str, Any], dated: bool) -> dict[str, Any]:
    """Return the options with their lengths and places read. Dates stay as text."""

    def read(text: str, name: str) -> Any:
        try:
            return text if dated else float(text)
        except ValueError:
            raise ValueError(f"--{name} takes a number for this column, not {text!r}") from None

    typed = dict(options)
    for name in options.keys() & LIMITS:
        if LIMITS[name].kind == "length":
            typed[name] = read(options[name], name)
        elif LIMITS[name].kind == "places":
            locations = ",".join(options[name]).split(",")
            typed[name] = [read(place.strip(), name) for place in locations]
    return typed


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
