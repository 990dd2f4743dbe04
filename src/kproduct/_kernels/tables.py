"""The tables that kernels and methods pass to each other, each declared once.

A table is a plain float array. Its layout is a named tuple of positions, so ``scan[r, SCAN.low]``
reads a field and ``np.empty((rows, len(SCAN)))`` makes room for them all.
"""

from typing import Any, NamedTuple, TypeVar

T = TypeVar("T", bound=tuple[int, ...])


def _numbered(layout: type[T]) -> T:
    make: Any = layout
    return make(*range(len(make._fields)))  # type: ignore[no-any-return]


class Scan(NamedTuple):
    """The first look at each sample, in shape (rows, fields)."""

    seen: int
    missing: int
    used: int  # the number of values that are present and have weight
    low: int  # the least of those
    high: int
    heaviest: int  # the greatest weight
    first_missing: int  # this and the next two are positions, infinite when there is none
    first_infinite: int
    first_bad_weight: int


class Moments(NamedTuple):
    """The Chebyshev moments of each sample, in shape (rows, fields and more sums)."""

    low: int  # the range so far; NaN once a value was not finite
    high: int
    sums: int  # the first of the sums of w T_j on that range


class Rule(NamedTuple):
    """Weighted points, in shape (rows, fields, points). A point lies at ``node + residual``."""

    node: int
    residual: int
    mass: int


class Frame(NamedTuple):
    """How each cluster measures distances, as ``x * unit - origin``, in shape (rows, fields, k)."""

    origin: int
    unit: int


class Tally(NamedTuple):
    """Each cluster's sums of distances in its frame, and extremes, in shape (rows, fields, k)."""

    weight: int
    sum: int
    squares: int
    least: int
    most: int


class Cluster(NamedTuple):
    """What is reported of each cluster, in shape (rows, fields, k)."""

    size: int
    center: int
    variance: int
    deviation: int  # it stays finite where the variance overflows
    minimum: int
    maximum: int
    inertia: int


class Verdict(NamedTuple):
    """The quality of each partition, in shape (rows, fields)."""

    inertia: int
    gvf: int
    separated: int
    strain: int  # how near it is to the check's limits, which lie at 1


class Bin(NamedTuple):
    """Disjoint, ascending ranges of one sample that are not empty, in shape (bins, fields)."""

    held: int  # the number of values
    weight: int
    low: int
    high: int
    offset: int  # the mean is low + offset, kept apart so that a large low costs no precision
    deviation: int
    open: int  # 1 if the next pass will split it


class Plan(NamedTuple):
    """How each open bin is cut into equal cells, in shape (open bins, fields)."""

    low: int
    high: int
    unit: int  # a power of two that scales the bin's values
    scale: int  # cells for each scaled unit
    first: int  # the number of its first cell
    pieces: int


class Cell(NamedTuple):
    """What a pass finds in each cell of a plan, in shape (cells, fields)."""

    held: int  # the first four are added to at once
    weight: int
    sum: int
    squares: int
    low: int
    high: int
    origin: int  # the first value met, scaled; the sums are of distances from it
    spare: int  # fills the cache line


class Prefix(NamedTuple):
    """Running sums over points, in shape (points + 1, fields)."""

    weight: int
    moment: int


class Run(NamedTuple):
    """Consecutive points, merged, in shape (runs, fields)."""

    weight: int
    lead: int  # how far the mean lies past the point before the run
    trail: int  # and before the run's last point
    cost: int


class Piece(NamedTuple):
    """Ascending distinct values or bins, padded with NaN, in shape (rows, pieces, fields)."""

    low: int
    high: int
    weight: int


class Knot(NamedTuple):
    """The corners of a distribution function, in shape (knots, fields)."""

    place: int
    below: int


class Relief(NamedTuple):
    """What the search for valleys finds in each sample, in shape (rows, fields)."""

    humps: int
    unit: int  # the weight of one independent observation
    step: int  # the usual step of rounded values, or 0


class Component(NamedTuple):
    """The Gaussians of each mixture, in shape (rows, fields, k)."""

    proportion: int
    mean: int
    deviation: int


class Expected(NamedTuple):
    """Each component's moments, in deviations from its mean, in shape (rows, fields, k)."""

    mass: int
    first: int
    second: int


class Box(NamedTuple):
    """Points of the plane that lie together, in shape (boxes, fields)."""

    left: int  # these four bound the points
    bottom: int
    right: int
    top: int
    weight: int
    x: int  # weighted sums of the distances from the corner of the box's parent
    y: int


class Grid(NamedTuple):
    """How each box is cut into equal, smaller boxes, in shape (boxes, fields)."""

    left: int
    bottom: int
    scale: int  # boxes for each unit of length
    columns: int  # 0 if it is not cut
    rows: int
    first: int  # the number of its first child


class Spread(NamedTuple):
    """Each plane cluster's weighted sums of distances from an origin, in shape (k, fields)."""

    weight: int
    x: int
    y: int
    squares: int


SCAN = _numbered(Scan)
MOMENTS = _numbered(Moments)
RULE = _numbered(Rule)
FRAME = _numbered(Frame)
TALLY = _numbered(Tally)
CLUSTER = _numbered(Cluster)
VERDICT = _numbered(Verdict)
BIN = _numbered(Bin)
PLAN = _numbered(Plan)
CELL = _numbered(Cell)
PREFIX = _numbered(Prefix)
RUN = _numbered(Run)
PIECE = _numbered(Piece)
KNOT = _numbered(Knot)
RELIEF = _numbered(Relief)
COMPONENT = _numbered(Component)
EXPECTED = _numbered(Expected)
BOX = _numbered(Box)
GRID = _numbered(Grid)
SPREAD = _numbered(Spread)
