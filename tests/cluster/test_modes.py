"""Each group's mode, against the density that it was drawn from."""

import json
import pickle
from pathlib import Path

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import kproduct

pytestmark = pytest.mark.kernels

FIXTURES = Path(__file__).parent.parent / "fixtures"
SMOOTH = {
    "normal": stats.norm(),
    "gamma(1.5)": stats.gamma(1.5),
    "gamma(3)": stats.gamma(3),
    "gamma(8)": stats.gamma(8),
    "lognormal(0.4)": stats.lognorm(0.4),
    "lognormal(1)": stats.lognorm(1),
    "gumbel": stats.gumbel_l(),
    "skew normal": stats.skewnorm(6),
    "beta(2, 5)": stats.beta(2, 5),
    "weibull(1.5)": stats.weibull_min(1.5),
}


def true_mode(shape):
    grid = np.linspace(*shape.ppf([1e-4, 0.99]), 20_001)
    return grid[shape.pdf(grid).argmax()]


@pytest.mark.parametrize("name", SMOOTH)
def test_a_mode_lies_within_a_fifth_of_a_deviation(rng, name):
    shape = SMOOTH[name]
    shifts = np.array([0, 12 * shape.std()])
    x = (shape.rvs((30, 10_000, 2), rng) + shifts).reshape(30, -1)
    modes = kproduct.cluster(x, 2, method="valleys", axis=1, labels=False).modes
    assert np.mean(abs(modes - shifts - true_mode(shape)) < 0.2 * shape.std()) >= 0.9


@pytest.fixture
def latencies(rng):
    """Their modes are 20 and 260, well under their means."""
    return np.r_[rng.gamma(3, 10, 20_000), 220 + rng.gamma(3, 20, 10_000)]


def test_every_source_has_the_same_modes(latencies):
    x = latencies
    modes = kproduct.cluster(x).modes
    assert_allclose(modes, [20, 260], atol=3)
    assert_array_equal(kproduct.cluster(da.from_array(x, 7000)).modes, modes)
    assert_array_equal(kproduct.cluster(x, by=x * 0).select(0).modes, modes)
    assert_allclose(kproduct.cluster(-x).modes, -modes[::-1], atol=0.3)
    assert_allclose(kproduct.cluster(1e-200 * x).modes, 1e-200 * modes, 0.01)
    values, counts = np.unique(x.round(), return_counts=True)
    for approximate in [
        kproduct.cluster(values, weights=counts),
        kproduct.Sketch().update(x).cluster(),
        kproduct.cluster(kproduct.Histogram(*np.histogram(x, 100))),
        kproduct.cluster(kproduct.Histogram(*np.histogram(x, np.geomspace(0.1, 1000, 80)))),
    ]:
        assert_allclose(approximate.modes, modes, atol=5)


def test_modes_are_in_the_datas_units(rng, latencies):
    start = np.datetime64("2024-01-01", "ms")
    modes = kproduct.cluster(start + (1000 * latencies).astype("m8[ms]")).modes
    assert_allclose((modes - start) / np.timedelta64(1, "s"), [20, 260], atol=3)
    x = np.exp(rng.normal([0, 5], 0.5, (5000, 2)))
    histogram = kproduct.Histogram(*np.histogram(x, np.geomspace(0.05, 5000, 40)))
    for data in x, histogram:
        assert_allclose(kproduct.cluster(data, scale="log").modes, np.exp([0, 5]), 0.15)
    hours = np.r_[23 + rng.gamma(3, 0.5, 5000), 10 + rng.gamma(3, 0.5, 5000)] % 24
    around = kproduct.cluster(hours, period=24)
    assert_allclose(around.modes, [11, 24], atol=0.2)


def test_a_value_that_holds_half_its_group_is_the_mode(rng):
    x = np.r_[rng.geometric(0.9, 30_000), rng.poisson(29.5, 4000), rng.poisson(58.5, 3000)]
    modes = kproduct.cluster(x).modes
    assert (modes[0], *modes[1:]) == (1, pytest.approx(29, abs=1.1), pytest.approx(58, abs=1.5))
    assert kproduct.cluster(np.repeat([0.1, 0.3, 0.5], 9)).modes.tolist() == [0.1, 0.3, 0.5]


def test_modes_exist_just_where_valleys_do(latencies):
    assert kproduct.cluster(latencies, 2).modes is None
    assert kproduct.cluster(latencies, gvf=0.5).modes is None
    assert kproduct.cluster(latencies, range(4, 6), choose="valleys").modes.shape == (4,)
    released = kproduct.load(FIXTURES / "format-4" / "valleys.json")
    assert (released.modes.shape, np.isnan(released.modes).all()) == (released.centers.shape, True)


def test_modes_are_saved_and_padded(latencies, tmp_path):
    days = np.datetime64("2024-01-01") + latencies.astype("m8[D]")
    for x in latencies, days:
        fits = kproduct.cluster(x, by=np.arange(x.size) < 5000)
        assert (~np.isnan(fits.modes)).sum(axis=1).tolist() == [2, 1]
        fits.save(tmp_path / "fits.json")
        for again in kproduct.load(tmp_path / "fits.json"), pickle.loads(pickle.dumps(fits)):
            assert_array_equal(again.modes, fits.modes)
            assert_array_equal(again.select(True).modes, fits.modes[1, :1])


def test_a_file_of_format_6_has_its_modes():
    assert kproduct.load(FIXTURES / "format-6" / "modes.json").modes.tolist() == [1, 12]


def test_modes_are_printed_and_plotted(latencies, file, command):
    result = kproduct.cluster(latencies)
    assert f"modes=[{result.modes[0]:.6g}, " in repr(result)
    assert "<th>mode</th>" in result._repr_html_()
    (marks,) = [each for each in result.plot(latencies).lines if each.get_label() == "mode"]
    assert_array_equal(marks.get_xdata(), result.modes)
    plt.close("all")
    path = file("\n".join(map(str, latencies)))
    assert f" {result.modes[1]:.6g} " in command("cluster", path).out
    found = json.loads(command("cluster", path, "--json").out)
    for name in ("modes", "depths", "p_values"):
        assert found[name] == getattr(result, name).tolist()
    assert "modes" not in json.loads(command("cluster", path, "-k", 2, "--json").out)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@settings(max_examples=200)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 9), min_size=1),
    st.sampled_from(["auto", "valleys"]),
)
def test_each_mode_lies_in_its_cluster(values, method):
    result = kproduct.cluster(np.array(values, float), method=method)
    assert ((result.minima <= result.modes) & (result.modes <= result.maxima)).all()
