"""Checks of the arguments that are not data."""

import numbers
import operator
from collections.abc import Collection
from typing import Any, NamedTuple

from .combinations import refuse_clashes

MOST_CLUSTERS = 1024
CHOOSE = ("valleys", "bic")  # the rules that the argument of this name picks
SCALES = ("log", "log1p", "asinh")
# The range of a period or a divisor. Products and squares of these stay finite.
_LEAST_UNIT, _GREATEST_UNIT = 1e-100, 1e100


def whole(value: Any, name: str, hint: str = "") -> int:
    """Return ``value`` as an int, refusing booleans and floats."""
    if not isinstance(value, bool):
        try:
            return operator.index(value)
        except TypeError:
            pass
    raise TypeError(f"{name} must be an integer{hint}, not {value!r}")


def check_k(k: Any, hint: str = "", name: str = "k") -> int:
    """Return a valid number of clusters."""
    count = whole(k, name, hint)
    if count < 1:
        raise ValueError(f"{name} must be at least 1, not {count}")
    if count > MOST_CLUSTERS:
        raise ValueError(
            f"{name} can be at most {MOST_CLUSTERS:,}, not {count:,}: ask for fewer clusters"
        )
    return count


def check_ks(k: Any, name: str = "k") -> int | range:
    """Return a valid number of clusters, or an ascending range of them to choose from."""
    if k is None:
        return range(1, 10)
    if not isinstance(k, range):
        return check_k(k, ", a range such as range(2, 9), or None", name)
    if not k:
        raise ValueError(f"{name} is an empty range, {k}: a range stops before its second number")
    check_k(k[0], name=name)
    check_k(k[-1], name=name)
    return k if k.step > 0 else k[::-1]


def check_option(value: Any, name: str, options: Collection[str]) -> None:
    """Refuse a value that is not among the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def check_unit(value: Any, name: str) -> float:
    """Return a number by which values can be divided."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or _is_duration(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not _LEAST_UNIT <= float(value) <= _GREATEST_UNIT:
        raise ValueError(f"{name} must be from {_LEAST_UNIT} to {_GREATEST_UNIT}, not {value}")
    return float(value)


def _is_duration(value: Any) -> bool:
    return type(value).__name__ == "timedelta64"  # which NumPy counts among the integers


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
        index = whole(each, "axis", ", an xarray dimension's name, a tuple of those or None")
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
    count = whole(threads, "threads", " or None")
    if count < 1:
        raise ValueError(f"threads must be at least 1, or None for all cores, not {count}")
    return count


def check_fit_options(nan_policy: Any, threads: Any) -> int | None:
    """Check the arguments that every fit takes, and return the number of threads."""
    check_option(nan_policy, "nan_policy", ("omit", "raise"))
    return check_threads(threads)


def check_rule(choose: Any, k: Any) -> str:
    """Return the rule that chooses k: by default, valleys if k is left out, and else the BIC."""
    if choose is None:
        return "valleys" if k is None else "bic"
    check_option(choose, "choose", CHOOSE)
    refuse_clashes({"k": k, "choose": choose})
    return str(choose)
