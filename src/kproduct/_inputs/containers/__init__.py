"""From people's containers to arrays: their values, weights, keys and missing marks."""

from .arrays import as_array as as_array  # pickles of release 0.3.0 name it here
