"""The standard errors of a mixture's fits."""

from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Floats, blank
from .._common.errors import warn_of
from .._data.checks import refuse_empty
from .._data.codecs import Codec, checked_encoding
from .._data.loop import fit_each
from .._passes.batches import Batch
from .._result.choice import on_undetermined
from .errors import sample_errors
from .result import Mixture, within_support

_ESTIMATES = ("means", "deviations", "proportions")
_ERRORS_AT_ONCE = 1 << 15


def standard_errors(mixture: Mixture, x: Any, weights: Any, by: Any) -> dict[str, Floats]:
    """Return those of each estimate, in its shape."""
    data = within_support(mixture.family, mixture._new_data(x, by, weights)[0])
    samples = data.samples
    if samples.x.lazy and samples.shape is not None:
        raise TypeError(
            "many fits' standard errors need x in memory: compute it, or select() a fit"
        )
    of_batch = partial(_of_batch, mixture, mixture._rows, data.codec)
    found = blank(np.size(mixture.k), len(_ESTIMATES), mixture.means.shape[-1])

    def fill(batch: Batch) -> Floats:
        found[batch.rows] = own = of_batch(batch)
        return own

    if samples.grouping is None or samples.grouping.lengths.any():
        fit_each(fill, samples, _ERRORS_AT_ONCE, None)
    lost = np.isnan(found) & ~np.isnan(mixture.means).reshape(len(found), 1, -1)
    is_lost = np.asarray(lost.any(axis=(1, 2)))
    warn_of(on_undetermined(is_lost, data._replace(context=mixture.context)))
    return {name: found[:, j].reshape(mixture.means.shape) for j, name in enumerate(_ESTIMATES)}


def _of_batch(mixture: Mixture, states: Floats, codec: Codec, batch: Batch) -> Floats:
    source, _ = checked_encoding(codec, batch)
    if not np.ndim(mixture.k):
        refuse_empty(source.scan)
    rows = np.arange(len(states))[batch.rows]
    found = blank(len(rows), len(_ESTIMATES), states.shape[1])
    for own, row, used in zip(found, rows, source.scan["used"], strict=True):
        k = np.ravel(mixture.k)[row]
        if k and used:
            equal = np.ravel(mixture.variance)[row] == "equal"
            sample = source.take(rows == row)
            own[:, :k] = sample_errors(sample, mixture._kind, states[row, :k], equal)
    return found
