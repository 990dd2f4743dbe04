"""Results as text for a terminal."""

from typing import Any, NamedTuple

import numpy as np

from .._cluster.result import Clustering
from .._common.arguments import MAX_CLUSTERS
from .._common.arrays import Floats
from .._common.times import format_times
from .._files.spool import Column
from .._mixture.result import Mixture
from .._plane.result import PlaneClustering
from .._result.base import Result
from .._result.formatting import EVIDENCE_DIGITS, as_text, digits_to_tell_apart
from .._result.pictures import Bars, Picture, Scale
from .console import aligned, printable

_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}

WIDTH = 64
_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", " .:-=+*#@"


class Fit(NamedTuple):
    """A group's result, and its rows unless they were streamed. A mixture also has its errors."""

    result: Result
    values: Column | None = None
    weights: Column | None = None
    errors: dict[str, Any] | None = None
    names: list[str] | None = None  # of its classes, if those were asked for

    def additions(self) -> dict[str, Any]:
        """Return what its JSON has besides the result's fields."""
        found = {name: getattr(self.result, name, None) for name in ("modes", "depths", "p_values")}
        found |= (self.errors or {}) | {"names": self.names or None}
        return {name: value for name, value in found.items() if value is not None}


def summary(fit: Fit, title: str, unicode: bool) -> str:
    """Return a heading, a table of the clusters and, given the data, a small histogram."""
    result, x, weights, errors, _ = fit
    assert isinstance(result, Clustering | Mixture)
    if isinstance(result, Clustering):
        digits = 6 if result.codec.dtype.kind in "Mm" else digits_to_tell_apart(result.centers)
        how = "approximate, from a sketch" if result.approximate else result.method
        facts, columns = _facts(result, how), _cluster_columns(result, digits)
        facts += result._axis_facts()
    else:
        assert errors is not None
        digits = digits_to_tell_apart(result.means)
        facts = _mixture_facts(result, errors["error_rate"])
        columns = _mixture_columns(result, errors["standard_errors"], digits)
    lines = _table(fit, title, facts + _choice_of_k(result), columns)
    if x is not None and result.k <= MAX_CLUSTERS:
        lines += _histogram(result, result._picture_of(x, weights, WIDTH), digits, unicode)
    return "\n".join(lines)


def _mixture_facts(result: Mixture, error_rate: float) -> list[str]:
    family = result._kind
    kind = f"{result.k} {family.noun}{'s' * (result.k > 1)}"
    if len(family.bounds) > 1:  # or else there is nothing to share
        kind += f" ({result.variance} {'shapes' if family.support.low == 0 else 'variances'})"
    mislabelled = [f"error rate {100 * error_rate:.3g}%"] if result.k > 1 else []
    return [kind, f"log-likelihood {result.log_likelihood:.7g}", *mislabelled]


def _mixture_columns(
    result: Mixture, errors: dict[str, Floats], digits: int
) -> dict[str, list[str]]:
    def with_errors(name: str, digits: int) -> list[str]:
        estimates = getattr(result, name)
        spelled = _figures(errors[name][: len(estimates)], EVIDENCE_DIGITS)
        width = max(map(len, spelled), default=0)
        pairs = zip(_figures(estimates, digits), spelled, strict=True)
        return [
            (value if value == "-" else f"{value} ({error})").ljust(len(value) + width + 3)
            for value, error in pairs
        ]

    columns = {
        "proportion (s.e.)": with_errors("proportions", 4),
        "mean (s.e.)": with_errors("means", digits),
        "std dev (s.e.)": with_errors("deviations", 4),
    }
    if (shape := result._kind.shape) is not None:
        columns[shape.replace("_", " ")] = _figures(result._settings()[shape], 3)
    return columns | {"break above (s.e.)": [*with_errors("breaks", digits), ""]}


def _cluster_columns(result: Clustering, digits: int) -> dict[str, list[str]]:
    scaling = result.codec.scaling
    deviation = "std dev" if scaling is None else f"std dev of {scaling.name}"

    def locations(values: Floats) -> list[str]:
        shown = values if result.period is None else values % result.period
        return [*_figures(shown, digits), ""][: result.k]

    columns = {
        "size": _sizes(result.sizes.round() if result.approximate else result.sizes),
        "center": locations(result.centers),
        **({} if result.modes is None else {"mode": locations(result.modes)}),
        deviation: _figures(np.sqrt(result.variances), 4),
        "minimum": locations(result.minima),
        "maximum": locations(result.maxima),
        "break above": locations(result._breaks_above()),
    }
    for name, figures in result._evidence().items():
        columns[name.replace("_", "-")] = [*as_text(figures, digits=EVIDENCE_DIGITS), ""]
    if result.codec.dtype.kind in "Mm":
        columns |= _times(result)
    if result.approximate:  # a sketch does not know the clusters' extremes
        del columns["minimum"], columns["maximum"]
    return columns


def _choice_of_k(result: Clustering | Mixture) -> list[str]:
    if result.chosen_by != "bic":
        return [f"k chosen by {result.chosen_by}"] if result.chosen_by else []
    tried = result.bic or {}
    return [f"k chosen from {min(tried)} to {max(tried)} by BIC"] if len(tried) > 1 else []


def _histogram(
    result: Clustering | Mixture, picture: Picture, digits: int, unicode: bool
) -> list[str]:
    if not picture.bars:
        return []
    *bars, axis = histogram(picture.scale, picture.bars, digits, unicode)
    if isinstance(result, Clustering) and result.codec.dtype.kind in "Mm":
        low, high = format_times(
            np.array([np.nanmin(result.minima), np.nanmax(result.maxima)]), None
        )
        axis = low + " " + high.rjust(len(bars[0]) - len(low) - 1)
    return ["", *bars, axis]


def plane_summary(fit: Fit, title: str) -> str:
    """Return a heading and a table of clusters in the plane."""
    result = fit.result
    assert isinstance(result, PlaneClustering)
    parts = {"x": result.centers.real, "y": result.centers.imag}
    digits = digits_to_tell_apart(result.centers)
    columns = {
        "size": _sizes(result.sizes),
        **{name: _figures(part, digits) for name, part in parts.items()},
        "rms distance": _figures(np.sqrt(result.variances), 4),
    }
    return "\n".join(_table(fit, title, _facts(result, result.method), columns))


def _facts(result: Clustering | PlaneClustering, how: str) -> list[str]:
    return [f"{result.k} cluster{'s' * (result.k > 1)} ({how})", f"GVF {result.gvf:.4f}"]


def _sizes(sizes: Floats) -> list[str]:
    return _figures(sizes, 6 if (sizes % 1).any() else 15)


def _table(fit: Fit, title: str, facts: list[str], columns: dict[str, list[str]]) -> list[str]:
    """Return the heading, which also counts any missing values, and the numbered rows."""
    result = fit.result
    if fit.names:
        columns = {"name": list(map(printable, fit.names)), **columns}
    missing = [f"{result.n_missing:,} missing"] if result.n_missing else []
    numbered = {"cluster": [str(j) for j in range(result.k)], **columns}
    return [f"{title}: {', '.join(facts + missing)}", "", *aligned(numbered)]


def _times(result: Clustering) -> dict[str, list[str]]:
    """Return the columns that dates and durations format differently, to the digits that matter."""
    deviations = np.sqrt(result.variances)
    span: Any = np.nanmax(result.maxima) - np.nanmin(result.minima)
    reach = span / np.timedelta64(1, "s")
    name, seconds = next((n, s) for n, s in _UNITS.items() if reach >= 2 * s or s == 1)
    unit = f"{result.centers.dtype.kind}8[{'m' if reach > 1e6 else 's' if reach > 1e3 else 'ns'}]"
    modes = {} if result.modes is None else {"mode": format_times(result.modes.astype(unit), None)}
    return modes | {
        "center": format_times(result.centers.astype(unit), None),
        "std dev": [f"{text} {name}" for text in _figures(deviations / seconds, 4)],
        "break above": [*format_times(result.breaks.astype(unit), None), ""],
    }


def _figures(values: Floats, digits: int) -> list[str]:
    if values.dtype.kind in "Mm":
        return format_times(values, None)
    return [text or "-" for text in as_text(values, digits=digits)]


def histogram(scale: Scale, bars: Bars, digits: int, unicode: bool) -> list[str]:
    """Return the bars, the last digit of the cluster under each, and the axis."""
    weights, blocks = bars.weights, _BLOCKS if unicode else _ASCII_BLOCKS
    weights = np.repeat(weights, max(WIDTH // weights.shape[1], 1), axis=1)
    totals = weights.sum(axis=0)
    is_uneven = totals.max() > len(blocks) * np.median(weights.max(axis=1)[weights.any(axis=1)])
    shown = np.log1p(totals / totals[totals > 0].min()) if is_uneven else totals
    heights = np.ceil(shown / shown.max() * (len(blocks) - 1)).astype(int)
    owners = (str(j % 10) if n else " " for j, n in zip(weights.argmax(0), totals, strict=True))
    ends = (scale.low, scale.high if scale.period is None else scale.low)
    low, high = (f"{end:.{digits}g}" for end in ends)
    notes = [f"{scale.kind} scale"] * (scale.kind != "linear") + ["log heights"] * bool(is_uneven)
    note = f" {', '.join(notes)} "
    return [
        "".join(blocks[height] for height in heights),
        "".join(owners),
        low + note.center(totals.size - len(low) - len(high)) + high,
    ]
