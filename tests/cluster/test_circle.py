"""Arcs of a circle: against every rotation, and against densities whose groups are known."""

import json
import pickle

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import oracles
import pandas as pd
import pytest
import random_groups
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

pytestmark = pytest.mark.kernels

HOURS = np.array([22, 23, 0, 1, 3, 9, 10, 11, 15, 16])
KINDS = {
    "uniform": lambda rng, n: rng.uniform(0, 24, n),
    "levels": lambda rng, n: rng.integers(0, 5, n) * 4.8 + rng.normal(0, 0.6, n),
    "one mode": lambda rng, n: rng.vonmises(0, 2, n) * 12 / np.pi,
    "tight": lambda rng, n: rng.integers(0, 3, n) * 7 + rng.normal(0, 1e-5, n),
    "minutes": lambda rng, n: rng.integers(0, 96, n) / 4,
    "skewed": lambda rng, n: 23 + rng.lognormal(-2, 2, n),
}


def assert_is_opened_at_its_lowest_break(result, x):
    places = [result.minima, result.centers, result.maxima, np.append(result.breaks, np.inf)]
    places = np.stack(places, axis=1).ravel()[:-1]
    assert 0 <= result.start < result.period
    assert result.start < places[0] <= places[-1] <= result.start + result.period
    assert (np.diff(places) >= 0).all()
    assert_array_equal(result.labels, result.predict(x))


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@given(
    st.lists(
        st.tuples(st.integers(-30, 60), st.sampled_from([1, 1, 2, 7, 1e6])), min_size=1, max_size=7
    ),
    st.integers(1, 5),
    st.sampled_from([1, 7, 24, 360]),
    st.sampled_from([1, 0.25, 2.0**-30]),
)
def test_every_cut_of_every_rotation(pairs, k, period, step):
    x, w = np.array(pairs, float).T
    x = x * step
    result = kproduct.cluster(x, k, weights=w, period=period)
    least = oracles.brute_force_circle(x, k, period, w)
    assert oracles.circle_inertia(x, result.labels, period, w) <= least * (1 + 1e-12)
    assert result.inertia == pytest.approx(float(least), rel=1e-9)
    total = oracles.brute_force_circle(x, 1, period, w)
    assert result.gvf == pytest.approx(float(1 - least / total) if total else 1, abs=1e-9)
    assert_is_opened_at_its_lowest_break(result, x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3, 8, 30])
@pytest.mark.parametrize("spread", [0, 3])
def test_every_rotation(kind, k, spread):
    rng = np.random.default_rng([k, spread])
    x, w = KINDS[kind](rng, 90), rng.lognormal(0, spread, 90)
    result = kproduct.cluster(x, k, weights=w, period=24)
    assert result.inertia == pytest.approx(oracles.least_over_rotations(x, k, 24, w), 1e-8, 0)
    assert_is_opened_at_its_lowest_break(result, x)
    assert (result.breaks < 24).all()
    around = np.r_[result.centers[-1] - 24, result.centers]
    assert_allclose(np.r_[result.start, result.breaks], (around[1:] + around[:-1]) / 2, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 5, 12])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_sample_gets_the_arcs_of_short_ones(kind, k, weighted):
    # Short samples side by side are sorted. Ten copies of one are long enough to be binned.
    rng = np.random.default_rng(k)
    x = KINDS[kind](rng, 30_000)
    w = rng.lognormal(0, 3, x.size) if weighted else None
    copies = kproduct.cluster(
        np.tile(x, 10), k, weights=np.tile(w, 10) if weighted else None, period=24
    )
    short = kproduct.cluster([x, x], k, weights=w, axis=1, period=24)
    assert_same(copies, short.select(0), 1e-9, skip=("labels", "sizes", "inertia"))
    np.testing.assert_array_equal(copies.labels, np.tile(short.labels[0], 10))
    assert copies.inertia == pytest.approx(10 * short.inertia[0], rel=1e-9)


@given(st.integers(0, 99), st.integers(1, 6), st.floats(-50, 50))
def test_turning_the_circle_changes_no_cluster(seed, k, turn):
    x = KINDS["levels"](np.random.default_rng(seed), 60)
    first, second = (kproduct.cluster(each, k, period=24) for each in (x, x + turn))
    assert len(set(zip(first.labels, second.labels, strict=True))) == k
    assert (second.inertia, second.gvf) == pytest.approx((first.inertia, first.gvf))


def random_circle(seed, recording):
    """Bend a plain density into a circle, whose ends part plainly too, and turn it at random."""
    x, valleys = random_groups.recorded_sample(seed, recording)
    rng = np.random.default_rng(seed)
    period = np.ceil(np.ptp(x) * rng.uniform(1.05, 1.5))
    turn = np.rint(rng.uniform(0, period))
    return (x + turn) % period, period, x, valleys


@pytest.mark.parametrize("recording", ["as it is", "rounded"])
def test_groups_are_counted_around_the_circle(recording):
    right = 0
    for seed in range(60):
        x, period, line, valleys = random_circle(seed, recording)
        result = kproduct.cluster(x, period=period)
        assert_is_opened_at_its_lowest_break(result, x)
        truth = np.searchsorted(valleys.mean(axis=1), line)
        table = pd.crosstab(truth, result.labels).to_numpy()
        right += result.k == len(valleys) + 1 and table.max(axis=1).sum() > 0.95 * x.size
        within = (result.valleys[:, 0] <= result.breaks) & (result.breaks <= result.valleys[:, 1])
        assert within.all()
    assert right >= 57


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_groups_that_overlap_all_the_way_round(k, rounded):
    for seed in range(10):
        rng = np.random.default_rng([k, seed])
        peaks = rng.uniform(0, 24) + 24 / k * np.arange(k)
        x = rng.choice(peaks, 5000) + rng.normal(0, 6 / k, 5000)
        assert kproduct.cluster(x.round() if rounded else x, period=24).k == k


def test_an_even_circle_is_one_group(rng):
    assert (kproduct.cluster(rng.uniform(0, 360, (200, 300)), period=360, axis=1).k > 1).sum() <= 4


def test_unequal_groups_are_cut_in_their_valleys(rng):
    x = np.r_[rng.normal(0, 2, 5000), rng.normal(9, 0.3, 300)]
    result, optimum = (kproduct.cluster(x, period=24, method=each) for each in ("auto", "optimal"))
    assert (result.method, sorted(result.sizes)) == ("valleys", [300, 5000])
    assert (optimum.method, optimum.k) == ("optimal", 2)
    assert optimum.inertia == kproduct.cluster(x, 2, period=24).inertia < result.inertia
    assert_same(result, kproduct.cluster(x, 2, period=24, method="valleys"), skip=["chosen_by"])
    with pytest.warns(kproduct.FitWarning, match="only 2 group"):
        assert kproduct.cluster(x, 5, period=24, method="valleys").k == 2


def test_a_range_is_chosen_from_by_valleys_or_by_gvf(rng):
    x = KINDS["levels"](rng, 2000)
    assert kproduct.cluster(x, range(2, 9), choose="valleys", period=24).k == 5
    assert kproduct.cluster(x, range(7, 9), choose="valleys", period=24).k == 7
    with pytest.warns(kproduct.FitWarning, match="valleys separate 5 groups"):
        assert kproduct.cluster(x, range(1, 4), choose="valleys", period=24).k == 3
    result = kproduct.cluster(x, gvf=0.999, period=24)
    assert result.gvf >= 0.999 > kproduct.cluster(x, result.k - 1, period=24).gvf
    assert_same(result, kproduct.cluster(x, result.k, period=24), skip=["chosen_by", "gvfs"])


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("options", [{"k": 3}, {}, {"gvf": 0.9}, {"k": 2, "method": "valleys"}])
def test_slices_groups_weights_and_nodata(rng, options):
    x = np.array([KINDS[kind](rng, 300) for kind in KINDS] + [[5] * 300, [-1] * 300])
    x[:, ::7] = -1
    w = rng.integers(0, 3, x.shape)
    options = options | {"period": 24, "nodata": -1}
    slices = kproduct.cluster(x, axis=1, weights=w, **options)
    keys = np.arange(len(x))[:, None].repeat(300, 1)
    groups = kproduct.cluster(x, by=keys, weights=w, **options)
    assert_same(slices, groups, 1e-12, skip=["axis"])
    assert_array_equal(groups.predict(x + 24 * (x != -1), by=keys)[:, 1], slices.labels[:, 1])
    assert (slices.labels[-1] == -1).all()
    for row in range(len(x) - 1):
        alone = kproduct.cluster(np.repeat(x[row], w[row]), **options)
        assert_same(slices.select(row), alone, 1e-6, skip=["labels", "n_missing"])
        assert_array_equal(alone.predict(x[row]), slices.labels[row])
    assert len(slices.to_frame()) == slices.k.sum()


@pytest.mark.parametrize("k", [5, None])
def test_dask_and_small_types_give_the_same(rng, k):
    x = (KINDS["levels"](rng, 140_000) * 15).round().astype(np.int16)
    expected = kproduct.cluster(x.astype(float), k, period=360)
    assert_same(kproduct.cluster(x, k, period=360), expected, 1e-9)
    assert_same(kproduct.cluster(da.from_array(x * 1.0, 50_000), k, period=360), expected, 1e-9)


def test_new_values_are_wrapped():
    result = kproduct.cluster(HOURS, 3, period=24)
    assert [result.start, *result.breaks] == pytest.approx([5.1, 12.75, 19.85])
    new = [result.start, 5.2, -1, 24, 24e15 + 8, -1e-300, np.inf, np.nan]
    assert result.predict(new).tolist() == [2, 0, 2, 2, 0, 2, -1, -1]
    clock = 24 * 10**17 + HOURS  # floats cannot tell these apart
    assert_same(kproduct.cluster(clock, 3, period=24), result)
    with pytest.raises(ValueError, match="infinite value at position 1"):
        kproduct.cluster([1, np.inf], 1, period=24)


def test_names_read_as_the_clock_does():
    hours = pd.Series(HOURS)

    def names(x, k=3, fitted=hours, **options):
        return kproduct.cluster(fitted, k, period=24).cut(x, **options).cat.categories.tolist()

    assert names(hours, names="ranges") == ["9 – 11", "15 – 16", "22 – 3"]
    assert names(hours) == ["(5, 13]", "(13, 20]", "(20, 5]"]
    assert names(hours, names="bounds") == ["5 – 13", "13 – 20", "20 – 5"]
    assert names(pd.Series([29.05])) == ["(6, 13]", "(13, 20]", "(20, 6]"]
    assert names(hours, 1) == ["(0, 24]"]
    for parted_at_midnight in ([2, 3, 20, 21], [4, 5, 21, 22]):
        assert {"(0, 10]", "(10, 24]"} == set(names(hours[:0], 2, parted_at_midnight))


@pytest.mark.parametrize("k", [1, 5, None])
def test_the_plot_shows_one_turn(rng, k):
    x = KINDS["levels"](rng, 3000)
    result = kproduct.cluster(x, k, period=24)
    ax = result.plot(x)
    bars = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    assert_allclose([(each.values - each.baseline).sum() for each in bars], result.sizes)
    assert [float(each.get_text()) for each in ax.get_xticklabels()] == list(ax.get_xticks() % 24)
    plt.close("all")


@pytest.mark.parametrize("axis", [None, 0])
@pytest.mark.parametrize("k", [3, None])
def test_saving_and_pickling_keep_the_circle(rng, tmp_path, axis, k):
    x, path = KINDS["levels"](rng, (300, 2)), tmp_path / "model.json"
    result = kproduct.cluster(x, k, period=24, axis=axis)
    result.save(path)
    for again in (kproduct.load(path), pickle.loads(pickle.dumps(result))):
        assert_same(again, result, skip=["labels"])
        assert_array_equal(again.predict(x), result.labels)
    document = json.loads(path.read_text())
    for change in ({"period": 0}, {"period": "day"}, {"start": [23.9] * 2 if axis == 0 else 23.9}):
        path.write_text(json.dumps(document | change))
        with pytest.raises(ValueError, match="inconsistent"):
            kproduct.load(path)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"period": 0}, ValueError, "period must be from"),
        ({"period": np.nan}, ValueError, "period must be from"),
        ({"period": "24h"}, TypeError, "period must be a number"),
        ({"scale": "log"}, ValueError, "no meaning together"),
        ({"gap": 2}, ValueError, "period with gap is not supported: open the circle"),
        ({"k": 2, "min_size": 2}, ValueError, "not supported"),
        ({"k": range(2, 5)}, ValueError, 'by the BIC is not supported: pass choose="valleys"'),
        ({"k": 2, "method": "kp"}, ValueError, 'use method="optimal"'),
        ({"x": HOURS.astype("M8[h]")}, TypeError, "dates: convert them"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        kproduct.cluster(**{"x": HOURS, "period": 24} | options)


def test_the_estimators():
    model = KProduct(3, period=24).fit(HOURS)
    assert model.predict([47, 10]).tolist() == [2, 0]
    assert model.score(HOURS - 24) == pytest.approx(-model.inertia_)
    binner = KProductDiscretizer(3, period=24).fit(HOURS[:, None])
    assert_allclose(binner.bin_edges_[0], [5.1, 12.75, 19.85, 29.1])


def test_the_command(file, fitted, command, tmp_path):
    path = file("hour\n" + "\n".join(map(str, HOURS)))
    found, _ = fitted(path, "-k", 3, "--period", 24, "--save", tmp_path / "m.json")
    assert (found["period"], found["start"]) == pytest.approx((24, 5.1))
    assert command("predict", tmp_path / "m.json", path).out.splitlines()[3] == "0,2"
    shown = command("cluster", path, "-k", 3, "--period", 24).out.splitlines()
    assert shown[5].split() == ["2", "5", "0.2", "1.72", "22", "3", "5.1"]


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("period", [24, 2 * np.pi, 0.7])
@pytest.mark.parametrize("places", [[0.1 / 24, 0.5], [0], [0, 0.3, 0.71]])
def test_one_place_on_several_turns_is_never_parted(rng, places, period, dtype):
    which = np.arange(60) % len(places)
    x = (period * (np.take(places, which) + rng.integers(-300, 300, 60))).astype(dtype)
    with pytest.warns(kproduct.FitWarning, match="distinct"):
        result = kproduct.cluster(x, len(places) + 2, period=period)
    assert result.k == len(places) == len(set(zip(which, result.labels, strict=True)))


def test_places_that_differ_by_more_than_rounding_stay_apart(rng):
    narrow = rng.uniform(-0.01, 0.01, 30_000).astype("f4")
    assert kproduct.cluster(narrow, 4, period=360).k == 4
    assert kproduct.cluster([1, 5, 12, 1e17], 4, period=24).k == 4


def test_only_wrapped_values_are_taken_as_rounded():
    rows = [[0.1, 24.1, 48.1, 12], [0.1, np.nextafter(0.1, 1), 12, 12], [1, 2, 3, 12]]
    with pytest.warns(kproduct.FitWarning):
        assert kproduct.cluster(rows, 3, period=24, axis=1).k.tolist() == [2, 3, 3]
