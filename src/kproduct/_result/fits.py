"""The fits that a result holds, and how new data is matched to them.

`Fits` is all that the other modules here know of a result, so none of them imports `base`.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from .._common.arrays import Array, Axes, Counts, all_missing
from .._common.errors import warn
from .._compat import upgraded_result
from .._data.codecs import NUMBERS, Codec
from .._data.intake import as_data, codec_of
from .._data.metadata import Names, is_dask, library, slice_names
from .._data.samples import PLAIN, Context, Data
from .._passes.divisions import Grouping
from .choice import GIVEN, Choice, choice_at, scores_at

# Lays answers out as the caller's data is. With ``lazy=True``, a Dask array stays one.
Restorer = Callable[..., Any]

SHUFFLED = (
    "this Dask frame is shuffled, so its rows come in another order each time, and an array of "
    'labels may not line up with them: use df.assign(label=result.cut(df["x"])), or persist df'
)
OTHER_KIND = "this result was fitted to {}, and x holds {}: convert x"

Index = tuple[int, ...]


def reject_other_grouping(groups: object, by: Any) -> None:
    """Reject keys for a result without groups, and the reverse."""
    if by is None and groups is not None:
        raise ValueError("this result has a fit for each group: pass by=")
    if by is not None and groups is None:
        raise ValueError("this result has no groups: leave out by=")


def restorer(x: Any, order: list[int] | None = None) -> Restorer:
    """Return the `Restorer` of data whose dimensions were put in this order."""

    def restore(answers: Any, lazy: bool = False) -> Any:
        if order is not None:
            answers = answers.transpose(*order, *range(len(order), answers.ndim))
        if not is_dask(answers):
            return answers[()]  # a scalar, for a scalar
        return answers if lazy or is_dask(x) else answers.compute()

    return restore


def _in_fitted_slices(data: Data, axis: int | Axes, fitted: tuple[int, ...]) -> Data:
    axes = axis if isinstance(axis, tuple) else (axis,)
    shape = data.x.array.shape
    if not fitted:  # every axis was pooled, so the one fit suits any shape
        axes = tuple(range(len(shape)))
    data = data._replace(axes=axes)
    if len(shape) == len(fitted) + len(axes) and data.shape == fitted:
        return data
    wanted = list(map(str, fitted))
    for each in axes:
        wanted.insert(each, "any")
    raise ValueError(f"x must have the fitted slices, in shape ({', '.join(wanted)}), not {shape}")


def _in_fitted_groups(data: Data, groups: Array) -> Data:
    from .._data.keys import find_keys

    keys, grouping = data.context.groups, data.grouping
    assert keys is not None
    assert grouping is not None
    rows = np.append(find_keys(keys, groups), -1)
    if keys.size and rows.max() < 0:
        warn(f"none of the keys in by, such as {keys[0]!r}, is among the result's groups")
    return data._replace(grouping=Grouping(rows[grouping.codes], groups.size))


def warn_of_other_names(names: Names, fitted: Names) -> None:
    """Warn that columns or coordinates, which are paired by position, have other names."""
    for own, known in zip(names, fitted, strict=False):
        differing = [pair for pair in zip(own, known, strict=False) if pair[0] != pair[1]]
        if differing:
            new, old = differing[0]
            warn(
                f"the names in x differ from those fitted: {new!r} stands where {old!r} did, and "
                "is treated as that was. Put them in the fitted order, or pass a plain array"
            )
            return


def of_fitted_kind(data: Data, fitted: Codec) -> Data:
    """Reject numbers for a fit of dates, and the reverse. Values that are all missing suit both."""
    x = data.x
    if data.codec.held == fitted.held:
        return data
    if data.codec is NUMBERS and not x.lazy and np.isnan(x.whole()).all():
        return data._replace(x=x.like(all_missing(x.array.shape, fitted.dtype)), codec=fitted)
    raise TypeError(OTHER_KIND.format(fitted.held, data.codec.held))


def warn_of_shuffle(data: Data) -> None:
    """Warn that an array cannot label a shuffled Dask frame."""
    if data.shuffled:
        warn(SHUFFLED)


class UnalignedLabels(NamedTuple):
    """Labels of a shuffled Dask frame, which may not line up with its rows."""

    labels: Any


class _LabelsField:
    """A dataclass field that warns when it is read, if it holds `UnalignedLabels`."""

    def __get__(self, result: object, _: object = None) -> Any:
        if result is None:
            raise AttributeError("labels")  # which tells the dataclass that there is no default
        held = vars(result)["_held_labels"]
        if not isinstance(held, UnalignedLabels):
            return held
        warn(SHUFFLED)
        return held.labels

    def __set__(self, result: object, labels: Any) -> None:
        object.__setattr__(result, "_held_labels", labels)


LABELS = _LabelsField()


def stored_labels(labels: Any, x: Any, data: Data) -> Any:
    """Return the labels of fitted data as its result holds them: lazy only for a collection."""
    if data.x.lazy:
        labels = restorer(x)(labels)
    return UnalignedLabels(labels) if data.shuffled else labels


@functools.cache
def field_names(kind: type["Fits"]) -> list[str]:
    """Name the fields of a kind of result that are saved and selected: all but the labels."""
    return [field.name for field in dataclasses.fields(kind) if field.name != "labels"]


class Naming(NamedTuple):
    """How classes are named: by "intervals", "bounds", "ranges", "numbers" or a "list"."""

    kind: str = "intervals"
    names: tuple[Any, ...] = ()  # those of the list
    fmt: Callable[[Any], Any] | None = None  # writes one location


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
    def _ks(self) -> Counts:
        """The number of clusters of each fit, as the kernels take it."""
        return np.array(self.k, np.int64).reshape(-1)

    @property
    def _centers(self) -> Any:
        """The first field, which has the shape of the fits in front, and the type of the data."""
        return getattr(self, field_names(self.__class__)[0])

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
        """Return ``x`` divided into the fitted slices or groups, and a `Restorer`."""
        context, axis = self.context, self.axis
        reject_other_grouping(context.groups, by)
        order = None
        if library(x) == "xarray" and context.dims and set(x.dims) == set(context.dims):
            order = [context.dims.index(dim) for dim in x.dims]
            x = x.transpose(*context.dims)
        # Without weights to lay along it, the fitted axis is set only once x is checked.
        any_axis = axis if axis is None or weights is not None else 0
        data = of_fitted_kind(as_data(x, weights, any_axis, by, None, "MmH", context), self.codec)
        if axis is not None:
            data = _in_fitted_slices(data, axis, np.shape(self.k))
            warn_of_other_names(slice_names(x, data.axes), context.names)
        if context.groups is not None:
            data = _in_fitted_groups(data, context.groups)
        return data, restorer(x, order)

    def _one_for_each_value(self, x: Any) -> Any:
        """Return a container like ``x`` that has the shape of its labels."""
        return x

    def _has_a_row_for_each_value(self, x: Any) -> bool:
        """Tell whether each value is a whole row of ``x``, and not one of its elements."""
        return False

    def _class_names(self, naming: Naming, data: Data | None, codes: Array | None) -> list[Any]:
        """Name the classes of a single fit by their locations, given the data that they hold."""
        if naming == Naming():
            return list(range(self.k))
        raise ValueError(
            f"the classes of a {type(self).__name__} are not ranges: leave out any fmt, and pass "
            'names="numbers" or a list'
        )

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
            pairs = zip(parts, names, strict=True)
            names = [() if isinstance(part, Integral) else own for part, own in pairs]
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
        choice = choice_at(self.choice, index, k)
        return arguments | {"axis": None, "context": context, "choice": choice, "codec": self.codec}


def _position(part: Any, names: tuple[str, ...], size: int) -> int:
    """Return the slice that a name or a position stands for, along one dimension."""
    found = set()
    if str(part) in names:
        found.add(names.index(str(part)))
    if isinstance(part, Integral) and -size <= int(part) < size:
        found.add(int(part) % size)
    if not found:
        raise KeyError(f"no slice has the name or position {part!r}: there are {size:,}")
    if len(found) > 1:
        raise KeyError(
            f"{part} is one slice's name and another's position: pass {str(part)!r} for the name, "
            f"or ({part},) for the position"
        )
    return found.pop()


class Rule(NamedTuple):
    """How SQL or Polars is to label a column."""

    fits: list[Steps]  # on a circle, their breaks lie from 0 to under the period
    keys: list[tuple[Any, ...]]  # each fit's, with a part for each column; empty for a single fit
    example: Fits  # one of the results, for the type of their values and their fill values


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
    reject_other_grouping(rule.keys if rule.keys[0] else None, columns or None)
    if any(len(key) != len(columns) for key in rule.keys):
        raise ValueError(
            f"this result's keys have {len(rule.keys[0])} part(s), and by has {len(columns)}: "
            "pass a column for each, in the order of the fit"
        )
    return columns
