import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose
from samples import KINDS, B, levels
from scipy.integrate import trapezoid

import kproduct


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", KINDS)
def test_bars_hold_each_clusters_weight(rng, kind):
    x, w = KINDS[kind](rng, 3000), rng.random(3000)
    result = kproduct.cluster(x, 7, weights=w)
    ax = result.plot(x, weights=w)
    ax.figure.canvas.draw()
    bars = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    assert_allclose([(each.values - each.baseline).sum() for each in bars], result.sizes)
    assert_allclose(ax.lines[0].get_xdata(), result.centers)
    assert_allclose([line[0, 0] for line in ax.collections[0].get_segments()], result.breaks)
    assert len({patch.get_facecolor() for patch in ax.patches}) == 7


@pytest.mark.parametrize(
    "x", [[1, 1 + 2e-16, 1 + 2e-16], [0, 0, 5e-324], [-1.7e308, 0, 0], [0, 0.1, 1.7e308]]
)
def test_bars_at_the_limits_of_floats(command, file, x):
    path = file("v,w\n" + "".join(f"{value!r},1e30\n" for value in x))
    done = command("cluster", path, "-c", "v", "--weights", "w", "-k", 2, "--method", "optimal")
    *_, bars, clusters, _ = done.out.splitlines()
    labels = kproduct.cluster(x, 2, method="optimal").labels.tolist()
    heights = {(str(label), " ▄█"[labels.count(label)]) for label in labels}
    assert set(zip(clusters, bars, strict=True)) - {(" ", " ")} == heights


@pytest.mark.parametrize(
    ("kind", "scale"), [("levels", "linear"), ("lognormal", "log"), ("one far value", "function")]
)
def test_skewed_data_gets_a_fitting_axis(rng, kind, scale):
    x = KINDS[kind](rng, 3000)
    assert kproduct.cluster(x, 7).plot(x).get_xscale() == scale


def test_log_axis_shows_the_sparse_bins_between_peaks():
    x = [0] * 50_000 + [10] * 500 + [3]
    ax = kproduct.cluster(x, 2).plot(x)
    assert ax.get_yscale() == "log"
    assert ax.get_ylim()[0] < 1


def test_mixture_density_and_bic(rng):
    x = levels(rng, 600, 3)
    fit, (_, given) = kproduct.fit_mixture(x), plt.subplots()
    assert fit.plot(ax=given) is given
    grid, density = given.lines[-1].get_data()
    assert trapezoid(density, grid) == pytest.approx(1, abs=1e-3)
    assert_allclose(given.figure.axes[1].lines[0].get_ydata(), list(fit.bic.values()))
    assert plt.gca() is given


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_bic_panel_stays_inside_the_figure(rng, layout):
    x, (figure, given) = levels(rng, 600, 3), plt.subplots(3, layout=layout)
    for ax in given:
        kproduct.cluster(x, choose="bic").plot(x, ax)
    figure.canvas.draw()
    assert len(figure.axes) == 6
    assert max(ax.get_tightbbox().x1 for ax in figure.axes) <= figure.bbox.x1


@pytest.mark.parametrize("fit", [kproduct.cluster, kproduct.fit_mixture])
@pytest.mark.parametrize(("x", "k"), [([7, 7], 1), (B, 9), (B * 1e200, 3), (B * 1e-200, 3)])
def test_odd_results_can_be_drawn(fit, x, k):
    for data in (x, None):
        ax = fit(x, k).plot(data)
        ax.figure.canvas.draw()
        assert ax.get_xlim()[0] <= min(x) <= max(x) <= ax.get_xlim()[1]


def test_fit_along_an_axis_is_refused():
    with pytest.raises(ValueError, match="one slice"):
        kproduct.cluster([B, B], 2, axis=1).plot()


@pytest.mark.parametrize("k", [1, 2, 3, 5, 8])
def test_values_over_several_decades_get_a_log_axis_whatever_k(rng, k):
    for size in (60, 300, 3000):
        x = rng.lognormal(3, 2, size)
        assert kproduct.cluster(x, k).plot(x).get_xscale() == "log"
        flat = rng.uniform(0.01, 100, size)
        assert kproduct.cluster(flat, k).plot(flat).get_xscale() == "linear"
        plt.close("all")


@pytest.mark.parametrize("layout", ["constrained", "tight"])
def test_nothing_collides_in_a_grid_of_small_subplots(rng, layout):
    incomes = np.append(rng.lognormal(10, 0.3, 900), rng.lognormal(12, 0.3, 300))
    marker = np.append(rng.normal(0, 150, 900), rng.lognormal(10, 0.5, 300))
    panels = [
        (kproduct.cluster(x, scale=scale), x)
        for x, scale in [
            (incomes, "log"),
            (incomes / 1e8, "log"),
            (incomes**7, "log"),
            (marker, ("asinh", 150)),
            (abs(marker), "log1p"),
        ]
    ]
    panels.append((kproduct.fit_mixture(incomes, range(1, 4), family="lognormal"), incomes))
    figure, grid = plt.subplots(2, 3, figsize=(8, 4), layout=layout)
    for (result, x), ax in zip(panels, grid.flat, strict=True):
        result.plot(x, ax).set_title("A marker's name")
    figure.draw_without_rendering()
    boxes = []
    for ax in grid.flat:
        ticks = [each for each in ax.get_xticklabels(which="both") if each.get_text()]
        assert len(ticks) >= 2
        boxes += [each.get_window_extent() for each in (ax.title, ax.get_legend(), *ticks)]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
