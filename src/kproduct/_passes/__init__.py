"""Passes over blocks of values, and the sources that run them on threads or on Dask."""
