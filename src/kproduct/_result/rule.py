"""A result's `predict`, as comparisons that any engine can make."""

from typing import Any, NamedTuple

import numpy as np

from .fits import Fits, Steps
from .new_data import refuse_other_grouping


class Rule(NamedTuple):
    """How to label a column.

    Attributes
    ----------
    fits : list of Steps
        On a circle, their breaks lie from 0 to under the period.
    keys : list of tuple
        Those of each fit, with a part for each column of keys. A single fit's is empty.
    example : Fits
        One of the results, for the type of their values and the numbers that count as missing.
    """

    fits: list[Steps]
    keys: list[tuple[Any, ...]]
    example: Fits


def rule_of(result: Fits) -> Rule:
    """Return the rule of a single fit, or of a fit for each group."""
    if result.axis is not None:
        raise ValueError("a fit along an axis has no one column to label: select() one of its fits")
    if result.groups is None:
        return rule_for({(): result})
    keys = list(result.groups) if result.groups.dtype.kind in "Mm" else result.groups.tolist()
    fitted = np.flatnonzero(result.k).tolist()
    parts = [key if isinstance(key, tuple) else (key,) for key in keys]
    fits = {parts[row]: result._fit_at((row,)) for row in fitted}
    return rule_for(fits)._replace(example=result)


def rule_for(fits: dict[tuple[Any, ...], Fits]) -> Rule:
    """Return the rule of single fits of one kind, each under its key."""
    if not fits:
        raise ValueError("no group has a fit, so nothing can be labelled")
    return Rule([fit._steps() for fit in fits.values()], list(fits), next(iter(fits.values())))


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
