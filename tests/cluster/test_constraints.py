"""Gaps, widths, GVFs, sizes, pins and medians, against brute force and peers."""

import datetime
import itertools
import re
from fractions import Fraction

import ckwrap
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import CHOICE, KINDS, B, assert_same, levels

import kproduct
from kproduct import cluster
from kproduct.sklearn import KProduct, KProductDiscretizer

pytestmark = pytest.mark.kernels

VALUES = st.one_of(
    st.integers(-5, 5).map(float),
    st.floats(-100, 100, width=32),
    st.sampled_from([-1e10, 1e15, -3.4e38, 1e9 + 1, 1e9 + 2, 1e9 + 4]),
)
PAIRS = st.lists(
    st.tuples(VALUES, st.sampled_from([1.0, 1.0, 2.0, 0.25, 1e6, 2.0**-20])), min_size=1, max_size=8
)
NEARLY = 1 + Fraction(1, 10**12)


def labellings(x, k):
    for cuts in itertools.combinations(sorted(set(x))[1:], k - 1):
        yield [sum(v >= cut for cut in cuts) for v in x]


def groups(items, labels):
    return [
        [v for v, own in zip(items, labels, strict=True) if own == j] for j in sorted(set(labels))
    ]


def absolute_cost(x, labels, w):
    pairs = groups([(Fraction(v), Fraction(u)) for v, u in zip(x, w, strict=True)], labels)
    return sum(min(sum(u * abs(v - c) for v, u in own) for c, _ in own) for own in pairs)


@given(
    PAIRS,
    st.integers(1, 4),
    st.sampled_from([None, 1, 2, 2.5]),
    st.lists(st.sampled_from([0.0, 2.0, -3.5, 1e9 + 1]), max_size=2, unique=True),
    st.sampled_from(["auto", "medians"]),
)
def test_sizes_pins_and_medians_equal_brute_force(pairs, k, min_size, pins, method):
    x, w = map(list, zip(*pairs, strict=True))
    k = min(max(k, len(pins) + 1), len(set(x)))
    options = {"weights": w, "min_size": min_size, "pin": pins, "method": method}

    def keeps_the_limits(labels):
        stretches = [set(np.searchsorted(sorted(pins), own)) for own in groups(x, labels)]
        pinned = len(set.union(*stretches)) == len(pins) + 1 and max(map(len, stretches)) == 1
        return pinned and min(map(sum, groups(w, labels))) >= (min_size or 0)

    allowed = list(filter(keeps_the_limits, labellings(x, k)))
    if not allowed:
        with pytest.raises(ValueError, match=r"at least|would be empty|size of"):
            cluster(x, k, **options)
        return
    result = cluster(x, k, **options)
    cost = absolute_cost if method == "medians" else oracles.exact_inertia
    assert result.labels.tolist() in allowed
    assert cost(x, result.labels.tolist(), w) <= NEARLY * min(cost(x, each, w) for each in allowed)
    assert set(pins) <= set(result.breaks) & set(result.round_breaks())


@given(PAIRS, st.sampled_from([0, 1, 2.5, 60, 1e11]), st.sampled_from([None, 1, 30]))
def test_widths_equal_brute_force(pairs, width, gap):
    x, w = map(list, zip(*pairs, strict=True))

    def keeps_the_limits(labels):
        return all(
            np.ptp(own) <= width and np.diff(sorted(own)).max(initial=0) <= (gap or np.inf)
            for own in groups(x, labels)
        )

    allowed = next(
        filter(None, (list(filter(keeps_the_limits, labellings(x, k))) for k in range(1, 9)))
    )
    labels = cluster(x, weights=w, width=width, gap=gap).labels.tolist()
    assert labels in allowed
    least = min(oracles.exact_inertia(x, each, w) for each in allowed)
    assert oracles.exact_inertia(x, labels, w) <= NEARLY * least


@pytest.mark.parametrize("n", [300, 200_000])
@pytest.mark.parametrize("gap", [0, 1e-4, 0.3])
@pytest.mark.parametrize("kind", ["levels", "levels + 1e9", "one far value", "tied", "cauchy"])
def test_gaps_equal_a_sort(rng, kind, gap, n):
    x = KINDS[kind](rng, n)
    ordered = np.sort(x)
    labels = np.searchsorted(ordered[:-1][np.diff(ordered) > gap], x)
    result = cluster(np.append(x, np.nan), gap=gap)
    assert_array_equal(result.labels, [*labels, -1])
    assert_allclose(result.centers, np.bincount(labels, x) / np.bincount(labels), atol=1e-12)
    assert (result.chosen_by, result.k) == ("gap", labels.max() + 1)


@pytest.mark.parametrize("n", [500, 50_000])
@pytest.mark.parametrize("kind", ["levels", "lognormal", "tied", "levels + 1e9"])
def test_medians_equal_the_peer(rng, kind, n):
    x = KINDS[kind](rng, n)
    ours, theirs = cluster(x, 7, method="medians"), ckwrap.ckmedians(x - x[0], 7).labels
    medians, peers = ([np.median(x[own == j]) for j in range(7)] for own in (ours.labels, theirs))
    assert_array_equal(ours.centers, medians)
    cost = abs(x - np.take(peers, theirs)).sum()
    assert abs(x - ours.centers[ours.labels]).sum() == pytest.approx(cost, rel=1e-9)
    assert ours.inertia == pytest.approx(oracles.inertia(x, ours.labels))


@pytest.mark.parametrize("kind", ["levels", "lognormal", "tied", "normal"])
def test_pins_on_a_long_sample_equal_the_best_share_of_clusters(rng, kind):
    x, w = KINDS[kind](rng, 60_000), rng.random(60_000)
    pin = np.sort(x)[20_000]
    low, high = x <= pin, x > pin
    costs = [
        oracles.peer_inertia(x[low], j, w[low]) + oracles.peer_inertia(x[high], 6 - j, w[high])
        for j in range(1, 6)
    ]
    for data in (x, da.from_array(x, 25_000)):
        result = cluster(data, 6, weights=w, pin=pin)
        assert pin in result.breaks
        assert result.inertia == pytest.approx(min(costs), rel=1e-9)
    assert_same(result, cluster(x, 6, weights=w, pin=pin, min_size=1e-9), 1e-9)
    with pytest.raises(ValueError, match="above pin 2 of 2"):
        cluster(x, 6, pin=[pin, x.max()])


@pytest.mark.parametrize("method", ["optimal", "medians"])
@pytest.mark.parametrize("n", [600, 6000])
@pytest.mark.parametrize("far", [-1e12, -1.7e308])
def test_an_outlier_in_a_cluster_does_not_blur_the_others(rng, method, n, far):
    x = levels(rng, n, 4, 0.05)
    result = cluster([far, *x], 5, min_size=3, method=method)
    if method == "optimal":
        assert_allclose(result.centers[1:], range(4), atol=0.03)
        assert result.sizes[0] == 3
    else:  # under absolute distances, how far it lies changes nothing
        near = np.array([-100, *x])
        fits = (result, cluster(near, 5, min_size=3, method=method))
        costs = [abs(near - fit.centers[fit.labels]).sum() for fit in fits]
        assert costs[0] == pytest.approx(costs[1], rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"min_size": 8}, {"pin": 0.3}])
@pytest.mark.parametrize("gvf", [0.2, 0.9, 0.995])
def test_gvf_takes_the_least_k_that_reaches_it(rng, gvf, options):
    x = rng.normal(size=(3, 900))
    many = cluster(x, gvf=gvf, axis=1, **options)
    for row, values in enumerate(x):
        result = cluster(values, gvf=gvf, **options)
        assert_same(result, cluster(values, result.k, method="optimal", **options), 1e-12, CHOICE)
        assert_same(many.select(row), result, 1e-12, skip=["labels"])
        assert result.gvf == result.gvfs[result.k] >= gvf > result.gvfs.get(result.k - 1, 0)
        assert result.k == 2 or result.k - 1 in result.gvfs


def test_a_gvf_out_of_reach_warns(rng):
    with pytest.warns(kproduct.FitWarning, match="no candidate k reaches"):
        assert cluster(rng.random(500), range(2, 12), gvf=0.9999).k == 11
    assert cluster(B, gvf=1).k == 9
    assert cluster(da.from_array(B, 4), gvf=0.9).k == 3


def test_the_refusal_says_what_would_fit(rng):
    x = rng.integers(0, 9, 100)
    with pytest.raises(ValueError, match="largest k") as refusal:
        cluster(x, 6, min_size=20)
    k, size = map(int, re.findall(r"=(\d+)", str(refusal.value)))
    assert cluster(x, k, min_size=20).k == k
    assert cluster(x, 6, min_size=size).k == 6
    for more, larger in [(k + 1, 20), (6, size + 1)]:
        with pytest.raises(ValueError, match="largest"):
            cluster(x, more, min_size=larger)
    assert cluster(x, range(1, 9), min_size=20).sizes.min() >= 20


@pytest.mark.parametrize("repeats", [1, 9000])
def test_groups_that_cannot_keep_the_limits_get_fewer_clusters(repeats):
    x = np.tile([[-2, -1, 1, 2, 8, 9], [1, 2, 3, 4, 8, 9], [-1, 5, 5, 5, 5, 5]], repeats)
    for options, ks in [({"min_size": 2 * repeats}, [3, 2, 0]), ({}, [3, 2, 2])]:
        with pytest.warns(kproduct.FitWarning, match="allow under 3 clusters for 2") as caught:
            assert cluster(x, 3, pin=0, axis=1, **options).k.tolist() == ks
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 2, "pin": [5, 15]}, "pass k=3"),
        ({"gvf": 90}, "at most 1"),
        ({"gap": -1}, "0 or more"),
        ({"width": np.nan}, "0 or more"),
        ({"k": 2, "pin": np.nan}, "finite"),
        ({"k": 2, "min_size": 0}, "over 0"),
    ],
)
def test_a_limit_out_of_range_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        cluster(B, **options)


START = np.datetime64("2024-03-01T00:00:00.123")
CLICKS = START + np.array([0, 1_800_000, 3_600_001, 3_700_000, 9 * 10**9], "m8[ms]")


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize(
    "gap", ["30min", "0.5 h", "29m60s", datetime.timedelta(minutes=30), pd.Timedelta("30min")]
)
def test_a_gap_between_dates_is_a_duration(gap, unit):
    x = CLICKS.astype(f"M8[{unit}]")
    for options in ({"gap": gap}, {"width": gap}, {"gap": gap, "by": [0] * 5}):
        assert cluster(x, **options).labels.tolist() == [0, 0, 1, 1, 2]


def test_pins_and_medians_of_dates():
    for pin in (
        "2024-03-01T00:10",
        np.datetime64("2024-03-01T00:10"),
        pd.Timestamp("2024-03-01T01:10+01:00"),
    ):
        result = cluster(CLICKS, 3, pin=pin)
        assert result.breaks[0] == result.round_breaks()[0] == np.datetime64("2024-03-01T00:10")
    assert cluster(CLICKS[:3], 1, method="medians").centers == CLICKS[1]
    for x, options in [(CLICKS, {"gap": 30}), (B, {"gap": "30min"}), (CLICKS, {"k": 2, "pin": 0})]:
        with pytest.raises(TypeError, match="as x"):
            cluster(x, **options)
    with pytest.raises(ValueError, match="such as"):
        cluster(CLICKS, gap="3M")


@pytest.mark.parametrize(
    "options",
    [
        {"gap": 0.2},
        {"width": 0.9},
        {"gvf": 0.9},
        {"k": 4, "pin": 0.33},
        {"k": 2, "min_size": 290},
        {"k": 3, "method": "medians"},
    ],
)
def test_each_works_with_dask_groups_saving_and_plots(rng, tmp_path, options):
    x = levels(rng, 600, 3)
    result, grouped = (
        cluster(x, **options),
        cluster(np.tile(x, 2), by=np.repeat([0, 1], 600), **options),
    )
    assert_same(cluster(da.from_array(x, 250), **options), result, 1e-9)
    for each in (result, grouped):
        each.save(tmp_path / "model.json")
        loaded = kproduct.load(tmp_path / "model.json")
        loaded = loaded if each is result else loaded.select(1)
        assert_same(loaded, result, 1e-12, skip=["labels"])
        assert (loaded.chosen_by, loaded.gvfs) == (result.chosen_by, result.gvfs)
        assert_array_equal(loaded.round_breaks(), result.round_breaks())
    assert len(loaded.plot(x).patches) == result.k
    plt.close("all")


def test_estimators_take_the_limits():
    assert KProduct(None, gap=3).fit(B).labels_.tolist() == (B // 10).tolist()
    assert KProductDiscretizer(2, pin=1.5).fit(B[:, None]).bin_edges_[0].tolist() == [0, 1.5, 22]


def test_the_command_takes_the_limits(file, fitted, refused):
    numbers, dates = (
        file("\n".join(map(str, B))),
        file("\n".join(["at", *map(str, CLICKS)]), "at.csv"),
    )
    for options, sizes in [
        ("--gap 3", [3, 3, 3]),
        ("--width 12", [6, 3]),
        ("--gvf 0.9", [3, 3, 3]),
        ("-k 2 --min-size 4 --pin 10", [4, 5]),
        ("-k 3 --pin 0,1.5 --method medians", [1, 1, 7]),
    ]:
        assert sorted(fitted(numbers, *options.split())[0]["sizes"]) == sorted(sizes)
    assert fitted(dates, "--gap", "30min")[0]["sizes"] == [2, 2, 1]
    assert "--gap and a number for -k have no" in refused("cluster", numbers, "--gap", 1, "-k", 2)
    assert "--min-size 3" in refused("cluster", numbers, "-k", 3, "--min-size", 4)
    assert "takes a number" in refused("cluster", numbers, "--gap", "30min")
    assert "such as" in refused("cluster", dates, "--gap", 30)
    assert "leave out --stream" in refused("cluster", numbers, "--gap", 1, "--stream")


def test_names_never_depend_on_the_new_data():
    result = cluster([0, 4, 1, 13, 12, 11, 99], 3)
    for x in ([1, 99], [7.1, 7.2, None], [-5.0]):
        assert result.cut(pd.Series(x), names="ranges").cat.categories.tolist() == [
            "0 – 4",
            "11 – 13",
            "99",
        ]
    assert result.cut(pl.Series([12, None]), names=list("lmh")).to_list() == ["m", None]
    assert result.cut(pd.Series([12]), names="numbers").tolist() == [1]
    assert result.cut([12, None], names="ranges").tolist() == ["11 – 13", None]
    assert result.cut(da.ones(1), names=list("lmh")).compute().tolist() == ["l"]
    assert result.cut(xr.DataArray([12]), names=list("lmh")).names == list("lmh")
    close = cluster([0.12341, 0.12344, 0.5, 1234.5678], 3).cut([0.1, 2000], names="ranges")
    assert close.tolist() == ["0.12341 – 0.12344", "1234.6"]
    both = cluster([*B, *10 * B], 3, by=[0] * 9 + [1] * 9)
    assert both.cut(pd.Series([1, 1, 1]), by=[0, 1, 2], names="ranges").tolist()[:2] == [
        "0 – 2",
        "0 – 20",
    ]
    for fit, names, words in [
        (result, ["a", "a", "b"], "3 different"),
        (kproduct.fit_mixture(B, 3), "ranges", "not ranges"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.cut(B, names=names)


def test_a_least_size_under_one_is_no_share():
    x = [1, 2, 9, 10]
    with pytest.warns(kproduct.FitWarning, match="min_size=0.05 does nothing.*not a share"):
        cluster(x, 2, min_size=0.05)
    weighted = cluster(x, 2, weights=[0.01, 0.01, 0.4, 0.58], min_size=0.05)
    assert weighted.labels.tolist() == [0, 0, 0, 1]


def test_the_search_for_a_gvf_that_min_size_rules_out_stops_when_it_levels_off(rng):
    x = rng.lognormal(0, 1.5, 20_000)
    with pytest.warns(kproduct.FitWarning, match="no candidate k reaches"):
        result = kproduct.cluster(x, gvf=0.95, min_size=100)
    assert len(result.gvfs) == result.k < 30
    assert result.gvf > kproduct.cluster(x, 190, min_size=100).gvf - 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_any_gvf_that_min_size_allows_is_reached_at_its_least_k(seed):
    x = np.random.default_rng(seed).lognormal(0, 1, 400).round(2)
    gvfs = [kproduct.cluster(x, k, min_size=6).gvf for k in range(1, 41)]
    for goal in (gvfs[9], gvfs[24], max(gvfs)):
        least = 1 + np.argmax(np.array(gvfs) >= goal - 1e-12)
        assert kproduct.cluster(x, gvf=goal, min_size=6).k == least
