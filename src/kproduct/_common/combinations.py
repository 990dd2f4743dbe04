"""Which arguments of `cluster` go together.

The checks, the command, the estimators and the manual's table all read these rows. Those about
methods come from each method's own row, through `_methods.table.all_clashes`.
"""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from .errors import LeftOut, Parts, RefusalError, Setting


class Limit(NamedTuple):
    """An argument that says what a cluster must be.

    ``kind`` says what it takes: a length or places in the data's units, or a plain number.
    """

    kind: Literal["length", "places", "number"]
    meaning: str


LIMITS = {
    "gap": Limit("length", "Cut where neighbours are further apart: 0.5, or 30min."),
    "width": Limit("length", "The fewest clusters that each span at most this."),
    "gvf": Limit("number", "The least k that reaches this GVF, such as 0.9."),
    "min_size": Limit("number", "The least size of every cluster."),
    "pin": Limit("places", "A fixed break. Repeat it, or list with commas."),
}


class Clash(NamedTuple):
    """Things that do not go together: any of ``these`` with any of ``those``.

    ``reason`` says why they have no meaning together. It is None if they are merely not built.
    """

    these: tuple[Parts, ...]
    those: tuple[Parts, ...]
    reason: str | None
    way_out: Parts


def given(name: str, value: str | None = None) -> Parts:
    """Return what stands in a `Clash` for an argument that is given, or is given that value."""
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

CLASHES = (
    Clash(_LENGTHS, (_ONE_K, _RANGE), _EACH_SETS_K, (LeftOut("k"),)),
    Clash(_LENGTHS, (given("choose"), given("gvf")), _EACH_SETS_K, _ONE_OUT),
    Clash((given("gvf"),), (given("choose"),), _EACH_SETS_K, _ONE_OUT),
    Clash(
        (given("gvf"), given("choose")),
        (_ONE_K,),
        "there is nothing to choose",
        (LeftOut("k"), ", or give a range"),
    ),
    Clash(
        (given("width"),),
        (given("min_size"),),
        None,
        ("pass ", _K, " with ", Setting("min_size"), ", and check the clusters' extremes"),
    ),
    Clash(
        (given("gap"),),
        (given("min_size"),),
        "the gaps decide every break",
        (LeftOut("min_size"), ", and drop the small clusters by their sizes"),
    ),
    Clash(_LENGTHS, (given("pin"),), None, ("fit the values on each side of the pin apart",)),
    Clash(
        (given("min_size"), given("pin")),
        (_BY_VALLEYS,),
        None,
        ("count the groups first, and pass that as ", _K, "; or let the BIC choose from a range"),
    ),
    Clash((given("period"),), (given("scale"),), "a circle has no origin to scale from", _ONE_OUT),
    Clash(
        (given("period"),),
        (*_LENGTHS, given("min_size"), given("pin")),
        None,
        ("open the circle where no cluster lies, as by (x - start) % period, and fit that line",),
    ),
    Clash(
        (given("period"),),
        (_BY_BIC,),
        None,
        ("pass ", Setting("choose", "valleys"), " or ", Setting("gvf")),
    ),
    Clash(
        (given("by"),),
        (given("axis"),),
        None,
        (LeftOut("axis"), ", and give ", Setting("by"), " a key for each slice and group"),
    ),
    Clash(
        (HISTOGRAM,),
        (given("weights"), given("nodata")),
        "its counts say what each bucket weighs",
        ("change the counts",),
    ),
    Clash((HISTOGRAM,), (given("axis"), given("by")), None, ("fit each histogram on its own",)),
    Clash(
        (HISTOGRAM,),
        (*_LENGTHS, given("period")),
        None,
        ("pass the buckets' middles, with their counts as ", Setting("weights")),
    ),
    Clash(tuple(map(given, [*LIMITS, "scale", "period"])), (STREAM,), None, (LeftOut("stream"),)),
)


def refuse_clashes(arguments: Mapping[str, object], clashes: Iterable[Clash] = CLASHES) -> None:
    """Refuse arguments that do not go together. One that is None was not given."""
    asked = _what_is_asked(arguments)
    for clash in clashes:
        this = next((each for each in clash.these if each in asked), None)
        that = next((each for each in clash.those if each in asked), None)
        if this is None or that is None:
            continue
        if clash.reason is None:
            raise RefusalError(*this, " with ", *that, " is not built: ", *clash.way_out)
        quality = f" have no meaning together, since {clash.reason}: "
        raise RefusalError(*this, " and ", *that, quality, *clash.way_out)


def _what_is_asked(arguments: Mapping[str, object]) -> set[Parts]:
    """Return all that a `Clash` could name in a call."""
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
