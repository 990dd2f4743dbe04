"""Finding the model for a group's name, as a file spells it."""

import datetime
import functools
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from .._results.base import Result

T = TypeVar("T")
Finder = Callable[[str], Result | None]  # returns None for a name that has no model
_TRUTHS = {"true": True, "false": False}


def by_name(models: Mapping[str, T]) -> Callable[[str], T | None]:
    """Find models by their names, in either Unicode spelling."""
    composed = {unicodedata.normalize("NFC", name): model for name, model in models.items()}
    return lambda name: models.get(name) or composed.get(unicodedata.normalize("NFC", name))


def by_key(result: Result) -> Finder:
    """Find the fits of a result that was made with ``by=``, whose keys may be of any type."""
    assert result.groups is not None
    keys = by_name({str(key): (key,) for key in result.groups})

    @functools.cache
    def find(name: str) -> Result | None:
        for key in keys(name) or _readings(name.strip(), result):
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
    from .._inputs.codecs.dates.zones import tzinfo_of

    moment = datetime.datetime.fromisoformat(text)
    if moment.tzinfo is None and zone is None:
        return np.datetime64(text.replace(" ", "T"))  # which keeps any nanoseconds
    return moment if moment.tzinfo else moment.replace(tzinfo=tzinfo_of(zone or "UTC"))
