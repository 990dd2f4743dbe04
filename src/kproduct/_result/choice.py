"""The choice of k: the record of it, the BIC, and the warnings that all subjects give."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats, Mask, Structs
from .._common.errors import Finding, Setting, Text
from .._data.samples import Data

KP_RESOLUTION = "KP cannot tell values within 1e-13 of the range apart"


class Choice(NamedTuple):
    """The rule that chose k, and its evidence. After many fits, their shape comes first."""

    rule: str | None = None  # None if k was given
    valleys: Array | None = None  # the two ends of each valley
    smoothing: Array | None = None  # only 0.3.0 has it; its first row starts as `log_axis` does
    gvfs: dict[int, Any] | None = None  # the GVF of each k that was tried
    pins: Array | None = None  # the breaks that all fits were given, which rounding must not move
    depths: Array | None = None  # one for each valley, as are the next three
    p_values: Array | None = None
    # A valley's peak, dip and other peak have four edges, measured from the least value, and three
    # shares of the whole weight. All are NaN beside isolated values.
    edges: Array | None = None
    shares: Array | None = None
    # The origin of the axis on which valleys were sought, measured from the least value, and the
    # width of its linear part, which is 0 for a linear axis.
    log_axis: Array | None = None
    modes: Array | None = None  # one for each cluster
    left_out: Array | None = None  # one location: a significant valley that did not count, or NaN


# The fields that have an entry for each valley, and the shape of one entry.
PER_VALLEY = {"depths": (), "p_values": (), "edges": (4,), "shares": (3,)}
GIVEN = Choice()


def choice_at(choice: Choice, index: tuple[int, ...], k: int) -> Choice:
    """Return the choice of one of many fits, which has k clusters, without its padding."""
    if choice.gvfs is not None:
        choice = choice._replace(gvfs=scores_at(choice.gvfs, index))
    if choice.valleys is None:
        return choice
    count = int(np.count_nonzero(~np.isnan(choice.valleys[index][:, 0])))
    lengths = dict.fromkeys(["valleys", *PER_VALLEY], count)
    own = {}
    lengths |= {"log_axis": 2, "smoothing": count + 1, "modes": k, "left_out": 1}
    for name, length in lengths.items():
        if (field := getattr(choice, name)) is not None:
            own[name] = field[index][:length]
    return choice._replace(**own)


def scores_at(scores: dict[int, Any], index: tuple[int, ...]) -> dict[int, float]:
    """Return the score of each k that was tried for one of many fits."""
    own = {k: each.item(index) for k, each in scores.items()}
    return {k: score for k, score in own.items() if score == score}


def bic(log_likelihood: Floats, parameters: Counts | int, n: Floats) -> Floats:
    """Return the Bayesian information criterion; lower is better."""
    return np.asarray(parameters * np.log(n) - 2 * log_likelihood)


def rank(scores: Floats, found: Counts, ks: Sequence[int]) -> tuple[Floats, Counts]:
    """Return each row's scores, NaN where it had too few values for k, and its best column.

    ``scores`` and ``found`` have an entry for each k, and in it one for each row.
    """
    table = np.ascontiguousarray(np.where(ks == found.T, scores.T, np.nan))
    return table, np.fmin(table, np.inf).argmin(axis=1)


def per_slice(column: Array, slices: tuple[int, ...] | None) -> Any:
    """Return one entry for each row: a Python scalar, or an array after many fits."""
    return column.item() if slices is None else column.reshape(slices).copy()


def per_k(scores: Floats | None, ks: Sequence[int] | None, slices: tuple[int, ...] | None) -> Any:
    """Map each k that some row had enough values for to its scores; None, without any."""
    if scores is None or ks is None:
        return None
    tried = ~np.isnan(scores).all(axis=0)
    columns = zip(ks, scores.T, np.ravel(tried), strict=False)
    return {k: per_slice(column, slices) for k, column, any_score in columns if any_score}


def _these(data: Data, rows: Mask) -> str:
    """Say how many of the data's many fits are meant."""
    count = np.count_nonzero(rows)
    if data.context.groups is None:
        return f"{count:,} slice(s)"
    return f"{count:,} group(s), such as {str(data.context.groups[rows][0])!r}"


def finding(data: Data, rows: Mask, words: "Text | partial[Text]") -> list[Finding]:
    """Return the finding about some of the fits, if there are any.

    ``words`` is a text with the placeholder ``{where}``, which says which fits are meant. If it
    quotes their numbers, it is a function of that phrase and of the fits' rows instead.
    """
    if not rows.any():
        return []
    write = partial(_filled_in, words) if isinstance(words, Text) else words
    numbers = np.flatnonzero(rows)
    where = "" if data.shape is None else f" for {_these(data, rows)}"
    return [Finding(write(where, numbers), numbers, partial(write, ""))]


def _filled_in(text: Text, where: str, _: Counts) -> Text:
    return Text(
        *(part.format(where=where) if isinstance(part, str) else part for part in text.parts)
    )


def on_too_few(
    found: Counts, least: int, data: Data, table: Structs | None = None
) -> list[Finding]:
    """Report the fits that have fewer than ``least`` clusters."""
    short = found < least
    if not short.any():
        return []
    findings = []
    if data.weights is not None:
        text = Text("the weights are all 0, or the values all missing,{where}: no fit")
        findings += finding(data, found == 0, text)
        short &= found > 0
    if table is not None and (table["minimum"][short] < table["maximum"][short]).any():
        problem = f"fewer than {least} clusters were found{{where}}, as {KP_RESOLUTION}: use "
        return findings + finding(data, short, Text(problem, Setting("method", "optimal")))
    return findings + finding(data, short, partial(_few_values, found, least))


def _few_values(found: Counts, least: int, where: str, rows: Counts) -> Text:
    if not where:
        count = found[rows].item()
        return Text(f"there are only {count} distinct value(s), so k is {count}, not {least}")
    subject = where.removeprefix(" for ")
    if "," in subject.partition("(s)")[2]:  # it ends with an example
        subject += ","
    return Text(f"{subject} have under {least} distinct values, and are padded with NaN")


def on_largest_k(found: Counts, ks: range, data: Data) -> list[Finding]:
    """Report the fits for which the BIC chose the largest k that was tried."""
    if len(ks) < 2:
        return []
    text = Text(
        f"the chosen k, {ks[-1]}, is the largest tried{{where}}: the BIC counts components of one "
        "shape, so on data of another shape its choice may grow with any range"
    )
    return finding(data, found == ks[-1], text)
