"""Mixtures. `fit` calls `selection`, which summarises the data as `points` and runs `search`."""

# The keys of `families.FAMILIES`. ``kproduct --help`` lists them without importing NumPy.
FAMILY_NAMES = (
    "normal",
    "t",
    "lognormal",
    "gamma",
    "beta",
    "poisson",
    "negative_binomial",
    "exponential",
    "weibull",
)
