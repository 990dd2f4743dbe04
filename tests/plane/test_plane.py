"""Points of the plane: KP's roots, the search, and their result."""

import itertools
import json
import pickle
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import plane_minimum
from samples import constellation, noisy_symbols

import kproduct
from kproduct import cluster_plane, criterion, roots

pytestmark = pytest.mark.kernels

CORNERS = np.array([0, 1j, 10, 10 + 1j])
grid_points = st.lists(
    st.builds(complex, st.integers(-4, 4), st.integers(-4, 4)), min_size=1, max_size=25
)


def scattered(rng, n):
    return rng.normal(size=n) + 1j * rng.normal(size=n)


def apart(found, expected):
    """Return how far any point of either set lies from the other."""
    distances = abs(np.subtract.outer(found, expected))
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


class TestRoots:
    @pytest.mark.parametrize("k", [1, 2, 5, 16, 32])
    @pytest.mark.parametrize("kind", ["cloud", "tight", "ring", "thin", "offset", "tail"])
    def test_j_is_the_least(self, rng, kind, k):
        cloud, w = scattered(rng, 80), rng.lognormal(size=80)
        z = {
            "cloud": cloud,
            "tight": scattered(rng, k)[np.arange(80) % k] + 1e-5 * cloud,
            "ring": cloud / abs(cloud),
            "thin": cloud.real + 1e-4j * cloud.imag,
            "offset": cloud + 1000 - 300j,
            "tail": cloud * np.append(np.ones(79), 1e6),
        }[kind]
        found = roots(z, k, weights=w)
        least = criterion(z, found, weights=w)
        assert least == pytest.approx(plane_minimum(z, w, k), rel=1e-9, abs=0)
        for _ in range(5):
            assert criterion(z, found + 1e-6 * scattered(rng, k), weights=w) > least * (1 - 1e-12)

    @pytest.mark.parametrize("k", [1, 4, 32])
    def test_real_numbers_give_the_real_roots(self, rng, k):
        x = rng.lognormal(size=40_000)
        np.testing.assert_allclose(roots(x + 0j, k), roots(x, k), atol=1e-9 * np.ptp(x), rtol=0)

    def test_noiseless_points_are_recovered(self, rng):
        points = scattered(rng, 32)
        np.testing.assert_array_equal(roots(np.tile(points, 3000), 32), np.sort(points))

    @pytest.mark.parametrize("scale", [1e-200, 3 - 4j, 1e200j])
    def test_they_follow_the_points(self, rng, scale):
        z = scattered(rng, 20_000) + rng.choice([0, 9, 5j], 20_000)
        moved = roots((rng.permutation(z) + 7 - 2j) * scale, 6)
        assert apart(moved / scale, roots(z, 6) + 7 - 2j) < 1e-10

    def test_slices_groups_and_chunks(self, rng):
        z = scattered(rng, 60).reshape(3, 20)
        each = [roots(row, 3) for row in z]
        np.testing.assert_allclose(roots(z.T, 3, axis=0), each)
        np.testing.assert_allclose(roots(z.ravel(), 3, by=np.arange(60) // 20), each)
        np.testing.assert_allclose(roots(da.from_array(z[0], chunks=(2,)), 3), each[0])

    def test_criterion(self):
        assert criterion([0, 3j, None], [4, 0]) == 25 * 9
        assert criterion([0, 3], [4j], weights=[2, 1]) == 2 * 16 + 25
        assert criterion([0j], [1e200, 1e200j, 1e-200, 1e-200j]) == pytest.approx(1)

    def test_refusals(self):
        with pytest.raises(ValueError, match="up to 32"):
            roots(np.arange(99) * 1j, 33)
        with pytest.raises(ValueError, match="the data has 2"):
            roots([1j, 1j, 2], 3)
        with pytest.raises(TypeError, match="cluster_plane"):
            kproduct.cluster(CORNERS, 2)


@pytest.mark.parametrize("name", ["16-QAM", "64-QAM", "256-QAM", "8-PSK", "32-APSK"])
@pytest.mark.parametrize("case", ["plain", "offset", "stray"])
def test_every_symbol_is_found(rng, name, case):
    symbols = constellation(name) * np.exp(0.4j) + 1e6 * (case == "offset")
    strays = [3e9j] * (case == "stray")
    z = np.append(noisy_symbols(rng, symbols, 40 * symbols.size), strays)
    found = cluster_plane(z, symbols.size + len(strays)).centers
    assert apart(found, np.append(symbols, strays)) < 0.2


def test_kp_is_right_on_a_ring_and_labels_by_its_roots(rng):
    z = noisy_symbols(rng, constellation("8-PSK"), 800)
    result = cluster_plane(z, 8, method="kp")
    assert (
        max(apart(result.centers, constellation("8-PSK")), 1e9 * apart(result.roots, roots(z, 8)))
        < 0.1
    )
    np.testing.assert_array_equal(result.labels, abs(z[:, None] - result.roots).argmin(axis=1))


def test_the_search_matches_brute_force_on_a_few_points(rng):
    ratios = []
    for _ in range(20):
        z = scattered(rng, 7)
        members = np.eye(3)[np.array(list(itertools.product(range(3), repeat=7)))]
        gains = abs(z @ members) ** 2 / np.maximum(members.sum(axis=1), 1)
        ratios.append(cluster_plane(z, 3).inertia / ((abs(z) ** 2).sum() - gains.sum(axis=1).max()))
    assert min(ratios) > 1 - 1e-12
    assert np.sum(np.array(ratios) < 1 + 1e-12) >= 19


@settings(max_examples=60)
@given(points=grid_points, k=st.integers(1, 6), method=st.sampled_from(["search", "kp"]))
@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_fields_describe_the_labels_in_any_order(points, k, method):
    z = 0.1 * np.array(points)
    result = cluster_plane(z, k, method=method)
    assert result.k == min(k, len(set(points)))
    np.testing.assert_array_equal(result.centers, np.sort(result.centers))
    np.testing.assert_array_equal(result.sizes, np.bincount(result.labels, minlength=result.k))
    for j in np.flatnonzero(result.sizes):
        own = z[result.labels == j]
        assert (result.centers[j], result.variances[j]) == pytest.approx((own.mean(), own.var()))
    assert result.inertia == pytest.approx((1 - result.gvf) * z.var() * z.size)
    if method == "search":
        distances = abs(z[:, None] - result.centers)
        assert distances[np.arange(z.size), result.labels] == pytest.approx(distances.min(axis=1))
        np.testing.assert_array_equal(cluster_plane(z[::-1], k).labels[::-1], result.labels)


@pytest.mark.parametrize("method", ["search", "kp"])
def test_weights_are_repeats_and_missing_points_are_absent(rng, method):
    z, w = noisy_symbols(rng, constellation("8-PSK"), 200), rng.integers(0, 4, 200)
    expected = cluster_plane(z.repeat(w), 8, method=method)
    holed = np.ma.masked_equal(np.append(z, [complex(1, np.nan), 99]), 99)
    for scale in (1, 1e-40):
        result = cluster_plane(holed, 8, weights=np.append(w, [np.nan, 1]) * scale, method=method)
        np.testing.assert_allclose(result.centers, expected.centers)
        np.testing.assert_allclose(result.sizes / scale, expected.sizes)
        assert (result.n_missing, result.labels[-2:].tolist()) == (2, [-1, -1])


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales(scale):
    result = cluster_plane(CORNERS * scale, 2)
    np.testing.assert_allclose(result.centers / scale, [0.5j, 10 + 0.5j])
    assert result.gvf == pytest.approx(100 / 101)


def test_a_far_point_is_labelled_by_its_side():
    assert cluster_plane(CORNERS, 2).predict([1e30 + 0j, -1e30, 5.1 + 1e12j]).tolist() == [1, 0, 1]


PAIRS = np.array([[0, 0], [0, 1], [10, 0], [np.nan, 3], [10, 1]])
FRAME = pd.DataFrame(PAIRS, columns=["i", "q"])
CONTAINERS = {
    "array": PAIRS,
    "float32, by column": np.asfortranarray(PAIRS, np.float32),
    "lists": PAIRS.tolist(),
    "pandas": FRAME,
    "pandas, nullable": FRAME.astype("Int64"),
    "Polars": pl.from_pandas(FRAME),
    "Arrow": pl.from_pandas(FRAME).to_arrow(),
    "xarray": xr.DataArray(np.nan_to_num(PAIRS, nan=-9), attrs={"_FillValue": -9}),
    "complex Series": FRAME.i + 1j * FRAME.q,
    "complex64": (PAIRS @ [1, 1j]).astype(">c8"),
    "Dask array": da.from_array(PAIRS, chunks=(2, 1)),
    "Dask frame": dd.from_pandas(FRAME, npartitions=2),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers(name):
    result = cluster_plane(CONTAINERS[name], 2, weights=[1, 3, 1, 1, 1])
    assert result.centers.tolist() == [0.75j, 10 + 0.5j]
    for labels in (result.labels, result.predict(CONTAINERS[name])):
        assert (isinstance(labels, da.Array), np.asarray(labels).tolist()) == (
            "Dask" in name,
            [0, 0, 1, -1, 1],
        )


@pytest.mark.parametrize("rounded", [False, True])
def test_threads_and_chunks_change_no_label(rng, rounded):
    z = noisy_symbols(rng, constellation("16-QAM"), 300_000)
    z = z.round(1) if rounded else z
    expected = cluster_plane(z, 11, threads=1).labels
    np.testing.assert_array_equal(cluster_plane(z, 11, threads=3).labels, expected)
    np.testing.assert_array_equal(
        cluster_plane(da.from_array(z, chunks=70_001), 11).labels, expected
    )


@pytest.mark.parametrize(
    ("z", "options", "words"),
    [
        (np.ones((5, 3)), {}, "choose two columns"),
        (pd.DataFrame(np.ones((5, 3))), {}, "choose two columns"),
        (np.ones((2, 5)), {}, "transpose"),
        ([1, 2, 3], {}, "use cluster"),
        ([], {}, "empty"),
        ([1j, complex(1, np.inf)], {}, "infinite value at position 1"),
        (np.append(np.ones(50_000), np.inf) + 0j, {}, "infinite value at position 50000"),
        ([1j, 2, 3, -1e308], {"k": 3}, "fill values"),
        ([1j, None], {"nan_policy": "raise"}, "missing value"),
        ([1j, 2], {"weights": [1, -1]}, "weights"),
        ([1j, 2], {"k": 1025}, "at most 1,024"),
        ([1j, 2], {"k": 33, "method": "kp"}, 'method="search"'),
    ],
)
def test_refusals(z, options, words):
    with pytest.raises(ValueError, match=words):
        cluster_plane(z, **{"k": 1} | options)


@pytest.mark.parametrize("method", ["search", "kp"])
def test_too_few_points(method):
    with pytest.warns(kproduct.FitWarning, match="only 2 distinct"):
        assert cluster_plane([1j, 1j, 0.1], 3, method=method).centers.tolist() == [1j, 0.1]


@pytest.mark.parametrize("method", ["search", "kp"])
def test_saved_and_drawn(rng, tmp_path, method):
    z, path = scattered(rng, 300), tmp_path / "model.json"
    (result := cluster_plane(z, 5, method=method)).save(path)
    for again in (kproduct.load(path), pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(again.predict(z), result.labels)
        assert again.to_frame("polars").equals(result.to_frame("polars"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"k": 4}))
    with pytest.raises(ValueError, match="inconsistent"):
        kproduct.load(path)

    ax = result.plot(z)
    assert len(np.unique(ax.collections[0].get_facecolors(), axis=0)) == 5
    corners = ax.lines[0].get_xydata() @ [1, 1j]
    inside = (corners.real > z.real.min()) & (corners.real < z.real.max()) & (abs(corners.imag) < 2)
    sites = result.centers if result.roots is None else result.roots
    nearest = np.sort(abs(corners[inside, None] - sites))
    assert inside.any()
    np.testing.assert_allclose(nearest[:, 0], nearest[:, 2])  # three regions meet at a corner


def test_the_fixture_of_its_format_loads():
    saved = kproduct.load(Path(__file__).parent.parent / "fixtures" / "format-2" / "plane.json")
    assert (saved.centers.tolist(), saved.predict([4, 6 + 0j]).tolist()) == (
        [0.5j, 10 + 0.5j],
        [0, 1],
    )


@pytest.mark.parametrize("method", ["search", "kp"])
@pytest.mark.parametrize(
    "points", [[1.79e308j], [-1.79e308, 1.79e308j], [-9e307 - 9e307j, 0, 9e307 + 1.7e308j]]
)
def test_the_largest_points_are_their_own_centres(points, method):
    result = kproduct.cluster_plane(np.array(points), len(points), method=method)
    np.testing.assert_allclose(result.centers / 1e308, np.array(points) / 1e308, atol=1e-12)
    assert result.labels.tolist() == list(range(len(points)))
