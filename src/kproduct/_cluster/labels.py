"""How breaks label values: on a line, on a circle, and among dates."""

from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, Floats, last_where
from .._core import kernels
from .._data.codecs import CircleCodec, Codec
from .._data.samples import Data, apply
from .._passes.batches import Model
from .._passes.partition import wrapped
from .._passes.sources import Values
from .._result.fits import Steps


def label(codec: Codec, breaks: Array, ks: Counts, data: Data, threads: int | None) -> Any:
    """Label each sample by its row of breaks."""
    if isinstance(codec, CircleCodec):
        write = partial(_label_on_circle, codec.period)
        model = Model(write, (breaks, ks, codec.starts.reshape(-1)))
        return apply(model, data._replace(x=codec.encoded(data.x)), threads)
    if codec.dtype.kind not in "Mm":
        return apply(Model(_label, (breaks, ks)), data, threads)
    from .._common.times import ticks

    # In the coarser unit nothing overflows. Breaks round down and values up, which is exact.
    own = data.x.array.dtype.newbyteorder("=")
    coarse = own if np.can_cast(own, breaks.dtype, "safe") else breaks.dtype
    model = Model(_label_ticks, (breaks.astype(coarse).view(np.int64), ks))
    return apply(model, data._replace(x=Values(data.x.array, partial(ticks, coarse))), threads)


def _label(x: Floats, breaks: Floats, ks: Counts, out: Array) -> None:
    kernels.label_rows(x, breaks, ks, labels=out)


def _label_ticks(ticks: Counts, breaks: Counts, ks: Counts, out: Array) -> None:
    kernels.label_ticks(ticks, breaks, ks, labels=out)


def _label_on_circle(
    period: float, x: Floats, breaks: Floats, ks: Counts, starts: Floats, out: Array
) -> None:
    kernels.label_rows(wrapped(x, period, starts), breaks, ks, labels=out)
    np.copyto(out, -1, where=np.isinf(x))  # an infinity lies nowhere on a circle


def steps_on_circle(breaks: Floats, start: float, period: float) -> Steps:
    """Return the steps from 0, where those of the arcs that lie past the period come first."""
    passed = breaks[breaks >= period]
    within = breaks.size - passed.size
    early = last_where(lambda values: values + period <= passed, 0 * passed, 0 * passed + period)
    labels = [*range(within, breaks.size + 1), *range(within + 1)]
    return Steps(np.concatenate([early, [start], breaks[:within]]), labels, (-np.inf, np.inf))
