"""Results as text for a terminal."""

import numpy as np

from .._results.clustering import Clustering
from .._results.mixture import Mixture
from .._results.shapes import digits_to_tell_apart
from .._sources.base import Floats, Source
from .histogram import bars_of

_WIDTH = 64
_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", " .:-=+*#@"


def summary(result: Clustering | Mixture, title: str, source: Source | None, unicode: bool) -> str:
    """Return a heading, a table of the clusters and, given the data, a small histogram."""
    if isinstance(result, Clustering):
        digits = digits_to_tell_apart(result.centers)
        sizes = result.sizes.round() if result.approximate else result.sizes
        how = "approximate, from a sketch" if result.approximate else result.method
        facts = [f"{result.k} cluster{'s' * (result.k > 1)} ({how})", f"GVF {result.gvf:.4f}"]
        columns = {
            "size": _figures(sizes, 6 if (sizes % 1).any() else 15),
            "center": _figures(result.centers, digits),
            "std dev": _figures(np.sqrt(result.variances), 4),
            "minimum": _figures(result.minima, digits),
            "maximum": _figures(result.maxima, digits),
            "break above": [*_figures(result.breaks, digits), ""],
        }
        if result.approximate:  # a sketch does not know the clusters' extremes
            del columns["minimum"], columns["maximum"]
    else:
        digits = digits_to_tell_apart(result.means)
        facts = [
            f"{result.k} Gaussian{'s' * (result.k > 1)} ({result.variance} variances)",
            f"log-likelihood {result.log_likelihood:.7g}",
        ]
        columns = {
            "proportion": _figures(result.proportions, 4),
            "mean": _figures(result.means, digits),
            "std dev": _figures(result.deviations, 4),
        }
    if result.bic and len(result.bic) > 1:
        facts.append(f"k chosen from {min(result.bic)} to {max(result.bic)} by BIC")
    if result.n_missing:
        facts.append(f"{result.n_missing:,} missing")
    numbered = {"cluster": [str(j) for j in range(result.k)], **columns}
    lines = [f"{title}: {', '.join(facts)}", "", *aligned(numbered)]
    if source is not None:
        lines += ["", *_histogram(result, source, digits, _BLOCKS if unicode else _ASCII_BLOCKS)]
    return "\n".join(lines)


def aligned(columns: dict[str, list[str]]) -> list[str]:
    """Return the lines of a table."""
    padded = [
        [cell.rjust(max(map(len, [name, *cells]))) for cell in [name, *cells]]
        for name, cells in columns.items()
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _figures(values: Floats, digits: int) -> list[str]:
    return [f"{value:.{digits}g}" if value == value else "-" for value in values.tolist()]


def _histogram(result: Clustering | Mixture, source: Source, digits: int, blocks: str) -> list[str]:
    """Return the bars, the last digit of the cluster under each, and the axis."""
    scale, _, weights = bars_of(result, source, _WIDTH)
    weights = np.repeat(weights, max(_WIDTH // weights.shape[1], 1), axis=1)
    totals = weights.sum(axis=0)
    dwarfed = totals.max() > len(blocks) * np.median(weights.max(axis=1)[weights.any(axis=1)])
    shown = np.log1p(totals / totals[totals > 0].min()) if dwarfed else totals
    heights = np.ceil(shown / shown.max() * (len(blocks) - 1)).astype(int)
    owners = (str(j % 10) if n else " " for j, n in zip(weights.argmax(0), totals, strict=True))
    low, high = (f"{end:.{digits}g}" for end in (scale.low, scale.high))
    notes = [f"{scale.kind} scale"] * (scale.kind != "linear") + ["log heights"] * bool(dwarfed)
    note = f" {', '.join(notes)} "
    return [
        "".join(blocks[height] for height in heights),
        "".join(owners),
        low + note.center(totals.size - len(low) - len(high)) + high,
    ]
