"""A way that saves time gives the answer of the long way."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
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
)
def test_a_small_call_has_the_same_bits(seed, n, k, noise, method, dtype):
    rng = np.random.default_rng(seed)
    x = (10 * (rng.integers(k, size=n) + noise * rng.normal(size=n))).astype(dtype)
    answers, fit_small = [], kernels.fit_small
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "fit_small", lambda *a: answers.append(fit_small(*a)) or answers[0])
        short = kproduct.cluster(x, k, method=method)
        patch.setattr(kernels, "fit_small", lambda *_: None)
        long = kproduct.cluster(x, k, method=method)
    (answer,) = answers
    # It may give up where there are too few values, or for "kp" where the safe path is needed.
    assert answer is not None or long.k < k or (method == "kp" and k > 2)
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
