"""Programs written against the names and flags that release 0.4.0 (commit c9731a6) added.

With that commit on the path, running this file records its answers and what it saves:
``PYTHONPATH=OLD/src python tests/released_0_4.py``. The records never change.
"""

import dataclasses
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import polars as pl
import released_0_2
import released_0_3
from astropy import units
from released import HOLED, LONG, NEW, ROWS, SKEWED, W, X, humps, spread
from released_0_2 import DATES, FRAME, KEYS, POINTS, ZONED, record
from released_0_3 import DECADES, RARE
from scipy import stats

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

FOLDER = Path(__file__).parent / "fixtures" / "release-0.4.0"
plain = released_0_2.plain

HOURS = (8 * X + 23) % 24
EDGES = np.append(0, 2.0 ** np.arange(11))
COUNTS = np.array([5, 60, 400, 90, 8, 2, 9, 70, 200, 40, 3])
HISTOGRAM = kproduct.Histogram(COUNTS, EDGES)
CUMULATIVE = kproduct.Histogram(COUNTS.cumsum(), [*EDGES[:-1], np.inf], cumulative=True)
COMPONENTS = {
    "normal": (stats.norm(0, 1), stats.norm(6, 2)),
    "t": (stats.t(4, 0, 1), stats.t(7, 12, 2)),
    "lognormal": (stats.lognorm(0.3, scale=1), stats.lognorm(0.4, scale=8)),
    "gamma": (stats.gamma(6, scale=0.2), stats.gamma(12, scale=0.8)),
    "beta": (stats.beta(4, 20), stats.beta(18, 6)),
    "poisson": (stats.poisson(2), stats.poisson(15)),
    "negative_binomial": (stats.nbinom(4, 0.6), stats.nbinom(9, 0.2)),
}


def drawn(family, n=180):
    """Two components in turn, at quantiles that depend on no random generator."""
    first, second = COMPONENTS[family]
    quantiles = spread(n // 3)
    return np.ravel([first.ppf(quantiles), second.ppf(quantiles), first.ppf(1 - quantiles)], "F")


def mixture(family, k=2, **options):
    return kproduct.fit_mixture(drawn(family), k, family=family, **options)


def lazy(x):
    return da.from_array(x, chunks=40)


def without_labels(result):
    """Lazy labels are left out of pickles, since only the Dask that wrote them can read them."""
    return dataclasses.replace(result, labels=None)


def selected(expression):
    return pl.DataFrame({"v": NEW, "g": KEYS[:6]}).select(expression).to_series()


def evidence(result):
    return [result, result.valleys, result.depths, result.p_values]


MIXTURES = {family: lambda family=family: mixture(family) for family in COMPONENTS}
CALLS = {
    "log": lambda: kproduct.cluster(SKEWED, 4, scale="log"),
    "log1p": lambda: kproduct.cluster(SKEWED, 3, scale="log1p", pin=2.0),
    "asinh": lambda: kproduct.cluster(X - 1, 3, scale=("asinh", 0.5), weights=W),
    "log, valleys": lambda: evidence(kproduct.cluster(DECADES, scale="log")),
    "log, by": lambda: kproduct.cluster(X + 1, 3, scale="log", by=KEYS),
    "circle": lambda: kproduct.cluster(HOURS, 3, period=24),
    "circle, valleys": lambda: evidence(kproduct.cluster(HOURS, period=24)),
    "circle, by": lambda: kproduct.cluster(HOURS, 3, period=24, by=KEYS),
    "circle, bounds": lambda: kproduct.cluster(HOURS, 3, period=24).cut(HOURS[:6], names="bounds"),
    "histogram": lambda: kproduct.cluster(HISTOGRAM, 3),
    "histogram, log": lambda: evidence(kproduct.cluster(CUMULATIVE, scale="log")),
    "histogram, pin": lambda: kproduct.cluster(HISTOGRAM, 3, pin=4),
    "histogram, mixture": lambda: kproduct.fit_mixture(CUMULATIVE, 2, family="lognormal"),
    "valleys": lambda: evidence(kproduct.cluster(RARE, labels=False)),
    "valleys, k given": lambda: evidence(kproduct.cluster(X, 3, method="valleys")),
    "valleys, by": lambda: evidence(kproduct.cluster(X, by=KEYS)),
    "valleys, dates": lambda: evidence(kproduct.cluster(DATES)),
    "bounds": lambda: kproduct.cluster(SKEWED, 4).cut(SKEWED[:9], names="bounds"),
    "sql": lambda: kproduct.cluster(X.round(), 3).to_sql("v", dialect="duckdb"),
    "expression": lambda: selected(kproduct.cluster(X, 3).predict(pl.col("v"))),
    "expression, by": lambda: selected(
        kproduct.cluster(X, 3, by=KEYS).cut(pl.col("v"), by=pl.col("g"), names="bounds")
    ),
    **MIXTURES,
    "gamma, k left out": lambda: mixture("gamma", range(1, 4)).k,
    "gamma, long": lambda: kproduct.fit_mixture(drawn("gamma", 9000), 2, family="gamma"),
    "t, equal": lambda: mixture("t", variance="equal"),
    "standard errors": lambda: mixture("gamma").standard_errors(drawn("gamma")),
    "error rate": lambda: mixture("poisson").error_rate,
    "distributions": lambda: [each.mean() for each in mixture("beta").distributions()],
    "dask": lambda: kproduct.cluster(lazy(HOLED), 3),
    "dask, log": lambda: kproduct.cluster(lazy(SKEWED), 4, scale="log"),
    "dask, circle": lambda: kproduct.cluster(lazy(HOURS), 3, period=24),
    "dask, dates": lambda: kproduct.cluster(lazy(DATES), 3),
    "dask, axis": lambda: kproduct.cluster(lazy(ROWS), 3, axis=1),
    "dask, long": lambda: kproduct.cluster(da.from_array(LONG, 50_000), labels=False).centers,
    "dask, gamma": lambda: kproduct.fit_mixture(lazy(drawn("gamma")), 2, family="gamma"),
    "dask, plane": lambda: kproduct.cluster_plane(lazy(POINTS), 6),
    "estimator, log": lambda: KProduct(3, scale="log", threads=1).fit(SKEWED).score(SKEWED[:9]),
    "bins, circle": lambda: KProductDiscretizer(3, period=24).fit(HOURS[:, None]).bin_edges_[0],
}
COMMANDS = {
    "scale": "cluster -c body_mass_g -k 3 --scale asinh:150 --names bounds --json",
    "period": "cluster -c flipper_length_mm -k 2 --period 60 --json",
    "valleys": "cluster -c flipper_length_mm --by sex --json",
    "family": "mixture -c flipper_length_mm -k 2 --family gamma --json",
}
SAVED = {
    "log": CALLS["log"],
    "asinh": CALLS["asinh"],
    "log-valleys": lambda: kproduct.cluster(DECADES, scale="log"),
    "log-by": CALLS["log, by"],
    "circle": CALLS["circle"],
    "circle-valleys": lambda: kproduct.cluster(HOURS, period=24),
    "circle-by": CALLS["circle, by"],
    "histogram": CALLS["histogram"],
    "histogram-log": lambda: kproduct.cluster(CUMULATIVE, scale="log"),
    "histogram-mixture": CALLS["histogram, mixture"],
    "valleys": lambda: kproduct.cluster(X),
    "valleys-by": lambda: kproduct.cluster(X, by=KEYS),
    "valleys-zoned": lambda: kproduct.cluster(ZONED),
    "dates-pin": lambda: kproduct.cluster(DATES, 3, pin="2024-04-05"),
    "unit": lambda: kproduct.cluster(X * units.km, 3),
    **MIXTURES,
    "t-by": lambda: mixture("t", by=np.repeat(["a", "b"], 90)),
    "dask-log": lambda: without_labels(CALLS["dask, log"]()),
    "dask-gamma": CALLS["dask, gamma"],
    "plane": lambda: kproduct.cluster_plane(POINTS, 6),
}
PICKLED = SAVED | {
    "buckets": lambda: CUMULATIVE,
    "sketch": lambda: kproduct.Sketch(16).update(HOLED * units.km),
    "codebook": lambda: kproduct.quantize(ROWS, 3, nested_from=1),
    "codebook-frame": lambda: kproduct.quantize(FRAME, 2, axis=0),
    "clusterer-log": lambda: KProduct(3, scale="log").fit(SKEWED),
    "clusterer-circle": lambda: KProduct(None, period=24).fit(humps(90) * 8),
    "discretizer": lambda: KProductDiscretizer(3, scale="asinh").fit(FRAME.to_numpy()),
}


def use(thing):
    """What a saved thing is good for, with what this release added."""
    if isinstance(thing, kproduct.Histogram):
        return [thing.counts, thing.edges, thing.cumulative, kproduct.cluster(thing, 2)]
    if isinstance(thing, kproduct.Mixture):
        new = np.array([0.25, 0.75, 1, 4, 9, np.nan])
        by = None if thing.groups is None else KEYS[:6]
        answers = [each(new, by=by) for each in (thing.predict, thing.pdf, thing.cdf)]
        one = thing if by is None else thing.select("b")
        tails = [each.sf(20) for each in one.distributions()]
        return [thing, thing.family, thing.error_rate, thing.to_frame(), *answers, tails]
    uses = released_0_3.use(thing)
    if isinstance(thing, kproduct.Clustering):
        scale = str(thing.scale)
        uses += [scale, thing.period, thing.start, thing.depths, thing.p_values]
    return uses


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record(FOLDER, CALLS, COMMANDS, SAVED, PICKLED, use)
