"""One of a result's many fits, as a result of its own."""

import dataclasses
import functools
import numbers
from typing import Any, TypeVar

import numpy as np

from .._data.intake import PLAIN, Context
from .base import Result
from .choice import PER_VALLEY, Choice

Index = tuple[int, ...]
R = TypeVar("R", bound=Result)


def index_of(result: Result, key: Any) -> Index:
    """Return the position of a group's fit, or of a slice's."""
    if result.groups is not None:
        from .._data.keys import position_of_key

        position = position_of_key(key, result._group_positions, result.groups.dtype)
        if position < 0:
            raise KeyError(f"{key!r} is not among this result's groups: see its attribute groups")
        return (position,)
    if result.axis is None:
        raise ValueError("this result is a single fit, so there is nothing to select")
    shape = np.shape(result.k)
    parts = key if isinstance(key, tuple) else (key,)
    if len(parts) != len(shape):
        raise KeyError(f"the slices lie in shape {shape}: select one by {len(shape)} number(s)")
    names = list(result.context.names) or [()] * len(shape)
    if isinstance(key, tuple):  # its whole numbers are positions, whatever the names
        names = [() if _is_whole(part) else own for part, own in zip(parts, names, strict=True)]
    return tuple(map(_position, parts, names, shape))


def _is_whole(part: Any) -> bool:
    return isinstance(part, numbers.Integral)


def _position(part: Any, names: tuple[str, ...], size: int) -> int:
    """Return the slice that a name or a position stands for, along one dimension."""
    found = set()
    if str(part) in names:
        found.add(names.index(str(part)))
    if _is_whole(part) and -size <= part < size:
        found.add(int(part) % size)
    if not found:
        raise KeyError(f"no slice has the name or position {part!r}: there are {size:,}")
    if len(found) > 1:
        raise KeyError(
            f"{part} is one slice's name and another's position: pass {str(part)!r} for the name, "
            f"or ({part},) for the position"
        )
    return found.pop()


@functools.cache
def field_names(kind: type[Result]) -> list[str]:
    """Name the fields of a kind of result, without the labels."""
    return [field.name for field in dataclasses.fields(kind) if field.name != "labels"]


def fit_at(result: R, index: Index) -> R:
    """Return the fit at a position, without its padding and without labels."""
    k = int(result.k[index])

    def own(values: Any, length: int = k) -> Any:
        """Return the fit's one value, or those of its clusters."""
        return values.item(index) if values.ndim == len(index) else values[index][:length]

    fields = {}
    for name in field_names(result.__class__):
        value = getattr(result, name)
        if isinstance(value, np.ndarray):
            value = own(value, max(k - 1, 0) if name == "breaks" else k)
        elif isinstance(value, dict):
            value = _scores_at(value, index)
        fields[name] = value
    fields["axis"] = None
    fields["context"] = _context_of_one(result.context)
    fields["choice"] = _choice_at(result.choice, index)
    fields["codec"] = result.codec.of_fits(own)
    return result._alone(fields)


def _scores_at(scores: dict[int, Any], index: Index) -> dict[int, float]:
    own = {k: each.item(index) for k, each in scores.items()}
    return {k: score for k, score in own.items() if score == score}


def _context_of_one(context: Context) -> Context:
    if not any(context[1:]):  # it has groups at most, and this is far quicker
        return PLAIN
    context = context._replace(groups=None, dims=(), names=(), key_timezone=None)
    return PLAIN if context == PLAIN else context


def _choice_at(choice: Choice, index: Index) -> Choice:
    if choice.gvfs is not None:
        choice = choice._replace(gvfs=_scores_at(choice.gvfs, index))
    if choice.valleys is None:
        return choice
    valleys = choice.valleys[index]
    count = np.count_nonzero(~np.isnan(valleys[:, 0]))
    own = {"valleys": valleys[:count]}
    for name in PER_VALLEY:
        if getattr(choice, name) is not None:
            own[name] = getattr(choice, name)[index][:count]
    if choice.log_axis is not None:
        own["log_axis"] = choice.log_axis[index]
    if choice.smoothing is not None:
        own["smoothing"] = choice.smoothing[index][: count + 1]
    return choice._replace(**own)
