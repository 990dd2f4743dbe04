"""`Data`, and the one loop over its samples: single, slices or groups, in memory or on Dask.

Fitting, labelling and quantising each give it a function of one `Batch`.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from .._common.arrays import Array, Axes, Counts, other_axes
from .._passes.batches import BLOCK, Batch, InMemory, Predictor, SingleBatch
from .._passes.divisions import Along, ByGroup, Division, Grouping, Writer
from .._passes.partition import Clusters
from .._passes.sources import FirstPass, Fit, ShortSamples, Source, Values, concatenate
from .._passes.threads import cores, ordered_map
from .checks import reject_empty
from .codecs import NUMBERS, Codec, checked_encoding
from .metadata import Names

R = TypeVar("R")

_LABELLED_AT_ONCE = 4 * BLOCK  # values

NanPolicy = Literal["omit", "raise"]
Axis = int | str | tuple[int | str, ...] | None

# Values in one batch of short samples, for the least work. Ctrl-C cannot interrupt a batch.
_VALUES_AT_ONCE = 1 << 18
_REPORTED = ("size", "center", "variance", "minimum", "maximum")  # of each cluster


class Context(NamedTuple):
    """What a result remembers of its data, so that it treats new data alike."""

    groups: Array | None = None
    marks: tuple[float, ...] = ()  # the fill values, which counted as missing
    overruled: tuple[float, ...] = ()  # the declared fill values that ``nodata`` replaced
    timezone: str | None = None
    dims: tuple[str, ...] = ()  # the names of the data's dimensions, if the axis was given by name
    names: Names = ()  # the slices' names along each dimension, or those of two coordinates
    key_timezone: str | None = None  # the zone of the `groups`, if those are dates that had one
    unit: str | None = None  # the unit of a quantity of astropy or pint


PLAIN = Context()


class Data(NamedTuple):
    """The caller's values, how they divide into samples, and what a result remembers of them.

    The weights have the shape of the values. ``shuffled`` is true of a Dask collection whose rows
    may come in another order each time.
    """

    x: Values
    weights: Values | None = None
    axes: Axes | None = None
    grouping: Grouping | None = None
    codec: Codec = NUMBERS
    context: Context = PLAIN
    shuffled: bool = False

    @property
    def axis(self) -> int | Axes | None:
        """The axes as a result reports them."""
        return self.axes[0] if self.axes is not None and len(self.axes) == 1 else self.axes

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape in which the samples lie, or None for a single one."""
        if self.grouping is not None:
            return (self.grouping.count,)
        if self.axes is None:
            return None
        return other_axes(self.x.array.shape, self.axes)

    def single(self, threads: int | None) -> Batch:
        """Return all the values as one sample."""
        if self.x.lazy:
            from .._passes.dask import DaskSample

            return DaskSample(self.x, self.weights)
        return SingleBatch(self.x, self.weights, threads)

    def division(self, corner: Any = 0) -> Division:
        """Return the division of many samples in memory."""
        if self.grouping is not None:
            return ByGroup(self.x, self.weights, self.grouping)
        return Along(self.x, self.weights, self.axes or (), corner)


def _each_part(
    work: Callable[[Any, int | None], R], division: Division, at_once: int, threads: int | None
) -> Generator[R, None, None]:
    """Yield ``work(part, threads)`` for each part of a division, of about ``at_once`` values."""
    are_few = division.count < (threads or cores())  # then the threads share each sample
    inner, outer = (threads, 1) if are_few else (1, threads)
    yield from ordered_map(lambda part: work(part, inner), division.parts(at_once), outer)


def fit_each(
    fit: Callable[[Batch], Fit],
    data: Data,
    values_at_once: int,
    threads: int | None,
    corner: Any = 0,
) -> Fit:
    """Fit each batch, and join the fits, which have a row for each sample."""
    if data.axes is None and data.grouping is None:
        return fit(data.single(threads))
    if data.x.lazy:
        from .._passes.dask import fit_chunks

        axes = data.axes or ()  # the function below travels to the workers, and `data` must not

        def fit_chunk(x: Values, weights: Values | None, corner: Any) -> Fit:
            return fit_each(fit, Data(x, weights, axes), values_at_once, 1, corner)

        return fit_chunks(fit_chunk, data.x, data.weights, axes)
    division = data.division(corner)

    def fit_part(part: Any, threads: int | None) -> tuple[Any, Fit]:
        return part, fit(division.batch(part, threads))

    with closing(_each_part(fit_part, division, values_at_once, threads)) as parts:
        return concatenate(parts, division.count)


def answer_each(
    write: Writer,
    data: Data,
    dtype: Any,
    tail: tuple[int, ...],
    values_at_once: int,
    threads: int | None,
) -> Array:
    """Return an answer for each value in memory. ``write`` gives those of a batch."""
    if data.axes is None and data.grouping is None:
        out = np.empty((1, data.x.array.size, *tail), dtype)
        write(SingleBatch(data.x, data.weights, threads), out)
        return out.reshape(data.x.array.shape + tail)
    division = data.division()
    answers = division.allocate(dtype, tail)
    list(_each_part(partial(division.fill, answers, write), division, values_at_once, threads))
    return division.shaped(answers)


def apply(model: Predictor, data: Data, threads: int | None) -> Any:
    """Return a model's answer for each value; for a Dask array, lazily."""
    if data.x.lazy:
        from .._passes.dask import map_chunks

        on_chunk = partial(_apply_to_chunk, model, data.axes)
        return map_chunks(on_chunk, data.x, data.axes, model.dtype, model.tail)

    def write(batch: InMemory, out: Array) -> None:
        batch.write(model.of_rows(batch.rows), out)

    unweighted = Data(data.x, None, data.axes, data.grouping)
    return answer_each(write, unweighted, model.dtype, model.tail, _LABELLED_AT_ONCE, threads)


def _apply_to_chunk(
    model: Predictor, axes: Axes | None, chunk: Values, rows: slice | Counts
) -> Any:
    return apply(model.of_rows(rows), Data(chunk, axes=axes), 1)


ONE_AT_A_TIME = _VALUES_AT_ONCE  # the effort of a method that takes one sample in each call


def run(
    method: Callable[[Source], Fit],
    data: Data,
    effort: int = 1,
    first_pass: FirstPass[Any] | None = None,
    nan_policy: str = "omit",
    threads: int | None = None,
) -> tuple[Fit, Counts, Any]:
    """Encode, check and fit each sample. Return the fit, the missing counts and the codec's key.

    ``method`` returns an array, or a named tuple of them, with a row for each sample. ``effort``
    sizes the batches: it is the method's rough work for a value, where a plain KP fit is 1.
    ``first_pass`` is the method's first pass, if that can share one reading with the scan.
    """
    single = data.shape is None
    if not single:
        reject_no_samples(data, nan_policy)
    fit = partial(_fit_batch, method, first_pass, data.codec, nan_policy, single)
    return fit_each(fit, data, _VALUES_AT_ONCE // effort, threads)


def _fit_batch(
    method: Callable[[Source], Fit],
    first_pass: FirstPass[Any] | None,
    codec: Codec,
    nan_policy: str,
    single: bool,
    batch: Batch,
) -> tuple[Fit, Counts, Any]:
    source, key = checked_encoding(codec, batch, nan_policy, first_pass)
    if single:
        reject_empty(source.scan)
    elif not isinstance(source, ShortSamples) and not source.scan["used"][0]:
        # One of many samples may be empty, which the methods allow only for short samples.
        source = ShortSamples(batch.x.block_type.of(np.empty((1, 0)), None), source.scan)
    fit = method(source)
    if isinstance(fit, Clusters):
        key = codec.refine(batch, key, fit)
        if not single:  # joining the batches then gives the result's arrays, with no second copy
            columns: Any = {name: fit.table[name] for name in _REPORTED}
            fit = fit._replace(table=columns)
    return fit, source.scan["missing"], key


def reject_no_samples(data: Data, nan_policy: str) -> None:
    """Raise if there are no slices or groups, or if a missing key is not to be left out."""
    shape = data.x.array.shape
    if data.grouping is None:
        if 0 in shape:
            raise ValueError(f"x is empty, of shape {shape}: there is nothing to cluster")
    elif not data.grouping.count:
        raise ValueError("x is empty, or every key in by is missing: there is nothing to cluster")
    elif nan_policy == "raise" and data.grouping.codes.min() < 0:
        raise ValueError(
            f"by has a missing key at position {data.grouping.codes.argmin()}: fill it in, or "
            'pass nan_policy="omit" to leave its value out'
        )
