"""Mixtures. Start with `fit`: `em` fits normal ones to values, and `newton` fits any other."""
