"""What the caller asks of a partition."""

import functools
import importlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from .._common.combinations import CLASHES, HISTOGRAM, LIMITS, STREAM, Clash, given
from .._common.errors import LeftOut, Setting

if TYPE_CHECKING:
    from .._common.arrays import Array, Floats
    from .._mixture.family import Family
    from .._passes.partition import Clusters
    from .._passes.sources import Opening, Source
    from .._plane.passes import PlanePartition


USUAL_KS = range(1, 10)  # which the BIC compares when k is left out


class Request(NamedTuple):
    """A method, and either k or a rule that chooses it.

    Attributes
    ----------
    k : int or None
        The number of clusters; with a rule, the most that it may choose, if there is a limit.
    rule : str or None
        As `Clustering.chosen_by`.
    ks : range or None
        The numbers of clusters that the rule compares.
    single : bool
        Whether the data is one sample, whose answer need not be as wide as any other, and is
        refused if it cannot be as asked.
    keeps_points : bool
        Whether the answer may hold a copy of the values, to work out its BIC only if that is read.
    gap, width, gvf, min_size, pins
        As the arguments of `cluster`, but encoded. The pins ascend.
    period : float or None
        That of a circle, on which the values lie from 0 to just under it.
    """

    k: int | None
    method: str = "optimal"
    rule: str | None = None
    ks: range | None = None
    single: bool = False
    keeps_points: bool = False
    gap: float | None = None
    width: float | None = None
    gvf: float | None = None
    min_size: float | None = None
    pins: tuple[float, ...] = ()
    period: float | None = None

    @property
    def is_constrained(self) -> bool:
        """Whether some partitions into k clusters are ruled out."""
        return self.min_size is not None or bool(self.pins)

    @property
    def has_limits(self) -> bool:
        """Whether anything is said of what a cluster must be, such as an arc."""
        return self.is_constrained or not (self.gap is self.width is self.period is None)

    @property
    def fixed_k(self) -> int:
        """The number of clusters, once that is given or chosen."""
        assert self.k is not None
        return self.k

    @property
    def tried(self) -> range:
        """The numbers of clusters that a rule compares."""
        return self.ks or USUAL_KS

    def with_k(self, k: int) -> "Request":
        """Return the request once k is chosen."""
        return self._replace(k=k, rule=None, ks=None)


def request_for(k: int | range | None, method: str, rule: str) -> Request:
    """Return the request for a number of clusters, or for a rule to choose one."""
    if isinstance(k, int):
        return Request(k, method)
    if k is None and rule == "valleys":
        return Request(None, method, rule, USUAL_KS)
    ks = k or USUAL_KS
    return Request(ks[-1], method, rule, ks)


class Method(NamedTuple):
    """All that the rest of the package knows of a method.

    Attributes
    ----------
    module : str
        Its home. A leading dot stands for this package.
    cost : str or None
        What it minimises, if that is a cost of its clusters. Unless that is "squares", its centres
        are not taken for means. `optimum.best` solves "squares" and "distances".
    limits : tuple of str
        The arguments of `cluster` that say what a cluster must be, and that its `fit` keeps.
        Among them is ``period``, under which it is an arc.
    is_optimum : bool
        Whether the least-squares optimum may stand for its answer, where that is known already.
    follows_valleys : bool
        Whether, once valleys have chosen k, it cuts in them where the optimum does not.
    is_slow : bool
        Whether a fit at a given k takes about as long as a choice of k.
    small_call : tuple of str
        What ``_core/small_call.pxi`` tries in its place, on one small sample.
    takes_rows : bool
        Whether one call can fit many short samples.
    takes_buckets : bool
        Whether it fits a `Histogram`. That needs every cluster to hold a bucket.
    """

    module: str
    cost: str | None = None
    limits: tuple[str, ...] = ()
    is_optimum: bool = False
    follows_valleys: bool = False
    is_slow: bool = False
    small_call: tuple[str, ...] = ()
    takes_rows: bool = True
    takes_buckets: bool = True


_ALL_LIMITS = (*LIMITS, "period")
METHODS = {
    "auto": Method(
        ".auto",
        "squares",
        _ALL_LIMITS,
        is_optimum=True,
        follows_valleys=True,
        small_call=("kp", "optimal"),
    ),
    "kp": Method(".kp", small_call=("kp",), takes_buckets=False),
    "optimal": Method(".limits", "squares", _ALL_LIMITS, is_optimum=True, small_call=("optimal",)),
    "valleys": Method(".valleys", limits=("period",), follows_valleys=True, is_slow=True),
    "medians": Method(".limits", "distances", ("min_size", "pin")),
}
PLANE_METHODS = {
    "search": Method(".._plane.search", takes_rows=False),
    "kp": Method(".._plane.kp", takes_rows=False),
}
KP_FOR = {"numbers": METHODS["kp"], "points": PLANE_METHODS["kp"]}  # by what a codec holds

# The families of a mixture's components: the module and the class of each.
FAMILIES = {
    "normal": (".._mixture.family", "Normal"),
    "t": (".._mixture.families", "StudentT"),
    "lognormal": (".._mixture.families", "Lognormal"),
    "gamma": (".._mixture.families", "Gamma"),
    "beta": (".._mixture.families", "Beta"),
    "poisson": (".._mixture.families", "Poisson"),
    "negative_binomial": (".._mixture.families", "NegativeBinomial"),
}
USUAL_FAMILY = "normal"

# The rules that choose among a method's fits. Under "gap" and "width", the fit itself finds its k.
_CHOOSERS = {
    "valleys": (".choosing", "by_valleys"),
    "bic": (".choosing", "by_bic"),
    "gvf": (".choosing", "by_gvf"),
}
RULES = (*_CHOOSERS, "gap", "width")


def all_clashes(methods: Iterable[str] = METHODS) -> Iterator[Clash]:
    """Yield every clash of arguments, with those that the rows of some methods imply."""
    yield from CLASHES
    for name in methods:
        method = (given("method", name),)
        lacking = tuple(given(each) for each in _ALL_LIMITS if each not in METHODS[name].limits)
        if not METHODS[name].takes_buckets:
            lacking += (HISTOGRAM,)
        if lacking:
            yield Clash(lacking, method, None, ("use ", Setting("method", "optimal")))
        if not METHODS[name].is_optimum:  # which is what a sketch estimates
            yield Clash(method, (STREAM,), None, (LeftOut("stream"),))


class MethodModule(Protocol):
    """A method's module. It may also have `opening`, as `PlaneModule` does."""

    def fit(self, source: "Source", request: Request) -> "Clusters":
        """Return a partition that keeps the request's limits, under the request's name."""


class PlaneModule(Protocol):
    """The module of a method in the plane."""

    def fit(self, source: "Source", request: Request) -> "PlanePartition":
        """Return a partition."""

    def opening(self, k: int) -> "Opening[Any]":
        """Return the first pass, which shares a reading with the scan."""


class KpModule(Protocol):
    """KP's module, on the line or in the plane."""

    def minimum(self, source: "Source", k: int) -> "Array":
        """Return each row's roots."""

    def criterion(self, source: "Source", centers: "Array") -> "Floats":
        """Return J."""

    def opening(self, k: int) -> "Opening[Any]":
        """Return the first pass, which shares a reading with the scan."""


@functools.cache
def _imported(module: str) -> object:
    return importlib.import_module(module, __package__)


def module_of(method: str) -> MethodModule:
    """Import a method of `cluster`."""
    return cast(MethodModule, _imported(METHODS[method].module))


def plane_module_of(method: str) -> PlaneModule:
    """Import a method of `cluster_plane`."""
    return cast(PlaneModule, _imported(PLANE_METHODS[method].module))


def kp_module_for(held: str) -> KpModule:
    """Import KP for numbers or for points."""
    return cast(KpModule, _imported(KP_FOR[held].module))


def family_of(name: str) -> "Family":
    """Import a family of components."""
    module, kind = FAMILIES[name]
    return cast("Family", getattr(_imported(module), kind)())


def fitter_of(request: Request) -> Callable[["Source", Request], "Clusters"]:
    """Return the function that answers a request: its rule for k, or else its method."""
    if request.period is not None and "valleys" in (request.rule, request.method):
        return cast(MethodModule, _imported(".circle")).fit
    if request.rule not in _CHOOSERS:
        return module_of(request.method).fit
    module, function = _CHOOSERS[request.rule]
    return getattr(_imported(module), function)  # type: ignore[no-any-return]
