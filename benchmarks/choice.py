"""How often each rule finds the true number of groups."""

import ckwrap
import numpy as np
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture

import kproduct
from kproduct._study.scenarios import SCENARIOS
from tests.kinds_of_groups import HARD_KINDS, KINDS, SHARES, is_right
from tests.random_groups import (
    RECORDINGS,
    a_heavy_far_group,
    has_its_breaks,
    recorded_sample,
    sample_with_a_small_group,
)

from .measure import heading, row, target

SEED = 2027  # the rule's constants were fixed on seeds under 250


def _most(x):
    """Return the top of the range: the peers refuse more clusters than distinct values."""
    return min(9, np.unique(x).size)


def _by_mixture(x):
    x, ks = x[:, None].astype(float), range(1, _most(x) + 1)
    return ks[np.argmin([GaussianMixture(k, random_state=0).fit(x).bic(x) for k in ks])]


def _by_silhouette(x):
    ks = range(2, min(_most(x), x.size - 1) + 1)
    some, scores = np.random.default_rng(0).permutation(x.size)[:1000], []
    for k in ks:
        labels = kproduct.cluster(x, k, method="optimal").labels[some]
        has_a_score = np.ptp(labels) > 0  # the sample may miss all but one cluster
        scores.append(silhouette_score(x[some, None], labels) if has_a_score else -1)
    return ks[np.argmax(scores)]


PEERS = {
    "ckwrap": lambda x: ckwrap.ckmeans(x.astype(float), (1, _most(x))).k,
    "`GaussianMixture`": _by_mixture,
    "Silhouette": _by_silhouette,
}


def _is_right(name, k, x):
    """Score the partition too, where the maker has put the values in the order of their groups."""
    result = kproduct.cluster(x)
    if name not in SHARES:
        return result.k == k
    shares = np.array(SHARES[name])
    return is_right(
        result, x, np.repeat(np.arange(k), np.rint(x.size * shares / shares.sum()).astype(int))
    )


def random_densities():
    yield heading("Random densities, recorded as", "kproduct", *PEERS)
    shares = []
    for name in RECORDINGS:
        draws = [recorded_sample(SEED + draw, name) for draw in range(300)]
        ours = np.mean([has_its_breaks(kproduct.cluster(x).breaks, x, true) for x, true in draws])
        few = [(x, len(true) + 1) for x, true in draws if x.size <= 5000][:10]
        shares.append([ours, *(np.mean([f(x) == k for x, k in few]) for f in PEERS.values())])
        target(f"random densities, {name} ≥ 85%", f"{ours:.1%}", ours >= 0.85)
        yield row(name, *(f"{share:.0%}" for share in shares[-1]))
    means = np.mean(shares, axis=0)
    target("random densities, over all recordings ≥ 95%", f"{means[0]:.1%}", means[0] >= 0.95)
    yield row("**All recordings**", *(f"**{share:.1%}**" for share in means))


def small_and_heavy_groups():
    yield heading("Groups of very unequal size", "kproduct")
    draws = map(sample_with_a_small_group, range(SEED, SEED + 500))
    found = np.mean([has_its_breaks(kproduct.cluster(x).breaks, x, true) for x, true in draws])
    target("a small group is found ≥ 96%", f"{found:.1%}", found >= 0.96)
    yield row("With a group of 0.3% to 10%, all are found", f"{found:.1%}")
    rng, rises = np.random.default_rng(SEED), []
    for name in RECORDINGS:
        for draw in range(60):
            x, _ = recorded_sample(SEED + draw, name)
            both = np.append(x, a_heavy_far_group(rng, x))
            rises.append(kproduct.cluster(both).k - kproduct.cluster(x).k)
    by_one = np.mean(np.equal(rises, 1))
    target("a heavy far group adds just one ≥ 97%", f"{by_one:.1%}", by_one >= 0.97)
    yield row("A heavy far group raises k by exactly one", f"{by_one:.1%}")


def single_groups():
    sizes = (30, 100, 300, 1000, 10_000)
    yield heading("Single groups", *(f"n={n:,}" for n in sizes))
    rng = np.random.default_rng(SEED)
    shapes = [(min(10_000, 5_000_000 // n), n) for n in sizes]
    for name, draw in {
        "flat": rng.uniform,
        "normal": rng.normal,
        "lognormal": rng.lognormal,
    }.items():
        split = [np.mean(kproduct.cluster(draw(size=shape), axis=1).k > 1) for shape in shapes]
        target(f"{name} samples that are split ≤ 5%", f"{max(split):.1%}", max(split) <= 0.05)
        yield row(f"{name}: split", *(f"{share:.1%}" for share in split))
    fits = (kproduct.cluster(rng.random(shape), 2, axis=1, method="valleys") for shape in shapes)
    small = [np.mean(fit.p_values < 0.05) for fit in fits]
    target("flat samples with p under 0.05 ≤ 7%", f"{max(small):.1%}", max(small) <= 0.07)
    yield row("flat, with k=2: p under 0.05", *(f"{share:.1%}" for share in small))


def table():
    yield from random_densities()
    yield from small_and_heavy_groups()
    yield from single_groups()
    yield from kinds()


def kinds():
    yield heading("Data", "Groups", "kproduct", *PEERS)
    rng, shares = np.random.default_rng(SEED), []
    for name, (k, make) in KINDS.items():
        n = make(rng).size
        x = np.array([make(rng) for _ in range(500 if n <= 5000 else 40 if n <= 10**5 else 10)])
        few = x[: 5 if n <= 5000 else 1]
        ours = np.mean([_is_right(name, k, each) for each in x])
        shares.append([ours, *(np.mean([f(each) == k for each in few]) for f in PEERS.values())])
        yield row(name, k, *(f"{share:.0%}" for share in shares[-1]))
    for name, make in HARD_KINDS.items():
        x, truth = make(rng)
        draws = [make(rng) for _ in range(200 if x.size <= 5000 else 30)]
        ours = np.mean([is_right(kproduct.cluster(x), x, truth) for x, truth in draws])
        k, few = truth.max() + 1, draws[: 5 if x.size <= 5000 else 1]
        shares.append([ours, *(np.mean([f(x) == k for x, _ in few]) for f in PEERS.values())])
        yield row(name, k, *(f"{share:.0%}" for share in shares[-1]))
    means, worst = np.mean(shares, axis=0), np.min(shares, axis=0)[0]
    yield row("**All kinds**", "", *(f"**{share:.1%}**" for share in means))
    target("the true groups, over all kinds ≥ 95%", f"{means[0]:.1%}", means[0] >= 0.95)
    target("the true groups, in the worst kind ≥ 80%", f"{worst:.1%}", worst >= 0.8)

    yield heading("The paper's scenarios", "By valleys", "By the BIC", "The worst scenario's gap")
    for sigma in (0.05, 0.1, 0.15, 0.2):
        right = []
        for each in SCENARIOS.values():
            x = each.draw(sigma, 1000, rng)[0]
            found = (kproduct.cluster(x, axis=1, choose=rule).k for rule in ("valleys", "bic"))
            right.append([np.mean(ks == each.means.size) for ks in found])
        ours, bic = np.transpose(right)
        gap = max(100 * (bic - ours).max(), 0)
        target(f"scenarios at σ={sigma}: within 3 points of the BIC", f"{gap:.1f}", gap <= 3)
        yield row(f"σ={sigma}", f"{ours.mean():.1%}", f"{bic.mean():.1%}", f"{gap:.1f} points")

    yield heading("`fit_mixture`, two groups 20σ apart", "Finds two")
    for n in (6, 10, 20):
        x = rng.normal(size=(500, n)) + 20 * (np.arange(n) % 2)
        share = np.mean(kproduct.fit_mixture(x, axis=1).k == 2)
        target(f"a mixture of two groups, n={n} ≥ 80%", f"{share:.1%}", share >= 0.8)
        yield row(f"n={n}", f"{share:.0%}")
