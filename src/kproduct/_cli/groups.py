"""Fitting a file's groups: many short ones in one call, with each group's own remarks."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import kproduct

from .._common.arguments import check_ks
from .._results.frames import singles
from .._tables.base import quoted
from .._tables.spool import Group, Spool
from .console import remark, warnings_as_remarks

_AT_ONCE = 1 << 20  # rows in memory


class Fit(NamedTuple):
    """A group's result, and its rows unless they were streamed."""

    result: Any
    values: Any = None
    weights: Any = None


def remarks_on(name: str, named: bool) -> contextlib.AbstractContextManager[None]:
    """Turn warnings into remarks about a group."""
    return warnings_as_remarks(f"group {quoted(name)}: " if named else "")


def remark_on_empty(name: str) -> None:
    """Say that a group has no fit."""
    remark(f"group {quoted(name)}: no value is present and has weight, so it has no fit")


def remark_on_case(names: Iterable[str]) -> None:
    """Point out groups whose names differ only in case."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(name.casefold(), []).append(name)
    if pairs := [" and ".join(map(quoted, each[:3])) for each in alike.values() if len(each) > 1]:
        shown = "; ".join(pairs[:5]) + "; ..." * (len(pairs) > 5)
        remark(f"some groups' names differ only in case, and are kept apart: {shown}")


def fit_groups(
    spool: Spool, fit: Callable[..., Any], k: int | range | None, named: bool
) -> Iterator[tuple[str, Fit]]:
    """Yield the name and the fit of each group that has one, in the file's order."""
    for batch in _batches(spool.groups()):
        together = _together(spool, batch, fit) if len(batch) > 1 else [None]
        for group, result in zip(batch, together, strict=True):
            if not group.present:
                if named:
                    remark_on_empty(group.name)
                continue
            values, weights = spool.rows(group.first, group.size)
            if result is None or _needs_a_remark(result, check_ks(k)):
                with remarks_on(group.name, named):
                    result = fit(values, weights=weights)
            yield group.name, Fit(result, values, weights)


def _batches(groups: list[Group]) -> Iterator[list[Group]]:
    batch: list[Group] = []
    for group in groups:
        if batch and group.first + group.size - batch[0].first > _AT_ONCE:
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _together(spool: Spool, batch: list[Group], fit: Callable[..., Any]) -> Iterator[Any]:
    keys = np.repeat(np.arange(len(batch)), [group.size for group in batch])
    values, weights = spool.rows(batch[0].first, keys.size)
    with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
        return singles(fit(values, weights=weights, by=keys))


def _needs_a_remark(result: Any, asked: int | range) -> bool:
    """Tell whether a fit on its own might warn. One warning for all would not name each group."""
    usual = result.k in (asked[:-1] if isinstance(asked, range) else [asked])
    return not usual or not getattr(result, "converged", True)
