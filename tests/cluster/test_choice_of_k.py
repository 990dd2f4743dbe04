import ckwrap
import numpy as np
import pytest
from samples import CHOICE, METHODS, B, assert_same, digits, levels
from scipy.stats import norm

import kproduct
from kproduct._study.scenarios import SCENARIOS


@pytest.mark.parametrize("n", [300, 200_000])
def test_bic_is_that_of_each_partitions_mixture(rng, n):
    x = levels(rng, n, 3)
    result = kproduct.cluster(x, range(1, 6))
    assert result.k == 3
    assert list(result.bic) == [1, 2, 3, 4, 5]
    for k, score in result.bic.items():
        labels = ckwrap.ckmeans(x, k).labels
        groups = [x[labels == j] for j in range(k)]
        density = sum(g.size / n * norm.pdf(x, g.mean(), g.std(ddof=1)) for g in groups)
        assert score == pytest.approx((3 * k - 1) * np.log(n) - 2 * np.log(density).sum())


@pytest.mark.parametrize("name", SCENARIOS)
def test_true_k_is_chosen_as_often_as_by_the_peer(rng, name):
    scenario = SCENARIOS[name]
    x = np.vstack([scenario.draw(sigma, 25, rng)[0] for sigma in (0.05, 0.15, 0.25)])
    ours = kproduct.cluster(x, range(1, 14), axis=1).k == scenario.means.size
    theirs = [ckwrap.ckmeans(row, (1, 13)).k == scenario.means.size for row in x]
    assert ours.sum() >= sum(theirs) > 0


@pytest.mark.parametrize("method", METHODS)
def test_chosen_fit_equals_fit_at_that_k(rng, method):
    x = levels(rng, 500, 4)
    fixed = kproduct.cluster(x, 4, method=method.replace("auto", "optimal"))
    assert_same(kproduct.cluster(x, method=method), fixed, 1e-12, skip=["bic", *CHOICE])


def test_upper_edge_warns(rng):
    with pytest.warns(kproduct.FitWarning, match="largest tried") as caught:
        assert kproduct.cluster(levels(rng, 900, 3), range(1, 4)).k == 3
    assert caught[0].filename == __file__


def test_few_values_are_no_error():
    assert digits(kproduct.cluster(B).labels) == "000111222"
    result = kproduct.cluster([1, 5, 9] * 20)
    assert (result.k, list(result.bic)) == (3, [1, 2, 3])
    assert kproduct.cluster([4]).k == 1


def test_choice_ignores_units_and_counts_weights(rng):
    x, w = levels(rng, 200, 3), rng.integers(1, 4, 200)
    assert {kproduct.cluster(x * scale + scale * 1e6).k for scale in (1e-150, 1, 1e150)} == {3}
    weighted, repeated = kproduct.cluster(x, weights=w), kproduct.cluster(np.repeat(x, w))
    assert_same(weighted, repeated, 1e-9, skip=["labels"])
