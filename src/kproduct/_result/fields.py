"""The entries of a saved result, each checked for its type and shape as it is read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._cluster.request import RULES
from .._common.arrays import Array, Floats
from .._common.times import tzinfo_of
from .._data.codecs import NUMBERS, Codec
from .._data.intake import PLAIN, Context, codec_of, on_a_circle, on_a_scale
from .choice import PER_VALLEY, Choice, inferred
from .writing import keys_of

_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns", "ps", "fs", "as")


class InconsistentError(Exception):
    """A saved file contradicts itself, or its format."""


def expect(condition: Any, problem: str) -> None:
    """Raise unless a condition holds everywhere."""
    if not np.all(condition):
        raise InconsistentError(problem)


class Fields:
    """The entries of one result, each checked for type and shape as it is read."""

    def __init__(self, entries: dict[str, Any]) -> None:
        self._entries = entries
        self.context, self.codec = PLAIN, NUMBERS
        if "context" in entries:
            self.context, self.codec = _context(entries["context"])
        self.slices: tuple[int, ...] = ()
        self.axis: int | tuple[int, ...] | None = None
        self.many = False

    def has(self, name: str) -> bool:
        """Tell whether there is such an entry."""
        return name in self._entries

    def raw(self, name: str) -> Any:
        """Read an entry as it is."""
        expect(name in self._entries, f"'{name}' is missing")
        return self._entries[name]

    def array(self, name: str, kind: type, shape: tuple[int, ...] | None) -> Array:
        """Read an array of one type. A shape of None allows any."""
        items = np.array(self.raw(name), dtype=object)
        expect(shape in (None, items.shape) and items.ndim < 32, f"'{name}' has the wrong shape")
        others = [item for item in items.flat if type(item) is not kind]
        allowed = (type(item) is int or item in ("nan", "inf", "-inf") for item in others)
        expect(not others or (kind is float and all(allowed)), f"'{name}' has the wrong type")
        try:
            return items.astype(np.int64 if kind is int else kind)
        except OverflowError:
            raise InconsistentError(f"'{name}' is out of range") from None

    def each(self, name: str, kind: type) -> Any:
        """Read one scalar for each slice."""
        values = self.array(name, kind, self.slices)
        expect(kind is not int or values >= 0, f"'{name}' is negative")
        return values if self.many else values.item()

    def places(self, name: str, shape: tuple[int, ...] | None) -> Array:
        """Read numbers, or the ticks of dates or durations."""
        if self.codec.dtype.kind in "Mm":
            return self.array(name, int, shape).view(self.codec.dtype)
        return self.array(name, float, shape)

    def _lay_out(self, shape: tuple[int, ...]) -> None:
        """Read how the fits are arranged, given the shape of their centres."""
        axis, groups, self.slices = self.raw("axis"), self.context.groups, shape[:-1]
        axes = axis if isinstance(axis, list) else [] if axis is None else [axis]
        ndim = len(self.slices) + len(axes)
        fits = all(type(each) is int and 0 <= each < ndim for each in axes)
        fits = fits and axes == sorted(set(axes)) and len(self.context.dims) in (0, ndim)
        if groups is not None or not axes:
            fits = (
                axis is None
                and not self.context.dims
                and self.slices == (() if groups is None else groups.shape)
            )
        names = [
            len(each) or size for each, size in zip(self.context.names, self.slices, strict=False)
        ]
        expect(not self.context.names or tuple(names) == self.slices, "'names' does not fit")
        expect(fits and len(shape) > 0 and 0 not in shape, "'axis' or 'groups' does not fit")
        self.axis = tuple(axis) if isinstance(axis, list) else axis
        self.many = axis is not None or groups is not None

    def columns(self, names: tuple[str, ...]) -> tuple[dict[str, Floats], Any]:
        """Read the per-cluster arrays, of which the first ascends; return them and their mask."""
        first = self.places(names[0], None)
        self._lay_out(first.shape)
        k = np.asarray(self.each("k", int))
        used = np.arange(first.shape[-1]) < k[..., None]
        fills = k <= first.shape[-1] if self.many else k == first.size
        expect(np.all(fills) & (np.isfinite(first) == used), f"'k' does not match '{names[0]}'")
        expect(~(first[..., 1:] < first[..., :-1]), f"'{names[0]}' does not ascend")
        places = (names[0], "minima", "maxima")
        return {
            name: self.places(name, first.shape)
            if name in places
            else self.array(name, float, first.shape)
            for name in names
        }, used

    def codec_of_clustering(self) -> Codec:
        """Read the scale or the circle, if there is one."""
        try:
            if "scale" in self._entries:
                return on_a_scale(self.codec, self.raw("scale"))
            if "period" not in self._entries:
                return self.codec
            circle = on_a_circle(self.codec, self.raw("period"))
        except (TypeError, ValueError) as error:
            raise InconsistentError(error) from None
        starts = self.floats("start", self.slices)
        within = (starts >= 0) & (starts < circle.period)
        expect(within | (self.each("k", int) == 0), "'start' is not within the period")
        return circle.of_fits(lambda _: starts)

    def _within(self, name: str) -> "Fields":
        """Return the entries of an object, which describe the same fits."""
        expect(isinstance(self.raw(name), dict), f"'{name}' is not an object")
        inner = Fields({})
        inner._entries = self.raw(name)
        inner.codec = self.codec
        inner.slices = self.slices
        inner.many = self.many
        return inner

    def scores(self, name: str) -> dict[int, Any]:
        """Read a score for each k that was tried."""
        inner = self._within(name)
        expect(all(map(str.isdecimal, inner._entries)), f"'{name}' is not keyed by k")
        return {int(k): inner.each(k, float) for k in inner._entries}

    def ragged(
        self, name: str, entry: tuple[int, ...], read: Callable[[str, None], Array]
    ) -> Array | None:
        """Read any number of entries of a shape for each fit, if there are any, with ``read``."""
        if name not in self._entries:
            return None
        table = read(name, None)
        if table.size == 0:  # JSON keeps no shape for it
            return np.empty((*self.slices, 0, *entry), table.dtype)
        fits = len(self.slices)
        right = table.ndim > fits and table.shape[:fits] == self.slices
        expect(right and table.shape[fits + 1 :] == entry, f"'{name}' has the wrong shape")
        return table

    def floats(self, name: str, shape: tuple[int, ...] | None) -> Array:
        """Read numbers, whatever the type of the data."""
        return self.array(name, float, shape)

    def _evidence(self, valleys: Array | None) -> dict[str, Any]:
        """Read what format 4 says of each valley."""
        if "depths" not in self._entries:
            return {}
        if valleys is None:
            raise InconsistentError("'valleys' is missing")
        evidence: dict[str, Any] = {"log_axis": self.floats("log_axis", (*self.slices, 2))}
        for name, entry in PER_VALLEY.items():
            evidence[name] = self.ragged(name, entry, self.floats)
            matches = np.shape(evidence[name]) == valleys.shape[:-1] + entry
            expect(matches, f"'{name}' does not match 'valleys'")
        for name in ("depths", "p_values"):
            expect(~((evidence[name] < 0) | (evidence[name] > 1)), f"'{name}' is out of range")
        return evidence

    def choice(self, bic: dict[int, Any] | None) -> Choice:
        """Read how k was chosen, or infer it from the BIC."""
        if "choice" not in self._entries:
            return inferred(bic, self.each("k", int))
        inner = self._within("choice")
        expect(inner.raw("rule") in (None, *RULES), "the rule that chose k is unknown")
        valleys = inner.ragged("valleys", (2,), inner.places)
        smoothing = inner.ragged("smoothing", (3,), inner.floats)
        if smoothing is not None:
            one_more = valleys is not None and smoothing.shape[-2] == valleys.shape[-2] + 1
            expect(one_more, "'smoothing' does not match 'valleys'")
        gvfs = inner.scores("gvfs") if "gvfs" in inner._entries else None
        pins = inner.places("pins", None) if "pins" in inner._entries else None
        expect(pins is None or pins.ndim == 1, "'pins' has the wrong shape")
        return Choice(inner.raw("rule"), valleys, smoothing, gvfs, pins, **inner._evidence(valleys))


def _context(entries: Any) -> tuple[Context, Codec]:
    """Read what a result remembers of its data, and the codec of its places."""
    try:
        dtype = np.dtype(str(entries["dtype"]))
        context = Context(
            groups=None if entries["groups"] is None else keys_of(entries["groups"]),
            marks=_numbers(entries["marks"]),
            overruled=_numbers(entries["overruled"]),
            timezone=_zone(entries["timezone"]),
            dims=tuple(map(str, entries["dims"])),
            names=tuple(tuple(map(str, each)) for each in entries.get("names", ())),
            key_timezone=_zone(entries.get("key_timezone")),
            unit=str(entries["unit"]) if "unit" in entries else None,
        )
    except (KeyError, TypeError, ValueError, OverflowError, OSError, SyntaxError) as error:
        raise InconsistentError(f"'context' cannot be read ({error})") from None
    timed = dtype.kind in "Mm" and np.datetime_data(dtype) in [(unit, 1) for unit in _TIME_UNITS]
    expect((timed and dtype.isnative) or dtype in (float, complex), "'dtype' is unknown")
    return context, codec_of(dtype, zone=context.timezone)


def _numbers(entries: Any) -> tuple[float, ...]:
    return tuple(each if type(each) is int else float(each) for each in entries)


def _zone(name: Any) -> str | None:
    if name is not None:
        tzinfo_of(name)
    return name  # type: ignore[no-any-return]
