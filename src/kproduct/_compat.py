"""All that is kept for earlier releases: the names in their pickles, and their formats.

``import kproduct`` imports this module, so it imports nothing heavy until it is called.
"""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

TYPE_CHECKING = False  # as in `typing`, which takes milliseconds to import
if TYPE_CHECKING:
    from typing import Any

# The private names in released pickles, and where each is now.
_MOVED = {
    "_common.text.Setting": "_common.errors.Setting",
    "_inputs.codecs.base.Codec": "_data.codecs.Codec",
    "_inputs.codecs.circle.CircleCodec": "_data.codecs.CircleCodec",
    "_inputs.codecs.dates.codec.TimeCodec": "_data.dates.TimeCodec",
    "_inputs.codecs.points.PointCodec": "_data.points.PointCodec",
    "_inputs.codecs.scales.ScaleCodec": "_data.codecs.ScaleCodec",
    "_inputs.codecs.supports.FamilyCodec": "_mixture.support.FamilyCodec",
    "_inputs.codecs.supports.Support": "_mixture.support.Support",
    "_inputs.data.Context": "_data.intake.Context",
    "_inputs.giving.Form": "_data.output.Form",
    "_results.choice.Choice": "_result.choice.Choice",
    # The lazy labels of a Dask fit also name the functions that compute them.
    "_common.ticks.ticks": "_common.times.ticks",
    "_inputs.codecs.base._label": "_data.codecs._label",
    "_inputs.codecs.circle._label_on_circle": "_data.codecs._label_on_circle",
    "_inputs.codecs.circle._read_wrapped": "_data.codecs._read_wrapped",
    "_inputs.codecs.dates.codec._label": "_data.dates._label_ticks",
    "_inputs.codecs.points.PointBlock": "_data.points.PointBlock",
    "_inputs.codecs.points.as_points": "_data.points.as_points",
    "_inputs.containers.arrays.as_array": "_data.containers.as_array",
    "_inputs.containers.marks._decode": "_data.containers._decode",
    "_inputs.containers.shuffles._side_by_side": "_data.dask._side_by_side",
    "_inputs.points._joined": "_plane.points._joined",
    "_methods.plane.passes.Nearest": "_plane.passes.Nearest",
    "_results.labels.OutOfStep": "_result.new_data.OutOfStep",
    "_sources.base.Block": "_passes.sources.Block",
    "_sources.dask._on_placed_chunk": "_passes.dask._on_placed_chunk",
    "_sources.loop._apply_to_chunk": "_data.loop._apply_to_chunk",
    "_sources.model.Model": "_passes.batches.Model",
    "_sources.values.Values": "_passes.sources.Values",
    "_sources.values.as_floats": "_common.arrays.as_floats",
    # Release 0.3.0 had some of those elsewhere.
    "_inputs.codec._label": "_data.codecs._label",
    "_inputs.containers.as_array": "_data.containers.as_array",
    "_inputs.dates.ticks": "_common.times.ticks",
    "_inputs.marks._decode": "_data.containers._decode",
    "_inputs.point_codec.PointBlock": "_data.points.PointBlock",
    "_inputs.point_codec.as_points": "_data.points.as_points",
    "_inputs.shuffles._side_by_side": "_data.dask._side_by_side",
    "_inputs.times._label": "_data.dates._label_ticks",
}
_PREFIX = "kproduct."


class MovedModules:
    """An import hook that makes the old modules, each with the names that pickles ask of it."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Return the specification of an old module, and None for any other."""
        if not any(f"{_PREFIX}{old}".startswith(f"{name}.") for old in _MOVED):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python create an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        """Give an old module its names."""
        for old, new in _MOVED.items():
            old_module, _, old_name = f"{_PREFIX}{old}".rpartition(".")
            if old_module == module.__name__:
                new_module, _, new_name = f"{_PREFIX}{new}".rpartition(".")
                setattr(module, old_name, getattr(importlib.import_module(new_module), new_name))


sys.meta_path.append(MovedModules())  # last, so it is asked only for modules that do not exist


def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built.

    It is kept so that programs which call it go on working.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.precompile()
    """
