"""Write the kernels' type stub from their signatures. `setup.py` calls this when it builds them.

`make lint` checks the stub against the built module, and the package against the stub.
"""

import re
from pathlib import Path

HEADER = """\
# Written by tools/kernel_stub.py, from the signatures of the kernels.

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, Floats

__test__: dict[str, str]  # Cython adds it to every module
"""

SCALARS = {"double": "float", "bint": "bool", "str": "str"}
SCALARS |= dict.fromkeys(["int", "Py_ssize_t", "uint8_t"], "int")
ARRAYS = {"double": "Floats", "int64_t": "Counts"}  # by the type of their items; any other is Array
RESULTS = {"tuple": "tuple[Any, ...]", "np.ndarray": "Array"}
# The arguments that are Python objects, by their names.
OBJECTS = {
    "block": "tuple[Floats, Floats, Counts]",
    "ordered_block": "tuple[Floats, Floats, Counts]",
    "bucket_masses": "Callable[[Floats], Floats] | None",
    "pause": "Callable[[], None]",
    "rounds": "Sequence[tuple[float, int, int]]",
    "scale": "tuple[int, float, Callable[[Floats], Floats]] | None",
    "weights": "Floats | None",
    "x": "Floats",
}

_FUNCTION = re.compile(r"^(?:def|cpdef (\w+)) (\w+)\(([^)]*)\)(?: -> (.*)|.*):$", re.MULTILINE)
_ARGUMENT = re.compile(r"(?:const )?(?:(\w+)(\[[^]]*\])? )?(\w+)(=\w+)?|\*")
_DTYPE = re.compile(r"^([A-Z_]+) = ", re.MULTILINE)
_ENUM = re.compile(r"^cpdef enum:\n((?:    .*\n)+)", re.MULTILINE)


def argument(match):
    """Return the Python form of one argument of a kernel."""
    kind, dimensions, name, default = match.groups()
    if name is None:
        return "*"
    if name == "text":  # which is read as an array, but is none
        return "text: bytes"
    annotation = (
        ARRAYS.get(kind, "Array") if dimensions else SCALARS[kind] if kind else OBJECTS[name]
    )
    return f"{name}: {annotation}{' = ...' if default else ''}"


def declarations(text):
    """Yield a line for each name that a file of kernels gives to Python."""
    yield from (f"{name}: np.dtype[Any]" for name in _DTYPE.findall(text))
    for members in _ENUM.findall(text):
        yield from (f"{member.split()[0]}: int" for member in members.splitlines())
    for c_result, name, arguments, result in _FUNCTION.findall(text):
        results = SCALARS.get(c_result) or result or "None"
        returned = " | ".join(RESULTS.get(each, each) for each in results.split(" | "))
        listed = ", ".join(map(argument, _ARGUMENT.finditer(arguments)))
        yield f"def {name}({listed}) -> {returned}: ..."


def write(core):
    """Write `baseline.pyi` in the folder of the kernels."""
    texts = (path.read_text(encoding="utf-8") for path in sorted(Path(core).rglob("*.pxi")))
    lines = [line for text in texts for line in declarations(text)]
    (Path(core) / "baseline.pyi").write_text("\n".join([HEADER, *lines, ""]), encoding="utf-8")
