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


def least_error_of_two(x, w):
    order = np.argsort(x)
    x, w = x[order], w[order]

    def error(part):
        return w[part] @ (x[part] - np.average(x[part], weights=w[part])) ** 2

    splits = [error(slice(i)) + error(slice(i, None)) for i in range(1, x.size)]
    return min(splits, default=0)


@pytest.mark.parametrize("group_size", [None, 50])
@pytest.mark.parametrize("dtype", ["f8", "f2"])
def test_each_nested_width_halves_the_last_at_its_best(rng, dtype, group_size):
    x, w = rng.normal(size=(3, 120)).astype(dtype).astype(float), rng.lognormal(size=120)
    options = {"importance": w, "group_size": group_size}
    book = kproduct.quantize(x, 6, nested_from=2, **options)
    exact = kproduct.quantize(x, 2, **options)
    np.testing.assert_array_equal(book.at(2).centers, exact.centers)
    np.testing.assert_array_equal(book.at(2).codes, exact.codes)
    groups = np.arange(120) // (group_size or 120)
    for bits in range(3, 7):
        errors = w * (book.at(bits).dequantize() - x) ** 2
        parents = book.at(bits - 1).codes + 256 * groups
        for row, parent, error in zip(x, parents, errors, strict=True):
            least = sum(least_error_of_two(row[parent == p], w[parent == p]) for p in set(parent))
            assert error.sum() == pytest.approx(least, rel=1e-5, abs=1e-10)


def test_nesting_with_few_values_without_importance_and_in_a_long_row(rng):
    x = np.array([[1.0, 1, 1, 1], [1, 2, 2, 9], [3, 4, 5, 6]])
    book = kproduct.quantize(x, 4, nested_from=1, importance=[[1] * 4, [0] * 4, [1, 2, 3, 4]])
    assert book.dequantize().tolist() == x.tolist()
    long = rng.integers(8, size=(300, 300)).astype("i1")
    assert (kproduct.quantize(long, 5, nested_from=2, axis=None).dequantize() == long).all()
    with pytest.raises(ValueError, match="widths from 1 to 4, not 5"):
        book.at(5)
    with pytest.raises(ValueError, match="nested_from must be from 1"):
        kproduct.quantize(x, 2, nested_from=3)


@pytest.mark.parametrize("group_size", [None, 7])
@pytest.mark.parametrize("axis", [None, (1, 2, 3), (2, 0)])
def test_several_axes_are_read_as_one(rng, axis, group_size):
    x, w = rng.normal(size=(4, 5, 3, 3)), rng.random((4, 5, 3, 3))
    axes = sorted(axis or range(4))
    order = [a for a in range(4) if a not in axes] + axes

    def rows(array):
        return array.transpose(order).reshape(*(x.shape[a] for a in order[: -len(axes)]), -1)

    book = kproduct.quantize(x, 2, axis=axis, importance=w, group_size=group_size)
    flat = kproduct.quantize(rows(x), 2, importance=rows(w), group_size=group_size)
    np.testing.assert_array_equal(book.centers, flat.centers)
    np.testing.assert_array_equal(rows(book.dequantize()), flat.dequantize())


def test_one_axis_of_a_convolution_is_warned_of(rng):
    with pytest.warns(kproduct.FitWarning, match=r"axis=\(1, 2, 3\)"):
        kproduct.quantize(rng.normal(size=(16, 16, 3, 3)), 4)


def test_a_codebook_from_its_arrays(rng):
    book = kproduct.quantize(rng.normal(size=(4, 256)).astype("f4"), 4, group_size=128)
    arrays = {"codes": book.codes.astype(int), "centers": book.centers.tolist(), "group_size": 128}
    np.testing.assert_array_equal(kproduct.Codebook(**arrays).dequantize(), book.dequantize())
    assert book.bits_per_value == 8
    for change, words in [
        ({"group_size": 64}, "need centres of shape"),
        ({"axis": 0}, "need centres of shape"),
        ({"codes": book.codes + 1}, "from 0 to 15"),
        ({"codes": book.codes / 2}, "integers"),
        ({"centers": book.centers[..., ::-1]}, "ascend"),
        ({"centers": book.centers[..., :15]}, r"2\*\*bits"),
        ({"nested_centers": [book.centers]}, "need centres of shape"),
    ]:
        with pytest.raises(ValueError, match=words):
            kproduct.Codebook(**arrays | change)


@pytest.mark.parametrize("axis", [None, 1])
def test_dequantize_needs_little_beyond_its_output(rng, axis):
    book = kproduct.quantize(rng.normal(size=(2000, 2000)).astype("f2"), 2, axis=axis)
    tracemalloc.start()
    size = book.dequantize().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * size


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.uint64])
def test_the_largest_integer_comes_back(dtype):
    x = np.array([0, 1, np.iinfo(dtype).max], dtype)
    assert kproduct.quantize(x, 2).dequantize().tolist() == x.tolist()


def test_a_tensor_of_integers_is_rounded_to_the_nearest():
    torch = pytest.importorskip("torch")
    restored = kproduct.quantize(torch.tensor([1, 2, 2, 10, 11, 11]), 1).dequantize()
    assert restored.tolist() == [2, 2, 2, 11, 11, 11]
