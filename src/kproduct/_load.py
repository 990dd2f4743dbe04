"""Reading and checking what `writing` wrote."""

import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ._cluster.request import METHODS
from ._cluster.result import Clustering
from ._common.arguments import MOST_CLUSTERS
from ._common.errors import PathLike
from ._data.codecs import Codec
from ._data.points import POINTS
from ._mixture.families import FAMILIES, family_of
from ._mixture.result import Mixture, codec_for
from ._plane import PLANE_METHODS
from ._plane.result import PlaneClustering
from ._result.fields import Fields, InconsistentError, expect
from ._result.writing import FORMAT, SKETCH_COUNTS, SKETCH_ROWS, VERSION, Saved
from ._sketch import Sketch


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
        expect(type(version) is int and version >= 1, "its format version is not valid")
        return _result(document)
    except ModuleNotFoundError as error:
        raise ValueError(f"{name} cannot be read here: {error}") from None
    except InconsistentError as error:
        raise ValueError(f"{name} is inconsistent: {error}. Restore it, or save it again") from None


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
        "Groups": _groups,
    }
    expect(isinstance(kind, str) and kind in readers, f"its kind, {kind!r}, is unknown")
    return readers[kind](fields)


def _plane(fields: Fields) -> PlaneClustering:
    k, method = fields.each("k", int), fields.each("method", str)
    expect(0 < k <= MOST_CLUSTERS, "'k' is out of range")
    expect(method in PLANE_METHODS, "'method' is unknown")
    expect((method == "kp") == (fields.raw("roots") is not None), "'roots' does not fit 'method'")
    expect(fields.context.groups is None, "'groups' does not fit")
    columns: dict[str, Any] = {"roots": None}
    for name in ("centers", "roots") if method == "kp" else ("centers",):
        columns[name] = fields.array(name, float, (k, 2)).view(complex)[:, 0]
        expect(np.isfinite(columns[name]), f"'{name}' is not finite")
    for name in ("sizes", "variances"):
        columns[name] = fields.array(name, float, (k,))
        expect(columns[name] >= 0, f"'{name}' is negative or not a number")
    return PlaneClustering(
        **columns,
        labels=None,
        inertia=fields.each("inertia", float),
        gvf=fields.each("gvf", float),
        k=k,
        method=method,
        n_missing=fields.each("n_missing", int),
        context=fields.context,
        codec=POINTS,
    )


def _groups(fields: Fields) -> dict[str, Saved]:
    groups = fields.raw("groups")
    expect(isinstance(groups, dict) and bool(groups), "'groups' holds no result")
    return {name: _result(entries) for name, entries in groups.items()}


def _clustering(fields: Fields) -> Clustering:
    columns, used = fields.columns(("centers", "sizes", "variances", "minima", "maxima"))
    centers = columns["centers"]
    breaks = fields.places("breaks", centers[..., 1:].shape)
    between = (centers[..., :-1] <= breaks) & (breaks <= centers[..., 1:])
    approximate = fields.array("approximate", bool, ()).item()
    crossed = (columns["maxima"][..., :-1] > breaks) | (columns["minima"][..., 1:] < breaks)
    if not approximate:  # a histogram's break is the lower edge of the next cluster
        crossed |= columns["minima"][..., 1:] == breaks
    expect((between & ~crossed)[used[..., 1:]], "'breaks' do not separate the clusters")
    for name in ("sizes", "variances"):
        expect(columns[name][used] >= 0, f"'{name}' is negative or not a number")
    method = fields.each("method", str)
    expect(np.isin(method, [*METHODS, "sketch"]), "'method' is unknown")
    expect(fields.codec.dtype != complex, "'dtype' is not that of a clustering")
    codec = fields.codec_of_clustering()
    if codec.period is not None:
        beyond = centers - np.asarray(codec.settings()["start"])[..., None]
        expect(~(beyond < 0), "'centers' do not follow 'start'")
    bic = None if fields.raw("bic") is None else fields.scores("bic")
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
        bic=bic,
        approximate=approximate,
        axis=fields.axis,
        context=fields.context,
        codec=codec,
        choice=fields.choice(bic),
    )


def _mixture(fields: Fields) -> Mixture:
    expect(fields.codec.dtype == float, "'dtype' is not that of a mixture")
    columns, used = fields.columns(("means", "variances", "deviations", "proportions"))
    for name in ("deviations", "proportions"):
        expect(
            (columns[name][used] > 0) & (columns[name][used] < np.inf), f"'{name}' is not positive"
        )
    total = np.where(used, columns["proportions"], 0).sum(axis=-1)
    expect(abs(total - used[..., 0]) < 1e-9, "'proportions' does not add up to 1")
    with np.errstate(over="ignore"):
        squares = columns["deviations"][used] ** 2
    expect(squares == columns["variances"][used], "'variances' are not the squared 'deviations'")
    variance = fields.each("variance", str)
    expect(np.isin(variance, ["equal", "unequal"]), "'variance' is unknown")
    bic = fields.scores("bic")
    mixture = Mixture(
        **columns,
        log_likelihood=fields.each("log_likelihood", float),
        bic=bic,
        k=fields.each("k", int),
        variance=variance,
        converged=fields.each("converged", bool),
        n_missing=fields.each("n_missing", int),
        axis=fields.axis,
        context=fields.context,
        codec=_codec_of_mixture(fields, used.shape),
        choice=fields.choice(bic),
    )
    expect(np.isfinite(mixture._states[used]), "its family has no such components")
    return mixture


def _codec_of_mixture(fields: Fields, shape: tuple[int, ...]) -> Codec:
    if not fields.has("family"):
        return fields.codec
    name = fields.raw("family")
    expect(isinstance(name, str) and name in FAMILIES, "'family' is unknown")
    key = family_of(name).shape
    return codec_for(name, None if key is None else fields.floats(key, shape))


def _sketch(fields: Fields) -> Sketch:
    size, count, n_missing = (fields.each(name, int) for name in SKETCH_COUNTS)
    try:
        sketch = Sketch(size)
    except ValueError as error:
        raise InconsistentError(error) from None
    sketch.count, sketch.n_missing = count, n_missing
    sketch.minimum, sketch.maximum = fields.each("minimum", float), fields.each("maximum", float)
    if fields.has("unit"):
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
