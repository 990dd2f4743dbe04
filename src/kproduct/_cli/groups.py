"""Fitting a file's groups: many short ones in one call, with each group's own remarks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import kproduct

from .._files.base import quoted
from .._files.spool import Column, Group, Spool
from .._mixture.errors import changes_of_label
from .._mixture.result import Mixture
from .._result.base import Result
from .console import as_options, caught_findings, remark

_AT_ONCE = 1 << 20  # rows in memory
_MAX_SHOWN = 5


class Fit(NamedTuple):
    """A group's result, and its rows unless they were streamed. A mixture also has its errors."""

    result: Result
    values: Column | None = None
    weights: Column | None = None
    errors: dict[str, Any] | None = None
    names: list[str] | None = None  # of its classes, if those were asked for

    def additions(self) -> dict[str, Any]:
        """Return what its JSON has besides the result's fields."""
        return (self.errors or {}) | ({"names": self.names} if self.names else {})


def remark_on_group(name: str | None, texts: list[str]) -> None:
    """Report the problems of a fit. The name is None if the file has no groups."""
    if texts:
        prefix = "" if name is None else f"group {quoted(name)}: "
        remark(prefix + "; ".join(texts))


def remark_on_empty(name: str) -> None:
    """Say that a group has no fit."""
    remark_on_group(name, ["no value is present and has weight, so it has no fit"])


def remark_on_case(names: Iterable[str]) -> None:
    """Point out groups whose names differ only in case."""
    alike = defaultdict(list)
    for name in names:
        alike[name.casefold()].append(name)
    pairs = [" and ".join(map(quoted, each[:3])) for each in alike.values() if len(each) > 1]
    if len(pairs) > _MAX_SHOWN:
        pairs[_MAX_SHOWN:] = ["..."]
    if pairs:
        remark(f"some groups' names differ only in case, and are kept apart: {'; '.join(pairs)}")


def fit_groups(spool: Spool, fit: Callable[..., Result], named: bool) -> Iterator[tuple[str, Fit]]:
    """Yield the name and the fit of each group that has one, in the file's order."""
    for batch in _batches(spool.groups()):
        if any(group.present for group in batch):
            select, texts = _fit_batch(spool, batch, fit, named)
        for number, group in enumerate(batch):
            if group.present:
                remark_on_group(group.name if named else None, texts[number])
                if (result := select(number)).k:
                    yield group.name, Fit(result, *spool.rows(group.first, group.size))
            elif named:
                remark_on_empty(group.name)


def _batches(groups: list[Group]) -> Iterator[list[Group]]:
    batch: list[Group] = []
    for group in groups:
        if batch and group.first + group.size - batch[0].first > _AT_ONCE:
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _fit_batch(
    spool: Spool, batch: list[Group], fit: Callable[..., Result], named: bool
) -> tuple[Callable[[int], Result], dict[int, list[str]]]:
    """Return what selects a group's result by its number in the batch, and each one's remarks."""
    sizes = [group.size for group in batch]
    values, weights = spool.rows(batch[0].first, sum(sizes))
    texts = defaultdict(list)
    if not named or sum(sizes) > _AT_ONCE:  # one group, which may be too long to hold in memory
        with caught_findings() as findings:
            result = fit(values, weights=weights)
        texts[0] = [as_options(finding.text) for finding in findings]
        return lambda _: result, texts
    with caught_findings() as findings:
        result = fit(values, weights=weights, by=np.repeat(np.arange(len(batch)), sizes))
    for finding in findings:
        for row in finding.rows:
            texts[row].append(as_options(finding.alone(row) if finding.alone else finding.text))
    return lambda number: result._fit_at((number,)), texts


def with_diagnostics(fit: Fit, with_errors: bool, name: str | None) -> Fit:
    """Return the fit of a mixture, with its errors if those are wanted, and remark on it."""
    mixture = fit.result
    assert isinstance(mixture, Mixture)
    with caught_findings() as findings:
        if with_errors:
            errors = mixture.standard_errors(fit.values, weights=fit.weights)
            more = {"standard_errors": errors, "error_rate": mixture.error_rate}
            fit = fit._replace(errors={"family": mixture.family, **more})
    texts = [as_options(finding.text) for finding in findings]
    remark_on_group(name, texts + _on_surrounding(mixture, fit))
    return fit


def _on_surrounding(mixture: Mixture, fit: Fit) -> list[str]:
    """Point out a class that lies on both sides of another, within the range of the values."""
    if mixture.k < 2:
        return []
    whole = kproduct.cluster(fit.values, 1, weights=fit.weights, method="kp", labels=False)
    inside = changes_of_label(mixture._kind, mixture._params).clip(whole.minima, whole.maxima)
    labels = mixture.predict(np.concatenate([whole.minima, inside, whole.maxima]))
    runs = labels[np.diff(labels, prepend=-1) != 0].tolist()
    for at, label in enumerate(runs):
        if label in runs[at + 1 :]:
            return [
                f"class {label} lies on both sides of class {runs[at + 1]}, so the classes are not "
                "ranges: for those, try --variance equal, another --family, or kproduct cluster"
            ]
    return []
