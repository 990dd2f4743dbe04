"""The result of `quantize`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.giving import Form


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Codebook:
    """Values as small codes, and the centres that they stand for.

    Attributes
    ----------
    codes : ndarray of uint8 in the shape of x
        The number of each value's nearest centre in its row or group.
    centers : ndarray of float32
        Finite and ascending, in shape ``(..., 2**bits)``, where the dots are the dimensions of x
        without `axis`. With a `group_size`, the shape is ``(..., groups, 2**bits)``.
    axis : int
    group_size : int or None

    Examples
    --------
    >>> import kproduct
    >>> kproduct.quantize([[0, 1, 10, 11], [5, 5, 5, 5]], 1)
    Codebook(shape=(2, 4), bits=1, axis=1, group_size=None)
    """

    __module__ = "kproduct"

    codes: NDArray[np.uint8]
    centers: NDArray[np.float32]
    axis: int
    group_size: int | None
    _form: Form = field(repr=False)

    def dequantize(self) -> Any:
        """Return the centre of each code, in the dtype and container of the data.

        Returns
        -------
        array_like in the shape of x
            Rounded to the nearest, if the data was of integers.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.quantize([0.0, 1.0, 10.0, 11.0], 1).dequantize()
        array([ 0.5,  0.5, 10.5, 10.5])
        """
        values = np.empty(self.codes.shape, np.float32)
        codes, out = (np.moveaxis(array, self.axis, -1) for array in (self.codes, values))
        length, width = codes.shape[-1], self.centers.shape[-1]
        firsts = np.arange(length) // (self.group_size or length) * width
        centers = self.centers.reshape(*codes.shape[:-1], -1)
        out[...] = np.take_along_axis(centers, codes + firsts, axis=-1)
        return self._form.fill(values)

    def __repr__(self) -> str:
        bits = self.centers.shape[-1].bit_length() - 1
        return (
            f"Codebook(shape={self.codes.shape}, bits={bits}, axis={self.axis}, "
            f"group_size={self.group_size})"
        )
