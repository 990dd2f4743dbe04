"""The short way of `cluster`: one small sample and a given k, in one compiled call."""

from typing import Any

import numpy as np

from .._common.arguments import check_scale
from .._common.arrays import as_floats
from .._core import kernels
from .._data.codecs import NUMBERS, ScaleCodec
from .._data.samples import PLAIN, Data
from .._passes.batches import SHORT
from .._result.choice import GIVEN
from .request import METHODS
from .result import Clustering

# The most values times k. Up to here, Python's overhead is worth saving.
_MAX_WORK = 1 << 19


def small_call(
    data: Data, k: int, method: str, scale: Any, labels: bool, nan_policy: str
) -> Clustering | None:
    """Fit a sample under no limits. Return None if it needs the general path."""
    (array, _, _), weights, axes, grouping, codec, context, _ = data
    tries = METHODS[method].small_call
    if not (tries and axes is None and grouping is None and codec is NUMBERS and context is PLAIN):
        return None
    if not (isinstance(array, np.ndarray) and 0 < array.size <= min(SHORT, _MAX_WORK // k)):
        return None
    w = None
    if weights is not None:
        if not isinstance(weights.array, np.ndarray):
            return None
        w = weights.read().ravel()
    on_scale = None
    if scale is not None:
        codec = ScaleCodec(check_scale(scale))
        on_scale = codec.number, codec.scaling.divisor, codec.inverse

    x = as_floats(array).ravel()
    found = kernels.fit_small(x, w, on_scale, k, "kp" in tries, "optimal" in tries, labels)
    if found is None:
        return None
    table, classes, inertia, gvf, missing, by_kp = found
    if missing and nan_policy == "raise":
        return None
    if labels and array.ndim != 1:
        classes = classes.reshape(array.shape)

    attributes = {
        "centers": table[0],  # the rows are named in ``_core/small_call.pxi``
        "sizes": table[5],
        "variances": table[6],
        "minima": table[3],
        "maxima": table[4],
        "breaks": table[1, :-1],
        "_held_labels": classes,
        "inertia": inertia,
        "gvf": gvf,
        "k": k,
        "method": "kp" if by_kp else "optimal",
        "n_missing": missing,
        "roots": table[2] if by_kp else None,
        "bic": None,
        "approximate": False,
        "axis": None,
        "context": PLAIN,
        "choice": GIVEN,
        "codec": codec,
    }
    # The frozen dataclass's own constructor would take as long as the fit.
    result = object.__new__(Clustering)
    object.__setattr__(result, "__dict__", attributes)
    return result
