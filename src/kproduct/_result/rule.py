"""A result's `predict`, as comparisons that any engine can make."""

from typing import Any, NamedTuple

import numpy as np

from .._cluster.result import Clustering
from .._common.arrays import Array, Floats, last_where
from .._mixture.errors import changes_of_label
from .._mixture.result import Mixture
from .._mixture.support import Support
from .base import Result
from .new_data import refuse_other_grouping
from .selecting import fit_at


class Steps(NamedTuple):
    """One fit's labels: the first holds up to the first break, and the last after the last."""

    breaks: Array
    labels: list[int]


class Rule(NamedTuple):
    """How to label a column.

    Attributes
    ----------
    fits : list of Steps
        On a circle, their breaks lie from 0 to under the period.
    keys : list of tuple
        Those of each fit, with a part for each column of keys. A single fit's is empty.
    example : Result
        One of the results, for the type of their values and the numbers that count as missing.
    support : Support or None
        The values that get a label, if not all do.
    """

    fits: list[Steps]
    keys: list[tuple[Any, ...]]
    example: Result
    support: Support | None


def rule_of(result: Result) -> Rule:
    """Return the rule of a single fit, or of a fit for each group."""
    if result.axis is not None:
        raise ValueError("a fit along an axis has no one column to label: select() one of its fits")
    if result.groups is None:
        return rule_for({(): result})
    keys = list(result.groups) if result.groups.dtype.kind in "Mm" else result.groups.tolist()
    fitted = np.flatnonzero(result.k).tolist()
    fits = {_as_parts(keys[row]): fit_at(result, (row,)) for row in fitted}
    return rule_for(fits)._replace(example=result)


def _as_parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def rule_for(fits: dict[tuple[Any, ...], Result]) -> Rule:
    """Return the rule of single fits of one kind, each under its key."""
    if not fits:
        raise ValueError("no group has a fit, so nothing can be labelled")
    example = next(iter(fits.values()))
    support = None if example.codec.period is None else Support()
    if isinstance(example, Mixture) and not example._kind.is_normal:
        support = example._kind.support
    return Rule(list(map(_steps_of, fits.values())), list(fits), example, support)


def key_columns(rule: Rule, by: Any) -> list[Any]:
    """Return the columns that an argument names, if they are those that the rule's keys need."""
    columns = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    refuse_other_grouping(rule.keys if rule.keys[0] else None, columns or None)
    if any(len(key) != len(columns) for key in rule.keys):
        raise ValueError(
            f"this result's keys have {len(rule.keys[0])} part(s), and by has {len(columns)}: "
            "pass a column for each, in the order of the fit"
        )
    return columns


def _steps_of(fit: Result) -> Steps:
    if isinstance(fit, Mixture):
        return _of_mixture(fit)
    if not isinstance(fit, Clustering):
        raise TypeError("clusters in the plane are no ranges of one column: use predict on arrays")
    if fit.period is not None:
        return _of_circle(fit.breaks, fit.start, fit.period)
    return Steps(fit.breaks, list(range(fit.k)))


def _of_circle(breaks: Floats, start: float, period: float) -> Steps:
    """Return the steps from 0: those of the arcs that lie past the period come first."""
    passed = breaks[breaks >= period]
    within = breaks.size - passed.size
    early = last_where(lambda places: places + period <= passed, 0 * passed, 0 * passed + period)
    labels = [*range(within, breaks.size + 1), *range(within + 1)]
    return Steps(np.concatenate([early, [start], breaks[:within]]), labels)


def _of_mixture(mixture: Mixture) -> Steps:
    """Find the last value before each change in the most probable component."""
    with np.errstate(all="ignore"):
        places = changes_of_label(mixture._kind, mixture._states)
    labels = mixture.predict(places)
    changes = np.flatnonzero(np.diff(labels))
    possible = np.floor if mixture._kind.support.is_whole else np.asarray

    def is_unchanged(values: Floats) -> Any:
        return mixture.predict(possible(values)) == labels[changes]

    breaks = last_where(is_unchanged, places[changes], places[changes + 1])
    return Steps(possible(breaks), [*labels[changes].tolist(), int(labels[-1])])
