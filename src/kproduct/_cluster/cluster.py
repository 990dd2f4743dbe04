"""`cluster`: check the arguments, run a method on the data, and build the result."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np

from .._common import arguments
from .._common.arguments import MAX_CLUSTERS, check_fit_options, check_number, reject_conflicts
from .._common.arrays import Array, Counts, Floats, Structs, padded
from .._common.errors import Finding, Setting, SettingError, Text, warn_of
from .._data.codecs import CircleCodec, Codec, Decoded
from .._data.intake import as_data, on_a_circle, on_a_scale
from .._data.metadata import reject_other_unit
from .._data.samples import Axis, Data, NanPolicy, run
from .._passes.partition import Clusters, Deferred
from .._passes.sources import FirstPass, Source
from .._result.choice import GIVEN, Choice, finding, on_largest_k, on_too_few, per_k, per_slice
from .._result.fits import stored_labels
from .classes import label
from .request import METHODS, Request, all_conflicts, request_for
from .result import Clustering
from .small_call import small_call

_MAX_KEPT = 1 << 23  # values of many samples that a result may hold until its BIC is read
# A valley that was left out is reported under this p-value, which hardly any plain group reaches.
_WORTH_A_REMARK = 1e-4


def cluster(
    x: Any,
    k: int | range | None = None,
    *,
    weights: Any = None,
    method: str = "auto",
    choose: Literal["valleys", "bic"] | None = None,
    gap: Any = None,
    width: Any = None,
    gvf: float | None = None,
    min_size: float | None = None,
    pin: Any = None,
    scale: str | tuple[str, float] | None = None,
    period: float | None = None,
    axis: Axis = None,
    by: Any = None,
    nodata: float | None = None,
    nan_policy: NanPolicy = "omit",
    labels: bool = True,
    threads: int | None = None,
) -> Clustering:
    """Divide one-dimensional data into clusters.

    These are the commonest calls::

        cluster(x, 5)               # five classes: Jenks natural breaks, or exact k-means
        cluster(x)                  # as many groups as the data has
        cluster(x, 5, scale="log")  # five classes of skewed data

    Parameters
    ----------
    x : array_like
        Real numbers, dates or durations: a list, an array or memory map of any dtype and layout,
        a pandas, Polars or Arrow column, an xarray or PyTorch array, or a Dask array or Series.
        It is never changed. It may also be a `Histogram`.
    k : int, range or None, default None
        The number of clusters, up to 1,024, or a range from which to `choose` it.
        None finds the groups that valleys separate, however many.
    weights : array_like, optional
        One finite weight of 0 or more per value. With `axis` they broadcast against `x`, and a
        single run of weights as long as the axis lies along it. xarray pairs them by name.
    method : {"auto", "kp", "optimal", "valleys", "medians"}, default "auto"
        ``"kp"`` is the K-Product algorithm [1]_, which is right on separated clusters.
        ``"optimal"`` is the least-squares partition: Jenks's natural breaks, or exact k-means.
        ``"auto"`` always gives that optimum too, by KP where its clusters are clearly separated;
        with k left out, it cuts in the valleys where the optimum does not. ``"valleys"``
        cuts in the k-1 strongest dips, even faint ones: see the result's `p_values`.
        ``"medians"`` has the least sum of absolute distances.
    choose : {"valleys", "bic"}, optional
        The rule that picks k: the number of modes with valleys between them, or the lowest BIC.
        By default, valleys when `k` is left out, and the BIC for a given range.
    gap : float or duration, optional
        Instead of `k`: cut wherever neighbouring values are more than this apart. For dates it is
        a duration, or text such as ``"30min"``. There may be any number of clusters.
    width : float or duration, optional
        Instead of `k`: the fewest clusters that each span at most this, and among those the least
        squares. With `gap`, both hold.
    gvf : float, optional
        Instead of `k`: the least k whose optimum reaches this GVF. A range for `k` limits it.
    min_size : float, optional
        The least size, or sum of weights, of every cluster. Equal values are never split. Where
        valleys decide, a smaller group joins its neighbour across the weaker valley.
    pin : float, date or a list of those, optional
        Breaks that are fixed; the others are the best that remain. A value on one goes below it.
    scale : {"log", "log1p", "asinh"} or a pair of one and a number, optional
        Fit on this scale, as suits skewed data. A number, as in ``("asinh", 150)``, divides `x`
        first. Centres, breaks, extremes, valleys, `pin` and new data are in the units of `x`.
        Variances, inertia, `gvf`, `gap` and `width` are on the scale, with natural logarithms.
    period : float, optional
        The values lie on a circle of this length, such as 24 for hours, and each cluster is an arc.
        The result's locations lie from its `start` to a period further.
    axis : int, str or tuple of those, optional
        Fit each slice along this axis, or xarray dimension, on its own. By default all of `x`
        is one sample.
    by : array_like, optional
        A key for each value. Each distinct key gets a fit of its own, and a missing key none.
    nodata : float, optional
        A number that counts as missing, here and in new data. By default, an xarray's
        ``_FillValue`` or ``nodata`` attribute.
    nan_policy : {"omit", "raise"}, default "omit"
        Whether missing values are left out, with the label -1, or rejected.
    labels : bool, default True
        Whether to label each value. False saves a pass and four bytes a value.
    threads : int, optional
        By default all cores, within ``OMP_NUM_THREADS`` and a container's quota. The result does
        not depend on it.

    Returns
    -------
    Clustering

    Raises
    ------
    TypeError
        If `x` does not hold real numbers, or `k` is not an integer.
    ValueError
        If `x` is empty or holds an infinity or a value that its `scale` cannot take; if another
        argument is out of range; if two arguments do not go together; or if no partition of a
        single sample keeps `min_size` and `pin`.

    Warns
    -----
    FitWarning
        If there are fewer distinct values than `k`, or the range of `k` may be too narrow.

    References
    ----------
    .. [1] N. Paul, M. Terre and L. Fety, "A Global Algorithm for Clustering Univariate
       Observations".

    Examples
    --------
    >>> import kproduct
    >>> result = kproduct.cluster([1, 2, float("nan"), 10, 11], 2)
    >>> result.centers
    array([ 1.5, 10.5])
    >>> result.labels
    array([ 0,  0, -1,  1,  1], dtype=int32)
    >>> kproduct.cluster([[0, 1, 9, 10], [5, 6, 7, 50]], 2, axis=1).centers
    array([[ 0.5,  9.5],
           [ 6. , 50. ]])
    >>> kproduct.cluster([1, 2, 9, 30, 50, 51], 2, by=list("aaabbb")).labels
    array([0, 0, 1, 0, 1, 1], dtype=int32)
    >>> kproduct.cluster([1, 4, 100, 400, 1e4, 4e4], 3, scale="log").centers.round()
    array([2.e+00, 2.e+02, 2.e+04])
    >>> kproduct.cluster([23, 1, 11, 13], 2, period=24).labels
    array([1, 1, 0, 0], dtype=int32)
    """
    request = request_for(k, method, choose)
    threads = check_fit_options(nan_policy, threads)
    data = as_data(x, weights, axis, by, nodata, kinds="MmH")
    has_no_limits = gap is width is gvf is min_size is pin is period is None
    if has_no_limits and request.rule is None:
        result = small_call(data, request.fixed_k, method, scale, labels, nan_policy)
        if result is not None:
            return result
    histogram = data.codec.histogram
    if not (has_no_limits and scale is histogram is None):
        reject_other_unit(pin, data.context.unit, "pin")
        limits = {"gap": gap, "width": width, "gvf": gvf, "min_size": min_size, "pin": pin}
        limits |= {"scale": scale, "period": period, "histogram": histogram}
        request, codec = with_limits(request, data.codec, k=k, choose=choose, **limits)
        data = data._replace(codec=codec)
        warn_of_a_share(request, data)
    if (request.rule or request.is_constrained) and data.shape is None:
        request = request._replace(single=True)
    if request.rule == "valleys":  # a single long sample is summarised by some thousands of points
        are_few = data.shape is None or (not data.x.lazy and data.x.array.size <= _MAX_KEPT)
        request = request._replace(keeps_points=are_few)

    solve = partial(partition, request)
    first_pass = first_pass_of(request)
    fit, missing, key = run(solve, data, effort_of(request), first_pass, nan_policy, threads)
    locations = data.codec.decode(fit, key, METHODS[method].cost in ("squares", None))
    if request.period is not None:
        starts = fit.starts.reshape(data.shape or ())
        locations = locations._replace(codec=CircleCodec(request.period, starts))
    found = None
    if labels:
        found = label(locations.codec, locations.breaks, fit.ks, data, threads)
        found = stored_labels(found, x, data)
    return build_clustering(fit, locations, missing, request, data, found, histogram is not None)


def with_limits(request: Request, codec: Codec, **given: Any) -> tuple[Request, Codec]:
    """Add what a cluster must be to a request. Return it, and the codec that its numbers are in.

    ``given`` has the arguments that set the number of clusters, those that limit them, and the
    scale, the period and any histogram.
    """
    named = [name for name, value in given.items() if value is not None]
    reject_conflicts(given | {"method": request.method}, all_conflicts([request.method]))
    if "scale" in named:
        codec = on_a_scale(codec, given["scale"])
    if "period" in named:
        codec = on_a_circle(codec, given["period"])
        request = request._replace(period=codec.period)
    if "gap" in named or "width" in named:
        lengths = {name: given[name] for name in ("gap", "width") if name in named}
        codec, encoded = codec.with_lengths(**lengths)
        for name, length in zip(lengths, encoded, strict=True):
            if not length >= 0:
                raise SettingError(Setting(name), f" must be 0 or more, not {given[name]}")
            request = request._replace(**{name: length})  # type: ignore[arg-type]
        return request._replace(k=None, rule="width" if "width" in named else "gap", ks=None), codec
    if "gvf" in named:
        request = _with_gvf(request, given["gvf"], given["k"])
    if "min_size" in named:
        request = request._replace(min_size=_number(given["min_size"], "min_size", math.inf))
    if "pin" in named:
        codec, pins = codec.with_pins(given["pin"])
        request = _with_pins(request, pins)
    return request, codec


def warn_of_a_share(request: Request, data: Data) -> None:
    """Warn of a minimum size that no cluster of unweighted values can fall short of."""
    if data.weights is None and request.min_size is not None and request.min_size < 1:
        text = Text(
            Setting("min_size", request.min_size),
            " does nothing: it is a count, not a share, so multiply it by the number of values",
        )
        warn_of([Finding(text)])


def _number(value: Any, name: str, most: float) -> float:
    if not (0 < check_number(value, name) <= most and math.isfinite(value)):
        limit = "finite" if most == math.inf else f"at most {most}"
        raise SettingError(Setting(name), f" must be over 0 and {limit}, not {value}")
    return float(value)


def _with_gvf(request: Request, gvf: Any, k: Any) -> Request:
    ks = range(1, MAX_CLUSTERS + 1) if k is None else request.tried
    return request._replace(k=ks[-1], rule="gvf", ks=ks, gvf=_number(gvf, "gvf", 1))


def _with_pins(request: Request, pins: tuple[float, ...]) -> Request:
    if len(pins) >= request.fixed_k:
        raise SettingError(
            f"{len(pins)} pinned break(s) make {len(pins) + 1} clusters at least: pass ",
            Setting("k", len(pins) + 1),
            " or more",
        )
    if request.ks is not None:
        too_few = sum(k <= len(pins) for k in request.ks)
        request = request._replace(ks=request.ks[too_few:])
    return request._replace(pins=pins)


def partition(request: Request, source: Source) -> Clusters:
    """Run the request's method, after choosing k if that is not given."""
    from . import choosing, circle  # a script of small calls need not wait for the methods

    if request.period is not None and "valleys" in (request.rule, request.method):
        clusters = circle.valleys_on_circle(source, request)
    else:
        rules = {"valleys": choosing.by_valleys, "bic": choosing.by_bic, "gvf": choosing.by_gvf}
        clusters = rules.get(request.rule or "", choosing.FITS[request.method])(source, request)
        if request.period is not None and request.rule is None:
            clusters = circle.without_parted_values(source, request, clusters)
    if np.count_nonzero(clusters.quality["too_light"]):
        raise ValueError(
            "a cluster has only weights under 1e-300 of the heaviest, which are too far apart for "
            "float64: set them to 0, or raise them"
        )
    return clusters


def first_pass_of(request: Request) -> FirstPass[Any] | None:
    """Return the first pass of the fit, if it can share a reading with the scan."""
    from . import auto, kp

    if request.rule is not None or request.has_limits:
        return None
    if request.method == "auto":
        return auto.first_pass(request.fixed_k)
    return kp.Moments(1, request.fixed_k) if request.method == "kp" else None


def effort_of(request: Request) -> int:
    """Return roughly the fit's work for a value, where that of KP with a small k is 1."""
    if request.rule is not None or request.period is not None or METHODS[request.method].is_slow:
        return 1 + sum(arguments.USUAL_KS if request.rule == "gvf" else request.tried) // 8
    return 1 + request.fixed_k // 16


def build_clustering(
    fit: Clusters,
    locations: Decoded,
    missing: Counts,
    request: Request,
    data: Data,
    labels: Any = None,
    approximate: bool = False,
) -> Clustering:
    """Make the result of a fit, and warn of any problems in it."""
    shape = data.shape
    k = per_slice(fit.ks, shape)
    is_as_asked = shape is None and (request.k is None or (not request.rule and k == request.k))
    if not is_as_asked:
        warn_of(_findings(fit, request, data))

    def each(rows: Array, fewer: int = 0) -> Array:
        """Give rows the shape of the fits. A single fit loses its padding."""
        if shape is None:
            return rows[0, : k - fewer]
        return rows.reshape(*shape, rows.shape[1])

    method = per_slice(fit.method, shape)
    by_kp = method == "kp" if shape is None else (method == "kp").any()
    return Clustering(
        centers=each(locations.centers),
        sizes=each(np.ascontiguousarray(fit.table["size"])),
        variances=each(locations.variances),
        minima=each(locations.minima),
        maxima=each(locations.maxima),
        breaks=each(locations.breaks, fewer=1),
        labels=labels,
        inertia=per_slice(locations.inertia, shape),
        gvf=per_slice(fit.quality["gvf"], shape),
        k=k,
        method=method,
        n_missing=per_slice(missing, shape),
        roots=each(locations.roots) if by_kp else None,
        bic=_bic(fit, request, shape),
        approximate=approximate,
        axis=data.axis,
        context=data.context,
        codec=locations.codec,
        choice=_choice(fit, locations, request, data),
    )


def _choice(fit: Clusters, locations: Decoded, request: Request, data: Data) -> Choice:
    shape = data.shape
    found, overviews = fit.evidence.valleys, fit.evidence.overviews
    if found is None or overviews is None:
        if request.rule is None and not request.pins:
            return GIVEN
        pins = data.codec.pins.astype(locations.breaks.dtype) if request.pins else None  # type: ignore[union-attr]
        return Choice(request.rule, gvfs=per_k(fit.evidence.gvfs, request.ks, shape), pins=pins)
    if shape is None:
        found = found[:, : min(overviews["valleys"][0], fit.ks[0] - 1)]
    else:
        count = fit.breaks.shape[1]
        found = padded(found[:, :count], count)
    lowest = np.fmin.reduce(fit.table["minimum"], axis=1)
    log_axis = np.empty((lowest.size, 2))
    log_axis[:, 1] = overviews["linear_width"]
    ends = np.empty((*found.shape, 2))
    ends[..., 0] = found["low"]
    ends[..., 1] = found["high"]
    with np.errstate(over="ignore"):
        log_axis[:, 0] = overviews["origin"] - lowest
        edges = found["edges"] - lowest[:, None, None]
    fields = {
        "valleys": locations.decode(ends),
        "depths": found["depth"].copy(),
        "p_values": found["p_value"].copy(),
        "edges": edges,
        "shares": found["shares"].copy(),
        "log_axis": log_axis,
        "modes": _modes(fit, locations, data),
        "left_out": locations.decode(_left_out(overviews, request)),
    }
    shaped = {name: rows.reshape((shape or ()) + rows.shape[1:]) for name, rows in fields.items()}
    return Choice(request.rule, **shaped)


def _modes(fit: Clusters, locations: Decoded, data: Data) -> Array:
    """Return the modes in the data's units. Unlike a break, one may lie inside a bucket."""
    assert fit.evidence.modes is not None
    decode = locations.decode if data.codec.histogram is None else locations.codec.inverse
    columns = np.s_[:, : fit.ks[0] if data.shape is None else None]
    modes = np.maximum(decode(fit.evidence.modes[columns]), locations.minima[columns])
    return np.asarray(np.minimum(modes, locations.maxima[columns]))


def _left_out(overviews: Structs, request: Request) -> Floats:
    """Return where each row has a significant valley that was too slight to count, or NaN."""
    is_free = request.k is None and request.min_size is None
    is_worth_it = is_free & (overviews["next_p_value"] < _WORTH_A_REMARK)
    return np.where(is_worth_it, overviews["next_cut"], np.nan)[:, None]


def _bic(fit: Clusters, request: Request, shape: tuple[int, ...] | None) -> Any:
    """Return the BIC of each k, or a function that computes it."""
    scores = fit.evidence.bic
    if isinstance(scores, Deferred):
        return lambda: per_k(scores.table(), request.ks, shape)
    return per_k(scores, request.ks, shape)


def _findings(fit: Clusters, request: Request, data: Data) -> list[Finding]:
    least = (request.k or 1) if request.ks is None else request.ks[0]
    if request.is_constrained and data.shape is not None:
        problem = f"the values allow under {least} clusters{{where}}, with that "
        limits = Setting("min_size"), " or ", Setting("pin")
        text = Text(problem, *limits, ": there are fewer, or none")
        findings = finding(data, fit.ks < least, text)
    else:
        in_valleys = (fit.method == "valleys") & (fit.ks > 0)
        table = None if request.period else fit.table  # KP fits no arcs
        findings = on_too_few(np.where(in_valleys, least, fit.ks), least, data, table)
        are_few = in_valleys & (fit.ks < least)
        findings += finding(data, are_few, partial(_few_valleys, fit.ks, least))
    if (goal := request.gvf) is not None:
        gvfs = fit.quality["gvf"]
        fall_short = (gvfs < goal) & ~np.isclose(gvfs, goal, 0, 1e-11)
        findings += finding(data, fall_short, partial(_low_gvf, gvfs, goal))
    if request.rule == "valleys" and request.k is not None:
        assert fit.evidence.overviews is not None
        groups = fit.evidence.overviews["valleys"] + 1
        findings += finding(data, groups > request.k, partial(_many_groups, groups, request.k))
    if request.rule == "bic" and request.ks is not None:
        findings += on_largest_k(fit.ks, request.ks, data)
    return findings


def _few_valleys(found: Counts, k: int, where: str, rows: Counts) -> Text:
    count = f"under {k}" if where else f"only {found[rows].item()}"
    return Text(
        f"valleys separate {count} group(s){where}, so k is less than {k}: for {k} anyway, use ",
        Setting("method", "optimal"),
    )


def _low_gvf(gvfs: Array, goal: float, where: str, rows: Counts) -> Text:
    best = np.min(gvfs[rows])
    return Text(f"no candidate k reaches a GVF of {goal}{where}: the best tried is only {best:.6g}")


def _many_groups(groups: Counts, most: int, where: str, rows: Counts) -> Text:
    count = min(int(np.max(groups[rows])), MAX_CLUSTERS)
    shown = f"up to {count}" if where else count
    return Text(
        f"valleys separate {shown} groups{where}, but k is at most {most}: pass ",
        Setting("k", count),
        ", or leave k out",
    )
