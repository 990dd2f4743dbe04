"""Counting, penalty and the order of passes change the time, and never the answer."""

import contextlib
from fractions import Fraction

import dask
import dask.array as da
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import METHODS, WatchedColumn, assert_same, levels

import kproduct
from kproduct._core import kernels
from kproduct._passes.sources import Block

pytestmark = pytest.mark.kernels

SMALL = ["u1", "i1", "u2", ">i2", "f2", "?"]
with contextlib.suppress(ModuleNotFoundError):  # it has no wheel for musl
    import ml_dtypes

    SMALL += [ml_dtypes.bfloat16, ml_dtypes.float8_e4m3fn]


def small(rng, dtype, n=150_001):
    x = levels(rng, n, 4, 0.2) * 20 + 25
    return x > 50 if dtype == "?" else x.astype(dtype)


@pytest.mark.filterwarnings("ignore:there are only")
@pytest.mark.parametrize("dtype", SMALL)
def test_counting_equals_reading_each_value(rng, dtype):
    x = small(rng, dtype)
    wide = x.astype(float)
    for method in METHODS:
        assert_same(*(kproduct.cluster(v, 4, method=method) for v in (x, wide)), 1e-9)
    assert_same(kproduct.cluster(x), kproduct.cluster(wide), 1e-9)
    ours, theirs = (kproduct.fit_mixture(v, 2) for v in (x, wide))
    assert_same(ours, theirs, 1e-5)
    np.testing.assert_allclose(ours.predict_proba(x), ours.predict_proba(wide))
    assert kproduct.Sketch().update(x).count == x.size
    assert kproduct.criterion(x, [3]) == pytest.approx(np.sum((wide - 3) ** 2))


@pytest.mark.parametrize("dtype", ["u1", "i2"])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: x[1:],
        lambda x: x[::-3],
        lambda x: x[: 2000 * 1100].reshape(2000, -1).T,
        lambda x: np.ma.masked_equal(x, 45),
        lambda x: da.from_array(np.ma.masked_equal(x, 45), 333_333),
    ],
)
def test_counting_in_any_layout(rng, dtype, form):
    x = form(small(rng, dtype, 2_200_001))
    expected = kproduct.cluster(x.astype(float), 4, nodata=25)
    for threads in (1, 3):
        assert_same(kproduct.cluster(x, 4, nodata=25, threads=threads), expected, 1e-9)


def test_counted_values_are_still_located(rng):
    x = small(rng, "f2")
    x[[77, 90_000]] = np.nan
    assert kproduct.cluster(x, 4).n_missing == 2
    for each in (x, da.from_array(x, 50_000)):
        with pytest.raises(ValueError, match=r"missing.*position 77\b"):
            kproduct.cluster(each, 4, nan_policy="raise")
    x[140_000] = np.inf
    with pytest.raises(ValueError, match=r"infinite.*position 140000"):
        kproduct.cluster(x, 4)


@pytest.mark.parametrize(
    ("dtype", "fit", "computations"),
    [
        ("u2", kproduct.cluster, 1),
        ("u1", lambda x: kproduct.fit_mixture(x, 4), 1),
        ("f8", lambda x: kproduct.cluster(x, 4, method="optimal"), 3),
        ("f8", lambda x: kproduct.cluster(x, 4), 3),
    ],
)
def test_dask_computations(rng, dtype, fit, computations):
    x, made = small(rng, dtype, 400_000), []
    with dask.config.set(scheduler=lambda *a, **k: made.append(1) or dask.get(*a, **k)):
        result = fit(da.from_array(x, 50_000))
    assert len(made) == computations
    assert_same(result, fit(x), 1e-6)


def test_dask_needs_two_computations_where_kp_answers(rng):
    x, made = levels(rng, 400_000, 6, 0.05), []
    with dask.config.set(scheduler=lambda *a, **k: made.append(1) or dask.get(*a, **k)):
        assert kproduct.cluster(da.from_array(x, 50_000), 6).method == "kp"
    assert len(made) == 2


def test_a_wrongly_declared_type_is_read_as_it_is(rng):
    x = levels(rng, 200_000)
    lazy = da.from_array(x, 50_000).map_blocks(np.copy, dtype="u1")
    assert_same(kproduct.cluster(lazy, 6), kproduct.cluster(x, 6), 1e-9)


@pytest.mark.parametrize("sigma", [0.02, 0.08, 0.095, 0.11, 0.2])
@pytest.mark.parametrize("stray", [[], [12.0], [1e7], [np.nan]])
@pytest.mark.parametrize("k", [2, 6, 7])
def test_the_sample_never_chooses_the_answer(rng, monkeypatch, sigma, stray, k):
    # The stray lies between the runs that are drawn. A NaN among those would settle the order.
    x, answers, asked = np.insert(levels(rng, 530_000, min(k, 6), sigma), 100, stray), [], []
    for foreseen in (False, True):
        foresight = "kproduct._cluster.auto.kp_is_likely_to_pass"
        monkeypatch.setattr(foresight, lambda *_, f=foreseen: asked.append(f) or f)
        answers.append(kproduct.cluster(x, k))
    assert asked == [False, True]
    assert_same(*answers, 1e-9)


@pytest.mark.parametrize(("sigma", "method", "passes"), [(0.05, "kp", 2), (0.15, "optimal", 3)])
def test_no_pass_is_wasted(rng, sigma, method, passes):
    column = WatchedColumn(levels(rng, 10**6, 6, sigma))
    assert kproduct.cluster(column, 6, labels=False).method == method
    assert column.passes == passes


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_tally_from_bins_keeps_its_digits(rng, offset):
    x = np.append(levels(rng, 200_000, 3, 1e-5) + offset, [-1e15, -1.79e308])
    w = 10 ** rng.uniform(-9, 9, x.size)
    for weights in (None, w):
        result = kproduct.cluster(x, 5, weights=weights, method="optimal")
        assert result.inertia == pytest.approx(oracles.inertia(x, result.labels, weights), rel=1e-9)


ROWS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "offset": lambda rng, n: rng.normal(size=n) + 1e12,
    "far outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 10 ** rng.uniform(2, 30)),
    "two scales": lambda rng, n: rng.normal(size=n) * 1e-8 + rng.integers(0, 2, n),
    "ties": lambda rng, n: rng.integers(0, n, n).astype(float),
    "evenly apart": lambda rng, n: np.arange(n) * 0.1,
    "huge": lambda rng, n: rng.uniform(-1, 1, n) * 1.7e308,
}


@settings(max_examples=300)
@given(
    st.sampled_from(list(ROWS)),
    st.integers(0, 9999),
    st.integers(2, 5),
    st.sampled_from([0, 1, 15]),
)
def test_short_rows_equal_brute_force(kind, seed, k, decades):
    rng = np.random.default_rng(seed)
    x, w = ROWS[kind](rng, 10), 10 ** rng.uniform(-decades, decades, 10)
    x, w, k = x.tolist(), w.tolist(), min(k, len(set(x)))
    labels = kproduct.cluster(x, k, weights=w, method="optimal").labels.tolist()
    best = oracles.brute_force_inertia(x, k, w)
    assert oracles.exact_inertia(x, labels, w) <= best * (1 + Fraction(1, 10**12))


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("kind", ROWS)
@pytest.mark.parametrize(("n", "k"), [(20, 16), (64, 16), (128, 4), (1500, 100)])
@pytest.mark.parametrize("decades", [0, 1, 12])
def test_penalty_and_bins_give_the_same_labels(rng, monkeypatch, kind, n, k, decades):
    x = np.array([ROWS[kind](rng, n) for _ in range(6000 // n)])
    w = 10 ** rng.uniform(-decades, decades, x.shape) if decades else None
    x[0, :3] = np.nan
    monkeypatch.setattr(kernels, "longest_sorted", lambda _: n)
    by_penalty = kproduct.cluster(x, k, weights=w, axis=1, method="optimal")
    monkeypatch.setattr(kernels, "longest_sorted", lambda _: 0)
    by_bins = kproduct.cluster(x, k, weights=w, axis=1, method="optimal")
    np.testing.assert_allclose(by_penalty.gvf, by_bins.gvf, rtol=1e-12)
    np.testing.assert_allclose(by_penalty.inertia, by_bins.inertia, rtol=1e-12)
    # Where a value weighs too little to move the inertia's digits, either side is a tie.
    counts = np.ones(x.shape, bool) if decades < 12 else w > 1e6
    np.testing.assert_array_equal(by_penalty.labels[counts], by_bins.labels[counts])


@pytest.mark.parametrize("k", range(1, 66))
def test_labels_count_the_breaks_below(rng, k):
    """Every k, so that both sides of any switch between ways of labelling are met."""
    result = kproduct.cluster(rng.normal(size=200), k, method="optimal")
    x = np.concatenate([rng.normal(size=300), result.breaks, np.nextafter(result.breaks, np.inf)])
    assert result.predict([*x, np.nan]).tolist() == [*np.searchsorted(result.breaks, x), -1]


@pytest.mark.parametrize("at", [0, 2047, 2048, 4999])
def test_a_missing_value_is_found_anywhere(rng, at):
    x = levels(rng, 5000, 3, 0.1)
    x[at] = np.nan
    holed, clean = kproduct.cluster(x, 3), kproduct.cluster(np.delete(x, at), 3)
    assert holed.labels.tolist() == np.insert(clean.labels, at, -1).tolist()
    assert holed.centers == pytest.approx(clean.centers)


@given(st.binary(max_size=20), st.integers(0, 600), st.integers(0, 255))
def test_bytes_are_counted_as_python_counts_them(part, repeats, other):
    text = part * repeats
    for wanted in {*part, other}:
        assert kernels.count_bytes(text, wanted) == text.count(wanted)


def crowded(rng, n):
    return np.append(1 + 1e-13 * rng.random(n - 1), -1e300)


@pytest.mark.parametrize("n", [1, 7, 1000, 70_000])
@pytest.mark.parametrize("kind", [*ROWS, "crowded"])
def test_weights_are_sorted_with_their_values(rng, kind, n):
    """Crowded values share the leading bits by which the sort goes first."""
    x = np.array([ROWS.get(kind, crowded)(rng, n) for _ in range(3)])
    w, lengths = rng.random(x.shape), np.array([n, n // 2, 0])
    ordered = Block(x, w, lengths).sorted()
    for row, length in enumerate(lengths):
        order = np.argsort(x[row, :length], kind="stable")
        np.testing.assert_array_equal(ordered.x[row], [*x[row, order], *[np.nan] * (n - length)])
        np.testing.assert_array_equal(ordered.w[row, :length], w[row, order])
