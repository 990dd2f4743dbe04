"""From the clusters that a method found to the `Clustering`, with its warnings."""

from functools import partial
from typing import Any

import numpy as np

from .._common.arguments import MAX_CLUSTERS
from .._common.arrays import Array, Counts, Floats, Structs, stack_padded
from .._common.errors import Finding, Setting, Text, warn_of
from .._data.codecs import Decoded
from .._data.samples import Data
from .._passes.partition import Clusters, Deferred
from .._result.choice import GIVEN, Choice, finding, on_largest_k, on_too_few, per_k, per_slice
from .request import Request
from .result import Clustering

# A valley that was left out is reported under this p-value, which hardly any plain group reaches.
_WORTH_A_REMARK = 1e-4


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
    if shape is not None or k != request.k or request.rule is not None:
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
        sizes=each(fit.table["size"].copy()),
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
        found = stack_padded([found[:, :count], np.empty((0, count), found.dtype)])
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
        findings = on_too_few(np.where(in_valleys, least, fit.ks), least, data, fit.table)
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
    return Text(f"no candidate k reaches a GVF of {goal}{where}: the best is only {best:.6g}")


def _many_groups(groups: Counts, most: int, where: str, rows: Counts) -> Text:
    count = min(int(np.max(groups[rows])), MAX_CLUSTERS)
    shown = f"up to {count}" if where else count
    return Text(
        f"valleys separate {shown} groups{where}, but k is at most {most}: pass ",
        Setting("k", count),
        ", or leave k out",
    )
