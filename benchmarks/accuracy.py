"""How far the approximate answers lie from the optimum, which ckwrap supplies."""

import ckwrap
import numpy as np

import kproduct
from kproduct._study.scenarios import SCENARIOS
from tests.samples import random_problem

from .measure import heading, inertia, levels, row, target

PAM_8 = np.array([0, 0.85, 1.8, 2.85, 3.95, 5.05, 6.1, 7])


def peer_inertia(x, k, weights=None):
    x = np.array(x, float)
    fit = ckwrap.ckmeans(x, k) if weights is None else ckwrap.ckmeans(x, k, weights)
    return np.sum((1 if weights is None else weights) * (x - fit.centers[fit.labels]) ** 2)


def _samples(n):
    rng = np.random.default_rng(0)
    return {
        "six levels, σ=0.05": (levels(n, sigma=0.05), 6),
        "six levels, σ=0.15": (levels(n), 6),
        "six levels, σ=0.25": (levels(n, sigma=0.25), 6),
        "sixteen levels, σ=0.1": (levels(n, 16, 0.1), 16),
        "six levels, σ=0.05, and one value at 12": (np.append(levels(n, sigma=0.05), 12), 6),
        "normal": (rng.normal(size=n), 16),
        "lognormal, σ=1": (rng.lognormal(0, 1, n), 6),
        "lognormal, σ=2": (rng.lognormal(0, 2, n), 6),
        "Cauchy": (rng.standard_cauchy(n), 6),
    }


def kp_failures():
    yield heading("Data, n=2,000", "k", "`kp` inertia / optimum", "`auto`", "`auto` answers with")
    for name, (x, k) in _samples(2000).items():
        best, (kp, auto) = (
            peer_inertia(x, k),
            (kproduct.cluster(x, k, method=m) for m in ("kp", "auto")),
        )
        yield row(name, k, f"{kp.inertia / best:.3f}", f"{auto.inertia / best:.3f}", auto.method)


def auto():
    rng, ratios, by_kp = np.random.default_rng(1), [], 0
    for _ in range(100_000):
        x, k, w = random_problem(rng)
        result = kproduct.cluster(x, k, weights=w)
        ratios.append(result.inertia / peer_inertia(x, k, w))
        by_kp += result.method == "kp"
    worst = max(ratios) - 1
    target("the default is the optimum, to 1e-9", f"{worst:.0e} over, at worst", worst < 1e-9)
    yield heading("Measure", "Result")
    yield row("100,000 random problems: answered by KP", f"{by_kp / len(ratios):.1%}")
    yield row("the worst, over the optimum", f"{worst:.0e}")
    for letter, sigma in [("A", 0.15), ("B", 0.08), ("C", 0.04)]:
        family = [each for name, each in SCENARIOS.items() if name[0] == letter]
        x = np.vstack([each.draw(sigma, 2500, rng)[0] for each in family])
        share = np.mean(kproduct.cluster(x, family[0].means.size, axis=1).method == "kp")
        target(f"scenario {letter} answered by KP ≥ 90%", f"{share:.1%}", share >= 0.9)
        yield row(f"scenario {letter}, σ={sigma}: answered by KP", f"{share:.1%}")
    symbols = rng.integers(0, 8, 1_000_000)
    volts = PAM_8[symbols] + rng.normal(0, 0.12, symbols.size)
    for method in ("auto", "kp"):
        wrong = np.mean(kproduct.cluster(volts, 8, method=method).labels != symbols)
        yield row(f"PAM-8 with unequal levels, σ=0.12: symbol errors of `{method}`", f"{wrong:.2%}")


def sketch():
    rng, sizes = np.random.default_rng(0), (64, 256)

    def excess(x, k):
        best = peer_inertia(x, k)
        return [
            inertia(x, kproduct.Sketch(size).update(x).cluster(k).centers) / best - 1
            for size in sizes
        ]

    yield heading("Data, n=100,000", "k", *(f"Over the optimum, size {size}" for size in sizes))
    worst = np.max(
        [
            excess(each.draw(sigma, 100_000 // each.n, rng)[0].ravel(), each.means.size)
            for each in SCENARIOS.values()
            for sigma in (0.05, 0.1, 0.15, 0.25)
        ],
        axis=0,
    )
    yield row(
        "the paper's scenarios, σ from 0.05 to 0.25: the worst", "3-9", *(f"{e:.2%}" for e in worst)
    )
    for name, (x, k) in list(_samples(100_000).items())[3:]:
        yield row(name, k, *(f"{abs(e):.2%}" for e in excess(x, k)))
