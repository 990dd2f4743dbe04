"""From values or bins to a continuous distribution function, whose valleys can be counted.

Its *knots* are places, each with the number of observations below it. A single value is one knot.
Rounded values are spread over their step, so that the gaps of the grid are no valleys. Where
repeats lie on no grid, they are weights, and count for no more than the values that carry them.
"""

import numpy as np

from .floats import TINY
from .jacobi import sort_pairs
from .jit import STRICT, In2, Out1, Out2, helper
from .tables import KNOT, PIECE

REPEATED = 1.5  # observations
_NEAR = 4  # gaps on either side from which a step is judged
_ALIKE = 0.1  # two gaps of a grid differ by less than this share
_ATOM, _ATOM_SHARE = 10.0, 0.02  # a value that outweighs the usual so much is a group in itself
_COARSE, _TAIL = 160, 0.002  # cells over all but the tails
_CHANCE = 2.0  # a median over those cells is seldom this much too high
_WORST = 2.0  # ripples are not Gaussian, and the worst exceed what their median suggests
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


@helper(STRICT, inline=True)
def _gap(pieces: In2, i: int) -> float:
    return pieces[i + 1, PIECE.low] - pieces[i, PIECE.high]  # type: ignore[no-any-return]


@helper(STRICT, inline=True)
def _support(pieces: In2, i: int) -> float:
    """Return how many observations show gap i to be a step: none unless both ends repeat."""
    if not 0 <= i < len(pieces) - 1:
        return 0.0
    lighter = min(pieces[i, PIECE.weight], pieces[i + 1, PIECE.weight])
    return lighter if lighter >= REPEATED else 0.0


@helper(STRICT)
def on_a_grid(pieces: In2) -> bool:
    """Tell whether most gaps between repeated values are as wide as one beside them."""
    pairs = alike = 0
    for i in range(len(pieces) - 1):
        if _support(pieces, i):
            gap, pairs = _gap(pieces, i), pairs + 1
            before = i > 0 and abs(_gap(pieces, i - 1) - gap) < _ALIKE * gap
            alike += before or (
                i + 2 < len(pieces) and abs(_gap(pieces, i + 1) - gap) < _ALIKE * gap
            )
    return 2 * alike >= max(pairs, 1)


@helper(STRICT)
def _step_near(pieces: In2, i: int) -> float:
    """Return the lower third of the nearby gaps between repeated values, or 0 if there is none."""
    total, step = 0.0, np.inf
    for j in range(i - _NEAR, i + _NEAR):
        total += _support(pieces, j)
    for j in range(i - _NEAR, i + _NEAR if total else 0):
        if _support(pieces, j) and _gap(pieces, j) < step:
            under = 0.0
            for other in range(i - _NEAR, i + _NEAR):
                if _support(pieces, other) and _gap(pieces, other) <= _gap(pieces, j):
                    under += _support(pieces, other)
            step = _gap(pieces, j) if 3 * under >= total else step
    return step if total else 0.0


@helper(STRICT)
def weight_of_one(pieces: In2) -> float:
    """Return the weight of one independent observation among distinct values off any grid.

    This is Kish's design effect, without the atoms, which would make everything else look light.
    """
    total = squares = 0.0
    for i in range(len(pieces)):
        total += pieces[i, PIECE.weight]
    usual, kept = total, 0.0
    for i in range(len(pieces)):
        usual = min(usual, pieces[i, PIECE.weight])
    for _ in range(8):  # from the lightest up, until only atoms are left out
        kept = squares = 0.0
        for i in range(len(pieces)):
            weight = pieces[i, PIECE.weight]
            if weight < max(_ATOM * usual, _ATOM_SHARE * total):
                kept, squares = kept + weight, squares + weight * weight
        usual = squares / kept
    return max(usual, 1.0)


@helper(STRICT)
def limit_weights(pieces: Out2, total: float) -> None:
    """Let no value but an atom count as many observations, or each heavy one would be a peak."""
    for i in range(len(pieces)):
        if pieces[i, PIECE.weight] < max(_ATOM, _ATOM_SHARE * total):
            pieces[i, PIECE.weight] = min(pieces[i, PIECE.weight], REPEATED)


@helper(STRICT)
def dispersion(bins: In2) -> float:
    """Return how much more the bins' weights vary about their neighbours' than counts would.

    It is found by doubling until it exceeds the median, which real peaks and valleys do not move.
    """
    factor = 1.0
    while True:
        over = compared = 0
        for i in range(1, len(bins) - 1):
            left, own, right = bins[i - 1], bins[i], bins[i + 1]
            width = own[PIECE.high] - own[PIECE.low]
            span = right[PIECE.high] - left[PIECE.low]
            if 2.5 * width < span < 3.5 * width:
                compared += 1
                beside = 0.5 * (left[PIECE.weight] + right[PIECE.weight])
                noise = 0.5 * own[PIECE.weight] + beside
                over += (own[PIECE.weight] - beside) ** 2 > _MEDIAN_SQUARE * factor * noise
        if over <= 0.5 * compared + np.sqrt(compared):
            return factor if factor == 1 else 1.25 * factor
        factor *= 1.25


@helper(STRICT)
def spread(pieces: In2, stepped: bool, steps: Out1, knots: Out2) -> int:
    """Write the step at each piece, and the knots; return how many knots there are."""
    m, total = len(pieces), 0.0
    for i in range(m):
        total += pieces[i, PIECE.weight]
    for i in range(m):
        weight, steps[i] = pieces[i, PIECE.weight], 0.0
        if stepped and weight >= REPEATED:
            steps[i] = _step_near(pieces, i)
        atom = weight >= max(_ATOM, _ATOM_SHARE * total)
        if steps[i] == 0 and m > 1 and (atom or (stepped and weight >= REPEATED)):
            steps[i] = min(
                _gap(pieces, i - 1) if i else np.inf, _gap(pieces, i) if i < m - 1 else np.inf
            )

    n, below, i = 0, 0.0, 0
    while i < m:
        low, high, weight, step = (
            pieces[i, PIECE.low],
            pieces[i, PIECE.high],
            pieces[i, PIECE.weight],
            steps[i],
        )
        first = heaviest = i
        # A value off the grid joins the one that it would have been rounded to.
        while (
            i + 1 < m
            and pieces[i + 1, PIECE.low] - high < 0.5 * max(step, steps[i + 1])
            and low == high
        ):
            i += 1
            weight += pieces[i, PIECE.weight]
            if pieces[i, PIECE.weight] > pieces[heaviest, PIECE.weight]:
                heaviest, low, high, step = i, pieces[i, PIECE.low], pieces[i, PIECE.high], steps[i]
        if step > 0 or low < high:
            inside = max(1 - 1 / weight, 0.01)  # one spacing is left for the gaps on either side
            room = np.inf if first == 0 else low - pieces[first - 1, PIECE.high]
            start = low - 0.5 * inside * (
                min(step, room) if steps[first - 1] else min(step, 2 * room)
            )
            room = np.inf if i == m - 1 else pieces[i + 1, PIECE.low] - high
            end = high + 0.5 * inside * (
                min(step, room) if steps[(i + 1) % m] else min(step, 2 * room)
            )
            knots[n, KNOT.place], knots[n, KNOT.below] = start, below + 0.5 * weight * (1 - inside)
            n += 1
            knots[n, KNOT.place], knots[n, KNOT.below] = end, below + 0.5 * weight * (1 + inside)
        else:
            knots[n, KNOT.place], knots[n, KNOT.below] = low, below + 0.5 * weight
        n, below, i = n + 1, below + weight, i + 1
    return n


@helper(STRICT, allocates=True)
def roughness(knots: In2) -> tuple[float, float]:
    """Return how much rougher than independent counts a coarse histogram is, and its step.

    Successive samples of a signal are alike, so each ripple leaves a narrow peak. Where most of
    the histogram is that rough, those peaks are noise, and so is any detail finer than its step.
    """
    total, i = knots[-1, KNOT.below], 0
    first, last = 0, len(knots) - 1
    while knots[first + 1, KNOT.below] < _TAIL * total:
        first += 1
    while last > 1 and knots[last - 1, KNOT.below] > (1 - _TAIL) * total:
        last -= 1
    low, width = (
        knots[first, KNOT.place],
        (knots[last, KNOT.place] - knots[first, KNOT.place]) / _COARSE,
    )
    below, scores, spare = np.empty(_COARSE + 1), np.zeros(_COARSE - 4), np.zeros(_COARSE - 4)
    for c in range(_COARSE + 1):
        while i + 2 < len(knots) and knots[i + 1, KNOT.place] <= low + c * width:
            i += 1
        start, end = knots[i], knots[i + 1]
        share = (low + c * width - start[KNOT.place]) / max(
            end[KNOT.place] - start[KNOT.place], TINY
        )
        below[c] = start[KNOT.below] + min(share, 1.0) * (end[KNOT.below] - start[KNOT.below])
    for c in range(_COARSE - 4):
        difference = variance = 0.0
        for j, factor in enumerate((1.0, -4.0, 6.0, -4.0, 1.0)):  # which cancels any cubic
            count = below[c + j + 1] - below[c + j]
            difference, variance = difference + factor * count, variance + factor * factor * count
        scores[c] = difference * difference / max(variance, TINY)
    sort_pairs(scores, spare)
    factor = scores[len(scores) // 2] / _MEDIAN_SQUARE
    return (1.0, 0.0) if factor < _CHANCE else (_WORST * factor, width)
