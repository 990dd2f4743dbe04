"""The partition whose breaks lie in the valleys of the density."""

import numpy as np

from .._common.arrays import Floats, Structs, blank
from .._sources.base import Source
from .bic import compare
from .clusters import Clusters, Cut, Evidence, describe
from .relief import clearest, find_all
from .request import Request


def fit(source: Source, request: Request) -> Clusters:
    """Cut in the k-1 clearest valleys, or in all of them if there are fewer."""
    candidates = compare(source, request)
    relief = find_all(source, candidates)
    valleys = clearest(relief.valleys, request.fixed_k - 1)
    evidence = Evidence(valleys=valleys, smoothing=relief.smoothing)
    return cut_in(source, valleys, request.fixed_k)._replace(evidence=evidence)


def cut_in(source: Source, valleys: Structs, width: int) -> Clusters:
    """Describe the clusters between valleys, in a table with so many columns."""
    breaks = blank(len(valleys), width - 1)
    cuts = valleys["cut"][:, : width - 1]
    breaks[:, : cuts.shape[1]] = cuts
    return describe(source, [between(breaks, source.scan)], "valleys")[0]


def between(breaks: Floats, scan: Structs) -> Cut:
    """Return the partition of rows of breaks, with a guess in the middle of each cluster."""
    lows = np.column_stack([scan["low"], breaks])
    highs = np.fmin(np.column_stack([breaks, scan["high"]]), scan["high"][:, None])
    with np.errstate(invalid="ignore"):  # an empty row has no guess
        return Cut(0.5 * lows + 0.5 * highs, breaks)
