"""Fits on a scale equal those of values that NumPy transformed, and speak the data's units."""

import json
import pickle
import tracemalloc

import dask.array as da
import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same

import kproduct
from kproduct._common.arguments import check_scale
from kproduct._data.codecs import ScaleCodec
from kproduct.sklearn import KProduct, KProductDiscretizer

pytestmark = pytest.mark.kernels

SCALES = {
    "log": (np.log, np.exp),
    "log1p": (np.log1p, np.expm1),
    "asinh": (np.arcsinh, np.sinh),
    ("asinh", 150): (lambda x: np.arcsinh(x / 150), lambda t: 150 * np.sinh(t)),
    ("log1p", 0.1): (lambda x: np.log1p(x / 0.1), lambda t: 0.1 * np.expm1(t)),
}
SIZES = np.array([1, 4, 100, 400, 1e4, 4e4])


def skewed(rng, n):
    return np.exp(3 * rng.integers(0, 4, n) + rng.normal(0, 0.4, n))


def assert_is_the_fit_of_the_places(result, x, scale, **options):
    forward, inverse = SCALES[scale]
    plain = kproduct.cluster(forward(x), **options)
    assert_array_equal(result.labels, plain.labels)
    for name in ("centers", "breaks"):
        assert_allclose(getattr(result, name), inverse(getattr(plain, name)), 1e-9)
    for name in ("sizes", "variances", "inertia", "gvf"):
        assert_allclose(getattr(result, name), getattr(plain, name), 1e-9, 1e-20)


@pytest.mark.parametrize("name", ["log", "log1p", "asinh"])
@pytest.mark.parametrize("divisor", [1, 150, 1e-90])
def test_places_have_nearly_every_digit(rng, name, divisor):
    sizes = np.r_[10 ** rng.uniform(-200, 308, 300), divisor * rng.lognormal(0, 2, 300), 1.79e308]
    x = {
        "log": np.r_[sizes, 5e-324, 1e-310],
        "log1p": np.r_[sizes, 0, -divisor * rng.uniform(0, 0.9, 99)],
        "asinh": np.r_[sizes, 0, -sizes],
    }[name]
    with mpmath.workdps(40):
        exact = [float(getattr(mpmath, name)(mpmath.mpf(value) / divisor)) for value in x]
    found = ScaleCodec(check_scale((name, divisor))).forward(x)
    assert_allclose(found, exact, rtol=2e-15, atol=3e-16 * (name == "log"))


@pytest.mark.parametrize("name", ["log", "log1p", "asinh"])
def test_neighbouring_floats_keep_their_order(rng, name):
    starts = np.r_[rng.lognormal(0, 3, 2000), 2**0.5 - 1, 2**0.5, 8**-0.5]
    x = ((starts.view(np.int64) - 100)[:, None] + np.arange(200)).view(float)
    assert (np.diff(ScaleCodec(check_scale(name)).forward(x)) >= 0).all()


@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.parametrize("n", [300, 140_000])
@pytest.mark.parametrize("method", ["auto", "kp", "optimal", "valleys", "medians"])
def test_every_method(rng, scale, n, method):
    x = skewed(rng, n)
    options = {"k": 3, "method": method}
    if method == "valleys" and scale == ("asinh", 150):
        options["k"] = 2  # the lower groups are squeezed together
    result = kproduct.cluster(x, scale=scale, **options)
    assert_is_the_fit_of_the_places(result, x, scale, **options)
    assert result.minima.tolist() == [x[result.labels == j].min() for j in range(result.k)]
    assert result.maxima.tolist() == [x[result.labels == j].max() for j in range(result.k)]


@pytest.mark.parametrize("n", [300, 140_000])
@pytest.mark.parametrize(
    "options",
    [{}, {"k": range(2, 9)}, {"gap": 0.05}, {"width": 2}, {"gvf": 0.99}, {"k": 5, "min_size": 40}],
    ids=str,
)
def test_every_limit_and_rule(rng, n, options):
    x = skewed(rng, n)
    result = kproduct.cluster(x, scale="log", **options)
    assert_is_the_fit_of_the_places(result, x, "log", **options)


@pytest.mark.parametrize("n", [300, 140_000])
def test_pins_and_valleys_are_in_the_datas_units(rng, n):
    x = skewed(rng, n).round(1) + 0.1
    pinned = kproduct.cluster(x, 5, pin=[20.1, 3], scale="log")
    assert {3, 20.1} <= set(pinned.breaks) & set(pinned.round_breaks())
    plain = kproduct.cluster(np.log(x), 5, pin=np.log([20.1, 3]))
    assert_array_equal(pinned.sizes, plain.sizes)
    valleys = kproduct.cluster(x, scale="log").valleys
    assert_allclose(valleys, np.exp(kproduct.cluster(np.log(x)).valleys))


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@given(
    st.sampled_from([1e-300, 1e-9, 0.3, 1.0, 7.0, 1e15, 1e308]),
    st.lists(st.integers(0, 2000) | st.integers(0, 9), min_size=1, max_size=12),
    st.integers(1, 6),
    st.sampled_from(list(SCALES)),
)
def test_labels_agree_with_every_field_to_the_last_value(start, steps, k, scale):
    x = (np.array(start).view(np.int64) + steps).view(float)
    result = kproduct.cluster(x, k, scale=scale)
    assert_array_equal(result.labels, result.predict(x))
    assert_array_equal(np.bincount(result.labels), result.sizes)
    assert (result.maxima[:-1] <= result.breaks).all()
    assert (result.breaks < result.minima[1:]).all()
    assert ((result.minima <= result.centers) & (result.centers <= result.maxima)).all()


def test_weights_slices_groups_and_nodata(rng):
    x, w = skewed(rng, (5, 200)), rng.integers(0, 3, (5, 200))
    x[:, ::9] = -9999
    options = {"weights": w, "nodata": -9999, "scale": "log"}
    slices = kproduct.cluster(x, 3, axis=1, **options)
    groups = kproduct.cluster(x, 3, by=np.arange(5)[:, None].repeat(200, 1), **options)
    assert_same(slices, groups, 1e-12, skip=["axis"])
    for row in range(5):
        repeated = np.repeat(x[row], np.where(x[row] > 0, w[row], 0))
        alone = kproduct.cluster(repeated, 3, scale="log")
        assert_same(slices.select(row), alone, 1e-9, skip=["labels", "n_missing", "roots"])
        assert slices.select(row).scale == "log"
    assert (slices.labels[:, ::9] == -1).all()


@pytest.mark.parametrize("dtype", ["f8", "f4", "u2"])
@pytest.mark.parametrize("k", [3, None])
def test_dask_and_small_types_give_the_same(rng, dtype, k):
    x = skewed(rng, 140_000).clip(1, 60_000).astype(dtype)
    expected = kproduct.cluster(x.astype(float), k, scale="log")
    assert_same(kproduct.cluster(x, k, scale="log"), expected, 1e-9, skip=["bic"])
    lazy = kproduct.cluster(da.from_array(x, 50_000), k, scale="log")
    assert isinstance(lazy.labels, da.Array)
    assert_same(lazy, expected, 1e-9, skip=["bic"])


def test_a_long_array_is_neither_copied_nor_changed(rng):
    x = skewed(rng, 4_000_000)
    x.flags.writeable = False
    tracemalloc.start()
    kproduct.cluster(x, 4, scale="log", labels=False, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 3


@pytest.mark.parametrize(
    ("scale", "bad", "words"),
    [
        ("log", 0, 'is 0 or less, which the log scale cannot take: pass scale="log1p"'),
        ("log", -3, 'pass scale="asinh"'),
        ("log1p", -1, 'is -1 or less, which the log1p scale cannot take: pass scale="asinh"'),
        (("log1p", 49), -49, r"is -49 or less.*scale=\('asinh', 49"),
        ("asinh", -np.inf, "remove it"),
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (1, 30_000))])
def test_a_value_that_the_scale_cannot_take_is_located(scale, bad, words, wrap):
    x = np.ones((2, 70_000))
    x[1, 65_432] = bad
    for axis in (None, 0, 1):
        with pytest.raises(ValueError, match=rf"position \(1, 65432\).*({words})"):
            kproduct.cluster(wrap(x), 1, scale=scale, axis=axis)


@pytest.mark.parametrize(
    ("x", "options", "error", "words"),
    [
        (SIZES, {"scale": "log10"}, ValueError, "one of 'log', 'log1p', 'asinh'"),
        (SIZES, {"scale": ("asinh", 0)}, ValueError, "number in scale"),
        (SIZES, {"scale": ("asinh", "5")}, TypeError, "number in scale"),
        (SIZES, {"scale": "log", "pin": 0}, ValueError, "pin must be over 0"),
        (SIZES.astype("m8[s]"), {"scale": "log"}, TypeError, "durations: convert them"),
    ],
)
def test_bad_arguments(x, options, error, words):
    with pytest.raises(error, match=words):
        kproduct.cluster(x, 2, **options)


def test_what_people_read_is_in_the_datas_units():
    x = pd.Series(SIZES)
    result = kproduct.cluster(x, 3, scale="log", method="optimal")
    assert_allclose(result.to_frame()["center"], [2, 200, 20_000])
    assert_allclose(result.breaks, [20, 2000])
    assert result.cut(x).cat.categories.tolist() == ["(-inf, 50]", "(50, 5000]", "(5000, inf)"]
    assert result.cut(x, names="ranges").tolist()[1:3] == ["1 – 4", "100 – 400"]
    assert "log scale" in result._repr_html_()
    assert result.predict([-5, 0, 21, None]).tolist() == [0, 0, 1, -1]


@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.parametrize("k", [4, None])
def test_the_plot_has_the_scale_for_its_axis(rng, scale, k):
    x = skewed(rng, 3000)
    result = kproduct.cluster(x, k, scale=scale)
    ax = result.plot(x)
    ax.figure.canvas.draw()
    bars = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    assert_allclose([(each.values - each.baseline).sum() for each in bars], result.sizes)
    assert_allclose(bars[0].edges[[0, -1]], [x.min(), x.max()])
    widths = np.diff(ax.transData.transform(np.c_[bars[0].edges, bars[0].edges * 0 + 1])[:, 0])
    assert_allclose(widths, widths[0])
    assert_allclose(np.diff(SCALES[scale][0](bars[0].edges), 2), 0, atol=1e-9)
    plt.close("all")


@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.parametrize("axis", [None, 0])
def test_saving_and_pickling_keep_the_scale(rng, tmp_path, scale, axis):
    result = kproduct.cluster(skewed(rng, (200, 2)), scale=scale, axis=axis, labels=False)
    result.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 6
    for again in (kproduct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        assert_same(again, result)
        assert again.scale == scale


def test_the_estimators():
    model = KProduct(3, scale="log").fit(SIZES)
    assert_allclose(model.cluster_centers_[:, 0], [2, 200, 20_000])
    assert model.score(SIZES) == pytest.approx(-6 * np.log(2) ** 2)
    assert model.score([0.0]) == -np.inf
    binner = KProductDiscretizer(3, scale="log").fit(SIZES[:, None])
    assert binner.transform(SIZES[:, None]).ravel().tolist() == [0, 0, 1, 1, 2, 2]


def test_the_command(file, fitted, refused, command, tmp_path):
    path = file("size\n" + "\n".join(map(str, SIZES)))
    found, _ = fitted(path, "-k", 3, "--scale", "asinh:0.01", "--save", tmp_path / "m.json")
    assert (found["scale"], found["sizes"]) == (["asinh", 0.01], [2, 2, 2])
    assert command("predict", tmp_path / "m.json", path).out.splitlines()[3] == "100.0,1"
    assert "log scale" in command("cluster", path, "-k", 3, "--scale", "log").out.splitlines()[0]
    assert "asinh:150" in refused("cluster", path, "--scale", "asinh:x")
    assert "--stream" in refused("cluster", path, "--scale", "log", "--stream")
    error = refused("cluster", file("g,v\na,5\nb,0\na,7\n"), "--by", "g", "--scale", "log")
    assert "at line 3 is 0 or less" in error
    assert "pass --scale log1p" in error


@pytest.mark.parametrize("ratio", [2, 10, 1.001])
@pytest.mark.parametrize("first", [1, 3e-200, 7e200])
def test_a_ratio_equal_to_the_gap_or_the_width_is_within_it(first, ratio):
    x = first * float(ratio) ** np.arange(12)
    assert kproduct.cluster(x, scale="log", gap=np.log(ratio)).k == 1
    assert kproduct.cluster(x, scale="log", width=np.log(ratio)).k == 6
    assert kproduct.cluster(x, scale="log", gap=np.log(ratio) * (1 - 1e-8)).k == 12


@pytest.mark.parametrize("n", [50, 300_000])
@pytest.mark.parametrize(
    ("fit", "options"),
    [(kproduct.cluster, {"scale": "log"}), (kproduct.fit_mixture, {"family": "gamma"})],
)
def test_a_value_of_no_weight_may_lie_outside_the_domain(rng, n, fit, options):
    x = rng.gamma(rng.choice([2, 30], n))
    x[::7], x[1] = 0, -3
    weighted, cleaned = fit(x, 2, weights=x > 0, **options), fit(x[x > 0], 2, **options)
    assert weighted.variances == pytest.approx(cleaned.variances, rel=1e-4)
    with pytest.raises(ValueError, match="at position 7"):
        fit(x, 2, weights=(x > 0) | (np.arange(n) == 7), **options)


def test_the_command_also_leaves_out_a_value_of_no_weight(fitted, file):
    table = file("v,w\n0,0\n1,1\n100,1\n")
    found, _ = fitted(table, "-c", "v", "--weights", "w", "--scale", "log", "-k", 1)
    assert found["centers"] == pytest.approx([10])
