"""`edges`, in the tools that people hand them to."""

import re

import folium
import mapclassify
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.colors import BoundaryNorm
from numpy.testing import assert_array_equal

import kproduct


def by_folium(x, edges):
    """Return the position in the legend of the colour that each area gets."""
    point = {"type": "Point", "coordinates": [0, 0]}
    areas = [{"type": "Feature", "id": str(i), "geometry": point} for i in range(len(x))]
    layer = folium.Choropleth(
        {"type": "FeatureCollection", "features": areas},
        data={str(i): value for i, value in enumerate(x)},
        key_on="feature.id",
        bins=edges,
    )
    middles = edges[:-1] / 2 + edges[1:] / 2
    legend = [layer.color_scale.rgb_hex_str(middle) for middle in middles]
    return [legend.index(layer.geojson.style_function(area)["fillColor"]) for area in areas]


TOOLS = {
    "pd.cut": lambda x, edges: pd.cut(x, edges, labels=False),
    "pd.cut, closed on the left": lambda x, edges: pd.cut(x, edges, labels=False, right=False),
    "np.digitize": lambda x, edges: np.digitize(x, edges) - 1,
    "np.digitize, closed on the right": lambda x, edges: np.digitize(x, edges, right=True) - 1,
    "np.histogram": lambda x, edges: [np.histogram(each, edges)[0].argmax() for each in x],
    "BoundaryNorm": lambda x, edges: BoundaryNorm(edges, len(edges) - 1)(x),
    "folium": by_folium,
    "UserDefined": lambda x, edges: mapclassify.UserDefined(x, edges[1:]).yb,
}
COLUMNS = {
    "rounded and skewed": lambda rng: (rng.lognormal(3, 1.3, 159).round() + 1, {}),
    "on a log scale": lambda rng: (rng.lognormal(3, 1.3, 159).round() + 1, {"scale": "log"}),
    "mostly zeros": lambda rng: (rng.negative_binomial(0.3, 0.02, 159), {"scale": "log1p"}),
    "tenths in float32": lambda rng: (np.float32(rng.integers(-9, 8, 159) / 10), {}),
    "pinned": lambda rng: (rng.standard_t(2, 159), {"pin": 0.123}),
    "by KP": lambda rng: (rng.integers(0, 5, 159) * 10 + rng.poisson(1, 159), {"method": "kp"}),
}


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("column", COLUMNS)
def test_every_tool_gives_the_fits_own_classes(rng, tool, column):
    x, options = COLUMNS[column](rng)
    result = kproduct.cluster(x, 5, **options)
    assert_array_equal(TOOLS[tool](x, result.edges), result.labels)
    assert_array_equal(np.histogram(x, result.edges)[0], result.sizes)


@given(
    st.lists(st.floats(-1e300, 1e300) | st.integers(-20, 20), min_size=1, max_size=30),
    st.integers(1, 6),
)
def test_edges_lie_strictly_between_and_around_the_clusters(values, k):
    x = np.array(values, float)
    result = kproduct.cluster(x, min(k, np.unique(x).size))
    assume((np.nextafter(result.maxima[:-1], np.inf) < result.minima[1:]).all())
    assert (result.edges[:-1] < result.minima).all()
    assert (result.maxima < result.edges[1:]).all()


@pytest.mark.parametrize(
    ("x", "k", "options", "edges"),
    [
        ([3, 5, 1270, 1273, 122273], 3, {}, [0, 1000, 100_000, 150_000]),
        ([3, 5, 1270, 1273, 122273], 3, {"scale": "log"}, [1, 1000, 100_000, 150_000]),
        ([1, 10, 11, 20], 3, {}, [0, 5, 15, 21]),
        ([7, 7], 1, {}, [5, 10]),
        ([-3, -1, 2, 9], 2, {"pin": 0.37}, [-4, 0.37, 10]),
    ],
)
def test_edges_are_round(x, k, options, edges):
    assert kproduct.cluster(x, k, **options).edges.tolist() == edges


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("right", [True, False])
@pytest.mark.parametrize("kind", ["dates", "zoned", "durations"])
def test_edges_of_times(rng, kind, right, unit):
    x = pd.Series(pd.to_timedelta(rng.integers(0, 60, 300), "D").as_unit(unit))
    if kind != "durations":
        x += pd.Timestamp("2024-03-01", tz="Europe/Paris" if kind == "zoned" else None).as_unit(
            unit
        )
    result = kproduct.cluster(x, 4)
    edges = pd.to_datetime(result.edges, utc=True) if kind == "zoned" else result.edges
    assert_array_equal(pd.cut(x, edges, right=right, labels=False), result.labels)


def test_a_selected_or_loaded_fit_has_its_own_edges(rng, tmp_path):
    x, keys = rng.poisson(30, 400), rng.integers(0, 3, 400)
    kproduct.cluster(x, 3, by=keys).save(tmp_path / "fits.json")
    selected = kproduct.load(tmp_path / "fits.json").select(2)
    assert_array_equal(selected.edges, kproduct.cluster(x[keys == 2], 3).edges)


def test_a_value_on_a_pin_is_pointed_out():
    result = kproduct.cluster([-3, 0, 2, 9], 2, pin=0)
    with pytest.warns(kproduct.FitWarning, match="lies on the pin 0.*on the right"):
        assert result.edges[1] == 0


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (kproduct.cluster([1, 2, 12, 13], 2, period=24), "circle"),
        (kproduct.cluster([[1, 2], [3, 4]], 2, axis=1), "select()"),
        (kproduct.cluster([1, np.nextafter(1, 2)], 2), "no room for an edge at 1"),
        (kproduct.cluster(kproduct.Histogram([5, 1, 1, 5], range(5)), 2), "Histogram"),
        (kproduct.cluster(kproduct.Histogram([5, 0, 5], [0, 1, 2, np.inf]), 2), "edge at inf"),
    ],
)
def test_where_there_are_none_it_says_why(result, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        _ = result.edges


def test_a_mixture_says_why_it_has_none(rng):
    with pytest.raises(AttributeError, match="need not be ranges"):
        _ = kproduct.fit_mixture(rng.normal(size=50), 1).edges
