"""The table of methods. The checks, the command, the estimators and `load` take its names.

A method is a module with a function ``fit(source, request)`` that returns `Clusters`. It may also
have ``opening(k)``, which returns its first pass if that can share a sweep with the scan.
This module imports none of them, so that ``kproduct --help`` stays quick.
"""

import functools
import importlib
from typing import Any, NamedTuple


class Method(NamedTuple):
    """What the rest of the package knows of a method.

    Attributes
    ----------
    module : str
        Its home in this package.
    least_squares : bool
        Whether the optimum may stand for its answer, where that is known already.
    follows_valleys : bool
        Whether, once valleys have chosen k, it cuts in them where the optimum does not.
    takes_rows : bool
        Whether one call can fit many short samples.
    limits : tuple of str
        The arguments of `cluster` that say what a cluster must be, and that it takes.
    """

    module: str
    least_squares: bool = False
    follows_valleys: bool = False
    takes_rows: bool = True
    limits: tuple[str, ...] = ()


_ALL_LIMITS = ("gap", "width", "gvf", "min_size", "pin")
METHODS = {
    "auto": Method("auto", least_squares=True, follows_valleys=True, limits=_ALL_LIMITS),
    "kp": Method("kp"),
    "optimal": Method("optimum.least_squares", least_squares=True, limits=_ALL_LIMITS),
    "valleys": Method("valleys.search", follows_valleys=True),
    "medians": Method("optimum.medians", limits=("min_size", "pin")),
}
# Each rule for k is a function ``(source, request)`` in one of this package's modules.
RULES = {
    "valleys": ("choosing.rules", "by_valleys"),
    "bic": ("choosing.rules", "by_bic"),
    "gvf": ("choosing.gvf", "by_gvf"),
    "gap": ("optimum.gaps", "by_gap"),
    "width": ("optimum.constrained", "by_width"),
}
PLANE_METHODS = {
    "search": Method("plane.search", takes_rows=False),
    "kp": Method("plane.kp", takes_rows=False),
}
# These two also have ``minimum`` and ``criterion``. They are found by what a codec holds.
KP_FOR = {"numbers": METHODS["kp"], "points": PLANE_METHODS["kp"]}


@functools.cache
def module_of(method: Method) -> Any:
    """Import a method."""
    return importlib.import_module(f".{method.module}", __package__)


@functools.cache
def rule_named(name: str) -> Any:
    """Import a rule for k."""
    module, function = RULES[name]
    return getattr(importlib.import_module(f".{module}", __package__), function)
