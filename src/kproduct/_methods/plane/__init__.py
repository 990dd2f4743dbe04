"""Clustering in the plane. Start with `methods`."""
