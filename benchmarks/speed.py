"""Warm calls beside the peers and the release: each case once, in one table."""

from functools import partial
from unittest import mock

import cv2
import ml_dtypes
import numpy as np
from skimage.filters import threshold_multiotsu

import kproduct
from kproduct._cluster import auto

from . import release
from .measure import levels, race, report, speed_heading, target
from .peers import Other, compare

RELEASE = release.NAME


def long_samples(rng):
    x = levels(10**7)
    goals = {"ckmeans": 150}
    yield from compare("The default, n=1e7, k=6", x, 6, ["ckmeans", "KMeans"], goals)
    sort = {"`np.sort`": Other(lambda: np.sort(x))}
    yield from compare("`optimal`, likewise", x, 6, others=sort, method="optimal")
    total, goals = {"`x.sum()`": Other(x.sum)}, {"`x.sum()`": 1 / 3.5}
    yield from compare(
        "`kp`, likewise, no labels", x, 6, [], goals, total, method="kp", labels=False
    )
    holed = x.copy()
    holed[::1000] = np.nan
    yield from compare("The default, one NaN in 1,000", holed, 6)
    yield from compare("The default, σ=0.05: KP answers", levels(10**7, sigma=0.05), 6)
    yield from compare("n=1e7, k=16, normal", rng.normal(size=10**7), 16)
    peers = ["ckmeans", "ckwrap", "kmeans1d", "flash1dkmeans", "KMeans"]
    normal = rng.normal(size=10**6)
    yield from compare("n=1e6, k=16, normal", normal, 16, peers)
    skewed = rng.lognormal(0, 2, 10**6)
    yield from compare("n=1e6, k=16, lognormal σ=2", skewed, 16, ["ckmeans", "flash1dkmeans"])
    yield from compare("n=1e4, k=6", levels(10**4), 6, [*peers, "jenkspy", "mapclassify"])
    flash = "flash1dkmeans"
    yield from compare("n=1e6, k=256, normal", normal, 256, [flash], {flash: 1})
    goals = {flash: 1}
    yield from compare("n=1e5, k=256, normal", normal[: 10**5], 256, [flash], goals)
    yield from compare("n=1e6, k=1,024, normal", normal, 1024, [flash], goals)


def small_types(rng):
    def centers_between(x, thresholds):
        labels = np.searchsorted(np.ravel(thresholds), x)
        return np.bincount(labels, x) / np.bincount(labels)

    for dtype, k, scale in [("uint8", 2, 100), ("uint8", 4, 45), ("int16", 6, 4000)]:
        x = ((levels(10**7, k) + 0.8) * scale).clip(0).astype(dtype)
        image, score = x.reshape(2500, -1), lambda cuts, x=x: centers_between(x, cuts)
        others = {"`np.bincount`": Other(lambda x=x: np.bincount(x))}
        if k == 2:
            otsu = cv2.THRESH_BINARY + cv2.THRESH_OTSU
            others["OpenCV's Otsu"] = Other(
                lambda i=image, o=otsu: cv2.threshold(i, 0, 255, o)[0], score
            )
        if dtype == "uint8":
            others["`threshold_multiotsu`"] = Other(
                lambda i=image, k=k: threshold_multiotsu(i, k), score
            )
        goals = {"`np.bincount`": 3, "OpenCV's Otsu": 1}
        yield from compare(
            f"{dtype}, n=1e7, k={k}, no labels", x, k, [], goals, others, labels=False
        )
    for dtype in (np.float16, ml_dtypes.bfloat16):
        x = rng.normal(size=10**7).astype(dtype)
        yield from compare(f"{x.dtype}, n=1e7, k=16", x, 16)


def rows(rng):
    def normal(count, length):
        return rng.normal(size=(count, length)).astype(np.float32)

    peers = ["ckmeans", "flash1dkmeans"]
    x, goals = normal(2048, 4096), {"ckmeans": 40, "flash1dkmeans": 5}
    yield from compare("2,048 rows of 4,096, k=16", x, 16, peers, goals)
    weights = rng.lognormal(size=4096)
    yield from compare("Likewise, with `importance` as weights", x, 16, weights=weights)
    yield from compare("128 rows of 4,096, k=256", normal(128, 4096), 256, ["flash1dkmeans"])
    x = normal(16384, 64)
    yield from compare("16,384 rows of 64, weighted", x, 16, weights=rng.lognormal(size=x.shape))
    costs = {}
    for length in (2**power for power in range(5, 15)):
        x, goals, others = normal(2**20 // length, length), {}, {}
        if 256 <= length <= 1024:
            goals[RELEASE] = 1.2
        if length in (64, 128):
            goals["`optimal`"] = 1 / 1.2
            others["`optimal`"] = Other(
                lambda x=x: kproduct.cluster(x, 16, axis=1, method="optimal").centers, np.asarray
            )
        (record,) = compare(f"2²⁰ values in rows of {length:,}, k=16", x, 16, [], goals, others)
        costs[length] = record["seconds"]["kproduct"]
        yield record
    inner = list(costs)[1:-1]
    worst = max(costs[length] / max(costs[length // 2], costs[2 * length]) for length in inner)
    target(
        "no length of row costs over 1.5 times both its neighbours", f"{worst:.2f}", worst <= 1.5
    )


def codebooks(rng):
    x = rng.normal(size=(128, 4096)).astype(np.float32)
    half, importance = x.astype(np.float16), rng.lognormal(0, 2, 4096)
    cases = {
        "kproduct": (x, None),
        "as float16": (half, None),
        "with lognormal `importance`": (x, importance),
    }
    calls = {
        name: lambda v=v, w=w: kproduct.quantize(v, 8, importance=w)
        for name, (v, w) in cases.items()
    }
    calls[RELEASE] = lambda: release.package().quantize(x, 8)
    times = race(calls)
    case = "`quantize`, 128 rows of 4,096, 8 bits"

    def error(book):
        return f"mean squared error {np.mean((book.dequantize() - x) ** 2):.3g}"

    yield from report(case, times, error, {RELEASE: 1})
    for name in list(cases)[1:]:
        ratio = times[name].seconds / times["kproduct"].seconds
        target(f"{case}, {name}: at most twice plain float32", f"{ratio:.2f}", ratio <= 2)


def sketches(rng):
    chunks = rng.normal(size=(200, 1000))

    def summarise(package):
        sketch = package.Sketch()
        for chunk in chunks:
            sketch.update(chunk)
        return sketch

    def error(sketch):
        return f"roots off by {abs(sketch.roots(8) - kproduct.roots(chunks, 8)).max():.0e}"

    calls = {"kproduct": lambda: summarise(kproduct), RELEASE: lambda: summarise(release.package())}
    yield from report("`Sketch.update`, 200 chunks of 1,000", race(calls), error, {RELEASE: 1})


def orders():
    """Show what the default saves by not always trying KP first."""

    def kp_always_first(x, k, axis):
        with mock.patch.multiple(
            auto,
            _MAX_ROOTS_FIRST=1024,
            kp_is_likely_to_pass=lambda *_: True,
            _fails_on_first_rows=lambda *_: False,
        ):
            return kproduct.cluster(x, k, axis=axis)

    rng, other = np.random.default_rng(0), "KP always first"
    yield speed_heading("GVF")
    for case, x, k in [
        ("n=1e7, six noisy levels", levels(10**7), 6),
        ("n=1e5, k=256, normal", rng.normal(size=10**5), 256),
        ("8,192 rows of 128, k=16", rng.normal(size=(8192, 128)), 16),
    ]:
        axis = 1 if x.ndim == 2 else None
        calls = {
            "kproduct": partial(kproduct.cluster, x, k, axis=axis),
            other: partial(kp_always_first, x, k, axis),
        }
        yield from report(case, race(calls), lambda fit: f"{np.mean(fit.gvf):.6f}", {other: 1.2})


def left_out():
    yield speed_heading("Inertia / least")
    for case, x, least in [
        ("n=1e7, six levels", levels(10**7), 1),
        ("n=1e7, lognormal", np.random.default_rng(0).lognormal(size=10**7), 1),
        ("n=1e5, six levels", levels(10**5), 3),
        ("n=1e4, lognormal", np.random.default_rng(0).lognormal(size=10**4), 3),
        ("n=3,000, six levels", levels(3000), 3),
        ("One call, n=100, five levels", levels(100, 5), 1),
        ("10,000 rows of 100, three levels", levels((10_000, 100), 3), 1),
    ]:
        yield from compare(case, x, None, [], {RELEASE: least})


def table():
    rng = np.random.default_rng(0)
    yield speed_heading("Inertia / least")
    yield from long_samples(rng)
    yield from small_types(rng)
    yield from rows(rng)
    yield from codebooks(rng)
    yield from sketches(rng)
