"""Running a method on the caller's data: encode each batch, scan it, check it, and fit it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Literal, NamedTuple, cast

import numpy as np

from .._common.arguments import check_option, check_threads
from .._common.arrays import Counts
from .._passes.batches import Batch
from .._passes.sources import Fit, Opening, Slices, Source
from .checks import refuse_empty, refuse_no_samples
from .codecs import Codec, Partition, checked_encoding
from .intake import Data
from .loop import fit_each

NanPolicy = Literal["omit", "raise"]
Axis = int | str | tuple[int | str, ...] | None

# Values in one batch of short samples, for the least work. Ctrl-C cannot interrupt a batch.
_VALUES_AT_ONCE = 1 << 18


class Job(NamedTuple, Generic[Fit]):
    """A method, and how to feed it.

    Attributes
    ----------
    method : callable
        Takes a source; returns an array, or a named tuple of them, with a row for each sample.
    effort : int
        Roughly the method's work for a value, where a plain KP fit is 1. It sizes the batches.
    opening : Opening or None
        The method's first pass on a single sample, if it can share a reading with the scan.
    """

    method: Callable[[Source], Fit]
    effort: int = 1
    opening: Opening[Any] | None = None


ONE_AT_A_TIME = _VALUES_AT_ONCE  # the effort of a method that takes one sample in each call


class Options(NamedTuple):
    """The checked arguments that every fit takes."""

    nan_policy: str = "omit"
    threads: int | None = None

    @classmethod
    def of(cls, nan_policy: Any, threads: Any) -> "Options":
        """Check the arguments."""
        check_option(nan_policy, "nan_policy", ("omit", "raise"))
        return cls(nan_policy, check_threads(threads))


class Fitted(NamedTuple, Generic[Fit]):
    """A method's answer, each sample's number of missing values, and the key of the codec."""

    fit: Fit
    missing: Counts
    key: Any


def run(job: Job[Fit], data: Data, options: Options) -> Fitted[Fit]:
    """Run a job on each sample of the data."""
    single = data.samples.shape is None
    if not single:
        refuse_no_samples(data.samples, options.nan_policy)
    fit = partial(_fit_batch, job, data.codec, options.nan_policy, single)
    return fit_each(fit, data.samples, _VALUES_AT_ONCE // job.effort, options.threads)


def _fit_batch(
    job: Job[Fit], codec: Codec, nan_policy: str, single: bool, batch: Batch
) -> Fitted[Fit]:
    source, key = checked_encoding(codec, batch, nan_policy, job.opening)
    if single:
        refuse_empty(source.scan)
    elif not isinstance(source, Slices) and not source.scan["used"][0]:
        # One of many samples may be empty, which only the methods' way for short rows allows.
        source = Slices(batch.x.block_type.of(np.empty((1, 0)), None), source.scan)
    fit = job.method(source)
    # Only the codecs of `cluster` look at the fit.
    key = codec.refine(batch, key, cast(Partition, fit))
    return Fitted(fit, source.scan["missing"], key)
