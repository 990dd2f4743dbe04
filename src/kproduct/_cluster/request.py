"""What the caller asks of a partition, and what each method can do.

``kproduct --help`` reads the table of methods, so this module must not import NumPy.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .._common import arguments
from .._common.arguments import HISTOGRAM, LIMITS, STREAM, Conflict, check_ks, check_option, given
from .._common.errors import LeftOut, Setting, SettingError


class Request(NamedTuple):
    """A method, and either k or a rule that chooses it."""

    k: int | None  # the number of clusters; with a rule, the most that it may choose, if limited
    method: str = "optimal"
    rule: str | None = None  # as in `Clustering.chosen_by`
    ks: range | None = None  # the numbers of clusters that the rule compares
    single: bool = False  # one sample needs no padding, and an impossible request is an error
    keeps_points: bool = False  # whether the answer may copy the values, to defer its BIC
    # The rest are the arguments of `cluster`, encoded. The pins ascend.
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
        """Whether the clusters are constrained in any way, even just to be arcs."""
        return self.is_constrained or not (self.gap is self.width is self.period is None)

    @property
    def fixed_k(self) -> int:
        """The number of clusters, once that is given or chosen."""
        assert self.k is not None
        return self.k

    @property
    def tried(self) -> range:
        """The numbers of clusters that a rule compares."""
        return self.ks or arguments.USUAL_KS

    def with_k(self, k: int) -> "Request":
        """Return the request once k is chosen."""
        return self._replace(k=k, rule=None, ks=None)


def request_for(k: Any, method: Any, choose: Any) -> Request:
    """Check the arguments that every fit has, and return their request.

    By default, valleys choose k if it is left out, and the BIC chooses from a range.
    """
    if type(k) is int and type(method) is str and choose is None:
        return _remembered_request(k, method, choose)
    return _checked_request(k, method, choose)


def _checked_request(k: Any, method: Any, choose: Any) -> Request:
    ks = check_ks(k)
    check_method(method)
    if choose is not None:
        check_option(choose, "choose", arguments.CHOOSE)
        arguments.reject_conflicts({"k": k, "choose": choose})
    if isinstance(ks, int):
        return Request(ks, method)
    if k is None and choose != "bic":
        return Request(None, method, "valleys", ks)
    return Request(ks[-1], method, str(choose or "bic"), ks)


def check_method(method: Any) -> None:
    """Reject an unknown method. Most who ask for one want the default, under another name."""
    if not isinstance(method, str) or method not in METHODS:
        known = f" must be one of {', '.join(map(repr, METHODS))}, not {method!r}. The default, "
        exact = ", gives Jenks's or Fisher's natural breaks, Otsu's thresholds and exact k-means"
        raise SettingError(Setting("method"), known, Setting("method", "auto"), exact)


# Checking a request anew would be a tenth of a small call.
_remembered_request = functools.lru_cache(maxsize=64)(_checked_request)


class Method(NamedTuple):
    """The properties of a method. Its function is in `choosing.FITS`."""

    # The cost that it minimises, if any. `limits.fit` solves "squares" and "distances". Under any
    # cost but "squares", the centres are not means.
    cost: str | None = None
    limits: tuple[str, ...] = ()  # the arguments that constrain the clusters, and that it supports
    is_optimum: bool = False  # whether a known least-squares optimum may be reused as its answer
    follows_valleys: bool = False  # whether it cuts in the valleys where the optimum does not
    is_slow: bool = False  # whether a fit at a given k takes about as long as a choice of k
    small_call: tuple[str, ...] = ()  # the methods that ``_core/small_call.pxi`` tries in its place
    takes_buckets: bool = True  # whether it fits a `Histogram`, which needs non-empty clusters


_ALL_LIMITS = (*LIMITS, "period")
METHODS = {
    "auto": Method(
        "squares", _ALL_LIMITS, is_optimum=True, follows_valleys=True, small_call=("kp", "optimal")
    ),
    "kp": Method(small_call=("kp",), takes_buckets=False),
    "optimal": Method("squares", _ALL_LIMITS, is_optimum=True, small_call=("optimal",)),
    "valleys": Method(limits=("min_size", "period"), follows_valleys=True, is_slow=True),
    "medians": Method("distances", ("min_size", "pin")),
}

# The rules that choose k. Under the last two, the method's own fit finds it.
RULES = ("valleys", "bic", "gvf", "gap", "width")


def all_conflicts(methods: Iterable[str] = METHODS) -> Iterator[Conflict]:
    """Yield every conflict of arguments, with those that the rows of some methods imply."""
    yield from arguments.CONFLICTS
    for name in methods:
        method = (given("method", name),)
        lacking = tuple(given(each) for each in _ALL_LIMITS if each not in METHODS[name].limits)
        if not METHODS[name].takes_buckets:
            lacking += (HISTOGRAM,)
        if lacking:
            yield Conflict(lacking, method, None, ("use ", Setting("method", "optimal")))
        if not METHODS[name].is_optimum:  # which is what a sketch estimates
            yield Conflict(method, (STREAM,), None, (LeftOut("stream"),))
