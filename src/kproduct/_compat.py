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
    "_common.text.Setting": "_compat._Unused",
    "_inputs.codecs.base.Codec": "_data.codecs.Codec",
    "_inputs.codecs.circle.CircleCodec": "_data.codecs.CircleCodec",
    "_inputs.codecs.dates.codec.TimeCodec": "_data.dates.TimeCodec",
    "_inputs.codecs.points.PointCodec": "_data.codecs.PointCodec",
    "_inputs.codecs.scales.ScaleCodec": "_data.codecs.ScaleCodec",
    "_inputs.codecs.supports.FamilyCodec": "_compat._FamilyCodec",
    "_inputs.codecs.supports.Support": "_compat._Unused",
    "_inputs.data.Context": "_data.samples.Context",
    "_inputs.giving.Form": "_data.output.Form",
    "_results.choice.Choice": "_result.choice.Choice",
    # The lazy labels of a Dask fit also name the functions that compute them.
    "_common.ticks.ticks": "_common.times.ticks",
    "_inputs.codecs.base._label": "_cluster.classes._label",
    "_inputs.codecs.circle._label_on_circle": "_cluster.classes._label_on_circle",
    "_inputs.codecs.circle._read_wrapped": "_data.codecs._read_wrapped",
    "_inputs.codecs.dates.codec._label": "_cluster.classes._label_ticks",
    "_inputs.codecs.points.PointBlock": "_plane.points.PointBlock",
    "_inputs.codecs.points.as_points": "_plane.points.as_points",
    "_inputs.containers.arrays.as_array": "_data.containers.as_array",
    "_inputs.containers.marks._decode": "_data.containers._read_without_fill_values",
    "_inputs.containers.shuffles._side_by_side": "_data.dask._side_by_side",
    "_inputs.points._joined": "_plane.points._joined",
    "_methods.plane.passes.Nearest": "_plane.passes.Nearest",
    "_results.labels.OutOfStep": "_result.fits.UnalignedLabels",
    "_sources.base.Block": "_passes.sources.Block",
    "_sources.dask._on_placed_chunk": "_passes.dask._on_located_chunk",
    "_sources.loop._apply_to_chunk": "_data.samples._apply_to_chunk",
    "_sources.model.Model": "_passes.batches.Predictor",
    "_sources.values.Values": "_passes.sources.Values",
    "_sources.values.as_floats": "_common.arrays.as_floats",
    # Release 0.3.0 had some of those elsewhere.
    "_inputs.codec._label": "_cluster.classes._label",
    "_inputs.containers.as_array": "_data.containers.as_array",
    "_inputs.dates.ticks": "_common.times.ticks",
    "_inputs.marks._decode": "_data.containers._read_without_fill_values",
    "_inputs.point_codec.PointBlock": "_plane.points.PointBlock",
    "_inputs.point_codec.as_points": "_plane.points.as_points",
    "_inputs.shuffles._side_by_side": "_data.dask._side_by_side",
    "_inputs.times._label": "_cluster.classes._label_ticks",
}
_PREFIX = "kproduct."
_NEW_IN_6 = {"closed", "decimal", "modes"}  # names in a saved result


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


class _Unused:
    """Something that a released pickle holds, and that is no longer needed."""

    def __new__(cls, *_: Any) -> _Unused:
        return super().__new__(cls)


class _FamilyCodec:
    """Where release 0.4.0 kept a mixture's family, and any shape parameters by their name."""

    name: str
    shapes: dict[str, Any]


def upgraded_result(state: dict[str, Any]) -> dict[str, Any]:
    """Return the pickled attributes of a result as they are today. Those left out have defaults."""
    if "choice" not in state:  # before 0.3.0
        state["choice"] = implied_choice(state.get("bic"), state["k"], state.pop("_valleys", None))
    if isinstance(codec := state.get("codec"), _FamilyCodec):
        shapes = next(iter(codec.shapes.values()), None)
        state |= {"codec": None, "family": codec.name, "_shapes": shapes}
    return state


def upgraded_nodes(nodes: Any, dtype: Any) -> Any:
    """Return a pickled sketch's nodes as structs whose fields have today's names."""
    if nodes.dtype == float:  # before 0.3.0, each field was a row
        return nodes[0].T.copy().view(dtype).T.copy()
    return nodes.view(dtype)


def implied_choice(bic: dict[int, Any] | None, k: Any, valleys: Any = None) -> tuple[Any, Any]:
    """Return the rule that chose k, and any valleys, where only the other fields tell them."""
    import numpy as np

    if valleys is not None:
        return "valleys", valleys if np.ndim(k) else valleys[~np.isnan(valleys[:, 0])]
    if not bic or len(bic) < 2:
        return None, None
    scores = np.array(list(bic.values()))
    lowest = np.take(list(bic), np.where(np.isnan(scores), np.inf, scores).argmin(axis=0))
    by_bic = (lowest == k) | np.isnan(scores).all(axis=0)
    return "bic" if np.all(by_bic) else "valleys", None


def oldest_format(entry: dict[str, Any]) -> int:
    """Return the first format version that can hold an entry, so that old releases can read it."""
    import numpy as np

    if entry["kind"] == "Groups":
        return max(map(oldest_format, entry["groups"].values()))
    context = entry.get("context", {})
    key_types = _types_of((context.get("groups") or {}).get("keys", []))
    is_new_family = entry.get("family") in ("exponential", "weibull")
    if is_new_family or {*entry, *entry.get("choice", {}), *key_types} & _NEW_IN_6:
        return 6
    is_of_a_histogram = entry.get("approximate") and entry["method"] != "sketch"
    if is_of_a_histogram or {*entry, *context} & {"scale", "period", "family", "unit"}:
        return 5
    if "depths" in entry.get("choice", {}):
        return 4
    has_old_methods = np.isin(
        entry.get("method", "kp"), ["kp", "optimal", "sketch", "search"]
    ).all()
    if not has_old_methods or key_types or {*entry, *context} & {"choice", "names", "key_timezone"}:
        return 3
    return 2 if context or entry["kind"] == "PlaneClustering" else 1


def _types_of(key: Any) -> set[str]:
    """Return the names by which a saved key, or a list of them, says what type it has."""
    if isinstance(key, list):
        return set().union(*map(_types_of, key))
    return set(key) if isinstance(key, dict) else set()


def precompile() -> None:
    """Do nothing: the loops are compiled when the package is built.

    It is kept so that programs which call it go on working.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.precompile()
    """
