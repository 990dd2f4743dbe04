"""A way that saves time gives the answer of the long way."""

import dataclasses

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kproduct
from kproduct._core import kernels

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::kproduct.FitWarning")]


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 400),
    k=st.integers(1, 12),
    noise=st.sampled_from([0, 0.02, 0.15, 2]),
    method=st.sampled_from(["auto", "optimal", "kp"]),
    dtype=st.sampled_from(["f8", "f2", "i8"]),
    wrap=st.sampled_from([np.asarray, np.ndarray.tolist, pl.Series]),
    extras=st.sets(st.sampled_from(["gaps", "weights"])),
    scale=st.sampled_from([None, None, "log", "log1p", ("asinh", 7)]),
)
@settings(max_examples=600)
def test_a_small_call_has_the_same_bits(seed, n, k, noise, method, dtype, wrap, extras, scale):
    rng = np.random.default_rng(seed)
    x = (10 * (rng.integers(k, size=n) + noise * rng.normal(size=n))).astype(dtype)
    options = {"method": method, "scale": scale}
    if scale:
        x = abs(x) + 1
    if "gaps" in extras:
        x = np.append(np.where(rng.random(n) < 0.1, np.nan, x), x[0])
    if "weights" in extras:
        options["weights"] = np.append(rng.choice([0, 0.1, 1, 7.3], x.size - 1), 1)
    x = wrap(x)
    answers, fit_small = [], kernels.fit_small
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "fit_small", lambda *a: answers.append(fit_small(*a)) or answers[0])
        short = kproduct.cluster(x, k, **options)
        patch.setattr(kernels, "fit_small", lambda *_: None)
        long = kproduct.cluster(x, k, **options)
    (answer,) = answers
    # It may give up where there are too few values, or for "kp" where the safe path is needed.
    assert answer is not None or long.k < k or (method == "kp" and k > 2)
    assert (vars(short).keys(), short.scale) == (vars(long).keys(), long.scale)
    for field in dataclasses.fields(short):
        ours, theirs = getattr(short, field.name), getattr(long, field.name)
        assert type(ours) is type(theirs), field.name
        np.testing.assert_array_equal(ours, theirs, field.name, strict=True)


@pytest.mark.parametrize("k", [16, 100, 256])
@pytest.mark.parametrize("kind", ["float16", "grid", "uneven weights"])
def test_close_calls_in_sorted_rows_are_settled_as_the_bins_settle_them(rng, monkeypatch, kind, k):
    x = rng.normal(size=(6, 1024)).astype(np.float16 if kind == "float16" else float)
    x = np.tile(np.arange(1024.0), (6, 1)) if kind == "grid" else x
    weights = rng.lognormal(0, 3, x.shape) if kind == "uneven weights" else None
    assert kernels.longest_sorted(k) >= 1024
    by_penalty = kproduct.cluster(x, k, axis=1, weights=weights, method="optimal")
    monkeypatch.setattr(kernels, "longest_sorted", lambda _: 0)
    by_bins = kproduct.cluster(x, k, axis=1, weights=weights, method="optimal")
    np.testing.assert_allclose(by_penalty.inertia, by_bins.inertia, rtol=1e-12)


def test_rows_that_kp_can_answer_are_found_among_those_that_it_cannot(rng):
    x = rng.normal(size=(200, 60))
    x[100::3] = rng.integers(3, size=x[100::3].shape) + 0.03 * x[100::3]
    together = kproduct.cluster(x, 3, axis=1)
    alone = [kproduct.cluster(row, 3) for row in x]
    assert together.method.tolist() == [each.method for each in alone]
    assert set(together.method) == {"kp", "optimal"}
    np.testing.assert_array_equal(together.centers, [each.centers for each in alone])


@given(seed=st.integers(0, 10**6), rows=st.integers(1, 11), k=st.integers(1, 7))
def test_a_row_has_the_same_bits_whichever_rows_share_its_vector(seed, rows, k):
    rng = np.random.default_rng(seed)
    noises = rng.choice([0, 0.01, 0.15, 0.3, 5], (rows, 1))
    x = rng.integers(k, size=(rows, 40)) + noises * rng.normal(size=(rows, 40))
    x[rng.random(rows) < 0.2, 0] = 1e12  # whose moments cannot be trusted
    x *= 10.0 ** rng.integers(-200, 200, (rows, 1))
    together = kproduct.cluster(x, k, axis=1)
    for i, row in enumerate(x):
        alone, own = kproduct.cluster(row, k), together.select(i)
        assert own.method == alone.method
        for name in ("roots", "centers", "breaks", "variances"):
            np.testing.assert_array_equal(getattr(own, name), getattr(alone, name), name)
