"""The models of a saved file: finding that of a group by its name, and naming its classes."""

import datetime
import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import kproduct

from .._cluster.result import Clustering
from .._common.times import tzinfo_of
from .._files.base import parts_of_name
from .._load import Saved
from .._result.base import Result
from .._result.classes import names_of, naming_for
from .._result.fits import Naming, rule_for, rule_of
from .console import caught_findings, remark

T = TypeVar("T")
Finder = Callable[[str], Result | None]  # returns None for a name that has no model
_TRUTHS = {"true": True, "false": False}


def named_models(saved: Saved, path: Path, has_keys: bool) -> dict[str, Result]:
    """Return a file's results, which must be of groups if and only if there are keys."""
    named = {}
    for name, each in (saved if isinstance(saved, dict) else {"": saved}).items():
        if not isinstance(each, Result) or each.axis is not None:
            raise ValueError(f"{path} holds a sketch, codebook or fit along an axis: save one fit")
        named[name] = each
    grouped = isinstance(saved, dict) or named[""].groups is not None  # as Python saves by=
    if grouped and not has_keys:
        raise ValueError(f"{path} holds a fit for each group: pass --by")
    if has_keys and not grouped:
        raise ValueError(f"{path} holds one fit: leave out --by")
    return named


def naming_of(names: str | None, fmt: str | None) -> Naming | None:
    """Return what ``--names`` and ``--fmt`` ask for. A format alone is that of bounds."""
    if names and names not in ("bounds", "ranges", "numbers"):
        return naming_for([name.strip() for name in names.split(",")], fmt)
    return naming_for(names or (fmt and "bounds") or None, fmt)


def class_names(model: Result, naming: Naming) -> list[str]:
    """Return the names that ``--names`` gives to the classes of one fit."""
    if naming.kind == "list" and not len(set(naming.names) - {""}) == len(naming.names) == model.k:
        raise ValueError(
            f"--names takes bounds, ranges, or {model.k} different names with commas between "
            f"them, one for each class, unlike {','.join(naming.names)!r}"
        )
    if naming.kind in ("bounds", "ranges") and not isinstance(model, Clustering):
        raise ValueError(f"these classes have no {naming.kind}: give --names a name for each")
    return list(map(str, names_of(model, naming, model.k)))


def by_name(models: Mapping[str, T]) -> Callable[[str], T | None]:
    """Find models by their names, in either Unicode spelling."""
    composed = {unicodedata.normalize("NFC", name): model for name, model in models.items()}
    return lambda name: models.get(name) or composed.get(unicodedata.normalize("NFC", name))


def by_key(result: Result, columns: int) -> Finder:
    """Find the fits of a result that was made with ``by=``, whose keys may be of any type."""
    assert result.groups is not None
    keys = by_name({str(key): (key,) for key in result.groups})

    @functools.cache
    def find(name: str) -> Result | None:
        parts = [[part, *_readings(part.strip(), result)] for part in parts_of_name(name, columns)]
        readings = parts[0][1:] if columns == 1 else itertools.product(*parts)
        for key in keys(name) or readings:
            try:
                return result.select(key)
            except KeyError:
                continue
        return None

    return find


def _readings(text: str, result: Result) -> Iterator[Any]:
    """Yield what a cell may stand for: a number, a truth value or a date."""
    if text.casefold() in _TRUTHS:
        yield _TRUTHS[text.casefold()]
    for read in (int, float, lambda text: _date(text, result.context.key_timezone)):
        try:
            yield read(text)
        except ValueError:
            continue


def _date(text: str, zone: str | None) -> Any:
    """Read a date in ISO 8601. One without an offset is by the clock of the keys' zone."""
    moment = datetime.datetime.fromisoformat(text)
    if moment.tzinfo is None and zone is None:
        return np.datetime64(text.replace(" ", "T"))  # which keeps any nanoseconds
    return moment if moment.tzinfo else moment.replace(tzinfo=tzinfo_of(zone or "UTC"))


def print_sql(path: Path, column: str, by: Sequence[str], dialect: str | None) -> None:
    """Print the expression of a saved model."""
    from .._result.sql import to_sql  # which needs an extra

    saved = kproduct.load(path)
    models = named_models(saved, path, bool(by))
    example = next(iter(models.values()))
    if isinstance(example, kproduct.PlaneClustering):
        raise ValueError(f"{path} is a model of points of the plane, which SQL cannot hold")
    if isinstance(saved, dict):  # its groups are known only by the text of their cells
        rule = rule_for({tuple(parts_of_name(name, len(by))): fit for name, fit in models.items()})
    else:
        rule = rule_of(example)
    with caught_findings() as findings:
        print(to_sql(rule, column, list(by), dialect, as_text=isinstance(saved, dict)))
    for finding in findings:
        remark(str(finding.text))
