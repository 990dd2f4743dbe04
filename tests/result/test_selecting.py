"""What every result has: select, chosen_by, and the plane's cut and split."""

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from samples import B, assert_same, levels

import kproduct


@pytest.mark.parametrize("fit", [kproduct.cluster, kproduct.fit_mixture])
def test_select_by_position_and_by_name(fit):
    result = fit(pd.DataFrame({"a": B, "b": 10 * B}), 3, axis=0)
    for key in ("b", 1, -1, (1,)):
        assert_same(result.select(key), fit(10 * B, 3), 1e-9, skip=["labels"])
    cube = xr.DataArray(np.multiply.outer([[1, 2], [3, 4]], B), {"dim_0": ["p", "q"]})
    assert_same(fit(cube, 3, axis=2).select(("q", 0)), fit(3 * B, 3), 1e-9, skip=["labels"])


def test_select_says_what_is_wrong():
    numbered = kproduct.cluster(pd.DataFrame({1: B, 2: 2 * B}), 3, axis=0)
    assert [numbered.select(key).centers[0] for key in ("1", 2, (1,))] == [1, 2, 2]
    for result, key, words in [
        (numbered, 1, "one slice's name and another's position"),
        (numbered, 5, "no slice"),
        (numbered, (0, 0), "by 1 number"),
        (kproduct.cluster(B, 1, by=B // 10), "0", "not among"),
    ]:
        with pytest.raises(KeyError, match=words):
            result.select(key)
    with pytest.raises(ValueError, match="single fit"):
        kproduct.cluster(B, 3).select(0)


def drawn(ax):
    ax.figure.canvas.draw()
    pixels = np.array(ax.figure.canvas.buffer_rgba())
    plt.close(ax.figure)
    return pixels


@pytest.mark.parametrize(
    ("fit", "k", "rule"),
    [
        (kproduct.cluster, 3, None),
        (kproduct.cluster, None, "valleys"),
        (kproduct.cluster, range(1, 6), "bic"),
        (kproduct.fit_mixture, 3, None),
        (kproduct.fit_mixture, None, "bic"),
    ],
)
def test_a_loaded_result_knows_its_rule_and_plots_alike(rng, tmp_path, fit, k, rule):
    x = levels(rng, 600, 3)
    for result in (fit(x, k), fit(x, k, by=x * 0)):
        result.save(tmp_path / "model.json")
        loaded = kproduct.load(tmp_path / "model.json")
        assert (result.chosen_by, loaded.chosen_by) == (rule, rule)
        pair = (each if each.groups is None else each.select(0) for each in (result, loaded))
        assert_array_equal(*(drawn(each.plot(x)) for each in pair))


def test_the_plane_cuts_and_splits():
    frame = pd.DataFrame({"x": [0, 10, None, 1], "y": [0, 10, 0, 1]}, list("abcd"))
    result = kproduct.cluster_plane(frame, 2)
    classes = result.cut(frame)
    assert (classes.cat.codes.tolist(), list(classes.index)) == ([0, 1, -1, 0], list("abcd"))
    assert result.cut(dd.from_pandas(frame, 2)).compute().cat.codes.tolist() == [0, 1, -1, 0]
    assert result.cut(pl.DataFrame(frame)).to_list() == ["0", "1", None, "0"]
    assert result.cut(xr.DataArray(frame)).sel(dim_0="b") == 1
    assert [list(part.index) for part in result.split(frame)] == [["a", "d"], ["b"]]
    assert result.split(frame.to_numpy())[1].tolist() == [[10, 10]]
    assert result.split([9 + 9j, 0])[1].tolist() == [9 + 9j]
    assert result.chosen_by is None


def test_warnings_carry_their_findings():
    with pytest.warns(kproduct.FitWarning) as caught:
        kproduct.cluster([1, 2, 3, 7, 8, 8], 2, by=list("aaabcc"))
    (finding,) = caught[0].message.findings
    assert finding.rows.tolist() == [1, 2]
    assert str(finding.alone(2)) == "there are only 1 distinct value(s), so k is 1, not 2"
