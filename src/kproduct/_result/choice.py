"""The choice of k: the record of it, the BIC, and the warnings that all subjects give."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import MOST_CLUSTERS
from .._common.arrays import Array, Counts, Floats, Mask, Structs
from .._common.errors import Finding, Setting, Text
from .._data.intake import Data

_RESOLUTION = "KP cannot tell values within 1e-13 of the range apart"


class Choice(NamedTuple):
    """The rule that chose k, and what it rested on. Pickles name it.

    After many fits, each array has the shape of the fits in front, and is padded.

    Attributes
    ----------
    rule : str or None
        None if k was given.
    valleys : ndarray of shape (any, 2), or None
        The ends of each valley.
    smoothing : ndarray of shape (any + 1, 3), or None
        Only results of release 0.3.0 have it. Its first row starts as `log_axis` does.
    gvfs : dict or None
        The GVF of each k that was tried.
    pins : ndarray of shape (any,), or None
        The breaks that were asked for, which no rounding may move. All fits share them.
    depths, p_values : ndarray of shape (any,), or None
        Those of each valley.
    edges, shares : ndarray of shapes (any, 4) and (any, 3), or None
        The stretches that showed each valley: a peak, the dip, and a peak. Their edges count from
        the least value, and their shares are of the whole weight. NaN if it took none.
    log_axis : ndarray of shape (2,), or None
        The origin of the axis on which the sample was looked at, counted from the least value, and
        its softness, which is 0 if it is linear.
    """

    rule: str | None = None
    valleys: Array | None = None
    smoothing: Array | None = None
    gvfs: dict[int, Any] | None = None
    pins: Array | None = None
    depths: Array | None = None
    p_values: Array | None = None
    edges: Array | None = None
    shares: Array | None = None
    log_axis: Array | None = None


# The fields that have an entry for each valley, and the shape of one entry.
PER_VALLEY = {"depths": (), "p_values": (), "edges": (4,), "shares": (3,)}
GIVEN = Choice()


def inferred(bic: dict[int, Any] | None, k: Any, valleys: Array | None = None) -> Choice:
    """Return the choice of a result that does not record it, as those before 0.3.0 do not."""
    if valleys is not None:
        found = valleys if np.ndim(k) else valleys[~np.isnan(valleys[:, 0])]
        return Choice("valleys", found)
    if not bic or len(bic) < 2:
        return GIVEN
    scores = np.array(list(bic.values()))
    lowest = np.take(list(bic), np.where(np.isnan(scores), np.inf, scores).argmin(axis=0))
    by_bic = (lowest == k) | np.isnan(scores).all(axis=0)
    return Choice("bic" if np.all(by_bic) else "valleys")


def bic(log_likelihood: Floats, parameters: Counts, n: Floats) -> Floats:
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


def finding(data: Data, rows: Mask, words: "partial[Text]") -> list[Finding]:
    """Return the finding about some fits, if there are any.

    ``words(where, rows)`` words it: ``where`` says which fits are meant, or is empty for one alone.
    """
    if not rows.any():
        return []
    numbers = np.flatnonzero(rows)
    where = "" if data.samples.shape is None else f" for {_these(data, rows)}"
    return [Finding(words(where, numbers), numbers, partial(words, ""))]


def on_too_few(
    found: Counts, least: int, data: Data, table: Structs | None = None
) -> list[Finding]:
    """Remark on the fits that have under ``least`` clusters."""
    short = found < least
    if not short.any():
        return []
    findings = []
    if data.samples.weights is not None:
        findings += finding(data, found == 0, partial(_no_weight))
        short &= found > 0
    if table is not None and (table["minimum"][short] < table["maximum"][short]).any():
        return findings + finding(data, short, partial(_unresolved, least))
    return findings + finding(data, short, partial(_few_values, found, least))


def _no_weight(where: str, _: Counts) -> Text:
    return Text(f"the weights are all 0, or the values all missing,{where}: no fit")


def _unresolved(least: int, where: str, _: Counts) -> Text:
    problem = f"fewer than {least} clusters were found{where}, as {_RESOLUTION}: use "
    return Text(problem, Setting("method", "optimal"))


def _few_values(found: Counts, least: int, where: str, rows: Counts) -> Text:
    if not where:
        count = found[rows].item()
        return Text(f"there are only {count} distinct value(s), so k is {count}, not {least}")
    subject = where.removeprefix(" for ")
    if "," in subject.partition("(s)")[2]:  # it ends with an example
        subject += ","
    return Text(f"{subject} have under {least} distinct values, and are padded with NaN")


def on_too_few_valleys(found: Counts, k: int, data: Data) -> list[Finding]:
    """Remark on the fits whose valleys separate under k groups."""
    return finding(data, found < k, partial(_few_valleys, found, k))


def _few_valleys(found: Counts, k: int, where: str, rows: Counts) -> Text:
    count = f"under {k}" if where else f"only {found[rows].item()}"
    return Text(
        f"valleys separate {count} group(s){where}, so k is less than {k}: for {k} anyway, use ",
        Setting("method", "optimal"),
    )


def on_limits(found: Counts, k: int, data: Data) -> list[Finding]:
    """Remark on the fits whose values allow under k clusters within the limits."""
    return finding(data, found < k, partial(_limited, k))


def _limited(k: int, where: str, _: Counts) -> Text:
    return Text(
        f"the values allow under {k} clusters{where}, with that ",
        Setting("min_size"),
        " or ",
        Setting("pin"),
        ": there are fewer, or none",
    )


def on_gvf(gvfs: Array, goal: float, data: Data) -> list[Finding]:
    """Remark on the fits that fall short of a GVF."""
    return finding(
        data, (gvfs < goal) & ~np.isclose(gvfs, goal, 0, 1e-11), partial(_short, gvfs, goal)
    )


def _short(gvfs: Array, goal: float, where: str, rows: Counts) -> Text:
    best = np.min(gvfs[rows])
    return Text(f"no k on offer reaches a GVF of {goal}{where}: the best is only {best:.6g}")


def on_too_many_groups(groups: Counts, most: int, data: Data) -> list[Finding]:
    """Remark on the fits in which valleys separate more groups than k may be."""
    return finding(data, groups > most, partial(_many_groups, groups, most))


def _many_groups(groups: Counts, most: int, where: str, rows: Counts) -> Text:
    count = min(int(np.max(groups[rows])), MOST_CLUSTERS)
    shown = f"up to {count}" if where else count
    return Text(
        f"valleys separate {shown} groups{where}, but k is at most {most}: pass ",
        Setting("k", count),
        ", or leave k out",
    )


def on_the_edge(found: Counts, ks: range, data: Data) -> list[Finding]:
    """Remark on the fits for which the BIC chose the largest k on offer."""
    if len(ks) < 2:
        return []
    return finding(data, found == ks[-1], partial(_largest_tried, ks[-1]))


def _largest_tried(most: int, where: str, _: Counts) -> Text:
    return Text(
        f"the chosen k, {most}, is the largest tried{where}: the BIC counts bumps of one shape, so "
        "on data of another it may rise with any range"
    )


def on_convergence(converged: Mask, data: Data) -> list[Finding]:
    """Remark on the mixtures that ran out of steps."""
    return finding(data, ~converged, partial(_not_converged))


def _not_converged(where: str, _: Counts) -> Text:
    problem = f"EM did not converge{where}: try fewer components, or "
    return Text(problem, Setting("variance", "equal"))


def on_twins(has_twins: Mask, data: Data) -> list[Finding]:
    """Remark on the mixtures in which two components are alike."""
    return finding(data, has_twins, partial(_twins))


def _twins(where: str, _: Counts) -> Text:
    return Text(
        f"two components have nearly one mean and deviation{where}, so their shares mean nothing: "
        "lower ",
        Setting("k"),
    )


def on_undetermined(is_lost: Mask, data: Data) -> list[Finding]:
    """Remark on the mixtures that lack some standard errors."""
    return finding(data, is_lost, partial(_undetermined))


def _undetermined(where: str, _: Counts) -> Text:
    return Text(
        f"some standard errors are NaN{where}, as the likelihood has no peak there: a component "
        "may be spare or rest on too few values, or this is not the data that was fitted"
    )


def check_roots(roots: Array) -> Array:
    """Return the roots of a single sample, if it has them all."""
    found = np.count_nonzero(np.isfinite(roots))
    if found < roots.size:
        raise ValueError(
            f"{roots.size} roots need as many distinct values, and the data has {found} "
            f"({_RESOLUTION}): lower k, or use cluster()"
        )
    return roots
