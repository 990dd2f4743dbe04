"""The fits that a result holds: all that the other modules here need to know of it."""

import dataclasses
import functools
import numbers
from abc import ABC, abstractmethod
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from .._common.arrays import Array
from .._compat import upgraded_result
from .._data.codecs import NUMBERS, Codec
from .._data.intake import codec_of
from .._data.samples import PLAIN, Context, Data
from .choice import GIVEN, Choice, choice_at, scores_at
from .new_data import Restorer, new_data

Index = tuple[int, ...]


@functools.cache
def field_names(kind: type["Fits"]) -> list[str]:
    """Name the fields of a kind of result that are saved and selected: all but the labels."""
    return [field.name for field in dataclasses.fields(kind) if field.name != "labels"]


class Steps(NamedTuple):
    """One fit's labels as a step function: each holds up to its break, and the last has none.

    If not every number gets a label, ``domain`` has the ends of those that do. They are excluded,
    unless only whole numbers get one: then the lower end is included.
    """

    breaks: Array
    labels: list[int]
    domain: tuple[float, float] | None = None
    is_whole: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fits(ABC):
    """One fit, or one for each slice or group. Each subject fills in the private methods.

    The `Context`, the `Choice` and the `Codec` are arguments and attributes, but not fields:
    programs and ``--json`` list the fields, so those stay as they were released. Saving writes
    every field but the labels. Loading reads those whose metadata says what they hold: "locations"
    or "numbers" ``per_cluster``, or one value of a type ``per_fit``.
    """

    if TYPE_CHECKING:
        context: Context = PLAIN
        choice: Choice = GIVEN
        codec: Codec = NUMBERS
        k: Any
        axis: int | tuple[int, ...] | None
        n_missing: Any
    else:
        context: InitVar[Context] = PLAIN
        choice: InitVar[Choice] = GIVEN
        codec: InitVar[Codec | None] = None  # by default, that of the centres' type

    def __post_init__(self, context: Context, choice: Choice, codec: Codec | None) -> None:  # type: ignore[override]
        held = vars(self)
        held["context"] = context
        held["choice"] = choice
        held["codec"] = codec or codec_of(self._centers.dtype, zone=context.timezone)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in upgraded_result(state).items():
            if not isinstance(getattr(type(self), name, None), property):
                object.__setattr__(self, name, value)
        Fits.__post_init__(self, self.context, Choice(*self.choice), self.codec)

    @property
    def chosen_by(self) -> str | None:
        """The rule that chose k, or None if k was given."""
        return self.choice.rule

    @property
    def groups(self) -> Array | None:
        """The keys of a fit with `by`, ascending, and else None."""
        return self.context.groups

    @property
    def nodata(self) -> float | None:
        """The number that counts as missing, if there is one."""
        return next(iter(self.context.marks), None)

    @property
    def timezone(self) -> str | None:
        """The zone of dates that had one. The fields hold them in UTC."""
        return self.context.timezone

    @property
    @abstractmethod
    def _centers(self) -> Array:
        """The field that has the shape of the fits in front, and the type of the data."""

    @abstractmethod
    def _columns(self) -> dict[str, Array]:
        """Return the columns of `to_frame` that describe a cluster."""

    @abstractmethod
    def _labels(self, data: Data, threads: int | None = None) -> Any:
        """Label data that has this result's slices."""

    @abstractmethod
    def _steps(self) -> Steps:
        """Return the labels of a single fit as comparisons, which SQL and Polars can make."""

    def _settings(self) -> dict[str, Any]:
        """Return what is saved and printed besides the fields."""
        return {}

    def _new_data(self, x: Any, by: Any, weights: Any = None) -> tuple[Data, Restorer]:
        return new_data(x, by, self.context, self.codec, self.axis, np.shape(self.k), weights)

    def _one_for_each_value(self, x: Any) -> Any:
        """Return a container like ``x`` that has the shape of its labels."""
        return x

    def _has_a_row_for_each_value(self, x: Any) -> bool:
        """Tell whether each value is a whole row of ``x``, and not one of its elements."""
        return False

    def _class_names(self, kind: str, data: Data | None, codes: Array | None) -> list[Any]:
        """Name the classes of a single fit, given the data that they will describe.

        ``kind`` is "intervals", which is the default of `cut`, "bounds" or "ranges".
        """
        if kind == "intervals":
            return list(range(self.k))
        name = type(self).__name__
        raise ValueError(f'the classes of a {name} are not ranges: pass names="numbers" or a list')

    def _misnames(self, data: Data, codes: Array) -> bool:
        """Tell whether a new value lies outside the round bounds that name its class."""
        return False

    @cached_property
    def _group_positions(self) -> dict[Any, int]:
        from .._data.keys import positions_of

        return positions_of(self.groups)  # type: ignore[arg-type]

    def _index_of(self, key: Any) -> Index:
        """Return the position of a group's fit, or of a slice's."""
        if self.groups is not None:
            from .._data.keys import position_of_key

            position = position_of_key(key, self._group_positions, self.groups.dtype)
            if position < 0:
                raise KeyError(
                    f"{key!r} is not among this result's groups: see its attribute groups"
                )
            return (position,)
        if self.axis is None:
            raise ValueError("this result is a single fit, so there is nothing to select")
        shape = np.shape(self.k)
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(shape):
            raise KeyError(f"the slices lie in shape {shape}: select one by {len(shape)} number(s)")
        names = list(self.context.names) or [()] * len(shape)
        if isinstance(key, tuple):  # its whole numbers are positions, whatever the names
            names = [() if _is_whole(part) else own for part, own in zip(parts, names, strict=True)]
        return tuple(map(_position, parts, names, shape))

    def _fit_at(self, index: Index) -> Self:
        """Return the fit at a position, without its padding and without labels."""
        return type(self)(**self._arguments_at(index))

    def _arguments_at(self, index: Index) -> dict[str, Any]:
        """Return the arguments that make the result of one of the fits."""
        k = int(self.k[index])
        arguments = {}
        for name in field_names(self.__class__):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                value = value.item(index) if value.ndim == len(index) else value[index][:k]
            elif isinstance(value, dict):
                value = scores_at(value, index)
            arguments[name] = value
        context = PLAIN
        if any(self.context[1:]):  # most contexts have only groups, and skipping this is faster
            context = self.context._replace(groups=None, dims=(), names=(), key_timezone=None)
        choice = choice_at(self.choice, index)
        return arguments | {"axis": None, "context": context, "choice": choice, "codec": self.codec}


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
