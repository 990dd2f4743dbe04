"""Results with the rows that try them hardest, for every engine that can apply a result."""

import datetime
import functools
import warnings
from decimal import Decimal

import numpy as np
import polars as pl

import kproduct

ODD_TEXT = ["it's", 'a "b"', "back\\slash\\", "-- x", "/*", "é;\n", "%s ? $1", "`a`", "${x}$${y}"]


def around(places):
    """Return some places, and the two floats on either side of each."""
    bits = np.ravel(places)[~np.isnan(np.ravel(places))].view(np.int64)
    return (bits[:, None] + np.arange(-2, 3)).view(float).ravel()


def numbers(result, more=()):
    places = np.r_[np.ravel(result.breaks), result.start if result.period else [], more]
    return np.r_[around(places[places != 0]), np.linspace(-60, 60, 241), np.nan, np.inf, -np.inf]


def with_keys(values, **keys):
    frame = pl.DataFrame({"v": values})
    for name, column in keys.items():
        frame = frame.join(pl.DataFrame({name: column}), how="cross")
    return frame


def times(result, dtype):
    ticks = np.ravel(result.breaks).astype(dtype)
    ticks = (ticks[~np.isnat(ticks), None] + np.arange(-1, 3)).ravel()
    return pl.Series(np.r_[ticks, result.minima.astype(dtype).ravel(), np.array(["NaT"], dtype)])


@functools.cache
def cases():
    with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
        return _cases()


def _cases():
    """Map each name to a result, and a frame of its column `v` and any keys."""

    rng = np.random.default_rng(0)
    x = rng.normal(0, 9, 600)
    found = {}

    def add(name, result, frame=None, **keys):
        frame = with_keys(numbers(result) if frame is None else frame, **keys)
        found[name] = result, pl.concat([frame, frame.clear(1)])

    add("plain", kproduct.cluster(x, 40))
    add("one cluster", kproduct.cluster(x, 1))
    add(
        "wide", kproduct.cluster(x * 10.0 ** rng.integers(-18, 18, 600), 60, scale=("asinh", 1e-20))
    )
    add(
        "float32",
        fit := kproduct.cluster(x, 9, nodata=-9999.9),
        np.float32(numbers(fit, [-9999.9])),
    )
    for nodata in (1e15, 2**31 - 1, -99_999_999):
        fit = kproduct.cluster(x, 3, nodata=nodata)
        add(f"float32 with {nodata:g}", fit, np.float32([-9, 9, nodata, 2 * nodata]))
    lower_edges = kproduct.Histogram([9, 1, 1, 9, 5], [-2, -1, 0, 1, 2, 3])
    add("buckets", kproduct.cluster(lower_edges, 3, pin=[0, 2]), np.arange(-3, 4))
    add("integers", kproduct.cluster(x, 5, nodata=7), np.arange(-30, 30))
    add("log", kproduct.cluster(abs(x), 6, scale="log"))
    for period in (24, 2 * np.pi):
        fit = kproduct.cluster(x, 5, period=period)
        turned = np.add.outer([fit.start, 0, *fit.breaks], period * np.array([-3, -1, 1, 1000]))
        add(f"period {period:.3g}", fit, numbers(fit, turned.ravel()))
    add(
        "text",
        kproduct.cluster(x, by=np.resize(ODD_TEXT, 600), gap=1.5),
        g=[*ODD_TEXT, "new", None],
    )
    add("arcs by key", kproduct.cluster(x, 3, by=np.arange(600) % 3, period=7), g=[0, 2, 5, None])
    add("floats", kproduct.cluster(x, 3, by=np.resize([0.1, 1 / 3], 600)), g=[0.1, 1 / 3, 0.3])
    prices = [Decimal("0.10"), Decimal("123456789012345678.91"), Decimal("123456789012345678.92")]
    add("decimals", kproduct.cluster(x, 3, by=prices * 200), g=[*prices, Decimal(7), None])
    days = [datetime.date(2024, 1, day) for day in (1, 2, 3)]
    keys = pl.DataFrame({"g": np.resize(["a", "b"], 600), "h": days * 200, "i": x > 0})
    fit = kproduct.cluster(np.where(np.arange(600) % 6, x, np.nan), 2, by=keys)
    add("several keys", fit, g=["a", "b", None], h=[*days, None], i=[True, False])

    moments = np.datetime64("1969-12-25", "us") + (x * 1e11).astype("m8[us]")
    add("dates", fit := kproduct.cluster(moments, 7), times(fit, "M8[us]"))
    add("milliseconds", fit, times(fit, "M8[ms]"))
    add("days", fit, times(fit, "M8[D]").append(pl.Series([datetime.date(9999, 1, 1)])))
    add(
        "nanoseconds",
        fit := kproduct.cluster(moments + np.timedelta64(7, "ns"), 7),
        times(fit, "M8[ns]"),
    )
    zoned = pl.Series(moments).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")
    fit = kproduct.cluster(zoned, 3, by=np.arange(600) % 2)
    add("zoned", fit, times(fit, "M8[ms]").dt.replace_time_zone("UTC"), g=[0, 1])
    add(
        "zoned column",
        fit := kproduct.cluster(moments, 7),
        times(fit, "M8[us]").dt.replace_time_zone("UTC"),
    )
    add("unzoned column", fit := kproduct.cluster(zoned, 3), times(fit, "M8[us]"))
    instants = np.datetime64("2024-05-01T12:00:00.5") + (x * 1e3).astype("m8[us]")
    add("within a second", fit := kproduct.cluster(instants, 4), times(fit, "M8[us]"))
    lengths = (x * 1e10).astype("m8[us]")
    add("durations", fit := kproduct.cluster(lengths, 4), times(fit, "m8[us]"))

    nested = np.r_[x, rng.normal(3, 0.5, 400)]
    grid = np.r_[np.linspace(-60, 60, 2401), np.nan, -1e6, 1e6]
    add("mixture", kproduct.fit_mixture(nested, 2), grid)
    add("gamma", kproduct.fit_mixture(abs(nested), 3, family="gamma"), np.r_[grid, np.inf])
    counts = abs(nested).round()
    fit = kproduct.fit_mixture(counts, 3, by=np.arange(1000) % 2, family="poisson")
    add("counts", fit, grid, g=[0, 1])
    return found


def key_names(frame):
    return [name for name in frame.columns if name != "v"]


def predicted(result, frame):
    keys = key_names(frame)
    return result.predict(frame["v"], by=frame.select(keys) if keys else None)


def expected_rows(result, frame):
    return [(None if label < 0 else label,) for label in predicted(result, frame).tolist()]
