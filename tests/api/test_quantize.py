import tracemalloc

import numpy as np
import pandas as pd
import pytest
from containers import MAKERS
from numpy.testing import assert_allclose, assert_array_equal
from oracles import peer_inertia

import kproduct

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("length", "bits", "size"), [(300, 4, None), (150, 3, 64), (900, 8, None), (70_000, 2, 40_000)]
)
def test_each_codebook_is_the_peers_optimum(rng, length, bits, size, weighted):
    x, w = rng.standard_t(4, (length, 3)).astype("f4"), rng.random(length) ** weighted
    book = kproduct.quantize(x, bits, axis=0, group_size=size, importance=w if weighted else None)
    assert (book.codes.dtype, book.codes.shape, book.centers.dtype) == (
        np.uint8,
        x.shape,
        np.float32,
    )
    assert book.centers.shape == ((3, -(-length // size), 2**bits) if size else (3, 2**bits))
    errors = w[:, None] * (book.dequantize() - x.astype(float)) ** 2
    for start in range(0, length, size or length):
        part = slice(start, start + (size or length))
        best = [peer_inertia(row, 2**bits, w[part]) for row in x[part].T]
        assert_allclose(errors[part].sum(axis=0), best, rtol=1e-5)


def test_poor_rows_still_get_whole_codebooks():
    x = np.array([[5, 5, 7, 7, 7], [0, 1, 2, 3, 4.0]])
    book = kproduct.quantize(x, 2, importance=[[1], [0]], group_size=4)
    assert book.centers.tolist() == [[[5, 7, 7, 7], [7] * 4], [[0, 1, 2, 3], [4] * 4]]
    assert_array_equal(book.dequantize(), x)


@pytest.mark.parametrize(
    "container", ["float16", "bfloat16", "pandas", "Polars", "xarray", "tensor bfloat16"]
)
def test_dequantize_returns_the_container(container):
    x, expected = (MAKERS[container](np.array(v, float)) for v in ([1, 3, 20, 22], [2, 2, 21, 21]))
    restored = kproduct.quantize(x, 1, importance=MAKERS[container](np.ones(4))).dequantize()
    assert (type(restored), restored.dtype) == (type(x), x.dtype)
    assert (restored == expected).all()


def test_frame_keeps_its_labels():
    frame = pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]}, ["r", "s"])
    pd.testing.assert_frame_equal(kproduct.quantize(frame, 1).dequantize(), frame)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": [1, np.nan]}, "not finite"),
        ({"x": [1, np.inf], "importance": [1, 0]}, "not finite"),
        ({"x": [1, 1e300]}, "float32"),
        ({"x": np.empty((0, 3))}, "empty"),
        ({"bits": 9}, "1 to 8"),
        ({"group_size": 0}, "group_size"),
        ({"importance": [1, -1]}, "importance"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words):
        kproduct.quantize(**{"x": [1, 2], "bits": 1} | arguments)


@pytest.mark.parametrize("shape", [(2000, 4000), (8_000_000,)])
def test_memory_does_not_grow_with_the_input(rng, shape):
    x = rng.random(shape, np.float32)
    tracemalloc.start()
    book = kproduct.quantize(x, 1, importance=np.float32([1]), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - book.codes.nbytes < 30e6
