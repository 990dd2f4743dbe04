"""Containers that were once misread, each with the right answer."""

import datetime
import json
import pickle
import subprocess
import sys
import zoneinfo
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import dateutil.tz
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

X = np.array([1.0, 2, 10, 11])
HOLED, LABELS = np.array([1.0, 2, -9999, 10, 11]), [0, 0, -1, 1, 1]
FIXTURES = Path(__file__).parent.parent / "fixtures"

REORDERINGS = {
    "shuffle": lambda d: d.shuffle("key"),
    "sort": lambda d: d.sort_values("key"),
    "shuffle, then delayed": lambda d: dd.from_delayed(d.shuffle("key").to_delayed()),
    "shuffle, then an array": lambda d: dd.from_dask_array(
        d.shuffle("key").to_dask_array(lengths=True), list(d.columns)
    ),
    "merge": lambda d: d.merge(
        d[["key"]].drop_duplicates().shuffle("key", npartitions=4), on="key", broadcast=False
    ),
}
WEIGHTED_MEANS = {
    "cluster": lambda x, w: kproduct.cluster(x, 1, weights=w, labels=False).centers,
    "roots": lambda x, w: kproduct.roots(x, 1, weights=w),
    "mixture": lambda x, w: kproduct.fit_mixture(x, 1, weights=w).means,
    "sketch": lambda x, w: kproduct.Sketch().update(x, w).roots(1),
    "estimator": lambda x, w: KProduct(1).fit(x, sample_weight=w).cluster_centers_,
}


@pytest.fixture
def frame(rng):
    x = rng.normal(size=400)
    return pd.DataFrame({"x": x, "w": np.exp(x), "key": rng.integers(0, 99, 400)})


@pytest.mark.parametrize("entry", WEIGHTED_MEANS)
@pytest.mark.parametrize("reordering", REORDERINGS)
def test_weights_of_a_shuffled_frame_pair_or_are_refused(frame, reordering, entry):
    q, mean = REORDERINGS[reordering](dd.from_pandas(frame, 4)), WEIGHTED_MEANS[entry]
    assert_allclose(mean(q.x, q.w), np.average(frame.x, weights=frame.w))
    others = [q[["x"]], q.x.values, q.x.repartition(npartitions=2), frame.x]
    for x, w in [*((x, q.w) for x in others), (q.x, frame.w), (q.x.values, q.w.values)]:
        with pytest.raises(ValueError, match="shuffle"):
            mean(x, w)


@pytest.mark.parametrize("reordering", REORDERINGS)
def test_labels_of_a_shuffled_frame_warn_until_it_is_persisted(frame, reordering):
    q = REORDERINGS[reordering](dd.from_pandas(frame, 4))
    fit = kproduct.cluster(frame.x, 2)
    with pytest.warns(kproduct.FitWarning, match="shuffled"):
        fit.predict(q.x)
    kept = q.persist()
    for x in (kept.x, kept.x.values):
        assert_array_equal(fit.predict(x).compute(), fit.predict(kept.x.compute()))


def test_the_shuffle_rule_covers_the_other_entries(frame):
    q = dd.from_pandas(frame, 4).shuffle("key")
    for call in (
        lambda: kproduct.cluster_plane(q[["x", "key"]], 2, weights=q.w),
        lambda: KProductDiscretizer(2).fit(q[["x"]], sample_weight=q.w),
        lambda: kproduct.criterion(q.x.values, [0], weights=q.w),
    ):
        with pytest.raises(ValueError, match="shuffle"):
            call()
    kept = q.persist()
    found = WEIGHTED_MEANS["cluster"](kept[["x"]], kept.w)
    assert_allclose(found, np.average(frame.x, weights=frame.w))


@pytest.mark.parametrize("x", [np.full(32769, 5.0), np.full(10**6, 5.0), da.full(99, 5.0)])
@pytest.mark.parametrize("method", ["auto", "optimal", "kp"])
def test_a_constant_sample_keeps_its_weight(x, method):
    weights = np.full(x.size, 2.0)
    for k in (1, None):
        assert kproduct.cluster(x, k, weights=weights, method=method).sizes.tolist() == [2 * x.size]


@pytest.mark.parametrize(
    "attrs",
    [
        {"missing_value": -9999},
        {"missing_value": np.array([-1, -9999])},
        {"nodatavals": (-9999.0, -9999.0)},
        {"nodata": "-9999"},
        {"nodata": " -9.999e3 ", "_FillValue": "none"},
    ],
)
def test_declared_marks_are_missing(attrs):
    assert kproduct.cluster(xr.DataArray(HOLED, attrs=attrs), 2).labels.tolist() == LABELS


def test_marks_that_differ_by_band_are_refused():
    with pytest.raises(ValueError, match="mask them"):
        kproduct.cluster(xr.DataArray([X, X], attrs={"nodatavals": (1, 2)}), 2)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_masks_of_netcdf_and_astropy(tmp_path):
    import netCDF4
    from astropy import table, units
    from astropy.utils.masked import Masked

    mask = HOLED < 0
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("x", 5)
        variable = file.createVariable("v", "f4", "x", fill_value=-9999)
        variable[:] = HOLED
        masked = [Masked(HOLED, mask), Masked(HOLED * units.m, mask)]
        for x in (variable, *masked, table.MaskedColumn(HOLED, mask=mask)):
            assert kproduct.cluster(x, 2).labels.tolist() == LABELS
    assert kproduct.cluster(masked, 2, axis=1).labels.tolist() == [LABELS] * 2


@pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.DataFrame, pa.table, lambda c: dd.from_pandas(pd.DataFrame(c), 2)]
)
def test_each_column_rounds_the_mark_in_its_own_type(make):
    column = np.where(HOLED < 0, -9999.9, HOLED)
    x = make({"narrow": column.astype("f4"), "wide": column})
    result = kproduct.cluster(x, 2, axis=0, nodata=-9999.9)
    for labels in (result.labels, result.predict(x)):
        assert np.asarray(labels).T.tolist() == [LABELS] * 2


def test_a_date_beyond_nanoseconds_stays_as_it_is():
    near = np.array(["2024-01-01", "2024-01-02", "2024-06-01", "2024-06-02"], "M8[ns]")
    far = np.append(near[:3].astype("M8[us]"), np.datetime64("9999-12-31"))
    result = kproduct.cluster(pd.DataFrame({"near": near, "far": far}), 2, axis=0)
    assert_array_equal(result.maxima[:, 1], [near[3].astype("M8[us]"), far[3]])
    assert kproduct.cluster([*near, far[3]], 2).maxima[1] == far[3]

    model = KProduct(2).fit(near)
    seconds = (far[3] - model.result_.centers[1].astype("M8[s]")) / np.timedelta64(1, "s")
    assert model.score(far[3:]) == pytest.approx(-(seconds**2))
    assert model.result_.cut(pd.Series(far)).tolist()[3] == "(2024-04-01, inf)"
    model.result_.plot(far).figure.canvas.draw()
    plt.close("all")
    with pytest.warns(kproduct.FitWarning, match="rounded to"):
        kproduct.cluster(
            pd.DataFrame({"near": near + np.timedelta64(1, "ns"), "far": far}), 2, axis=0
        )


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, pd.NaT])
def test_a_key_with_a_missing_part_is_missing(missing):
    keys = [("a", 1), ("a", missing), ("b", 2), (missing, 2)]
    result = kproduct.cluster(X, 1, by=keys)
    assert (result.groups.tolist(), result.labels.tolist()) == (keys[::2], [0, -1, 0, -1])


HASHES = [2**63 - 1, 2**63 - 1, 2**63 + 1, 2**63 + 1]
DAYS = pd.Series(pd.to_datetime(["2024-01-01", "2024-01-01", "2024-02-01", "2024-02-01"]))
TWO_GROUPS = {
    "hashes": HASHES,
    "hashes, NumPy": np.array(HASHES, "u8"),
    "hashes, pandas": pd.Series(HASHES, dtype="UInt64"),
    "hashes, Polars": pl.Series(HASHES, dtype=pl.UInt64),
    "hashes, Arrow": pa.array(HASHES, pa.uint64()),
    "wider than any type": [-1, -1, 2**63 + 1, 2**63 + 1],
    "zeros, Arrow": pa.array([-0.0, 0.0, 1, 1]),
    "zeros, Polars": pl.Series([-0.0, 0.0, 1, 1]),
    "infinity": [0, 0, np.inf, np.inf],
    "columns": [pd.Series(list("aaab")).shift(-1).fillna("b"), DAYS],
    "frame": pl.DataFrame({"a": [1, 1, 1, 1], "b": list("xxyy")}),
    "periods": DAYS.dt.to_period("M"),
    "zoned": DAYS.dt.tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("kind", TWO_GROUPS)
def test_keys_are_kept_exactly(kind, tmp_path):
    keys = TWO_GROUPS[kind]
    result = kproduct.cluster(X, 2, by=keys)
    result.save(tmp_path / "groups.json")
    for each in (result, kproduct.load(tmp_path / "groups.json")):
        assert each.predict(X, by=keys).tolist() == [0, 1, 0, 1]
        assert [each.select(key).centers.tolist() for key in result.groups] == [[1, 2], [10, 11]]
        if kind == "zoned":
            assert each.to_frame().group.tolist() == keys.tolist()
            assert str(each.to_frame().group.dt.tz) == "Asia/Tokyo"


@pytest.mark.parametrize(
    ("keys", "texts"),
    [
        ([1.0, 2.5], ["1", "2.50"]),
        (np.float32([0.1, 0.2]), ["0.1", "0.20"]),
        ([False, True], ["false", "TRUE"]),
        (DAYS[1:3], ["2024-01-01", "2024-02-01 00:00"]),
        (DAYS[1:3].dt.tz_localize("Asia/Tokyo"), ["2024-01-01", "2024-01-31T15:00Z"]),
        (DAYS[1:3].dt.to_period("M"), ["2024-01", "2024-02"]),
    ],
)
def test_the_command_finds_typed_keys(command, file, tmp_path, keys, texts):
    by = keys.repeat(2) if hasattr(keys, "repeat") else np.repeat(keys, 2)
    kproduct.cluster(X, 2, by=by).save(tmp_path / "model.json")
    table = file(f"key,v\n{texts[0]},2\n{texts[1]},10\n")
    done = command("predict", tmp_path / "model.json", table, "-c", "v", "--by", "key")
    assert (done.out, done.err) == (f"key,v,cluster\n{texts[0]},2,1\n{texts[1]},10,0\n", "")


def test_other_names_than_those_fitted_are_pointed_out(tmp_path):
    frame = pd.DataFrame({"a": X, "b": 10 * X})
    brackets = xr.DataArray([X, 10 * X], {"band": ["red", "nir"]}, ("band", "x"))
    for result, same, swapped in [
        (kproduct.cluster(frame, 2, axis=0), frame, frame[["b", "a"]]),
        (kproduct.fit_mixture(frame, 2, axis=0), frame.to_numpy(), pl.DataFrame(frame[["b", "a"]])),
        (kproduct.cluster(brackets, 2, axis="x"), brackets.T, brackets[::-1]),
        (kproduct.cluster_plane(frame, 2), frame, frame[["b", "a"]]),
    ]:
        result.save(tmp_path / "model.json")
        for each in (result, kproduct.load(tmp_path / "model.json")):
            each.cut(same)
            with pytest.warns(kproduct.FitWarning, match="names in x differ"):
                each.cut(swapped)


def test_weights_along_the_columns_are_compared_with_those():
    frame = pd.DataFrame([X] * 4, columns=list("abcd"))
    weights = pd.Series([3, 1, 1, 1], list("abcd"))
    assert kproduct.cluster(frame, 2, weights=weights, axis=1).centers[0].tolist() == [1.25, 10.5]
    with pytest.warns(kproduct.FitWarning, match=r"reindex\(x.columns\)"):
        kproduct.cluster(frame, 2, weights=weights[::-1], axis=1)


PARIS = DAYS.dt.tz_localize("Europe/Paris")


@pytest.mark.parametrize(
    "x",
    [
        DAYS.dt.tz_localize(dateutil.tz.gettz("Europe/Paris")),
        [day.replace(tzinfo=dateutil.tz.gettz("Europe/Paris")) for day in DAYS.dt.to_pydatetime()],
        PARIS.astype(object),
        PARIS.astype(object).to_numpy(),
        PARIS.astype("category"),
        pa.array(PARIS).dictionary_encode(),
        xr.DataArray(PARIS.astype(object).to_numpy()),
        PARIS.to_xarray(),
    ],
)
def test_zones_are_kept(x):
    result = kproduct.cluster(x, 2)
    assert result.timezone == "Europe/Paris"
    assert result.to_frame().center.tolist() == PARIS[1:3].tolist()


def test_a_missing_zone_database_is_named(tmp_path, monkeypatch):
    def not_found(key):
        raise zoneinfo.ZoneInfoNotFoundError(key)

    kproduct.cluster(PARIS, 2).save(tmp_path / "model.json")
    monkeypatch.setattr(zoneinfo, "ZoneInfo", not_found)
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    with pytest.raises(ValueError, match="pip install tzdata"):
        kproduct.load(tmp_path / "model.json")


def test_the_hour_that_repeats_gets_its_offset():
    start = datetime.datetime(2024, 10, 26, 23, 50, tzinfo=datetime.UTC)
    x = pd.Series(pd.date_range(start, periods=12, freq="15min").tz_convert("Europe/Paris"))
    names = kproduct.cluster(x, 12).cut(x).cat.categories
    assert len(set(names)) == 12
    assert names[5] == "(2024-10-27 02:55+02:00, 2024-10-27 02:15+01:00]"


def test_a_result_fitted_on_dask_pickles():
    for x, options in [
        (da.from_array(X, 2), {}),
        (da.from_array(np.array([X, X]), 2), {"axis": 1}),
    ]:
        result = pickle.loads(pickle.dumps(kproduct.cluster(x, 2, nodata=-1, **options)))
        assert result.labels.compute().ravel()[:4].tolist() == [0, 0, 1, 1]


def test_a_thread_may_outlive_the_main_one():
    code = """
import threading, numpy as np, kproduct
def fit():
    threading.main_thread().join()
    print(kproduct.cluster(np.arange(900_000.0) % 3, 3, threads=2).centers)
threading.Thread(target=fit).start()
"""
    assert subprocess.check_output([sys.executable, "-c", code]) == b"[0. 1. 2.]\n"


def test_variables_scalar_weights_and_strict_numpy():
    variable = xr.Variable("x", X)
    classes = kproduct.cluster(variable, 2, weights=variable).cut(variable)
    assert (type(classes), classes.values.tolist()) == (xr.Variable, [0, 0, 1, 1])
    assert KProduct(2).fit(X, sample_weight=2.0).result_.sizes.tolist() == [4, 4]
    with np.errstate(all="raise"):
        mixture = kproduct.fit_mixture(X, 2)
        assert mixture.pdf([1e3, 1e300]).tolist() == [0, 0]
        assert mixture.predict([27, -1e3]).tolist() == [1, 0]
        assert mixture.cdf([-1e3]).tolist() == [0]


JUNK = [-1, 1.5, "America", "M8", "", None, True, [], [[]], [1], {}, {"1": 1}, 10**30, [["a"]]]


def each_changed(entries):
    for key, value in entries.items():
        yield from (entries | {key: junk} for junk in JUNK)
        if isinstance(value, dict):
            yield from (entries | {key: inner} for inner in each_changed(value))


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("format-*/*.json")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_any_damaged_entry_is_refused_at_once_or_harmless(path, tmp_path):
    refused = 0
    for document in each_changed(json.loads(path.read_text())):
        (tmp_path / "bad.json").write_text(json.dumps(document))
        try:
            loaded = kproduct.load(tmp_path / "bad.json")
        except ValueError as error:
            refused += 1
            assert "bad.json" in str(error)  # noqa: PT017
            continue
        if hasattr(loaded, "to_frame"):
            repr(loaded), loaded.to_frame(), loaded.save(tmp_path / "again.json")
    assert refused > 40


def test_the_error_for_a_frame_says_how_to_pool_it():
    frame = pd.DataFrame({"a": X, "b": X})
    with pytest.raises(ValueError, match=r"axis=\(0, 1\)"):
        kproduct.cluster(frame, 2)
    assert kproduct.cluster(frame, 2, axis=(0, 1)).sizes.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("attributes", "centers"),
    [
        ({"scale_factor": 0.5}, [-27.75, 0.75]),
        ({"add_offset": 100}, [44.5, 101.5]),
        ({"_Unsigned": "true"}, [1.5, 200.5]),
    ],
)
def test_packed_values_warn_until_they_are_decoded(attributes, centers):
    x = xr.DataArray(np.array([1, 2, -56, -55], np.int8), attrs=attributes)
    with pytest.warns(kproduct.FitWarning, match=f"without its {next(iter(attributes))}"):
        kproduct.cluster(x, 2)
    assert_allclose(kproduct.cluster(xr.decode_cf(x.to_dataset(name="x"))["x"], 2).centers, centers)


def test_a_valid_range_warns_and_packing_that_changes_nothing_does_not():
    with pytest.warns(kproduct.FitWarning, match="outside the valid_range"):
        kproduct.cluster(xr.DataArray(HOLED, attrs={"valid_range": [0, 100]}), 2)
    neutral = xr.DataArray(X, attrs={"scale_factor": 1.0, "add_offset": 0.0, "_Unsigned": "true"})
    assert kproduct.cluster(neutral, 2).centers.tolist() == [1.5, 10.5]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("fit", [kproduct.cluster, kproduct.fit_mixture])
def test_a_pooled_frame_labels_one_column(make, fit):
    table = make({"a": X, "b": X[::-1] + 0.5})
    result = fit(table, 2, axis=(0, 1))
    assert result.predict(table["a"]).tolist() == [0, 0, 1, 1]
    assert list(result.cut(table["b"])) == list(result.cut(table)["b"])
    assert result.predict(X.reshape(2, 1, 2)).tolist() == [[[0, 0]], [[1, 1]]]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_the_table_of_a_frames_fit_names_its_columns(library):
    table = kproduct.cluster(pd.DataFrame({"a": X, "b": 2 * X}), 2, axis=0).to_frame(library)
    assert list(table["slice"]) == [0, 0, 1, 1]
    assert list(table["name"]) == ["a", "a", "b", "b"]


def test_two_keys_keep_their_types_in_polars():
    keys = pl.DataFrame({"site": ["a", "a", "b", "b"], "year": [1, 1, 2, 2]})
    groups = kproduct.cluster(X, 1, by=keys).to_frame("polars")["group"]
    assert groups.struct.unnest().rows() == [("a", 1), ("b", 2)]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([(0, 1, 0)], pa.month_day_nano_interval()),
        pa.array([1], pa.timestamp("s", "+05:30")),
        pa.array([1], pa.decimal256(50, 2)),
    ],
    ids=lambda column: str(column.type),
)
def test_a_type_that_cannot_be_read_from_a_stream_is_refused_with_a_way_out(column):
    with pytest.raises(TypeError, match=r"this Arrow data cannot be read .*: cast"):
        kproduct.cluster(pa.table({"v": column}).to_reader(), 1)
