"""The one road from a request to a partition."""

from typing import Any

from .._sources.base import Opening, Source
from .clusters import Clusters
from .request import Request
from .table import METHODS, module_of, rule_named


def partition(request: Request, source: Source) -> Clusters:
    """Run the request's method, after choosing k if that is not given."""
    if request.rule is None:
        return module_of(METHODS[request.method]).fit(source, request)  # type: ignore[no-any-return]
    return rule_named(request.rule)(source, request)  # type: ignore[no-any-return]


def opening_of(request: Request) -> Opening[Any] | None:
    """Return the first pass of the fit, if it can share a sweep with the scan."""
    opening = getattr(module_of(METHODS[request.method]), "opening", None)
    if request.rule is not None or opening is None:
        return None
    return opening(request.k)  # type: ignore[no-any-return]


def effort_of(request: Request) -> int:
    """Return roughly the fit's work for a value, where that of KP with a small k is 1."""
    if request.rule is not None or request.method == "valleys":
        return 1 + sum(request.tried) // 8
    return 1 + request.fixed_k // 16
