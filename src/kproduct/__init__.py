"""Fast, exact clustering of one-dimensional data.

Examples
--------
>>> import kproduct
>>> kproduct.cluster([0, 1, 2, 10, 11, 12, 20, 21, 22], 3).centers
array([ 1., 11., 21.])
"""

import importlib

from ._compat import precompile as precompile  # this also lets earlier releases' pickles load

TYPE_CHECKING = False  # as in `typing`, which takes milliseconds to import
if TYPE_CHECKING:
    from typing import Any

    from ._cluster.cluster import cluster as cluster
    from ._cluster.result import Clustering as Clustering
    from ._codebook.quantize import quantize as quantize
    from ._codebook.result import Codebook as Codebook
    from ._common.errors import FitWarning as FitWarning
    from ._data.histogram import Histogram as Histogram
    from ._load import load as load
    from ._mixture.fit import fit_mixture as fit_mixture
    from ._mixture.result import Mixture as Mixture
    from ._plane.fit import cluster_plane as cluster_plane
    from ._plane.result import PlaneClustering as PlaneClustering
    from ._roots import criterion as criterion
    from ._roots import roots as roots
    from ._sketch import Sketch as Sketch

__version__ = "0.4.0"

# Each name is imported on first use, so that `kproduct --help` needs not even NumPy.
_MODULES = {
    "Clustering": "_cluster.result",
    "Codebook": "_codebook.result",
    "FitWarning": "_common.errors",
    "Histogram": "_data.histogram",
    "Mixture": "_mixture.result",
    "PlaneClustering": "_plane.result",
    "Sketch": "_sketch",
    "cluster": "_cluster.cluster",
    "cluster_plane": "_plane.fit",
    "criterion": "_roots",
    "fit_mixture": "_mixture.fit",
    "load": "_load",
    "quantize": "_codebook.quantize",
    "roots": "_roots",
}
__all__ = sorted([*_MODULES, "precompile"])


def __getattr__(name: str) -> "Any":
    if name in ("multivariate", "sklearn"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
