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

    from ._api.cluster import cluster
    from ._api.kp import criterion, roots
    from ._api.mixture import fit_mixture
    from ._api.plane import cluster_plane
    from ._api.quantize import quantize
    from ._common.errors import FitWarning
    from ._inputs.histogram import Histogram
    from ._results.clustering import Clustering
    from ._results.codebook import Codebook
    from ._results.mixture import Mixture
    from ._results.plane import PlaneClustering
    from ._results.saving.loading import load
    from ._results.sketch import Sketch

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
_HOMES = {
    "Clustering": "_results.clustering",
    "Codebook": "_results.codebook",
    "FitWarning": "_common.errors",
    "Histogram": "_inputs.histogram",
    "Mixture": "_results.mixture",
    "PlaneClustering": "_results.plane",
    "Sketch": "_results.sketch",
    "cluster": "_api.cluster",
    "cluster_plane": "_api.plane",
    "criterion": "_api.kp",
    "fit_mixture": "_api.mixture",
    "load": "_results.saving.loading",
    "quantize": "_api.quantize",
    "roots": "_api.kp",
}


def __getattr__(name: str) -> "Any":
    if name in ("multivariate", "sklearn"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
