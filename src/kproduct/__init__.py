"""Fast, exact clustering of one-dimensional data.

Examples
--------
>>> import kproduct
>>> kproduct.cluster([0, 1, 2, 10, 11, 12, 20, 21, 22], 3).centers
array([ 1., 11., 21.])
"""

import importlib

from ._compat import precompile  # this import also lets the pickles of earlier releases load

TYPE_CHECKING = False  # as in `typing`, which takes milliseconds to import
if TYPE_CHECKING:
    from typing import Any

    from ._cluster.cluster import cluster
    from ._cluster.result import Clustering
    from ._codebook.quantize import quantize
    from ._codebook.result import Codebook
    from ._common.errors import FitWarning
    from ._data.histogram import Histogram
    from ._load import load
    from ._mixture.fit import fit_mixture
    from ._mixture.result import Mixture
    from ._plane.fit import cluster_plane
    from ._plane.result import PlaneClustering
    from ._roots import criterion, roots
    from ._sketch import Sketch

__version__ = "0.4.0"
__all__ = [
    "Clustering",
    "Codebook",
    "FitWarning",
    "Histogram",
    "Mixture",
    "PlaneClustering",
    "Sketch",
    "cluster",
    "cluster_plane",
    "criterion",
    "fit_mixture",
    "load",
    "precompile",
    "quantize",
    "roots",
]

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


def __getattr__(name: str) -> "Any":
    if name in ("multivariate", "sklearn"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
