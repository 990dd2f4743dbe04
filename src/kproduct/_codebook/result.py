"""The result of `quantize`."""

import dataclasses
import math
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arguments import check_axes, check_integer
from .._common.arrays import Array, as_floats, other_axes
from .._common.errors import PathLike
from .._data.containers import as_array
from .._data.output import Form
from .._passes.divisions import as_rows, from_rows
from . import saving

_PLAIN = Form("", np.dtype(np.float32), {})
_BLOCK = 1 << 16  # codes looked up at once: their indices take eight bytes each
_CENTER_BITS = 32


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Codebook:
    """Values as small codes, and the centres that they stand for.

    `quantize` gives one. To build one from arrays, pass these attributes by name. They are
    checked against each other, and `dequantize` then gives a NumPy array of float32.

    Attributes
    ----------
    codes : ndarray of uint8 in the shape of x
        The number of each value's centre in its row or group. It is the nearest centre, except
        that a nested code stays within its cluster of the narrowest width.
    centers : ndarray of float32
        Finite and ascending, in shape ``(..., 2**bits)``, where the dots are the dimensions of x
        without `axis`. With a `group_size`, the shape is ``(..., groups, 2**bits)``.
    axis : int, tuple or None, default -1
    group_size : int or None, default None
    nested_centers : tuple of ndarray, default ()
        The centres of each narrower width of a nested codebook, from the narrowest.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.quantize([[0, 1, 10, 11], [5, 5, 5, 5]], 1)
    Codebook(shape=(2, 4), bits=1, axis=1, group_size=None)
    >>> kproduct.Codebook(codes=[0, 1, 1], centers=[0.5, 4]).dequantize()
    array([0.5, 4. , 4. ], dtype=float32)
    """

    __module__ = "kproduct"

    codes: Array
    centers: Array
    axis: int | tuple[int, ...] | None = -1
    group_size: int | None = None
    if TYPE_CHECKING:
        nested_centers: tuple[Array, ...] = ()
    else:  # an attribute and an argument, but not a field: programs may rely on the released fields
        nested_centers: InitVar[tuple[Array, ...]] = ()
    _form: Form = field(default=_PLAIN, repr=False)

    def __post_init__(self, nested_centers: Any) -> None:  # type: ignore[override]
        held = vars(self)  # since the fields are frozen
        held["centers"] = _checked_centers(self.centers, "centers")
        nested = (_checked_centers(each, "nested_centers") for each in nested_centers)
        held["nested_centers"] = tuple(nested)
        held["codes"] = _checked_codes(self.codes, self.centers.shape[-1])
        if self.axis is not None:
            held["axis"] = self._axes if isinstance(self.axis, tuple | list) else self._axes[0]
        held["group_size"] = check_group_size(self.group_size)
        self._check_shapes()

    def _check_shapes(self) -> None:
        books = other_axes(self.codes.shape, self._axes)
        if self.group_size is not None:
            books += (math.ceil(self.codes.size // math.prod(books) / self.group_size),)
        for dropped, table in enumerate([self.centers, *reversed(self.nested_centers)]):
            if table.shape != (wanted := (*books, self.centers.shape[-1] >> dropped)):
                raise ValueError(
                    f"codes of shape {self.codes.shape} need centres of shape {wanted}, not "
                    f"{table.shape}: pass the axis and group_size with which they were made"
                )

    @property
    def _axes(self) -> tuple[int, ...]:
        if self.axis is None:
            return tuple(range(self.codes.ndim))
        axis = tuple(self.axis) if isinstance(self.axis, list) else self.axis
        return tuple(sorted(check_axes(axis, self.codes.ndim)))

    @property
    def _bits(self) -> int:
        return int(self.centers.shape[-1]).bit_length() - 1

    @property
    def bits_per_value(self) -> float:
        """The bits of a packed code, and each value's share of all the float32 centres."""
        centers = sum(table.size for table in (self.centers, *self.nested_centers))
        return self._bits + _CENTER_BITS * centers / self.codes.size

    def at(self, bits: int) -> "Codebook":
        """Return the narrower codebook whose codes are the leading bits of these.

        Parameters
        ----------
        bits : int
            From the `nested_from` that `quantize` was given, up to this codebook's own width.

        Returns
        -------
        Codebook
            It holds the centres of that width alone.

        Examples
        --------
        >>> import kproduct
        >>> book = kproduct.quantize([0, 1, 10, 11], 2, nested_from=1)
        >>> book.codes.tolist(), book.at(1).codes.tolist(), book.at(1).centers.tolist()
        ([0, 1, 2, 3], [0, 0, 1, 1], [0.5, 10.5])
        """
        dropped = self._bits - check_integer(bits, "bits")
        if not 0 <= dropped <= len(self.nested_centers):
            raise ValueError(
                f"this codebook has widths from {self._bits - len(self.nested_centers)} to "
                f"{self._bits}, not {bits}: pass that as nested_from, or as bits, to quantize"
            )
        centers = (*self.nested_centers, self.centers)[-1 - dropped]
        codes = self.codes >> np.uint8(dropped)
        return dataclasses.replace(self, codes=codes, centers=centers, nested_centers=())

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
        codes = as_rows(self.codes, self._axes)
        length, width = codes.shape[-1], self.centers.shape[-1]
        rows = codes.reshape(-1, length)
        tables = self.centers.reshape(len(rows), -1)
        values = np.empty(rows.shape, self._form.in_own_type(tables[:1, :1]).dtype)
        height = max(_BLOCK // length, 1)
        for top in range(0, len(rows), height):
            own = slice(top, top + height)
            centers = self._form.in_own_type(tables[own])
            for left in range(0, length, _BLOCK):
                part = slice(left, min(left + _BLOCK, length))
                firsts = np.arange(part.start, part.stop) // (self.group_size or length) * width
                values[own, part] = np.take_along_axis(centers, rows[own, part] + firsts, axis=1)
        return self._form.fill(from_rows(values.reshape(codes.shape), self.codes.shape, self._axes))

    def save(self, path: PathLike) -> None:
        """Write a safetensors file with packed codes, atomically. `load` reads it.

        It needs the ``safetensors`` extra. The codebook of a frame comes back as that of an array.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import tempfile, kproduct
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kproduct.quantize([[0, 9], [1, 9]], 1, axis=0).save(f"{folder}/layer.safetensors")
        ...     kproduct.load(f"{folder}/layer.safetensors")
        Codebook(shape=(2, 2), bits=1, axis=0, group_size=None)
        """
        entry = {"axis": self.axis, "group_size": self.group_size, "dtype": self._form.type_name}
        saving.write(path, self.codes, [*self.nested_centers, self.centers], entry)

    def __repr__(self) -> str:
        nested = f", nested_from={self._bits - len(self.nested_centers)}"
        return (
            f"Codebook(shape={self.codes.shape}, bits={self._bits}, axis={self.axis}, "
            f"group_size={self.group_size}{nested if self.nested_centers else ''})"
        )


def check_group_size(given: Any) -> int | None:
    """Return a valid number of values for each codebook, or None for whole rows."""
    size = None if given is None else check_integer(given, "group_size", " or None")
    if size is not None and size < 1:
        raise ValueError(f"group_size must be at least 1, or None for whole rows, not {size}")
    return size


def _checked_centers(given: Any, name: str) -> Array:
    centers = as_array(given, name)
    if centers.dtype != np.float32:
        with np.errstate(over="ignore"):
            centers = as_floats(centers).astype(np.float32)
    if not centers.ndim or centers.shape[-1] not in [2**bits for bits in range(1, 9)]:
        raise ValueError(f"{name} must end in 2**bits, for 1 to 8 bits, not in {centers.shape}")
    if not np.isfinite(centers).all() or (centers[..., 1:] < centers[..., :-1]).any():
        raise ValueError(f"{name} must be finite, and ascend in each codebook")
    return centers


def _checked_codes(given: Any, width: int) -> Array:
    codes = as_array(given, "codes")
    if codes.dtype.kind not in "iu" or not codes.size:
        raise ValueError(f"codes must be one or more integers, not {codes.size} of {codes.dtype}")
    if codes.min() < 0 or codes.max() >= width:
        raise ValueError(f"codes must be from 0 to {width - 1}, since there are {width} centres")
    return codes.astype(np.uint8, copy=False)
