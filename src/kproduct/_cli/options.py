"""The options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from .._files.base import Hints


def _reading(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="When a file is ambiguous", **settings)


def _limit(**settings: Any) -> Any:
    return Option(rich_help_panel="What a cluster must be", **settings)


def _writing(*names: str, **settings: Any) -> Any:
    return Option(*names, metavar="FILE", rich_help_panel="Files to write", **settings)


File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="Text, JSON, a workbook, Parquet, Arrow or .npy, packed or not; - for standard input.",
    ),
]
Column = Annotated[
    str | None,
    Option("--column", "-c", help="A name, or a position from 1. By default, the numeric column."),
]
X = Annotated[str | None, Option("-x", metavar="COLUMN", help="The points' first coordinate.")]
Y = Annotated[str | None, Option("-y", metavar="COLUMN", help="Their second coordinate.")]
K = Annotated[
    str | None,
    Option(
        "-k", help="The number of clusters, or a range such as 2-8. By default, valleys decide."
    ),
]
Gap = Annotated[str | None, _limit(help="Cut where neighbours are further apart: 0.5, or 30min.")]
Width = Annotated[str | None, _limit(help="The fewest clusters that each span at most this.")]
Gvf = Annotated[float | None, _limit(help="The least k that reaches this GVF, such as 0.9.")]
MinSize = Annotated[float | None, _limit(help="The least size of every cluster.")]
Pin = Annotated[list[str] | None, _limit(help="A fixed break. Repeat it, or list with commas.")]
Weights = Annotated[str | None, Option(metavar="COLUMN", help="Weigh each value by this column.")]
By = Annotated[str | None, Option(metavar="COLUMN", help="Treat each group on its own.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Threads = Annotated[int | None, Option(min=1, help="By default, all cores.")]

Output = Annotated[
    Path | None,
    _writing(
        "--output", "-o", help="The table with its clusters: .csv, .tsv, .gz, .parquet, .xlsx."
    ),
]
Plot = Annotated[Path | None, _writing(help="A picture: .png, .svg, .pdf or .jpg.")]
Save = Annotated[Path | None, _writing(help="The model, as JSON, for kproduct predict.")]

Sheet = Annotated[str | None, _reading(help="A workbook's sheet, or a zip archive's file.")]
Encoding = Annotated[str | None, _reading(help="The text's encoding, such as cp1251.")]
Separator = Annotated[str | None, _reading(help="One character, or tab, space or none.")]
Decimal = Annotated[str | None, _reading(metavar=".|,", help="The decimal mark.")]
Header = Annotated[int | None, _reading(min=0, help="The header's line; 0 if there is none.")]
Footer = Annotated[int | None, _reading(min=0, help="How many rows at the end are not data.")]
Lines = Annotated[str | None, _reading(help="Take only these lines as data, such as 10-60,72.")]
Missing = Annotated[
    list[str] | None, _reading(help="Another mark for a missing value, such as -9999. Repeatable.")
]
SkipText = Annotated[bool, _reading("--skip-text", help="Set aside rows with text for a number.")]


def parse_k(text: str | None) -> int | range | None:
    """Return what ``-k`` means. A range includes both its ends."""
    from .._common.arguments import check_ks

    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?", text)
    if match is None or int(match[1]) > int(match[2] or match[1]):
        raise ValueError(f"-k takes a whole number or a rising range such as 2-8, not {text!r}")
    return check_ks(range(int(match[1]), int(match[2]) + 1) if match[2] else int(match[1]))


def in_the_columns_type(options: dict[str, Any], dated: bool) -> dict[str, Any]:
    """Return the options with ``--gap``, ``--width`` and ``--pin`` read. Dates stay as text."""

    def read(text: str, name: str) -> Any:
        try:
            return text if dated else float(text)
        except ValueError:
            raise ValueError(f"--{name} takes a number for this column, not {text!r}") from None

    typed: dict[str, Any] = {
        name: read(options[name], name) for name in ("gap", "width") if name in options
    }
    if "pin" in options:
        typed["pin"] = [
            read(pin.strip(), "pin") for each in options["pin"] for pin in each.split(",")
        ]
    return options | typed


def hints_from(given: dict[str, Any]) -> "Hints":
    """Return the checked options that say how to read a file."""
    from .._files.base import Hints
    from .._files.formats.separators import NONE
    from .._files.lines import parse_lines

    hints = Hints(**{name: given.get(name) for name in Hints.__dataclass_fields__})  # type: ignore[arg-type]
    hints.missing, hints.column = hints.missing or (), hints.x or hints.column
    hints.lines = None if given.get("lines") is None else parse_lines(given["lines"])
    if hints.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes . or , and not {hints.decimal!r}")
    if hints.separator is not None:
        named = {"tab": "\t", "\\t": "\t", "space": " ", "none": NONE}
        hints.separator = named.get(hints.separator, hints.separator)
        if not re.fullmatch(r'[^"\r\n\w\x80-\U0010ffff]', hints.separator):
            raise ValueError("--separator takes one punctuation mark, or tab, space or none")
    return hints
