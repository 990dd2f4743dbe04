"""The checks of the arguments that are not data, and of which go together.

The checks, the command, the estimators and the manual's table all read `CONFLICTS`. Those that
involve a method come from its own row, through `_cluster.request.all_conflicts`.
"""

import numbers
import operator
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from .errors import LeftOut, Parts, Setting, SettingError

MAX_CLUSTERS = 1024
USUAL_KS = range(1, 10)  # which the BIC compares when k is left out
CHOOSE = ("valleys", "bic")  # the rules that the argument of this name picks
SCALES = ("log", "log1p", "asinh")
# The range of a period or a divisor. Products and squares of these stay finite.
_MIN_UNIT, _GREATEST_UNIT = 1e-100, 1e100


class Limit(NamedTuple):
    """An argument that constrains the clusters.

    ``kind`` says what it takes: a length or locations in the data's units, or a plain number.
    """

    kind: Literal["length", "locations", "number"]
    meaning: str


LIMITS = {
    "gap": Limit("length", "Cut where neighbours are further apart: 0.5, or 30min."),
    "width": Limit("length", "The fewest clusters that each span at most this."),
    "gvf": Limit("number", "The least k that reaches this GVF, such as 0.9."),
    "min_size": Limit("number", "The least size of every cluster."),
    "pin": Limit("locations", "A fixed break. Repeat it, or list with commas."),
}


class Conflict(NamedTuple):
    """Things that do not go together: any of ``these`` with any of ``those``.

    ``reason`` says why they have no meaning together. It is None if they are merely not supported.
    """

    these: tuple[Parts, ...]
    those: tuple[Parts, ...]
    reason: str | None
    hint: Parts


def given(name: str, value: str | None = None) -> Parts:
    """Return what stands in a `Conflict` for an argument that is given, or is given that value."""
    return (Setting(name, value),)


_K = Setting("k")
_ONE_K = ("a number for ", _K)
_RANGE = ("a range for ", _K)
_BY_VALLEYS = ("a choice of ", _K, " by valleys")
_BY_BIC = ("a choice of ", _K, " by the BIC")
_LENGTHS = (given("gap"), given("width"))
_RULES = ("choose", "gap", "width", "gvf")  # the arguments that say how k is found
_EACH_SETS_K = "each sets the number of clusters"
_ONE_OUT = ("leave one out",)
HISTOGRAM = ("a Histogram",)
STREAM = given("stream")  # the command's, which fits a sketch

CONFLICTS = (
    Conflict(_LENGTHS, (_ONE_K, _RANGE), _EACH_SETS_K, (LeftOut("k"),)),
    Conflict(_LENGTHS, (given("choose"), given("gvf")), _EACH_SETS_K, _ONE_OUT),
    Conflict((given("gvf"),), (given("choose"),), _EACH_SETS_K, _ONE_OUT),
    Conflict(
        (given("gvf"), given("choose")),
        (_ONE_K,),
        "there is nothing to choose",
        (LeftOut("k"), ", or give a range"),
    ),
    Conflict(
        (given("width"),),
        (given("min_size"),),
        None,
        ("pass ", _K, " with ", Setting("min_size"), ", and check the clusters' extremes"),
    ),
    Conflict(
        (given("gap"),),
        (given("min_size"),),
        "the gaps decide every break",
        (LeftOut("min_size"), ", and drop the small clusters by their sizes"),
    ),
    Conflict(_LENGTHS, (given("pin"),), None, ("fit the values on each side of the pin apart",)),
    Conflict(
        (given("pin"),),
        (_BY_VALLEYS,),
        None,
        ("count the groups first, and pass that as ", _K, "; or let the BIC choose from a range"),
    ),
    Conflict(
        (given("period"),), (given("scale"),), "a circle has no origin to scale from", _ONE_OUT
    ),
    Conflict(
        (given("period"),),
        (*_LENGTHS, given("min_size"), given("pin")),
        None,
        ("open the circle where no cluster lies, as by (x - start) % period, and fit that line",),
    ),
    Conflict(
        (given("period"),),
        (_BY_BIC,),
        None,
        ("pass ", Setting("choose", "valleys"), " or ", Setting("gvf")),
    ),
    Conflict(
        (given("by"),),
        (given("axis"),),
        None,
        (LeftOut("axis"), ", and give ", Setting("by"), " a key for each slice and group"),
    ),
    Conflict(
        (HISTOGRAM,),
        (given("weights"), given("nodata")),
        "its counts say what each bucket weighs",
        ("change the counts",),
    ),
    Conflict((HISTOGRAM,), (given("axis"), given("by")), None, ("fit each histogram on its own",)),
    Conflict(
        (HISTOGRAM,),
        (*_LENGTHS, given("period")),
        None,
        ("pass the buckets' middles, with their counts as ", Setting("weights")),
    ),
    Conflict(
        tuple(map(given, [*LIMITS, "scale", "period"])), (STREAM,), None, (LeftOut("stream"),)
    ),
)


def reject_conflicts(
    arguments: Mapping[str, object], conflicts: Iterable[Conflict] = CONFLICTS
) -> None:
    """Reject arguments that do not go together. One that is None was not given."""
    asked = _what_is_asked(arguments)
    for conflict in conflicts:
        this = next((each for each in conflict.these if each in asked), None)
        that = next((each for each in conflict.those if each in asked), None)
        if this is None or that is None:
            continue
        if conflict.reason is None:
            raise SettingError(*this, " with ", *that, " is not supported: ", *conflict.hint)
        problem = f" have no meaning together, since {conflict.reason}: "
        raise SettingError(*this, " and ", *that, problem, *conflict.hint)


def _what_is_asked(arguments: Mapping[str, object]) -> set[Parts]:
    """Return all that a `Conflict` could name in a call."""
    named = {name: value for name, value in arguments.items() if value is not None}
    asked = {given(name) for name in named}
    asked |= {given(name, value) for name, value in named.items() if isinstance(value, str)}
    if "histogram" in named:
        asked.add(HISTOGRAM)
    if "k" in named:
        asked.add(_RANGE if isinstance(named["k"], range) else _ONE_K)
    nothing_sets_k = named.keys().isdisjoint({"k", *_RULES})
    if nothing_sets_k or given("choose", "valleys") in asked:
        asked.add(_BY_VALLEYS)
    if given("choose", "bic") in asked or (_RANGE in asked and named.keys().isdisjoint(_RULES)):
        asked.add(_BY_BIC)
    return asked


def check_integer(value: Any, name: str, hint: str = "") -> int:
    """Return ``value`` as an int, rejecting booleans and floats."""
    if not isinstance(value, bool):
        try:
            return operator.index(value)
        except TypeError:
            pass
    raise TypeError(f"{name} must be an integer{hint}, not {value!r}")


def check_k(k: Any, hint: str = "", name: str = "k") -> int:
    """Return a valid number of clusters."""
    count = check_integer(k, name, hint)
    if count < 1:
        raise ValueError(f"{name} must be at least 1, not {count}")
    if count > MAX_CLUSTERS:
        raise ValueError(
            f"{name} can be at most {MAX_CLUSTERS:,}, not {count:,}: ask for fewer clusters"
        )
    return count


def check_ks(k: Any, name: str = "k") -> int | range:
    """Return a valid number of clusters, or an ascending range of them to choose from."""
    if k is None:
        return USUAL_KS
    if not isinstance(k, range):
        return check_k(k, ", a range such as range(2, 9), or None", name)
    if not k:
        raise ValueError(f"{name} is an empty range, {k}: a range stops before its second number")
    check_k(k[0], name=name)
    check_k(k[-1], name=name)
    return k if k.step > 0 else k[::-1]


def check_option(value: Any, name: str, options: Collection[str]) -> None:
    """Reject a value that is not among the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def check_number(value: Any, name: str, hint: str = "") -> float:
    """Return ``value`` as a float, rejecting booleans and durations."""
    is_duration = type(value).__name__ == "timedelta64"  # which NumPy counts among the integers
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or is_duration:
        raise TypeError(f"{name} must be a number{hint}, not {value!r}")
    return float(value)


def check_unit(value: Any, name: str) -> float:
    """Return a number by which values can be divided."""
    if not _MIN_UNIT <= check_number(value, name) <= _GREATEST_UNIT:
        raise ValueError(f"{name} must be from {_MIN_UNIT} to {_GREATEST_UNIT}, not {value}")
    return float(value)


class Scaling(NamedTuple):
    """A scale, and the number that divides each value first."""

    name: str
    divisor: float = 1.0

    def as_given(self) -> str | tuple[str, float]:
        """Return the argument that asks for this."""
        return self.name if self.divisor == 1 else (self.name, self.divisor)


def check_scale(scale: Any) -> Scaling:
    """Return the scale that a name asks for, or a name with a number."""
    if isinstance(scale, tuple | list) and len(scale) == 2:
        check_option(scale[0], "scale", SCALES)
        return Scaling(scale[0], check_unit(scale[1], "the number in scale"))
    check_option(scale, "scale", SCALES)
    return Scaling(scale)


def check_axes(axis: Any, ndim: int, dims: tuple[Any, ...] = ()) -> tuple[int, ...]:
    """Return valid axes, ascending and counted from the front. ``dims`` are their names."""
    axes = []
    for each in axis if isinstance(axis, tuple) else (axis,):
        if isinstance(each, str) and dims:
            if each not in dims:
                raise ValueError(f"axis {each!r} is not among the data's dimensions, {dims}")
            each = dims.index(each)
        others = ", an xarray dimension's name, a tuple of those or None"
        index = check_integer(each, "axis", others)
        if not -ndim <= index < ndim:
            raise ValueError(f"axis {index} is out of range for data of {ndim} dimension(s)")
        axes.append(index % ndim)
    if not axes or len(set(axes)) < len(axes):
        raise ValueError(f"axis must name one or more axes, each once, unlike {axis}")
    return tuple(sorted(axes))


def check_threads(threads: Any) -> int | None:
    """Return a valid number of threads, or None for all cores."""
    if threads is None:
        return None
    count = check_integer(threads, "threads", " or None")
    if count < 1:
        raise ValueError(f"threads must be at least 1, or None for all cores, not {count}")
    return count


def check_fit_options(nan_policy: Any, threads: Any) -> int | None:
    """Check the arguments that every fit takes, and return the number of threads."""
    check_option(nan_policy, "nan_policy", ("omit", "raise"))
    return check_threads(threads)
