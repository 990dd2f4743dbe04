"""Codebooks for network weights: nested widths, and how far two language models move."""

import functools
from pydoc_data.topics import topics

import flash1dkmeans
import numpy as np
from scipy.stats import norm

import kproduct

from .measure import heading, race, report, row, speed_heading, target

MODELS = ["distilbert/distilgpt2", "HuggingFaceTB/SmolLM2-135M-Instruct"]
WINDOW = 256  # tokens
CALIBRATION, TEST = 8, 4  # windows
GROUP = 64  # values that share a scale, in NF4 and round-to-nearest
TABLE_BITS = 32  # of each centre, scale or offset, for every method alike
WIDTHS = range(3, 9)


def nested_by_flash(x, importance):
    """Return the rows at each width, from flash1dkmeans' k-means at 3 bits and its halvings."""
    restored = np.empty((len(WIDTHS), *x.shape))
    nest = _compiled_nesting()
    for i, values in enumerate(x):
        order = np.argsort(values)
        restored[:, i, order] = nest(values[order].astype(float), importance[order])
    return restored


@functools.cache
def _compiled_nesting():
    import numba

    k_cluster = flash1dkmeans.numba_kmeans_1d_k_cluster
    two_clusters = flash1dkmeans.numba_kmeans_1d_two_cluster
    first, count = 2 ** WIDTHS[0], len(WIDTHS)

    def nest(x, w):
        weights, moments, squares = np.cumsum(w), np.cumsum(w * x), np.cumsum(w * x * x)
        centers, borders = k_cluster(x, first, 300, weights, moments, squares, 0, x.size, 0)
        restored = np.empty((count, x.size))
        for j in range(first):
            restored[0, borders[j] : borders[j + 1]] = centers[j]
        for width in range(1, count):
            finer = np.empty(2 * borders.size - 1, borders.dtype)
            finer[::2] = borders
            restored[width] = restored[width - 1]
            for j in range(borders.size - 1):
                start, stop = borders[j], borders[j + 1]
                finer[2 * j + 1] = stop
                if stop - start > 1:
                    halves, cuts = two_clusters(x, weights, moments, start, stop)
                    finer[2 * j + 1] = cuts[1]
                    restored[width, start : cuts[1]] = halves[0]
                    restored[width, cuts[1] : stop] = halves[1]
            borders = finer
        return restored

    return numba.njit(nest)


def nested():
    rng = np.random.default_rng(0)
    x, importance = rng.normal(size=(256, 4096)).astype(np.float32), rng.lognormal(size=4096)
    nested_by_flash(x[:1], importance)  # it compiles
    one, flash = "one exact fit at 4 bits", "flash1dkmeans, nested"
    calls = {
        "kproduct": lambda: kproduct.quantize(x, 8, importance=importance, nested_from=3),
        one: lambda: kproduct.quantize(x, 4, importance=importance),
        flash: lambda: nested_by_flash(x, importance),
    }

    def errors(answer):
        if isinstance(answer, kproduct.Codebook):
            widths = WIDTHS if answer.nested_centers else [4]
            answer = [answer.at(bits).dequantize() for bits in widths]
        return [np.mean(importance * (each - x) ** 2) for each in answer]

    def listed(answer):
        return ", ".join(f"{error:.3g}" for error in errors(answer))

    times = race(calls)
    yield speed_heading("Weighted squared error at each width")
    yield from report("256 rows of 4,096, widths 3 to 8", times, listed, {one: 1 / 1.5, flash: 1.5})
    worst = np.divide(errors(times["kproduct"].answer), errors(times[flash].answer)).max()
    target("less error than flash1dkmeans at each width", f"at worst {worst:.3f} of it", worst < 1)


def _ours(rows, bits, importance=None):
    book = kproduct.quantize(rows, bits, importance=importance)
    return book.dequantize(), book.bits_per_value


def _flash(rows, bits, importance):
    options = {"sample_weights": importance, "random_state": 0}
    fits = (flash1dkmeans.kmeans_1d(each, 2**bits, **options) for each in rows)
    cost = bits + TABLE_BITS * 2**bits / rows.shape[1]
    return np.array([centers[labels] for centers, labels in fits]), cost


def _normal_float(rows, bits, _):
    """NF4, from its definition in QLoRA (Dettmers and others, 2023), and its like at 3 bits."""
    half, last = 2 ** (bits - 1), 1 - (1 / 2 ** (bits + 1) + 1 / (2 ** (bits + 1) - 2)) / 2
    above, below = (norm.ppf(np.linspace(0.5, last, n)) for n in (half + 1, half))
    levels = np.r_[-below[:0:-1], above] / above[-1]
    groups = rows.reshape(-1, GROUP)
    scale = abs(groups).max(1, keepdims=True) + 1e-30
    codes = np.searchsorted((levels[1:] + levels[:-1]) / 2, groups / scale)
    return (scale * levels[codes]).reshape(rows.shape), bits + TABLE_BITS / GROUP


def _nearest(rows, bits, _):
    groups = rows.reshape(-1, GROUP)
    low = groups.min(1, keepdims=True)
    step = np.ptp(groups, 1, keepdims=True) / (2**bits - 1) + 1e-30
    restored = low + step * np.rint((groups - low) / step)
    return restored.reshape(rows.shape), bits + 2 * TABLE_BITS / GROUP


METHODS = {
    "`quantize` with `importance`": _ours,
    "`quantize`": lambda rows, bits, _: _ours(rows, bits),
    "flash1dkmeans with importance": _flash,
    "NF4, or NF3": _normal_float,
    "round-to-nearest": _nearest,
}


def _linear_layers(model):
    """Return each linear layer inside the blocks, and its weights with a row for each output."""
    kinds = {"Linear": lambda weight: weight, "Conv1D": lambda weight: weight.T}
    return {
        layer: kinds[type(layer).__name__](layer.weight.data)
        for layer in model.base_model.modules()
        if type(layer).__name__ in kinds
    }


def _importance(model, layers, windows):
    """Return the sum of each input's squares, for each layer."""
    sums = {}

    def note(layer, inputs):
        sums[layer] = inputs[0].square().sum(dim=(0, 1)).double().numpy()

    hooks = [layer.register_forward_pre_hook(note) for layer in layers]
    model.base_model(windows)
    for hook in hooks:
        hook.remove()
    return sums


def table():
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    torch.set_grad_enabled(False)
    text = " ".join(" ".join(topics.values()).split())
    yield heading("Model", "Bits", "Method", "Bits a weight", "KL divergence")
    for name in MODELS:
        model = AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32).eval()
        tokenize = AutoTokenizer.from_pretrained(name)
        calibration, test = (
            torch.tensor(tokenize(part).input_ids[: count * WINDOW]).reshape(count, WINDOW)
            for part, count in [(text[:20_000], CALIBRATION), (text[-20_000:], TEST)]
        )
        layers = _linear_layers(model)
        importance = _importance(model, layers, calibration)
        originals = {layer: np.array(rows.numpy(), order="C") for layer, rows in layers.items()}
        truth = model(test).logits.log_softmax(-1)
        for bits in (3, 4):
            for title, method in METHODS.items():
                cost = 0
                for layer, rows in originals.items():
                    restored, own_cost = method(rows, bits, importance[layer])
                    cost += own_cost * rows.size / sum(each.size for each in originals.values())
                    layers[layer].copy_(torch.from_numpy(restored))
                moved = model(test).logits.log_softmax(-1)
                divergence = (truth.exp() * (truth - moved)).sum(-1).mean().item()
                yield row(name.partition("/")[2], bits, title, f"{cost:.2f}", f"{divergence:.3f}")
