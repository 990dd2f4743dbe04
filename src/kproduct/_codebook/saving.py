"""A codebook's arrays and description as a safetensors file; see docs/saved-results.md."""

import json
import math
import zlib
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import PathLike, require
from .._common.files import replacing
from .._result.saving import FORMAT

_VERSION = 6  # the first format that has codebooks


def _checksum(description: str, tensors: dict[str, Array]) -> str:
    """Return a CRC-32 of all that is saved. safetensors has none, and any bits are valid codes."""
    checksum = zlib.crc32(description.encode())
    for name in sorted(tensors):
        checksum = zlib.crc32(name.encode() + tensors[name].tobytes(), checksum)
    return f"{checksum:08x}"


def write(path: PathLike, codes: Array, tables: list[Array], entry: dict[str, Any]) -> None:
    """Write the codes, the centres of each width, and an entry in JSON's types."""
    tensors = {f"centers_{_bits(table)}": np.ascontiguousarray(table) for table in tables}
    places = reversed(range(_bits(tables[-1])))
    tensors["codes"] = np.stack([np.packbits(codes & np.uint8(1 << place)) for place in places])
    header = {"format": FORMAT, "version": _VERSION, "kind": "Codebook", "shape": codes.shape}
    description = json.dumps(header | entry)
    metadata = {FORMAT: description, "checksum": _checksum(description, tensors)}
    with replacing(path) as scratch:
        scratch.write_bytes(require("safetensors.numpy", "safetensors").save(tensors, metadata))


def _bits(centers: Array) -> int:
    return int(centers.shape[-1]).bit_length() - 1


def read(path: str) -> dict[str, Any] | None:
    """Return a file's description, with its arrays as "tensors"; or None if it is not ours."""
    safetensors = require("safetensors", "safetensors")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata, names = file.metadata() or {}, file.keys()
            if FORMAT not in metadata:
                return None
            tensors = {name: file.get_tensor(name) for name in names}
        if metadata.get("checksum") != _checksum(metadata[FORMAT], tensors):
            raise ValueError("its checksum does not match")
    except (safetensors.SafetensorError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}): restore it, or save it again") from None
    return dict(json.loads(metadata[FORMAT]), tensors=tensors)


def unpacked(tensors: dict[str, Array], shape: list[int]) -> tuple[Array, list[Array]]:
    """Return the codes and the centres that `write` was given."""
    codes = np.zeros(math.prod(shape), np.uint8)
    for plane in tensors["codes"]:
        codes = codes << np.uint8(1) | np.unpackbits(plane, count=codes.size)
    return codes.reshape(shape), [tensors[name] for name in sorted(tensors.keys() - {"codes"})]
