"""A fitted rule that gives each value an answer, such as its label."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array


class Model(NamedTuple):
    """A rule that gives each value a label, a number or a short vector.

    Attributes
    ----------
    write : callable
        ``write(x, *parameters, out)`` fills ``out`` for rows of values. It must not be a kernel
        itself: its pickle would name one build, which a Dask worker may be unable to run.
    parameters : tuple of ndarray
        Arrays with one row for each fitted sample.
    tail : tuple of int
        The shape of the answer for one value.
    """

    write: Callable[..., None]
    parameters: tuple[Array, ...]
    dtype: Any = np.int32
    tail: tuple[int, ...] = ()

    def of_rows(self, rows: Any) -> "Model":
        """Return the model of some of the fitted samples."""
        return Model(self.write, tuple(each[rows] for each in self.parameters), *self[2:])
