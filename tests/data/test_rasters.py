import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same

import kproduct


@pytest.fixture
def cube(rng):
    coords = {"y": np.arange(20), "x": np.arange(20) * 2}
    return xr.DataArray(rng.normal(size=(20, 3, 20)), coords, ("y", "band", "x"), "height")


@pytest.mark.parametrize("lazy", [False, True])
def test_weights_pair_by_name(rng, cube, lazy):
    flat, rows = cube[:, 0], xr.DataArray(rng.random(20), dims="y")
    x, full = flat.chunk(7) if lazy else flat, rows * flat**2
    expected = kproduct.cluster(flat.data, 3, weights=rows.data[:, None])
    assert_same(kproduct.cluster(x, 3, weights=rows), expected, 1e-12)
    expected = kproduct.cluster(flat.data, 3, weights=full.data)
    assert_same(kproduct.cluster(x, 3, weights=full.T), expected, 1e-12)
    with pytest.raises(ValueError, match="dimension 'lat'"):
        kproduct.cluster(x, 3, weights=rows.rename(y="lat"))
    with pytest.warns(kproduct.FitWarning, match="reindex_like"):
        kproduct.cluster(x, 3, weights=full[::-1])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("axis", [("x", "y"), (0, -1)])
def test_several_axes(cube, axis, lazy):
    result = kproduct.cluster(cube.chunk({"y": 7}) if lazy else cube, 3, axis=axis)
    assert (result.axis, type(result.labels)) == ((0, 2), np.ndarray)
    for band in range(3):
        one = kproduct.cluster(cube.data[:, band], 3)
        assert_allclose(result.centers[band], one.centers)
        assert_array_equal(result.labels[:, band], one.labels)


def test_named_axis_follows_a_transposed_raster(cube):
    result = kproduct.cluster(cube, 3, axis="x")
    assert_array_equal(result.predict(cube.T), result.labels.T)
    xr.testing.assert_identical(result.cut(cube.T), result.cut(cube).T)
    assert list(result.to_frame().columns[:3]) == ["y", "band", "cluster"]
    with pytest.raises(ValueError, match="not among"):
        kproduct.cluster(cube, 3, axis="time")


def test_lazy_raster_stays_in_chunks(cube):
    def small(chunk):
        assert chunk.size <= 300
        return chunk

    lazy = cube.copy(data=da.from_array(cube.data, chunks=5).map_blocks(small))
    result = kproduct.cluster(lazy, 3, labels=False)
    with dask.config.set(scheduler=pytest.fail):
        classes = result.cut(lazy)
    assert (type(classes.data), classes.dtype) == (da.Array, np.int8)
    xr.testing.assert_equal(classes, cube.copy(data=result.predict(cube.data)))


@pytest.mark.parametrize(
    ("dtype", "mark"),
    [("f4", -3.4028235e38), ("f4", -9999.9), ("u1", 255), ("f8", np.inf), ("i8", -(2**63))],
)
@pytest.mark.parametrize("repeats", [1, 10_000])
def test_nodata_is_compared_as_it_is_stored(dtype, mark, repeats):
    x = np.array([1, 2, mark, 10, 11] * repeats, dtype)
    result = kproduct.cluster(x, 2, nodata=mark)
    assert (result.centers.tolist(), result.n_missing, result.nodata) == (
        [1.5, 10.5],
        repeats,
        mark,
    )
    assert result.predict(x)[:5].tolist() == [0, 0, -1, 1, 1]
    assert kproduct.fit_mixture(x, 2, nodata=mark).predict(x)[2] == -1
    assert kproduct.roots(x, 1, nodata=mark) == pytest.approx(6)


def test_nodata_overrules_the_attribute():
    x = xr.DataArray([0, 1, 10, 11, 99], attrs={"_FillValue": 0})
    result = kproduct.cluster(x, 2, nodata=99)
    assert result.labels.tolist() == result.predict(x).tolist() == [0, 0, 1, 1, -1]
    assert result.predict(x.assign_attrs(_FillValue=1)).tolist() == [0, -1, 1, 1, -1]
