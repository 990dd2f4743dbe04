"""Mixtures. Start with `fit`: `em` fits normal ones to values, and `newton` fits any other."""

# The keys of `families.FAMILIES`. ``kproduct --help`` lists them without importing NumPy.
FAMILY_NAMES = ("normal", "t", "lognormal", "gamma", "beta", "poisson", "negative_binomial")
