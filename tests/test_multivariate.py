"""The criterion in any number of dimensions."""

import mpmath
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

import kproduct
from kproduct import multivariate


def plain_j(points, centers, weights=1):
    return np.sum(weights * cdist(points, centers, "sqeuclidean").prod(axis=1))


def blobs(rng, n, d, k):
    return 3 * rng.normal(size=(k, d))[np.arange(n) % k] + 0.3 * rng.normal(size=(n, d))


def assert_same_points(ours, theirs, tolerance=1e-7):
    assert ours.shape == theirs.shape
    assert cdist(ours, theirs).min(axis=0).max() < tolerance


def test_criterion(rng):
    points, centers, weights = rng.normal(size=(30, 4)), rng.normal(size=(3, 4)), rng.random(30)
    found = multivariate.criterion(points, centers, weights=weights)
    assert found == pytest.approx(plain_j(points, centers, weights), rel=1e-12)


def test_criterion_does_not_overflow_on_the_way():
    centers = [[1e200, 0, 0], [0, 1e-200, 0], [0, 0, 3]]
    right = mpmath.mpf(1e200) ** 2 * mpmath.mpf(1e-200) ** 2 * 9
    assert multivariate.criterion([[0, 0, 0]], centers) == pytest.approx(float(right), rel=1e-12)


@pytest.mark.parametrize("d", [2, 3, 7])
@pytest.mark.parametrize("rank", [1, 2])
def test_a_tilted_line_or_plane_gets_the_exact_minimum(rng, d, rank):
    flat, weights = blobs(rng, 200, rank, 4), rng.random(200)
    axes, offset = ortho_group.rvs(d, random_state=d)[:rank], 100 * rng.normal(size=d)
    exact = kproduct.roots(flat @ [1, 1j] if rank == 2 else flat[:, 0], 4, weights=weights)
    result = multivariate.cluster(flat @ axes + offset, 4, weights=weights)
    assert result.exact
    assert_same_points(result.roots, np.c_[exact.real, exact.imag][:, :rank] @ axes + offset)


def test_k_distinct_points_are_their_own_roots(rng):
    points = rng.normal(size=(5, 6))
    result = multivariate.cluster(points.repeat(40, axis=0), 5)
    assert (result.exact, sorted(result.roots.tolist())) == (True, sorted(points.tolist()))
    with pytest.raises(ValueError, match="only 5 distinct"):
        multivariate.roots(points, 6)
    with pytest.warns(kproduct.FitWarning, match="k is 5, not 6"):
        multivariate.cluster(points, 6)


@pytest.mark.parametrize(("n", "d", "k"), [(100, 3, 2), (300, 5, 7), (5000, 3, 6), (60, 400, 20)])
def test_the_gradient_vanishes(rng, n, d, k):
    points, weights = blobs(rng, n, d, k), rng.random(n)
    result = multivariate.cluster(points, k, weights=weights)
    squares = cdist(points, result.roots, "sqeuclidean")
    for j, root in enumerate(result.roots):
        others = weights * np.delete(squares, j, axis=1).prod(axis=1)
        np.testing.assert_allclose(np.average(points, 0, others), root, atol=1e-6)
    assert not result.exact


def test_no_random_descent_does_better(rng):
    points = blobs(rng, 80, 3, 4)
    ours = plain_j(points, multivariate.roots(points, 4))
    for _ in range(10):
        centers = rng.choice(points, 4, replace=False)
        for j in list(range(4)) * 50:
            others = cdist(points, np.delete(centers, j, axis=0), "sqeuclidean").prod(axis=1)
            centers[j] = np.average(points, 0, others)
        assert ours <= plain_j(points, centers) * (1 + 1e-9)


@pytest.mark.parametrize("scale", [1e-150, 3, 1e150])
def test_shifts_rotations_and_scalings_carry_over(rng, scale):
    points, turn = blobs(rng, 150, 4, 5), ortho_group.rvs(4, random_state=0)
    moved = multivariate.roots(scale * (points @ turn + 7), 5)
    assert_same_points(moved / scale, multivariate.roots(points, 5) @ turn + 7)


def test_the_second_step_and_missing_rows(rng):
    points = blobs(rng, 90, 3, 3)
    points[4, 1] = np.nan
    before = points.copy()
    result = multivariate.cluster(points, 3)
    present, labels = np.delete(points, 4, axis=0), np.delete(result.labels, 4)
    assert result.labels[4] == -1
    assert labels.tolist() == cdist(present, result.roots).argmin(axis=1).tolist()
    assert result.sizes.tolist() == np.bincount(labels).tolist()
    np.testing.assert_allclose(result.centers, [present[labels == j].mean(0) for j in range(3)])
    assert result.inertia == pytest.approx(((present - result.centers[labels]) ** 2).sum())
    np.testing.assert_array_equal(result.predict(points), result.labels)
    np.testing.assert_array_equal(points, before)


@pytest.mark.parametrize(
    ("points", "options"),
    [
        ([[0, np.inf], [1, 1]], {}),
        ([[np.nan, 0]], {}),
        (np.empty((0, 2)), {}),
        ([[0, 0], [1, 1]], {"weights": [1, -1]}),
        ([[0, 0], [1, 1]], {"weights": [0, 0]}),
        ([[0, 0], [1, 1]], {"k": 0}),
    ],
)
def test_bad_input_gets_the_errors_of_the_plane(points, options):
    messages = []
    for function in (kproduct.cluster_plane, multivariate.cluster):
        with pytest.raises(ValueError, match=r": |must") as caught:
            function(points, **{"k": 1} | options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
