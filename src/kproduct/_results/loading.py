"""Reading and checking what `storage` wrote."""

import json
import os
from typing import Any

import numpy as np

from .._common.arguments import MOST_CLUSTERS
from .._common.arrays import Floats
from .._common.errors import PathLike
from .._inputs.data import PLAIN, Context
from .._inputs.dates import tzinfo_of
from .clustering import Clustering
from .mixture import Mixture
from .plane import PlaneClustering
from .sketch import Sketch
from .storage import FORMAT, SKETCH_COUNTS, SKETCH_ROWS, VERSION


def load(path: PathLike) -> Any:
    """Read a saved result. It predicts exactly as the original did.

    Parameters
    ----------
    path : str or path-like
        A file written by a ``save`` method or by the command's ``--save``.

    Returns
    -------
    Clustering, Mixture, PlaneClustering or Sketch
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
    foreign = ValueError(f"{name} is not a saved kproduct result: pass a file that save() wrote")
    with open(path, "rb") as file:
        start = file.read(4096)
        if start and b"{" not in start[:64]:
            raise foreign
        try:
            document = json.loads(start + file.read())
        except (ValueError, RecursionError) as error:
            raise ValueError(
                f"{name} is truncated or is not JSON ({error}): restore it, or save it again"
            ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than this release's {VERSION}: "
            "upgrade kproduct"
        )
    try:
        _expect(type(version) is int and version >= 1, "its format version is not valid")
        return _result(document)
    except _Inconsistent as error:
        raise ValueError(f"{name} is inconsistent: {error}. Restore it, or save it again") from None


class _Inconsistent(Exception):
    pass


def _expect(condition: Any, problem: str) -> None:
    if not np.all(condition):
        raise _Inconsistent(problem)


class _Fields:
    """The entries of one result, each checked for type and shape as it is read."""

    def __init__(self, entries: dict[str, Any]) -> None:
        self._entries = entries
        self.dtype: Any
        self.context, self.dtype = (
            _context(entries["context"]) if "context" in entries else (PLAIN, np.dtype(float))
        )
        self.slices: tuple[int, ...] = ()
        self.axis: Any = None
        self.many = False

    def raw(self, name: str) -> Any:
        _expect(name in self._entries, f"'{name}' is missing")
        return self._entries[name]

    def array(self, name: str, kind: type, shape: tuple[int, ...] | None) -> Any:
        items = np.array(self.raw(name), dtype=object)
        _expect(shape in (None, items.shape) and items.ndim < 32, f"'{name}' has the wrong shape")
        others = [item for item in items.flat if type(item) is not kind]
        allowed = (type(item) is int or item in ("nan", "inf", "-inf") for item in others)
        _expect(not others or (kind is float and all(allowed)), f"'{name}' has the wrong type")
        try:
            return items.astype(np.int64 if kind is int else kind)
        except OverflowError:
            raise _Inconsistent(f"'{name}' is out of range") from None

    def each(self, name: str, kind: type) -> Any:
        """Read one scalar for each slice."""
        values = self.array(name, kind, self.slices)
        _expect(kind is not int or values >= 0, f"'{name}' is negative")
        return values if self.many else values.item()

    def places(self, name: str, shape: tuple[int, ...] | None) -> Any:
        """Read numbers, or the ticks of dates or durations."""
        if self.dtype.kind in "Mm":
            return self.array(name, int, shape).view(self.dtype)
        return self.array(name, float, shape)

    def _lay_out(self, shape: tuple[int, ...]) -> None:
        """Read how the fits are arranged, given the shape of their centres."""
        axis, groups, self.slices = self.raw("axis"), self.context.groups, shape[:-1]
        axes = axis if isinstance(axis, list) else [] if axis is None else [axis]
        ndim = len(self.slices) + len(axes)
        fits = all(type(each) is int and 0 <= each < ndim for each in axes)
        fits = fits and axes == sorted(set(axes)) and len(self.context.dims) in (0, ndim)
        if groups is not None or not axes:
            fits = axis is None and self.slices == (() if groups is None else groups.shape)
        _expect(fits and shape and 0 not in shape, "'axis' or 'groups' does not fit")
        self.axis = tuple(axis) if isinstance(axis, list) else axis
        self.many = axis is not None or groups is not None

    def columns(self, names: tuple[str, ...]) -> tuple[dict[str, Floats], Any]:
        """Read the per-cluster arrays, of which the first ascends; return them and their mask."""
        first = self.places(names[0], None)
        self._lay_out(first.shape)
        k = np.asarray(self.each("k", int))
        used = np.arange(first.shape[-1]) < k[..., None]
        fills = k <= first.shape[-1] if self.many else k == first.size
        _expect(np.all(fills) & (np.isfinite(first) == used), f"'k' does not match '{names[0]}'")
        _expect(~(first[..., 1:] < first[..., :-1]), f"'{names[0]}' does not ascend")
        places = (names[0], "minima", "maxima")
        return {
            name: self.places(name, first.shape)
            if name in places
            else self.array(name, float, first.shape)
            for name in names
        }, used

    def scores(self) -> dict[int, Any]:
        bic = self.raw("bic")
        _expect(isinstance(bic, dict) and all(map(str.isdecimal, bic)), "'bic' is not keyed by k")
        inner = _Fields(bic)
        inner.slices, inner.many = self.slices, self.many
        return {int(k): inner.each(k, float) for k in bic}


def _context(entries: Any) -> tuple[Context, Any]:
    """Read what format version 2 adds, and the type of the centres."""
    try:
        dtype, groups, zone = np.dtype(entries["dtype"]), entries["groups"], entries["timezone"]
        if groups is not None:
            keys = [_tupled(key) for key in groups["keys"]]
            own = np.dtype(groups["dtype"])
            groups = np.fromiter(keys, np.int64 if own.kind in "Mm" else own, len(keys)).view(own)
            _expect(len(set(keys)) == len(keys), "a key is repeated")
        marks, overruled = (
            tuple(mark if type(mark) is int else float(mark) for mark in entries[name])
            for name in ("marks", "overruled")
        )
        if zone is not None:
            tzinfo_of(zone)
        dims = tuple(map(str, entries["dims"]))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise _Inconsistent(f"'context' cannot be read ({error})") from None
    _expect(dtype.kind in "Mm" or dtype == np.float64, "'dtype' is unknown")
    return Context(groups, marks, overruled, zone, dims), dtype


def _tupled(key: Any) -> Any:
    return tuple(map(_tupled, key)) if isinstance(key, list) else key


def _result(entries: Any) -> Any:
    _expect(isinstance(entries, dict), "a result is not an object")
    fields = _Fields(entries)
    kind = fields.raw("kind")
    readers = {
        "Clustering": _clustering,
        "Mixture": _mixture,
        "PlaneClustering": _plane,
        "Sketch": _sketch,
        "Groups": _groups,
    }
    _expect(isinstance(kind, str) and kind in readers, f"its kind, {kind!r}, is unknown")
    return readers[kind](fields)


def _plane(fields: _Fields) -> PlaneClustering:
    k, method = fields.each("k", int), fields.each("method", str)
    _expect(0 < k <= MOST_CLUSTERS, "'k' is out of range")
    _expect(method in ("search", "kp"), "'method' is unknown")
    _expect((method == "kp") == (fields.raw("roots") is not None), "'roots' does not fit 'method'")
    columns: dict[str, Any] = {"roots": None}
    for name in ("centers", "roots") if method == "kp" else ("centers",):
        columns[name] = fields.array(name, float, (k, 2)).view(complex)[:, 0]
        _expect(np.isfinite(columns[name]), f"'{name}' is not finite")
    for name in ("sizes", "variances"):
        columns[name] = fields.array(name, float, (k,))
        _expect(columns[name] >= 0, f"'{name}' is negative or not a number")
    return PlaneClustering(
        **columns,
        labels=None,
        inertia=fields.each("inertia", float),
        gvf=fields.each("gvf", float),
        k=k,
        method=method,
        n_missing=fields.each("n_missing", int),
    )


def _groups(fields: _Fields) -> dict[str, Any]:
    groups = fields.raw("groups")
    _expect(isinstance(groups, dict) and bool(groups), "'groups' holds no result")
    return {name: _result(entries) for name, entries in groups.items()}


def _clustering(fields: _Fields) -> Clustering:
    columns, used = fields.columns(("centers", "sizes", "variances", "minima", "maxima"))
    centers = columns["centers"]
    breaks = fields.places("breaks", centers[..., 1:].shape)
    between = (centers[..., :-1] <= breaks) & (breaks <= centers[..., 1:])
    crossed = (columns["maxima"][..., :-1] > breaks) | (columns["minima"][..., 1:] <= breaks)
    _expect((between & ~crossed)[used[..., 1:]], "'breaks' do not separate the clusters")
    for name in ("sizes", "variances"):
        _expect(columns[name][used] >= 0, f"'{name}' is negative or not a number")
    method = fields.each("method", str)
    _expect(np.isin(method, ["kp", "optimal", "sketch"]), "'method' is unknown")
    return Clustering(
        **columns,
        breaks=breaks,
        labels=None,
        inertia=fields.each("inertia", float),
        gvf=fields.each("gvf", float),
        k=fields.each("k", int),
        method=method,
        n_missing=fields.each("n_missing", int),
        roots=None if fields.raw("roots") is None else fields.places("roots", centers.shape),
        bic=None if fields.raw("bic") is None else fields.scores(),
        approximate=fields.array("approximate", bool, ()).item(),
        axis=fields.axis,
        context=fields.context,
    )


def _mixture(fields: _Fields) -> Mixture:
    _expect(fields.dtype == float, "'dtype' is not that of a mixture")
    columns, used = fields.columns(("means", "variances", "deviations", "proportions"))
    for name in ("deviations", "proportions"):
        _expect(
            (columns[name][used] > 0) & (columns[name][used] < np.inf), f"'{name}' is not positive"
        )
    total = np.where(used, columns["proportions"], 0).sum(axis=-1)
    _expect(abs(total - used[..., 0]) < 1e-9, "'proportions' does not add up to 1")
    with np.errstate(over="ignore"):
        squares = columns["deviations"][used] ** 2
    _expect(squares == columns["variances"][used], "'variances' are not the squared 'deviations'")
    variance = fields.each("variance", str)
    _expect(np.isin(variance, ["equal", "unequal"]), "'variance' is unknown")
    return Mixture(
        **columns,
        log_likelihood=fields.each("log_likelihood", float),
        bic=fields.scores(),
        k=fields.each("k", int),
        variance=variance,
        converged=fields.each("converged", bool),
        n_missing=fields.each("n_missing", int),
        axis=fields.axis,
        context=fields.context,
    )


def _sketch(fields: _Fields) -> Sketch:
    size, count, n_missing = (fields.each(name, int) for name in SKETCH_COUNTS)
    try:
        sketch = Sketch(size)
    except ValueError as error:
        raise _Inconsistent(error) from None
    sketch.count, sketch.n_missing = count, n_missing
    sketch.minimum, sketch.maximum = fields.each("minimum", float), fields.each("maximum", float)
    n = fields.array("nodes", float, None).size
    nodes, _, weights = rule = np.array([fields.array(name, float, (n,)) for name in SKETCH_ROWS])
    _expect(min(count, 1) <= n <= min(size, count), "'nodes' does not match 'size' and 'count'")
    _expect(np.isfinite(rule) & (weights > 0), "a point is not finite, or has no weight")
    _expect(nodes[1:] >= nodes[:-1], "'nodes' does not ascend")
    _expect((sketch.minimum <= nodes) & (nodes <= sketch.maximum), "'nodes' leaves the range")
    for field, row in zip(SKETCH_ROWS.values(), rule, strict=True):
        sketch._rule[field][0, :n] = row
    return sketch
