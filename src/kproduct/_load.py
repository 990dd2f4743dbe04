"""`load`: reading a saved result, and checking each entry's type, shape and consistency."""

import copy
import dataclasses
import datetime
import decimal
import json
import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ._cluster.request import METHODS, RULES
from ._cluster.result import Clustering
from ._codebook import saving as codebook_files
from ._codebook.result import Codebook
from ._common.arguments import MAX_CLUSTERS
from ._common.arrays import Array
from ._common.errors import PathLike, require
from ._common.times import tzinfo_of
from ._compat import implied_choice
from ._data.codecs import NUMBERS, CircleCodec, Codec
from ._data.intake import codec_of, on_a_circle, on_a_scale
from ._data.output import Form
from ._data.samples import PLAIN, Context
from ._mixture.families import FAMILIES, family_of
from ._mixture.result import Mixture
from ._plane import PLANE_METHODS
from ._plane.result import PlaneClustering
from ._result.base import Result
from ._result.choice import PER_VALLEY, Choice
from ._result.fits import Fits
from ._result.saving import FORMAT, VERSION
from ._sketch import SKETCH_COUNTS, SKETCH_ROWS, Sketch

_SAFETENSORS = b"\0\0\0\0{"  # the upper half of its header's length, and then that header
_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns", "ps", "fs", "as")

Saved: TypeAlias = "Result | Sketch | Codebook | dict[str, Saved]"  # the last is by group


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

    def __contains__(self, name: str) -> bool:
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

    def locations(self, name: str, shape: tuple[int, ...] | None) -> Array:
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

    def declared(self, kind: type[Fits]) -> dict[str, Any]:
        """Read the fields whose metadata says what they hold."""
        found: dict[str, Any] = {}
        for field in dataclasses.fields(kind):
            if "per_fit" in field.metadata:
                found[field.name] = self.each(field.name, field.metadata["per_fit"])
            elif "per_cluster" in field.metadata and not found:
                found[field.name] = self._centers(field.name)
            elif "per_cluster" in field.metadata:
                are_locations = field.metadata["per_cluster"] == "locations"
                read = self.locations if are_locations else self.floats
                found[field.name] = read(field.name, self.used.shape)
        return found | {"context": self.context}

    def _centers(self, name: str) -> Array:
        """Read the first array with an entry for each cluster, which lays out all the others."""
        centers = self.locations(name, None)
        self._lay_out(centers.shape)
        k = np.asarray(self.each("k", int))
        self.used = np.arange(centers.shape[-1]) < k[..., None]
        fills = k <= centers.shape[-1] if self.many else k == centers.size
        expect(np.all(fills) & (np.isfinite(centers) == self.used), f"'k' does not match '{name}'")
        expect(~(centers[..., 1:] < centers[..., :-1]), f"'{name}' does not ascend")
        return centers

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
        return CircleCodec(circle.period, starts)

    def _within(self, name: str) -> "Fields":
        """Return the entries of an object, which describe the same fits."""
        expect(isinstance(self.raw(name), dict), f"'{name}' is not an object")
        inner = copy.copy(self)
        inner._entries = self.raw(name)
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
        if "modes" in self._entries:  # from format 6 on
            evidence["modes"] = self.locations("modes", self.used.shape)
            evidence["left_out"] = self.locations("left_out", (*self.slices, 1))
        return evidence

    def choice(self, bic: dict[int, Any] | None) -> Choice:
        """Read how k was chosen, or infer it from the BIC."""
        if "choice" not in self._entries:
            return Choice(*implied_choice(bic, self.each("k", int)))
        inner = self._within("choice")
        expect(inner.raw("rule") in (None, *RULES), "the rule that chose k is unknown")
        valleys = inner.ragged("valleys", (2,), inner.locations)
        smoothing = inner.ragged("smoothing", (3,), inner.floats)
        if smoothing is not None:
            one_more = valleys is not None and smoothing.shape[-2] == valleys.shape[-2] + 1
            expect(one_more, "'smoothing' does not match 'valleys'")
        gvfs = inner.scores("gvfs") if "gvfs" in inner._entries else None
        pins = inner.locations("pins", None) if "pins" in inner._entries else None
        expect(pins is None or pins.ndim == 1, "'pins' has the wrong shape")
        return Choice(inner.raw("rule"), valleys, smoothing, gvfs, pins, **inner._evidence(valleys))


def _context(entries: Any) -> tuple[Context, Codec]:
    """Read what a result remembers of its data, and the codec of its values."""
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
    except (KeyError, TypeError, ValueError, ArithmeticError, OSError, SyntaxError) as error:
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


def keys_of(entry: Any) -> Array:
    """Read the keys. A damaged entry raises whatever it will."""
    keys = [_key_of(each) for each in entry["keys"]]
    if len(set(keys)) < len(keys):
        raise ValueError("a key is repeated")
    dtype = np.dtype(entry["dtype"])
    if dtype.kind in "Mm":
        return np.array(keys, np.int64).view(dtype)  # type: ignore[no-any-return]
    return np.asarray(np.fromiter(keys, dtype, len(keys)))


def _key_of(entry: Any) -> Any:
    if isinstance(entry, list):
        return tuple(map(_key_of, entry))
    if not isinstance(entry, dict):
        return entry
    if "float" in entry or "decimal" in entry:
        return float(entry["float"]) if "float" in entry else decimal.Decimal(entry["decimal"])
    if "ticks" in entry:
        return np.int64(entry["ticks"]).view(entry["dtype"])
    if "date" in entry:
        return datetime.date.fromisoformat(entry["date"])
    if "datetime" in entry:
        return datetime.datetime.fromisoformat(entry["datetime"])
    return require("pandas", None).Period(ordinal=entry["period"], freq=entry["freq"])


def load(path: PathLike) -> Any:
    """Read a saved result. It predicts exactly as the original did.

    Parameters
    ----------
    path : str or path-like
        A file written by a ``save`` method or by the command's ``--save``.

    Returns
    -------
    Clustering, Mixture, PlaneClustering, Sketch or Codebook
        A clustering has no labels. A file saved with ``--by`` gives a dict from each group's
        name to its result.

    Raises
    ------
    ValueError
        If the file is truncated, foreign, inconsistent, or from a newer release.

    Examples
    --------
    >>> import tempfile, kproduct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     kproduct.cluster([0, 1, 10, 11], 2).save(f"{folder}/model.json")
    ...     kproduct.load(f"{folder}/model.json").predict([3, 8])
    array([0, 1], dtype=int32)
    """
    name = os.fspath(path)
    document = _document(name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is not a saved kproduct result: pass a file that save() wrote")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than this release's {VERSION}: "
            "upgrade kproduct"
        )
    try:
        expect(type(version) is int and version >= 1, "its format version is not valid")
        return _result(document)
    except ModuleNotFoundError as error:
        raise ValueError(f"{name} cannot be read here: {error}") from None
    except InconsistentError as error:
        raise ValueError(f"{name} is inconsistent: {error}. Restore it, or save it again") from None


def _document(path: str) -> object:
    """Return what a file of JSON or of safetensors holds, and None for any other file."""
    with open(path, "rb") as file:
        start = file.read(64)
        if start[4:9] == _SAFETENSORS:
            return codebook_files.read(path)
        try:
            return None if start and b"{" not in start else json.loads(start + file.read())
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{path} is truncated or is not JSON ({error}): restore it, or save it again"
            ) from None


def _result(entries: object) -> Saved:
    if not isinstance(entries, dict):
        raise InconsistentError("a result is not an object")
    fields = Fields(entries)
    kind = fields.raw("kind")
    readers: dict[str, Callable[[Fields], Saved]] = {
        "Clustering": _clustering,
        "Mixture": _mixture,
        "PlaneClustering": _plane,
        "Sketch": _sketch,
        "Codebook": _codebook,
        "Groups": _groups,
    }
    expect(isinstance(kind, str) and kind in readers, f"its kind, {kind!r}, is unknown")
    return readers[kind](fields)


def _plane(fields: Fields) -> PlaneClustering:
    columns = fields.declared(PlaneClustering)
    columns["roots"] = None
    k, method = columns["k"], columns["method"]
    expect(0 < k <= MAX_CLUSTERS, "'k' is out of range")
    expect(method in PLANE_METHODS, "'method' is unknown")
    expect((method == "kp") == (fields.raw("roots") is not None), "'roots' does not fit 'method'")
    expect(fields.context.groups is None, "'groups' does not fit")
    for name in ("centers", "roots") if method == "kp" else ("centers",):
        columns[name] = fields.array(name, float, (k, 2)).view(complex)[:, 0]
        expect(np.isfinite(columns[name]), f"'{name}' is not finite")
    for name in ("sizes", "variances"):
        columns[name] = fields.array(name, float, (k,))
        expect(columns[name] >= 0, f"'{name}' is negative or not a number")
    return PlaneClustering(**columns, labels=None)


def _codebook(fields: Fields) -> Codebook:
    try:
        codes, tables = codebook_files.unpacked(fields.raw("tensors"), fields.raw("shape"))
        arrays: Any = {"codes": codes, "centers": tables[-1], "nested_centers": tables[:-1]}
        layout = {name: fields.raw(name) for name in ("axis", "group_size")}
        return Codebook(**arrays, **layout, _form=Form.named(fields.each("dtype", str)))
    except (LookupError, TypeError, ValueError) as error:
        raise InconsistentError(error) from None


def _groups(fields: Fields) -> dict[str, Saved]:
    groups = fields.raw("groups")
    expect(isinstance(groups, dict) and bool(groups), "'groups' holds no result")
    return {name: _result(entries) for name, entries in groups.items()}


def _clustering(fields: Fields) -> Clustering:
    columns = fields.declared(Clustering)
    centers, used = columns["centers"], fields.used
    breaks = fields.locations("breaks", centers[..., 1:].shape)
    between = (centers[..., :-1] <= breaks) & (breaks <= centers[..., 1:])
    approximate = fields.array("approximate", bool, ()).item()
    crossed = (columns["maxima"][..., :-1] > breaks) | (columns["minima"][..., 1:] < breaks)
    if not approximate:  # a histogram's break is the lower edge of the next cluster
        crossed |= columns["minima"][..., 1:] == breaks
    expect((between & ~crossed)[used[..., 1:]], "'breaks' do not separate the clusters")
    for name in ("sizes", "variances"):
        expect(columns[name][used] >= 0, f"'{name}' is negative or not a number")
    expect(np.isin(columns["method"], [*METHODS, "sketch"]), "'method' is unknown")
    expect(fields.codec.dtype != complex, "'dtype' is not that of a clustering")
    codec = fields.codec_of_clustering()
    if "closed" in fields:
        expect(fields.raw("closed") == "left" and approximate, "'closed' does not fit")
        codec = codec.closed_on_the_left()
    if isinstance(codec, CircleCodec):
        expect(~(centers < codec.starts[..., None]), "'centers' do not follow 'start'")
    bic = None if fields.raw("bic") is None else fields.scores("bic")
    return Clustering(
        **columns,
        breaks=breaks,
        labels=None,
        roots=None if fields.raw("roots") is None else fields.locations("roots", centers.shape),
        bic=bic,
        approximate=approximate,
        axis=fields.axis,
        codec=codec,
        choice=fields.choice(bic),
    )


def _mixture(fields: Fields) -> Mixture:
    expect(fields.codec.dtype == float, "'dtype' is not that of a mixture")
    columns = fields.declared(Mixture)
    used = fields.used
    for name in ("deviations", "proportions"):
        values = columns[name][used]
        expect((values > 0) & (values < np.inf), f"'{name}' is not positive")
    total = np.where(used, columns["proportions"], 0).sum(axis=-1)
    expect(abs(total - used[..., 0]) < 1e-9, "'proportions' does not add up to 1")
    with np.errstate(over="ignore"):
        squares = columns["deviations"][used] ** 2
    expect(squares == columns["variances"][used], "'variances' are not the squared 'deviations'")
    expect(np.isin(columns["variance"], ["equal", "unequal"]), "'variance' is unknown")
    bic = fields.scores("bic")
    family = fields.raw("family") if "family" in fields else "normal"
    expect(isinstance(family, str) and family in FAMILIES, "'family' is unknown")
    if shape := family_of(family).shape:
        columns["_shapes"] = fields.floats(shape, used.shape)
    choice = fields.choice(bic)
    mixture = Mixture(**columns, bic=bic, family=family, axis=fields.axis, choice=choice)
    expect(np.isfinite(mixture._params[used]), "its family has no such components")
    return mixture


def _sketch(fields: Fields) -> Sketch:
    size, count, n_missing = (fields.each(name, int) for name in SKETCH_COUNTS)
    try:
        sketch = Sketch(size)
    except ValueError as error:
        raise InconsistentError(error) from None
    sketch.count, sketch.n_missing = count, n_missing
    sketch.minimum, sketch.maximum = fields.each("minimum", float), fields.each("maximum", float)
    if "unit" in fields:
        sketch._unit = fields.each("unit", str)
    n = fields.array("nodes", float, None).size
    nodes, _, weights = rule = np.array([fields.array(name, float, (n,)) for name in SKETCH_ROWS])
    expect(min(count, 1) <= n <= min(size, count), "'nodes' does not match 'size' and 'count'")
    expect(np.isfinite(rule) & (weights > 0), "a point is not finite, or has no weight")
    expect(nodes[1:] >= nodes[:-1], "'nodes' does not ascend")
    expect((sketch.minimum <= nodes) & (nodes <= sketch.maximum), "'nodes' leaves the range")
    for field, row in zip(SKETCH_ROWS.values(), rule, strict=True):
        sketch._rule[field][0, :n] = row
    return sketch
