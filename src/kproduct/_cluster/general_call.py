"""The general way of `cluster`: add the limits, run a method on the data, and label it."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._common.arguments import MAX_CLUSTERS, check_number, reject_conflicts
from .._common.errors import Finding, Setting, SettingError, Text, warn_of
from .._data.codecs import CircleCodec, Codec
from .._data.intake import on_a_circle, on_a_scale
from .._data.metadata import reject_other_unit
from .._data.samples import Data, run
from .._passes.partition import Clusters
from .._passes.sources import Source
from .._result.fits import stored_labels
from . import auto, kp
from .building import build_clustering
from .choosing import FITS, by_bic, by_gvf, by_valleys
from .circle import valleys_on_circle
from .classes import label
from .request import METHODS, USUAL_KS, Request, all_conflicts
from .result import Clustering

_MAX_KEPT = 1 << 23  # values of many samples that a result may hold until its BIC is read


def general_call(
    x: Any,
    data: Data,
    request: Request,
    given: dict[str, Any],
    nan_policy: str,
    labels: bool,
    threads: int | None,
) -> Clustering:
    """Fit any data. ``given`` has the caller's k, rule, limits, scale and period, or None."""
    histogram = data.codec.histogram
    given = given | {"histogram": histogram}
    if any(value is not None for name, value in given.items() if name not in ("k", "choose")):
        reject_other_unit(given["pin"], data.context.unit, "pin")
        request, codec = with_limits(request, data.codec, **given)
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
    locations = data.codec.decode(fit, key, METHODS[request.method].cost in ("squares", None))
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
    if request.period is not None and "valleys" in (request.rule, request.method):
        clusters = valleys_on_circle(source, request)
    else:
        rules = {"valleys": by_valleys, "bic": by_bic, "gvf": by_gvf}
        clusters = rules.get(request.rule or "", FITS[request.method])(source, request)
    if np.count_nonzero(clusters.quality["too_light"]):
        raise ValueError(
            "a cluster has only weights under 1e-300 of the heaviest, which are too far apart for "
            "float64: set them to 0, or raise them"
        )
    return clusters


def first_pass_of(request: Request) -> kp.Moments | None:
    """Return the first pass of the fit, if it can share a reading with the scan."""
    if request.rule is not None or request.has_limits:
        return None
    if request.method == "auto":
        return auto.first_pass(request.fixed_k)
    return kp.Moments(1, request.fixed_k) if request.method == "kp" else None


def effort_of(request: Request) -> int:
    """Return roughly the fit's work for a value, where that of KP with a small k is 1."""
    if request.rule is not None or request.period is not None or METHODS[request.method].is_slow:
        return 1 + sum(USUAL_KS if request.rule == "gvf" else request.tried) // 8
    return 1 + request.fixed_k // 16
